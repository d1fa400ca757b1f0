PYTHON ?= python3
BIN := .venv/bin
TESTS := not thorough

.PHONY: demo test test-all test-quick checks pytest wheel-check install constraints

demo: install
	$(BIN)/fleetlife demo

# Some tests mostly wait for a server, so the checks run beside them.
test: install .venv/duckdb-1
	$(MAKE) --no-print-directory -j2 checks pytest

test-all:
	$(MAKE) --no-print-directory test TESTS=

test-quick: install
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m "not slow and not thorough"

checks: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Many tests start a process, which should not have to compile the source each time.
pytest: install .venv/duckdb-1
	$(BIN)/python -m compileall -q analytics api cli demo flows reports schemas transforms warehouse
	OMP_NUM_THREADS=1 FLEETLIFE_OLD_DUCKDB=.venv/duckdb-1 $(BIN)/pytest -n 2 --dist loadgroup -m "$(TESTS)"

# Build a wheel from the tracked files, and run the demo from it in a new environment elsewhere.
wheel-check: install
	set -e; uv=$$PWD/$(BIN)/uv; scratch=$$(mktemp -d); trap 'rm -rf $$scratch' EXIT; \
	mkdir $$scratch/source; git ls-files -z | xargs -0 cp --parents -t $$scratch/source; \
	$(BIN)/python -m venv --without-pip $$scratch/env; cd $$scratch; \
	$$uv build --quiet --wheel --python env/bin/python --out-dir . source; \
	$$uv pip install --quiet --python env/bin/python -c source/constraints.txt *.whl; \
	rm -rf source; env/bin/fleetlife demo --direct; test -s demo-workspace/reports/latest.html

install: .venv/installed

# Without compiled bytecode, Prefect's first start is slow enough to time out.
.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 15) else "fleetlife needs Python 3.11 to 3.14: make PYTHON=/path/to/python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e ".[dev,cluster,postgresql,mysql,mssql]"
	mkdir -p .venv/typing
	ln -sfn ../.. .venv/typing/fleetlife
	touch $@

# The drivers of BI tools bundle DuckDB 1.x, so the tests read the warehouse with it too.
.venv/duckdb-1: | .venv/installed
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target $@ "duckdb<2"

constraints:
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --extra cluster --extra postgresql --extra mysql --extra mssql --universal --python-version 3.11 --no-header --no-annotate -o constraints.txt

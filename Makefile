PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test install constraints

demo: install
	$(BIN)/fleetlife demo

test: install .venv/duckdb-1
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	FLEETLIFE_OLD_DUCKDB=.venv/duckdb-1 $(BIN)/pytest -n 2 --dist loadgroup

install: .venv/installed

# Without compiled bytecode, Prefect's first start is slow enough to time out.
.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fleetlife needs Python 3.11 or later: make PYTHON=/path/to/python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e ".[dev,cluster]"
	mkdir -p .venv/typing
	ln -sfn ../.. .venv/typing/fleetlife
	touch $@

# The drivers of BI tools bundle DuckDB 1.x, so the tests read the warehouse with it too.
.venv/duckdb-1: | .venv/installed
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target $@ "duckdb<2"

constraints:
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --extra cluster --universal --python-version 3.11 --no-header --no-annotate -o constraints.txt

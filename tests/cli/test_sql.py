import io
import subprocess
import sys

import pytest

QUERY = "-- The fleets.\nSELECT count(*) AS λ FROM fleet_summary;\n"


@pytest.fixture
def sql(fleetlife, demo_workspace):
    return lambda *given: fleetlife("sql", "-w", demo_workspace.root, "--format", "csv", *given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("given", [["my query.sql"], ["--file", "my query.sql"], ["-"], []])
def test_a_query_comes_from_a_file_or_standard_input(sql, project, monkeypatch, given, encoding):
    content = QUERY.encode(encoding)
    if "my query.sql" in given:
        project.write("my query.sql", content)
    else:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert sql(*given).out == "λ\n4\n"


def test_a_query_that_ends_like_a_file_is_still_a_query(sql):
    assert sql(f"SELECT 1 AS n -- {'x' * 300} see old.sql").out == "n\n1\n"


@pytest.mark.parametrize("query", ["UNPIVOT ({}) ON ok", "PIVOT_LONGER ({}) ON ok", "SHOW {}"])
def test_any_query_may_hold_a_pivot(sql, query):
    assert "ok" in sql(query.format("PIVOT runs ON status USING count(*) GROUP BY kind")).out


def test_mistakes_get_one_message(sql, project):
    project.write("latin.sql", "SELECT 'é'".encode("latin-1"))
    assert "Cannot read absent.sql" in sql("absent.sql").err
    assert "Save it as UTF-8" in sql("latin.sql").err
    assert sql("SELECT 1", "--file", "latin.sql").status == 2


@pytest.mark.parametrize(
    "explain", ["EXPLAIN", "SELECT 'é'; /* λλ */ explain analyze", "EXPLAIN (FORMAT json)"]
)
def test_a_plan_is_shown(fleetlife, demo_workspace, explain):
    result = fleetlife(
        "sql", "-w", demo_workspace.root, f"{explain} SELECT mtbf FROM fleet_summary"
    )
    assert (result.status, result.err) == (0, "")
    assert "fleet_summary" in result.out
    assert "explain_value" not in result.out


@pytest.mark.parametrize("explain", ["", "EXPLAIN ANALYZE", "EXPLAIN /* λλλλλλλ */ (ANALYZE)"])
@pytest.mark.parametrize("query", ["SELECT 1", "/* λ */ PIVOT runs ON status USING count(*)"])
def test_neither_explain_nor_pivot_hides_a_copy(sql, explain, query):
    assert sql(f"{explain} {query}").status == 0
    assert "COPY is refused" in sql(f"{explain} COPY ({query}) TO 'out.csv'").err


@pytest.mark.parametrize(
    "statement", ["DELETE FROM outages", "CREATE TABLE t AS SELECT 1", "COPY runs TO 'out.csv'"]
)
def test_a_file_cannot_write_either(sql, project, statement):
    result = sql(project.write("write.sql", f"SELECT 1; {statement}"))
    assert result.status == 1
    assert "only reads" in result.err
    assert not (project.folder / "out.csv").exists()


def test_no_heavy_library_is_imported(demo_workspace):
    command = [sys.executable, "-X", "importtime", "-m", "fleetlife.cli", "sql"]
    command += ["-w", demo_workspace.root, "FROM indices_by('make')"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"prefect", "great_expectations", "scipy", "polars"}

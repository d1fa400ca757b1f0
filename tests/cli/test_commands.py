import json
import subprocess
import sys

import pytest

from fleetlife.cli.options import Format
from fleetlife.cli.output import print_records

LOG = """
    Fleet,Equipment,Start,End
    =[red]Pumps,007,2025-01-01 08:00,2025-01-01 12:00
    =[red]Pumps,7,2025-01-03 08:00,2025-01-03 10:00
"""


def test_a_file_with_usual_headers_needs_no_settings(project, fleetlife):
    done = fleetlife("run", project.write("log.csv", LOG), "--direct")
    assert done.status == 0
    assert "=[red]Pumps *" in done.out
    assert "understated" in done.out
    assert str(project.workspace.latest_report) in done.out
    assert 'asset = "Equipment"' in done.err


def test_json_goes_alone_to_standard_output(project, fleetlife):
    project.write("log.csv", LOG)
    done = fleetlife("run", "log.csv", "--direct", "--format", "json", "--as-of", "2025-01-02")
    [fleet] = json.loads(done.out)
    assert (fleet["failures"], fleet["down_hours"]) == (1, 4)


def test_sql_prints_each_format(project, fleetlife):
    project.load(project.write("log.csv", LOG))
    query = (
        "SELECT fleet, sum(row_number) AS n, 'nan'::DOUBLE AS x, min(started_at) AS at_ "
        "FROM outage_records GROUP BY 1"
    )
    assert json.loads(fleetlife("sql", query, "--format", "json").out) == [
        {"fleet": "=[red]Pumps", "n": 5, "x": None, "at_": "2025-01-01T08:00:00"}
    ]
    assert (
        fleetlife("sql", query, "--format", "csv").out.splitlines()[1].startswith("'=[red]Pumps,5")
    )
    assert "=[red]Pumps" in fleetlife("sql", query).out
    assert fleetlife("sql", "PIVOT outage_records ON asset USING count(*)").status == 0
    assert fleetlife("sql", "SELECT now(), INTERVAL 1 DAY, [1], {a: 1}").status == 0


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM loads",
        "COPY (SELECT 1) TO 'workspace/fleet.duckdb' (FORMAT csv)",
        "CREATE TABLE mine AS SELECT 1",
        "FROM 'log.csv'",
        "USE memory; DETACH fleet; ATTACH 'workspace/fleet.duckdb' AS w; DELETE FROM w.loads",
        "SET enable_external_access = true",
        "SELEKT 1",
        " ",
    ],
)
def test_sql_cannot_write(project, fleetlife, query):
    project.load(project.write("log.csv", LOG))
    before = project.workspace.database.read_bytes()
    done = fleetlife("sql", query)
    assert (done.status, done.err[:6]) == (1, "Error:")
    assert project.workspace.database.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "status", "mend"),
    [
        (["run", "--direct"], 1, "fleetlife demo"),
        (["run", "--direct", "absent.csv"], 1, "no file absent.csv"),
        (["run", "-c", "absent.toml"], 1, "Cannot read absent.toml"),
        (["run", "--since", "spring"], 2, "2025-01-31"),
        (["sql", "SELECT 1"], 1, "no warehouse"),
    ],
)
def test_a_mistake_gets_a_message_and_a_status(fleetlife, arguments, status, mend):
    done = fleetlife(*arguments)
    assert done.status == status
    assert mend in done.err


@pytest.mark.parametrize("arguments", [["--help"], ["sql", "SELECT 1"]])
def test_quick_commands_import_nothing_heavy(project, arguments):
    project.load(project.write("log.csv", LOG))
    command = [sys.executable, "-X", "importtime", "-m", "fleetlife.cli", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in imported
    assert not imported & {"prefect", "great_expectations", "scipy"}


def test_rows_with_unlike_keys_keep_each_value_under_its_header(capsys):
    print_records([{"a": 1, "b": 2}, {"c": 5, "b": 4, "a": 3}, {"b": 6}], Format.csv)
    assert capsys.readouterr().out.splitlines() == ["a,b,c", "1,2,", "3,4,5", ",6,"]

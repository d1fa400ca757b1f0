import json
import sqlite3
from contextlib import closing

from fleetlife.transforms.normalize.expectations import start_importing

LOG = """
    asset,started_at,ended_at,<b>Crew
    P-1,2025-05-20 08:00,2025-05-20 10:00,A
    P-2,2025-05-21 08:00,2025-05-21 10:00,A
    P-3,2025-05-22 08:00,2025-05-22 10:00,Z
"""
SETTINGS = """
    [[source]]
    path = "log.csv"
    name = "../<b>log"

    [[source.expect]]
    type = "ExpectColumnValuesToBeInSet"
    column = "<b>Crew"
    value_set = ["A", "<b>B"]
    action = "quarantine"

    [[source.expect]]
    type = "ExpectColumnValuesToBeUnique"
    column = "asset"
    description = "One <b>order each"
"""
OWN = "SELECT level, success, observed FROM expectations WHERE rule ^@ 'expect_' ORDER BY rule"


def test_expectations_judge_the_whole_file_and_reach_data_docs(project, fleetlife):
    project.configure(SETTINGS)
    log = project.write("log.csv", LOG)
    project.load()
    log.write_text(log.read_text() + "P-1,2025-05-30 08:00,2025-05-30 10:00,A\n")
    project.load()
    assert project.rows(OWN) == [("row", False, 1), ("batch", False, 2)]
    assert project.column("SELECT row_number FROM quarantine") == [4]
    unmet = "SELECT row_number FROM warnings WHERE code = 'expectation_not_met' ORDER BY ALL"
    assert project.column(unmet) == [2, 5]

    assert fleetlife("expectations").status == 0
    folder = project.workspace.root / "expectations"
    gx, _ = start_importing().result()
    suites = {
        path.stem: gx.ExpectationSuite(**json.loads(path.read_text()))
        for path in (folder / "suites").iterdir()
    }
    assert suites.keys() == {"b-log-own", "b-log-records", "b-log-source"}
    assert suites["b-log-own"].expectations[0].value_set == ["A", "<b>B"]
    [page] = (folder / "data-docs" / "validations" / "b-log-own").rglob("*.html")
    assert "2 unexpected" in page.read_text()
    for each in folder.rglob("*.html"):
        assert not any(f"<b>{word}" in each.read_text() for word in ("Crew", "B", "order", "log"))

    project.configure('[[source]]\npath = "log.csv"\nname = "../<b>log"')
    project.load()
    assert project.rows(OWN) == project.rows("FROM quarantine") == []


def test_a_cursor_gives_way_to_an_expectation_that_needs_every_row(project):
    project.configure("""
        [[source]]
        database = "sqlite:///cmms.db"
        query = "SELECT * FROM orders"
        cursor = "record_id"
        expect = [{ type = "ExpectTableRowCountToEqual", value = 4 }]
    """)
    row = "SELECT {0} record_id, 'P' asset, '2025-05-2{0} 08:00' started_at, 2 downtime_hours"
    first = f"CREATE TABLE orders AS {' UNION '.join(map(row.format, '123'))}"
    for change in (first, f"INSERT INTO orders {row.format(4)}"):
        with closing(sqlite3.connect(project.folder / "cmms.db")) as database:
            database.executescript(change)
        project.load()
    assert project.rows(OWN) == [("batch", True, 4)]

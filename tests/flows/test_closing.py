"""Month-end: closing a period, and what later runs say has moved in it."""

import sys
from datetime import date, datetime

import polars as pl
import pytest

from fleetlife.schemas.errors import InputError, WorkspaceError
from fleetlife.schemas.periods import Period
from fleetlife.schemas.tables.closing import FIGURES
from fleetlife.transforms.restatements import period_figures
from fleetlife.warehouse import build

SETTINGS = """
    timezone = "Europe/Kyiv"
    since = 2025-01-01
    as_of = 2025-05-01
    retention = { runs = 1, reports = 1 }
    source = [{ path = "log.csv", update = "snapshot" }, { path = "fixes.csv" }]
"""
LOG = """record_id,fleet,asset,started_at,ended_at,cost
1,Pumps,A,2025-01-10 08:00,2025-01-10 10:00,100
2,Pumps,A,2025-02-01 00:30,2025-02-01 03:30,200
3,Pumps,B,2025-02-13 08:00,2025-02-13 10:00,300
4,Pumps,B,2025-03-24 08:00,2025-03-24 10:00,400
5,Fans,C,2025-02-20 08:00,2025-02-20 09:00,50
"""
FIXES = "action,record_id,field,value,made_by,made_at\namend,1,mode,seal,Olena <K>,\n"
MOVED = "SELECT fleet, reported, restated, causes FROM restatements WHERE figure = '{}' ORDER BY 1"


@pytest.fixture
def closed(project):
    project.configure(SETTINGS)
    project.write("log.csv", LOG)
    project.write("fixes.csv", FIXES)
    project.run()
    project.run(close="2025-02", refresh=True)
    return project


def test_a_closed_month_outlasts_retention_and_names_who_amended_it(closed):
    assert closed.rows("FROM restatements") == []
    closed.write("fixes.csv", FIXES + "amend,3,cost,3000,Olena <K>,2025-05-20\n")
    closed.run()
    # January's longer repair is no cause of February's figures.
    with (closed.folder / "fixes.csv").open("a") as fixes:
        fixes.write("amend,1,duration,5 h,Bob,\n")
    closed.run()
    assert closed.column("SELECT run_id FROM runs") == [4]
    # Half past midnight on 1 February in Kyiv is still January in UTC.
    reported = "SELECT fleet, failures, corrective_cost FROM closed_periods ORDER BY fleet"
    assert closed.rows(reported) == [("Fans", 1, 50), ("Pumps", 2, 500)]
    assert closed.rows("SELECT figure, made_by FROM restatements") == [
        ("corrective_cost", "Olena <K>"),
        ("cost_per_life", "Olena <K>"),
    ]
    assert closed.rows(MOVED.format("corrective_cost")) == [("Pumps", 500, 3200, "amendments")]
    reports, exports = closed.workspace.reports, closed.workspace.root / "exports"
    assert "cost of record 3 to 3000, was 300.0, by Olena &lt;K&gt; on 2025-05-20" in (
        closed.workspace.latest_report.read_text("utf-8")
    )
    assert "record 3" not in (reports / "closed-2025-02-run-2.html").read_text("utf-8")
    assert sorted(path.name for path in (reports / "assets").iterdir()) == ["run-2", "run-4"]
    for name in ("restatements", "corrections"):
        assert set(pl.read_csv(exports / f"{name}.csv")["made_by"]) >= {"Olena <K>"}


def test_a_period_is_closed_with_its_report_or_not_at_all(closed, monkeypatch):
    reports, move = closed.workspace.reports, build.move_into_place

    def close_march(at_the_database):
        def moving(path, target):
            (at_the_database if target == closed.workspace.database else move)(path, target)

        monkeypatch.setattr(build, "move_into_place", moving)
        closed.run(close="2025-03", refresh=True)

    def refuse(*_):
        raise WorkspaceError("A dashboard has it open.")

    with pytest.raises(WorkspaceError):
        close_march(refuse)
    assert list(reports.glob("closed-2025-03-*")) == []
    with pytest.raises(SystemExit):
        close_march(lambda *paths: move(*paths) or sys.exit())
    [name] = closed.column("SELECT DISTINCT report FROM closed_periods WHERE period = '2025-03'")
    assert (reports / name).is_file()
    assert list((reports / "assets" / "run-4").iterdir())


@pytest.mark.thorough
def test_each_figure_is_traced_to_what_can_move_it_and_closing_again_loses_nothing(closed):
    late = "6,Pumps,A,2025-02-25 08:00,2025-02-25 09:00,\n7,Pumps,A,2025-04-02,2025-04-03,9\n"
    closed.write("log.csv", LOG.replace("Fans", "Blowers") + late)
    closed.configure("mission_hours = 48\n" + SETTINGS)
    closed.run()
    assert closed.rows(MOVED.format("failures")) == [
        ("Blowers", None, 1, "late_rows, observation"),
        ("Fans", 1, None, "late_rows, observation"),
        ("Pumps", 2, 3, "late_rows"),
    ]
    pumps = dict(closed.rows("SELECT figure, reason FROM restatements WHERE fleet = 'Pumps'"))
    assert pumps["failures"] == "1 row came late: log.csv, row 7."
    assert pumps["ready_hours"].endswith("`mission_hours` was 24.0, and is now 48.0.")
    assert "corrective_cost" not in pumps

    with pytest.raises(InputError, match=r"2025-02 was closed on .* give --force"):
        closed.run(close="2025-02")
    closed.run(close="2025-02", force=True, refresh=True)
    failures = "SELECT sum(failures) FROM {}"
    assert closed.column(failures.format("closed_periods")) == [4]
    assert closed.column(failures.format("earlier_closings")) == [3]
    assert closed.rows("FROM restatements") == []
    assert len(list(closed.workspace.reports.glob("closed-*"))) == 2

    # A failure just after the month spoils the missions that began in its last hours.
    closed.write("log.csv", LOG.replace("Fans", "Blowers") + late.replace("04-02,", "03-01,"))
    closed.run()
    assert set(closed.column("SELECT causes FROM restatements")) == {"unknown"}


def test_a_quarter_is_the_sum_of_its_months_and_a_slip_is_no_failed_run(project, fleetlife):
    project.write("log.csv", LOG)
    project.account("log.csv", since="2025-01-01", as_of="2025-03-26")
    with project.workspace.read() as warehouse:
        months, years = (
            warehouse.query(f"FROM fleet_periods WHERE grain = '{grain}' ORDER BY fleet")
            for grain in ("month", "year")
        )
    # The log lies within one quarter, so the accounts' own year must give the same.
    quarter = period_figures(months, Period.parse("2025-q1"), 0.9)
    for column in FIGURES:
        assert quarter[column.name].to_list() == pytest.approx(years[column.name].to_list())
    for period, message in {
        "October": "Write it like 2025-10",
        "2999": "is not over",
        "2024-12": "No fleet has figures for 2024-12. The log runs from",
        "2025-Q1": "--as-of 2025-04-01",
    }.items():
        result = fleetlife("close", period, "-w", str(project.workspace.root))
        assert (result.status, message in " ".join(result.err.split())) == (1, True), result.err
    assert not (project.workspace.root / "failed-runs.json").exists()


def test_a_period_ends_where_the_next_begins():
    assert Period.parse("2025-Q4") == Period("2025-Q4", date(2025, 10, 1), date(2026, 1, 1))
    assert Period.parse("2025").next_day == Period.parse("2025-12").next_day == date(2026, 1, 1)
    edges = datetime(2025, 2, 28, 22), datetime(2025, 3, 31, 21)
    assert Period.parse("2025-3").edges("Europe/Kyiv") == edges

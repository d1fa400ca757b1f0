"""Whichever fleets a night works on, and however, its results are those of a rebuild."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from fleetlife.flows import fleet_job
from fleetlife.flows.steps import fleets as step
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.tables.catalogue import RESULTS
from fleetlife.transforms.accounting import history, plan
from fleetlife.warehouse.status import read_status
from tests.project import Project
from tests.support.listener import listening

pytestmark = pytest.mark.slow

SETTINGS = """
    since = 2024-01-01
    as_of = 2025-01-01
    forecast = { replicates = 100, backtest_origins = 2 }
    source = [{ path = "*.csv" }]
"""
# These carry the ids of runs, or say what the last run loaded.
TABLES = [t.name for t in RESULTS if t.name not in ("issued_forecasts", "alerts", "expectations")]


def log_of(fleet, rows=60):
    rng = np.random.default_rng(ord(fleet[0]) + rows)
    return pl.select(
        fleet=pl.lit(fleet),
        asset=pl.format(fleet + "{}", pl.Series(rng.integers(0, 6, rows))),
        started_at=pl.datetime(2024, 1, 1)
        + pl.duration(hours=pl.Series(rng.integers(0, 8700, rows))),
        duration_hours=pl.Series(rng.lognormal(1, 1, rows)),
        cost=pl.Series(rng.lognormal(5, 1, rows)),
    ).write_csv()


def with_logs(project, fleets="ABC"):
    project.configure(SETTINGS)
    for fleet in fleets:
        project.write(f"{fleet}.csv", log_of(fleet))
    return project


@pytest.fixture
def worked_on(monkeypatch):
    """Runs a project, and gives the fleets that had a job."""
    names, process = [], fleet_job.process_fleets

    def noting(records, *rest):
        names.extend(records.fleets["fleet"])
        return process(records, *rest)

    def run(project, **options):
        names.clear()
        project.run(**options)
        return "".join(names)

    monkeypatch.setattr(fleet_job, "process_fleets", noting)
    return run


def test_only_changed_fleets_are_worked_on_and_the_night_equals_a_rebuild(
    project, worked_on, monkeypatch
):
    assert worked_on(with_logs(project)) == "ABC"
    first = project.figures(TABLES)
    assert worked_on(project) == ""
    assert project.figures(TABLES) == first
    assert project.column("SELECT count(*) FROM history.fleet_summary GROUP BY run_id") == [3, 3]

    # More outages in the first fleet move the ids of all the others'.
    project.write("more.csv", log_of("A", 9))
    assert worked_on(project) == "A"
    project.configure(SETTINGS + "fleet.C.size = 40")
    assert worked_on(project) == "C"
    night = project.figures(TABLES)
    assert night["outages"] != first["outages"]

    monkeypatch.setattr(step, "_release", lambda: "the next")
    monkeypatch.setattr(plan, "COST_OF_A_BATCH", 1)
    assert worked_on(project) == "ABC"
    assert project.figures(TABLES) == night


@pytest.mark.thorough
def test_a_refresh_never_stands_for_a_full_run(project, worked_on):
    worked_on(with_logs(project, "AB"))
    assert worked_on(project, refresh=True) == ""
    laws = project.figures(["fits"])
    project.write("more.csv", log_of("B", 9))
    assert worked_on(project, refresh=True) == "B"
    assert project.figures(["fits"]) == laws
    assert worked_on(project) == "B"
    assert project.figures(["fits"]) != laws


def test_a_fleet_that_leaves_the_log_keeps_only_its_issued_forecasts(project, worked_on):
    worked_on(with_logs(project, "AB"))
    project.configure(SETTINGS.replace('"*.csv"', """"*.csv", where = "fleet = 'B'" """))
    worked_on(project)
    for table in ("fleet_summary", "outages", "fits", "store.fleet_warnings"):
        assert project.column(f"SELECT DISTINCT fleet FROM {table}") == ["B"]
    assert project.rows("SELECT min(outage_id) FROM outage_links") == [(1,)]
    assert project.rows("SELECT count(DISTINCT fleet) FROM issued_forecasts") == [(2,)]


@pytest.mark.thorough
def test_a_giant_gets_the_same_figures_a_few_assets_at_a_time(project, tmp_path, monkeypatch):
    giant = Project(tmp_path / "giant")
    for each in (project, giant):
        with_logs(each).write("more.csv", log_of("B", 90))
        each.run()
        monkeypatch.setattr(step, "GIANT_ROWS", 100)
        monkeypatch.setattr(plan, "COST_OF_A_BATCH", 1)
        monkeypatch.setattr(history, "PART_ROWS", 40)
    assert giant.figures(TABLES) == project.figures(TABLES)


@pytest.mark.parametrize(
    "error", [MemoryError(), pl.exceptions.PanicException("could not spawn threads\nbacktrace")]
)
def test_want_of_memory_gives_one_line_and_an_alert(project, monkeypatch, error):
    def exhausted(*_):
        raise error

    monkeypatch.setattr(fleet_job, "account", exhausted)
    with listening() as listener:
        with_logs(project, "A").configure(f'{SETTINGS}alerts.webhook = "{listener.address}"')
        with pytest.raises(FleetlifeError, match=r"^[^\n]*memory[^\n]*workers = 1[^\n]*$"):
            project.run()
        assert "memory" in str(listener.posts)
    assert "memory" in str(read_status(project.workspace))


ABORTING = """
import os
from fleetlife.cli.app import main
from fleetlife.flows import fleet_job

fleet_job.account = lambda *_: os._exit(134)
main(["run", "--direct"])
"""


@pytest.mark.thorough
def test_a_process_that_dies_without_a_word_is_reported_at_once(project):
    with listening() as listener:
        with_logs(project, "A").configure(f'{SETTINGS}alerts.webhook = "{listener.address}"')
        done = subprocess.run(
            [sys.executable, "-c", ABORTING], cwd=project.folder, capture_output=True, text=True
        )
        assert done.returncode == 134
        assert done.stderr.splitlines()[-1].endswith("or ran out of memory.")
        assert "ran out of memory" in str(listener.posts)
    [run] = read_status(project.workspace).runs
    assert "ran out of memory" in run["error"]

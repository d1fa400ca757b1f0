"""A night on which no fleet changed takes its files over from the run before."""

import shutil

import pytest

from fleetlife.reports import staging
from fleetlife.reports.exports import EXPORTS
from fleetlife.reports.fleet_pages import fleet_pages, stored_tables
from fleetlife.warehouse.build import building
from fleetlife.warehouse.workspace import Workspace, asset_folder, settings_of_last_run

KEPT_TABLES = {export.table.name for export in EXPORTS} - {"runs"} | {"outage_links", "lifetimes"}


@pytest.fixture
def workspace(awkward_workspace, tmp_path):
    return Workspace(shutil.copytree(awkward_workspace, tmp_path / "workspace"))


def staged_files(workspace, is_kept, jobs=False):
    """What the next run would publish, by name, after its number."""
    with building(workspace, settings_of_last_run(workspace), None) as build:
        fleets = [fleet for (fleet,) in build.warehouse.rows("SELECT fleet FROM fleet_summary")]
        for tables in stored_tables(build.warehouse) if jobs else ():
            staging.stage_fleet_pages(build, fleet_pages(tables, build.settings.timezone, 0.9))
        staging.Outputs(build, fleets * is_kept, KEPT_TABLES if is_kept else ()).stage()
        folder = workspace.staging
        files = [*folder.glob("exports/*.csv"), *folder.glob("reports/assets/*/*.js")]
        return build.run_id, {path.name: path.read_bytes() for path in files}


def calls_of(monkeypatch, name):
    calls, function = [], getattr(staging, name)
    monkeypatch.setattr(staging, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_unchanged_files_are_taken_over_with_the_new_run_id(workspace, monkeypatch):
    pages, cells, exports = (
        calls_of(monkeypatch, name) for name in ("fleet_pages", "cell_files", "write_export")
    )
    before = {path.name: path.read_bytes() for path in workspace.root.glob("reports/assets/*/*")}
    run_id, files = staged_files(workspace, is_kept=True)
    assert (pages, cells) == ([], [])
    assert "fleet_days" not in [export.name for _, export, *_ in exports]
    assert [name for name in before if files[name] != before[name]] == ["index.js"]
    lines = files["fleet_days.csv"].splitlines()[1:]
    assert {line.partition(b",")[0] for line in lines} == {b"%d" % run_id}


def test_files_that_were_changed_or_lost_are_made_again(workspace):
    lost = [*(workspace.reports / asset_folder(1)).iterdir()]
    for path in lost:
        path.unlink()
    days = workspace.root / "exports" / "fleet_days.csv"
    written = days.read_bytes()
    days.write_bytes(written.replace(b"2024", b"1999"))
    _, files = staged_files(workspace, is_kept=True)
    assert files["fleet_days.csv"] == written.replace(b"\n1,", b"\n2,")
    assert sum(name.endswith(".js") for name in files) == len(lost)


def test_pages_from_the_jobs_are_not_made_again(workspace, monkeypatch):
    pages = calls_of(monkeypatch, "fleet_pages")
    _, files = staged_files(workspace, is_kept=False, jobs=True)
    assert pages == []
    earlier = [*(workspace.reports / asset_folder(1)).iterdir()]
    assert sum(name.endswith(".js") for name in files) == len(earlier)

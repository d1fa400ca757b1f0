"""Whatever goes wrong, the last good outputs stay whole and the next run recovers."""

import csv
import shutil
import subprocess
import sys
import threading

import pytest

from fleetlife.schemas.errors import InputError, TransientError, WorkspaceError
from fleetlife.warehouse.run_lock import holding_lock
from fleetlife.warehouse.status import last_good_starts, read_status
from tests.project import Project
from tests.support.kills import Nights

LOG = "asset,start,end\n" + "".join(
    f"A,2025-01-{day:02} 08:00,2025-01-{day:02} 10:00\n" for day in range(1, 21)
)
NEXT_ROW = "A,2025-02-01 08:00,2025-02-01 10:00\n"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it forks and limits processes")
@pytest.mark.thorough
def test_a_full_disk_a_kill_while_publishing_and_kills_at_random_lose_nothing(tmp_path):
    nights = Nights(tmp_path)
    assert nights.finish() == 0
    size = nights.workspace.database.stat().st_size
    for run_id, largest_file in enumerate((0, size // 2, size + 4096), start=2):
        assert nights.finish(largest_file=largest_file) == 2
        assert nights.check_whole() == 1
        last = read_status(nights.workspace).runs[0]
        assert (last["run_id"], last["status"], "disk" in last["error"]) == (run_id, "failed", True)
    # By then the database and some of the exports are in place.
    assert nights.finish(die_at_rename=10) == 9
    assert nights.check_whole() == 5
    assert read_status(nights.workspace).runs[0]["status"] == "incomplete"
    assert nights.kill(3).total() == 3
    nights.check_recovery()


# It stops with the database in place and the report not yet, and waits to be killed.
PAUSED_RUN = """
import sys
from fleetlife.cli.app import main
from fleetlife.warehouse import build
build.move_each_into_place = lambda _: print("publishing", flush=True) or sys.stdin.read()
main()
"""


def test_a_run_killed_while_publishing_is_incomplete_and_is_made_up(project, fleetlife):
    project.configure('source = [{ path = "log.csv" }]')
    project.write("log.csv", LOG)
    command = [sys.executable, "-c", PAUSED_RUN, "run", "--direct"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        assert run.stdout.readline().strip() == b"publishing"
        run.kill()
    assert not project.workspace.latest_report.exists()
    assert "the report, the exports or the mirror may be older" in fleetlife("status").out
    assert last_good_starts(project.workspace) == {}

    with pytest.raises(InputError):
        project.run("absent.csv")
    rows = list(csv.DictReader(fleetlife("status", "--format", "csv").out.splitlines()))
    assert list(rows[0]) == ["run_id", "status", "started_at", "finished_at", "error"]
    assert [(row["run_id"], row["status"], row["error"][:16]) for row in rows] == [
        ("2", "failed", "There is no file"),
        ("1", "incomplete", "The run was inte"),
    ]

    project.run()
    assert project.workspace.latest_report.exists()
    assert project.column("SELECT status FROM runs ORDER BY run_id") == [
        "incomplete",
        "failed",
        "ok",
    ]
    assert list(last_good_starts(project.workspace)) == ["nightly"]
    # Its results were published, so they stay in the history.
    assert project.column("SELECT run_id FROM history.fleet_summary ORDER BY 1") == [1, 3]
    assert fleetlife("sql", "FROM compare_runs(1, 3)").status == 0


def test_a_half_written_snapshot_replaces_nothing(project):
    project.configure('[[source]]\npath = "log.csv"\nupdate = "snapshot"')
    project.write("log.csv", LOG)
    project.load()
    for kept in (0, 16, len(LOG) // 2 + 3, len(LOG) - 4):
        project.write("log.csv", LOG[:kept])
        with pytest.raises(TransientError, match=r"log\.csv .* half written"):
            project.load()
        assert project.column("SELECT count(*) FROM outage_records") == [20]
    project.write("log.csv", LOG + NEXT_ROW)
    project.load()
    assert project.column("SELECT count(*) FROM outage_records") == [21]


def test_a_row_that_is_cut_off_waits_in_the_quarantine_until_it_is_whole(project):
    project.load(project.write("log.csv", LOG + "A,2025-02-01 08:00"))
    assert project.column("SELECT row_number FROM quarantine") == [22]
    project.load(project.write("log.csv", LOG + NEXT_ROW))
    assert project.rows("FROM quarantine") == []
    assert project.column("SELECT count(ended_at) FROM outage_records") == [21]


def test_a_second_run_is_refused_or_waits(project):
    project.write("log.csv", LOG)
    taken, release = threading.Event(), threading.Event()

    def first_run():
        with holding_lock(project.workspace.lock, "busy"):
            taken.set()
            release.wait(60)

    threading.Thread(target=first_run, daemon=True).start()
    taken.wait(10)
    with pytest.raises(WorkspaceError, match="Another run"):
        project.run("log.csv")
    threading.Timer(1, release.set).start()
    # To get as far as missing its file, the run must have had the lock.
    with pytest.raises(InputError, match="There is no file"):
        project.run("absent.csv", wait_seconds=60)
    assert release.is_set()
    assert [run["run_id"] for run in read_status(project.workspace).runs] == [1]


@pytest.mark.parametrize("opening", ["read_only=True)", ").execute('CREATE TABLE mine (a INT)')"])
def test_a_dashboard_that_holds_the_database_never_blocks_a_run(project, opening):
    project.load(project.write("log.csv", LOG))
    hold = f"import duckdb, sys; c = duckdb.connect(sys.argv[1], {opening}; print(); input()"
    command = [sys.executable, "-u", "-c", hold, project.workspace.database]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as dashboard:
        assert dashboard.stdout.readline()
        project.load(project.write("log.csv", LOG + NEXT_ROW))
        dashboard.communicate(b"\n")
    assert project.rows("SELECT count(*), (SELECT max(run_id) FROM runs) FROM outage_records") == [
        (21, 2)
    ]


def test_a_backup_restores_elsewhere_without_the_original_files(project, tmp_path_factory):
    figures = ("failures", "down_hours", "mtbf")
    before = project.account(project.write("log.csv", LOG)).select(figures).rows()
    restored = Project(tmp_path_factory.mktemp("restored"))
    shutil.copytree(project.workspace.archive, restored.workspace.archive)
    shutil.copy(project.workspace.database, restored.workspace.database)
    shutil.rmtree(project.workspace.root)
    (project.folder / "log.csv").unlink()
    # Another time zone makes the run read the archive again.
    restored.configure('timezone = "Asia/Tokyo"')
    assert restored.run().run_id == 2
    assert restored.rows(f"SELECT {', '.join(figures)} FROM fleet_summary") == before
    assert restored.column("SELECT hour(min(started_at)) FROM outages") == [23]

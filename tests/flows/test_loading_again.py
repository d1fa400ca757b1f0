"""What happens to rows when files come again, change, move or vanish."""

import shutil
from datetime import datetime

import pytest

from fleetlife.schemas.errors import InputError, WorkspaceError
from tests.project import Project

SOURCE = '[[source]]\npath = "logs/*.csv"\n'


def log(*days, asset="A", end="12:00"):
    rows = (f"{asset},2025-01-{day:02} 08:00,2025-01-{day:02} {end}\n" for day in days)
    return "asset,started_at,ended_at\n" + "".join(rows)


def days(project):
    return project.column("SELECT day(started_at) FROM outage_records ORDER BY 1")


def fates(project):
    return project.rows(
        "SELECT file, rows_read, rows_accepted, rows_quarantined, rows_filtered, rows_superseded "
        "FROM loads ORDER BY load_id"
    )


def test_the_same_bytes_change_nothing_under_any_name(project):
    project.configure(SOURCE)
    project.write("logs/a.csv", log(1, 2))
    project.load()
    project.write("logs/copy of a.csv", log(1, 2))
    project.load()
    assert fates(project) == [("logs/a.csv", 2, 2, 0, 0, 0)]
    assert project.column("SELECT row_number FROM raw_rows ORDER BY 1") == [2, 3]


def test_a_vanished_file_keeps_its_rows_and_follows_a_corrected_mapping(project):
    project.configure(SOURCE + 'date_order = "mdy"')
    path = project.write("logs/a.csv", "asset,started_at\nA,01/02/2025\n")
    project.load()
    path.unlink()
    project.configure(SOURCE + 'date_order = "dmy"')
    project.load()
    assert project.column("SELECT started_at FROM outage_records") == [datetime(2025, 2, 1)]
    assert project.column("SELECT count(*) FROM raw_rows") == [1]


def test_a_damaged_archive_is_named(project):
    project.configure(SOURCE)
    path = project.write("logs/a.csv", log(1))
    project.load()
    path.unlink()
    next(project.workspace.archive.iterdir()).write_bytes(b"rot")
    project.configure('timezone = "Europe/Kyiv"\n' + SOURCE)
    with pytest.raises(WorkspaceError, match=r"archived copy of logs/a\.csv"):
        project.load()


def test_a_snapshot_replaces_the_old_version_and_both_are_kept(project):
    project.configure(SOURCE)
    project.write("logs/a.csv", log(*range(1, 11)))
    project.load()
    project.write("logs/a.csv", log(*range(2, 13)))
    project.load()
    assert days(project) == list(range(2, 13))
    assert fates(project) == [("logs/a.csv", 10, 0, 0, 0, 10), ("logs/a.csv", 11, 11, 0, 0, 0)]
    assert project.column("SELECT count(*) FROM raw_rows") == [21]
    assert len(list(project.workspace.archive.iterdir())) == 2


@pytest.mark.parametrize(("update", "expected"), [("snapshot", [3, 4]), ("rolling", [1, 2, 3, 4])])
def test_dropping_history_needs_a_choice(project, update, expected):
    project.configure(SOURCE)
    project.write("logs/a.csv", log(1, 2, 3))
    project.load()
    project.write("logs/a.csv", log(3, 4))
    with pytest.raises(InputError, match=r'2 of the 3 records.*"snapshot".*"rolling"'):
        project.load()
    assert days(project) == [1, 2, 3]
    project.configure(SOURCE + f'update = "{update}"')
    project.load()
    assert days(project) == expected


def test_a_new_zone_with_a_new_version_is_not_taken_for_lost_history(project):
    project.configure(SOURCE)
    project.write("logs/a.csv", log(1, 2))
    project.load()
    project.configure('timezone = "Europe/Kyiv"\n' + SOURCE)
    project.write("logs/a.csv", log(1, 2, 3))
    project.load()
    assert days(project) == [1, 2, 3]


def test_a_restored_older_version_counts_again(project):
    project.configure(SOURCE + 'update = "snapshot"')
    for version in (log(1), log(2), log(1)):
        project.write("logs/a.csv", version)
        project.load()
    assert days(project) == [1]


def test_a_rotated_log_loses_nothing(project):
    project.configure(SOURCE)
    project.write("logs/now.csv", log(1, 2))
    project.load()
    project.write("logs/january.csv", log(1, 2))
    project.write("logs/now.csv", log(3))
    project.load()
    assert days(project) == [1, 2, 3]


def test_a_later_file_replaces_every_earlier_row_with_its_key(project):
    project.configure(SOURCE)
    header = "record_id,asset,started_at\n"
    project.write("logs/a.csv", header + "1,A,2025-01-01\n1,A,2025-01-02\n2,A,2025-01-03\n")
    project.load()
    assert days(project) == [1, 2, 3]
    project.write("logs/b.csv", header + "1,A,2024-12-20\n")
    project.load()
    assert days(project) == [3, 20]
    assert fates(project)[0] == ("logs/a.csv", 3, 1, 0, 0, 2)


def test_without_ids_the_key_is_asset_start_and_plannedness(project):
    project.configure(SOURCE)
    header = "asset,started_at,kind,cost\n"
    project.write(
        "logs/a.csv", header + "A,2025-01-01,CM,1\nA,2025-01-01,PM,2\nB,2025-01-01,CM,3\n"
    )
    project.load()
    project.write("logs/b.csv", header + "A,2025-01-01,repair,4\n")
    project.load()
    assert project.column("SELECT cost FROM outage_records ORDER BY 1") == [2, 3, 4]


def test_within_a_run_the_file_with_the_newest_timestamp_is_later(project):
    project.configure(SOURCE)
    project.write("logs/a.csv", log(1, 9, end="15:00"))
    project.write("logs/b.csv", log(1, 2, end="10:00"))
    project.load()
    assert project.column("SELECT hour(ended_at) FROM outage_records WHERE day(ended_at) = 1") == [
        15
    ]


def test_an_order_cancelled_in_a_later_file_is_withdrawn(project):
    project.configure(SOURCE + "where = \"status <> 'Cancelled'\"")
    header = "record_id,asset,started_at,status\n"
    project.write("logs/a.csv", header + "1,A,2025-01-01,Open\n2,A,2025-01-02,\n")
    project.load()
    project.write("logs/b.csv", header + "1,A,2025-01-01,Cancelled\n")
    project.load()
    assert days(project) == [2]
    assert fates(project) == [("logs/a.csv", 2, 1, 0, 0, 1), ("logs/b.csv", 1, 0, 0, 1, 0)]


def test_future_dates_are_looked_at_again(project):
    project.configure(SOURCE)
    path = project.write("logs/a.csv", log(1, 2, 20))
    project.load(now=datetime(2025, 1, 2, 9))
    assert project.rows("SELECT row_number, rule FROM quarantine") == [(4, "future_started_at")]
    assert project.column("SELECT count(ended_at) FROM outage_records") == [1]
    path.unlink()
    project.load(now=datetime(2025, 2, 1))
    assert project.rows("FROM quarantine") == project.rows("FROM warnings") == []
    assert project.column("SELECT count(ended_at) FROM outage_records") == [3]


def test_editing_a_sources_path_counts_nothing_twice(project):
    project.write("logs/a.csv", log(1))
    gone = project.write("logs/b.csv", log(2))
    project.load("logs/a.csv", "logs/b.csv")
    gone.unlink()
    for pattern in ("logs/*.csv", "logs/?.csv", "logs"):
        project.configure(f'[[source]]\npath = "{pattern}"')
        project.load()
        assert days(project) == [1, 2]
        assert project.column("SELECT DISTINCT source FROM loads") == [pattern]


def test_a_removed_source_keeps_its_rows_and_says_so(project):
    project.write("a.csv", log(1))
    project.write("b.csv", log(2))
    for name in "ab":
        project.configure(f'[[source]]\npath = "{name}.csv"')
        project.load()
    assert days(project) == [1, 2]
    assert project.rows("SELECT code, file FROM warnings") == [("source_removed", "a.csv")]


def test_a_project_can_move(project, tmp_path_factory):
    project.configure(SOURCE)
    project.write("logs/a.csv", log(1))
    project.load()
    moved = Project(shutil.copytree(project.folder, tmp_path_factory.mktemp("new") / "home"))
    moved.write("logs/a.csv", log(1, 2))
    moved.load()
    assert moved.column("SELECT status FROM loads ORDER BY load_id") == ["replaced", "current"]


def test_two_sources_can_read_one_file(project):
    project.write("a.csv", "asset,started_at,site\nA,2025-01-01,x\nA,2025-01-02,y\n")
    project.configure(
        "".join(f'[[source]]\npath = "a.csv"\nwhere = "site = \'{s}\'"\n' for s in "xy")
    )
    project.load()
    project.load()
    assert days(project) == [1, 2]
    assert len(fates(project)) == 2


def test_options_given_for_a_file_are_remembered(project):
    project.write("a.csv", "asset,started_at\nA,01/02/2025\n")
    project.load("a.csv", date_order="dmy")
    project.write("a.csv", "asset,started_at\nA,01/02/2025\nA,02/02/2025\n")
    project.load("a.csv")
    project.load()
    assert days(project) == [1, 2]


def test_a_source_that_matches_nothing_is_an_error(project):
    project.configure(SOURCE)
    with pytest.raises(InputError, match=r'No file matches path = "logs/\*\.csv"'):
        project.load()


def test_batch_expectations_are_kept_for_each_run(project):
    project.configure(SOURCE)
    project.write("logs/a.csv", log(1, 2))
    project.load(now=datetime(2025, 1, 3))
    project.write("logs/b.csv", log(3, 4, 5) + ",2025-01-06,\n")
    project.load(now=datetime(2025, 3, 1))
    assert project.rows(
        "SELECT run_id, list(rule ORDER BY rule) FILTER (NOT success) FROM history.expectations "
        "WHERE level = 'batch' GROUP BY ALL ORDER BY ALL"
    ) == [(1, None), (2, ["freshness", "refused_share", "volume"])]

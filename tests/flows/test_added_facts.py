"""Lookups, corrections and states, through whole runs."""

import pytest

from fleetlife.schemas.errors import InputError

ORDERS = "asset,start,job\nA,2025-01-01,1\nA,2025-01-02, 2\nA,2025-01-03,9\n"
LOOKUP = """
    [[source]]
    path = "orders.csv"
    lookup = [{ path = "jobs.csv", on = "job", key = "id" }]
"""


def test_a_lookup_is_applied_archived_and_followed(project):
    project.configure(LOOKUP)
    project.write("orders.csv", ORDERS)
    jobs = project.write("jobs.csv", "id,work type\n1,CM\n2,PM\n2,PM\n")
    kinds = "SELECT kind[1] FROM outage_records ORDER BY started_at"
    project.load()
    assert project.column(kinds) == ["c", "p", "c"]
    assert project.rows("SELECT code, row_number FROM warnings") == [("lookup_unmatched", 4)]
    project.write("jobs.csv", "id,work type\n1,PM\n2,CM\n9,PM\n")
    project.load()
    jobs.unlink()
    project.configure('timezone = "Asia/Tokyo"\n' + LOOKUP)
    project.load()
    assert project.column(kinds) == ["p", "c", "p"]
    assert (
        project.rows("SELECT rows_read, rows_accepted FROM loads WHERE status = 'current'")
        == [(3, 3)] * 2
    )


@pytest.mark.parametrize(
    ("jobs", "message"),
    [
        ("id,kind\n1,CM\n1,PM\n", 'rows 2 and 3 differ.*"1"'),
        ("no,kind\n1,CM\n", 'no column "id" for `key`'),
    ],
)
def test_a_lookup_that_cannot_be_trusted_is_refused(project, jobs, message):
    project.configure(LOOKUP)
    project.write("orders.csv", ORDERS)
    project.write("jobs.csv", jobs)
    with pytest.raises(InputError, match=rf"orders\.csv: its lookup jobs\.csv.*{message}"):
        project.load()


LOG = """
    record_id,asset,started_at,ended_at
    1,A,2025-01-01 08:00,2025-01-01 10:00
    2,Old A,2025-01-02 08:00,
    3,B,2025-01-03 08:00,2025-01-09 08:00
    4,Older A,2025-01-04 08:00,2025-01-04 09:00
"""
HEADER = "action,record_id,asset,started_at,ended_at,same_as\n"


def test_corrections_change_the_figures_and_leave_a_trail(project):
    project.write("log.csv", LOG)
    project.write(
        "fixes.csv",
        HEADER + "Close,,Old A,2025-01-02 08:00,2025-01-02 12:00,\nexclude,3,,,,\n"
        "alias,,Older A,,,Old A\nalias,,Old A,,,A\nexclude,99,,,,\nclose,1,,,,\n",
    )
    figures = "SELECT assets, failures, down_hours FROM fleet_summary"
    project.run("log.csv", "fixes.csv")
    assert project.rows(figures) == [(1, 3, 7)]
    assert project.rows("SELECT correction_row, action, row_number FROM corrections") == [
        (2, "close", 3),
        (3, "exclude", 4),
        (4, "alias", 5),
        (5, "alias", 3),
    ]
    assert project.column("SELECT row_number FROM warnings WHERE code LIKE 'correction%'") == [6]
    assert project.column("SELECT row_number FROM quarantine") == [7]
    project.write("fixes.csv", HEADER)
    project.run("fixes.csv")
    assert project.rows(figures)[0][:2] == (4, 4)


@pytest.mark.parametrize(
    ("fixes", "message"),
    [("alias,,A,,,B\nalias,,B,,,A\n", "circle"), ("close,2,,,2024-01-01,\n", "before its start")],
)
def test_a_correction_that_cannot_hold_names_its_row(project, fixes, message):
    with pytest.raises(InputError, match=rf"fixes\.csv, row 2: .*{message}"):
        project.run(project.write("log.csv", LOG), project.write("fixes.csv", HEADER + fixes))


def test_states_pair_across_files_and_both_rows_are_linked(project):
    project.write("a.csv", "asset,at,state\nA,2025-01-01 00:00,up\nA,2025-01-01 08:00,down\n")
    project.write("b.csv", "asset,at,state\nA,2025-01-01 11:00,up\n")
    project.run("a.csv", "b.csv")
    assert project.rows("SELECT failures, down_hours, up_hours FROM fleet_summary") == [(1, 3, 8)]
    assert project.rows("SELECT load_id, row_number FROM outage_links") == [(1, 3), (2, 2)]
    assert project.column("SELECT row_number FROM warnings WHERE code = 'unpaired_up'") == [2]

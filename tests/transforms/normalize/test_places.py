"""Reading a register's tree, stints with serial numbers, and movements of stores."""

from datetime import datetime

import pytest

from fleetlife.schemas import shapes
from fleetlife.transforms.frames import conform
from fleetlife.transforms.normalize.shapes.service import stint_lives
from tests.transforms.normalize.test_layouts import read, values

DAYS = [f"2025-01-{day} 08:00" for day in (13, 14, 15)]


def stores(header, *rows, **settings):
    lines = (f"{day},{row}" for day, row in zip(DAYS, rows, strict=True))
    return read(" / ".join([f"Date,{header}", *lines]), **settings)


@pytest.mark.parametrize(
    ("header", "rows", "settings", "quantities"),
    [
        ("Part,Movement,Qty", ("S,ISSUE,-2", "S,Issue,-1", "S,RECEIPT,12"), {}, [-2, -1, 12]),
        ("Part,Movement,Qty", ("S,ISSUE,2", "S,Issue,1", "S,RECEIPT,12"), {}, [-2, -1, 12]),
        ("Item,Quantity", ("S,-2", "S,-1", "S,12"), {}, [-2, -1, 12]),
        ("Part,Movement", ("S,out", "S,out", "S,in"), {}, [-1, -1, 1]),
        ("Material,Movement Type,Qty", ("S,261,-2", "S,261,-1", "S,101,12"), {}, [-2, -1, 12]),
        (
            "Material,Movement Type,Qty",
            ("S,261,2", "S,261,1", "S,101,12"),
            {"issues": [261], "receipts": [101]},
            [-2, -1, 12],
        ),
    ],
)
def test_an_issue_lowers_the_stock_however_it_is_written(header, rows, settings, quantities):
    reading = stores(header, *rows, **settings)
    assert values(reading, "movement") == ["issue", "issue", "receipt"]
    assert values(reading, "quantity") == quantities


def test_an_issue_of_the_rarer_sign_is_a_reversal():
    reading = stores("Part,Movement,Qty", "S,issue,2", "S,issue,1", "S,issue,-1")
    assert values(reading, "quantity") == [-2, -1, 1]


def test_a_bad_movement_is_refused_with_its_mend():
    refused = stores("Part,Movement,Qty", "S,issue,2", "S,lost,1", ",issue,1").validation.refused
    assert refused["row_number", "rule"].rows() == [(3, "unreadable_movement"), (4, "missing_part")]
    assert "`issues` or `receipts`" in refused["message"][0]


def test_work_orders_that_list_their_parts_are_no_stores():
    reading = stores("Asset,Part,Qty,Type", "P1,S,1,Repair", "P2,S,2,Repair", "P1,B,-1,Repair")
    assert reading.mapping.shape.name == "outages"


def test_a_column_of_parents_counts_only_if_it_names_rows_of_the_register():
    assert values(read("Asset,Parent / S, / A,S / B,T"), "parent") == [None, "S", "T"]
    assert values(read("Asset,Parent / A,Acme / B,Acme"), "parent") == [None, None]


STINTS = (
    "Serial,Asset,Position,Installed,Removed,Reason / U1,A,left,2024-01-13,2024-02-13,Moved / "
    "U1,B,right,2024-02-13,2024-03-13,Failed / U1,Stores,,2024-03-14,2024-04-13, / "
    "U1,A,left,2024-04-13,2024-05-13,Overhaul due / U2,,,2024-01-13,,"
)


def test_stints_follow_a_serial_number_that_moves():
    reading = read(STINTS)
    assert values(reading, "asset") == ["A", "B", "Stores", "A", "shelf"]
    assert values(reading, "position")[:2] == ["left", "right"]
    assert values(reading, "failed") == [False, True, False, False, False]
    assert values(reading, "overhauled") == [False, True, False, True, False]
    assert values(reading, "on_shelf") == [False, False, True, False, True]
    listed = read(STINTS, overhauled="Overhaul due")
    assert values(listed, "overhauled") == [False, False, False, True, False]


def test_serial_numbers_that_never_move_are_plain_stints():
    text = "Serial,Location,Installed,Failed / U1,A,2024-01-13,2024-02-13 / U2,A,2024-01-14,"
    assert (values(read(text), "asset"), values(read(text), "serial")) == (["U1", "U2"], [None] * 2)


def test_a_planned_job_that_has_not_begun_stops_nothing():
    text = (
        "Asset,Kind,Reported,Begun,End / A,PM,2025-01-13 08:00,, / A,CM,2025-01-14 08:00,, / "
        "A,PM,2025-01-15 08:00,2025-01-16 09:00,"
    )
    columns = {"started_at": "Reported", "work_started_at": "Begun", "ended_at": "End"}
    reading = read(text, columns=columns)
    assert values(reading, "kind") == ["ignored", "corrective", "planned"]
    assert values(reading, "started_at")[2] == datetime(2025, 1, 16, 9)


def test_a_fit_of_the_stints_alone_carries_ages_by_the_calendar(project, fleetlife):
    lives = stint_lives(
        conform(read(STINTS).validation.accepted.with_columns(load_id=1), shapes.STINTS.table),
        "days",
    )
    assert lives["entry", "time"].rows() == [(None, 31), (31, 60), (None, 30)]
    fitted = fleetlife("fit", project.write("moves.csv", STINTS.replace(" / ", "\n")))
    assert "`serial_laws`" in fitted.out + fitted.err

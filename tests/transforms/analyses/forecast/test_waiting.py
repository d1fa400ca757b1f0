"""The split of downtime, on outages small enough to add up by hand."""

from datetime import datetime, timedelta

import polars as pl
import pytest

from fleetlife.schemas.settings import Settings
from fleetlife.transforms.analyses.forecast.waiting import SPLITTING, STAGES
from tests.support.plant_study import analysed

MONDAY = datetime(2024, 1, 1)
TIMES = ("started_at", "parts_ready_at", "work_started_at", "ended_at")
POOL = {"name": "gearbox", "turnaround": "100h", "stock": 1}


def split(*orders, **settings):
    """Each order is a mode and its TIMES, in hours from MONDAY, on an asset of its own."""
    rows = [
        {"asset": f"P{n}", "mode": mode, "kind": "corrective"}
        | {
            name: None if at is None else MONDAY + timedelta(hours=at)
            for name, at in zip(TIMES, hours, strict=True)
        }
        for n, (mode, *hours) in enumerate(orders)
    ]
    log = pl.DataFrame(rows, schema_overrides=dict.fromkeys(TIMES, pl.Datetime("us")))
    window = {"since": MONDAY, "as_of": MONDAY + timedelta(hours=500)}
    [row] = analysed({"outages": log}, Settings(**window | settings), [SPLITTING])[
        "downtime_split"
    ].to_dicts()
    hours = tuple(row[name] for name in STAGES)
    assert hours[0] is None or sum(hours) == pytest.approx(row["down_hours"])
    return hours, row["missing"]


def test_each_hour_of_an_outage_goes_to_one_stage():
    cases = {
        ("seal", 100, 130, 135, 137): (30, 5, 0, 2),
        ("motor", 100, None, 104, 110): (0, 4, 0, 6),  # Such work takes no part.
        ("seal", 100, None, 107, 110): (0, 0, 7, 3),
        ("seal", 100, 120, None, 131): (20, 0, 11, 0),
        ("seal", 100, 150, 108, 110): (0, 8, 0, 2),  # Booked after the job.
        ("seal", 100, 117, 104, 125): (17, 0, 0, 8),
        ("seal", 100, 90, 95, 113): (0, 0, 0, 13),
        ("seal", 460, None, None, None): (40, 0, 0, 0),
        ("seal", 460, 471, None, None): (11, 29, 0, 0),
        ("seal", -20, 9, 15, 17): (9, 6, 0, 2),
    }
    hours, missing = split(*cases)
    assert hours == pytest.approx([sum(stage) for stage in zip(*cases.values(), strict=True)])
    assert missing is None


def test_a_pool_has_a_unit_when_an_earlier_removal_comes_back():
    orders = [(10, 12, 15), (30, 114, 120), (50, 125, 126), (300, 301, 302)]
    found, _ = split(*(("gearbox", at, None, begun, end) for at, begun, end in orders), part=POOL)
    # The third was begun five hours before its unit was due.
    assert found == pytest.approx((80 + 75, 2 + 4 + 1, 0, 3 + 6 + 1 + 1))


def test_waits_count_only_in_service_hours():
    found, _ = split(("seal", 15, 34, 57, 59), service_hours="Mon-Fri 08:00-16:00")
    assert found == pytest.approx((3, 7, 0, 2))


def test_what_is_missing_is_named_and_not_guessed():
    assert split(("seal", 1, None, None, 9)) == ((None,) * 4, "work_started_at, parts_ready_at")
    assert split(("seal", 1, None, 4, 9)) == ((0, 0, 3, 5), "parts_ready_at")
    assert split(("seal", 1, None, 4, 9), crews=1) == ((0, 3, 0, 5), "parts_ready_at")
    assert split(("seal", 1, 4, None, 9)) == ((3, 0, 0, 5), "work_started_at")

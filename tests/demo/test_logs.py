from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fleetlife.demo.files import simulate_demo
from fleetlife.demo.fleets import BATTERIES, FLEET_SPECS, GENERATORS, PUMPS, RADIOS


@pytest.fixture(scope="module")
def demo():
    return simulate_demo(date(2025, 6, 1))


def true_orders(demo):
    """The orders of the true history, timed from the start of the log."""
    return demo.work_orders.filter(~pl.col("Work order").is_in(list(demo.bad_orders))).with_columns(
        pl.col("Opened", "Closed").str.to_datetime() - pl.lit(demo.since).cast(pl.Datetime)
    )


def test_another_date_only_shifts_the_history(demo):
    later = simulate_demo(date(2028, 2, 29))
    assert later.truth == demo.truth
    assert_frame_equal(true_orders(later), true_orders(demo))


def test_nothing_after_the_last_day_is_in_the_log(demo):
    assert max(true_orders(demo).select("Opened", "Closed").max().row(0)) <= demo.as_of - demo.since


def test_only_the_pumps_miss_their_target(demo):
    missed = [
        truth.story
        for truth in demo.truth.values()
        if (target := truth.story.availability_target)
        and truth.up_hours / (truth.up_hours + truth.down_hours) < target
    ]
    assert missed == [PUMPS]


def test_the_log_tells_each_story(demo):
    breakdowns = true_orders(demo).filter(pl.col("Order type") == "Breakdown")
    orders_by_asset = {
        story.fleet: breakdowns.filter(Fleet=story.fleet)["Equipment"].value_counts(sort=True)
        for story in FLEET_SPECS
    }
    worst = orders_by_asset[GENERATORS.fleet]["Equipment"].head(GENERATORS.bad_actors)
    assert set(worst) == set(demo.truth[GENERATORS.fleet].bad_actors)
    assert orders_by_asset[RADIOS.fleet].height < 0.9 * RADIOS.assets
    assert orders_by_asset[BATTERIES.fleet]["count"].max() == 1
    assert breakdowns.height > 1.05 * sum(truth.failures for truth in demo.truth.values())
    assert sum(truth.unknown_durations for truth in demo.truth.values()) == 1
    open_outages = sum(truth.open_outages for truth in demo.truth.values())
    assert breakdowns["Closed"].null_count() == open_outages + 1 > 1

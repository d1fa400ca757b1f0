"""How often the bounds on technical utilization hold the truth, on simulated fleets."""

import numpy as np
import polars as pl
import pytest

from tests.transforms.accounting.builders import only, record, run

HOURS, UPTIME, REPAIR = 8760, 1500, 10
# The mean hours between an asset's planned jobs and their mean length, and the assets of a fleet.
STORIES = {
    "on schedule": (1000, 20, 6),
    "at random": (1000, 20, 6),
    "shutdowns": (1000, 20, 6),
    "unlike assets": (1000, 20, 8),
    "one asset": (500, 20, 1),
}


def simulated(story, fleet, rng):
    """One fleet's records. Failures and planned work come independently, and may overlap."""
    gap, length, assets = STORIES[story]

    def spells(starts, mean):
        starts = starts[starts < HOURS]
        lengths = rng.lognormal(np.log(mean) - 0.32, 0.8, len(starts))
        return list(zip(starts, starts + lengths, strict=True))

    def at_random(every, mean):
        return spells(np.cumsum(rng.exponential(every, 60)) - 500, mean)

    shutdowns = at_random(gap, length)
    for asset in map(str, range(assets)):
        planned = {
            "on schedule": spells(np.arange(rng.uniform(-gap, 0), HOURS, gap), length),
            "shutdowns": shutdowns,
            "unlike assets": at_random(gap, length * rng.gamma(3, 1 / 3)),
        }.get(story) or at_random(gap, length)
        for kind, spans in (("corrective", at_random(UPTIME, REPAIR)), ("planned", planned)):
            yield from (record(*each, asset=asset, fleet=fleet, kind=kind) for each in spans)


def coverage(story, fleets):
    """The share of 90% bounds that hold the utilization of all the fleets together."""
    rng = np.random.default_rng(0)
    log = [row for fleet in range(fleets) for row in simulated(story, str(fleet), rng)]
    found = run(log, window_hours=(0, HOURS)).fleets
    truth = pl.sum("up_hours") / pl.sum("observed_hours")
    holds = truth.is_between("technical_utilization_lower", "technical_utilization_upper")
    return found.select(holds.mean()).item()


def test_the_bounds_hold_where_all_assets_stop_together():
    assert 0.8 <= coverage("shutdowns", 100) <= 0.97


@pytest.mark.thorough
@pytest.mark.parametrize("story", STORIES)
def test_the_bounds_hold(story):
    assert 0.85 <= coverage(story, 400) <= 0.99


def test_a_fleet_that_is_down_for_most_of_its_record_has_bounds():
    log = [record(30, 32), record(50, 53, kind="planned"), record(200, 1000)]
    fleets = run(log, window_hours=(0, 1000)).fleets
    names = [f"technical_utilization{side}" for side in ("_lower", "", "_upper")]
    lower, value, upper = only(fleets, *names)
    assert lower < value < upper


def test_without_planned_work_they_are_those_of_availability():
    fleets = run([record(10, 12), record(30, 37), record(60, 61)], window_hours=(0, 100)).fleets
    assert only(fleets, "technical_utilization_lower", "technical_utilization_upper") == (
        pytest.approx(only(fleets, "availability_lower", "availability_upper"))
    )

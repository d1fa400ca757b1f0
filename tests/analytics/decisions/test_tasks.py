"""Intervals of tests against reference values, and work on the calendar against a simulation."""

import numpy as np
import pytest

from fleetlife.analytics.decisions.tasks import Schedule, hidden_mtbf, interval_for, schedule_of
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intensity.observed import Spans
from fleetlife.analytics.intensity.policy import Population, cycles_of, weighed_laws
from fleetlife.analytics.life.laws import Weibull


def test_intervals_that_keep_a_hidden_item_available():
    assert 365 * interval_for(0.99, 10) == pytest.approx(73.49, abs=0.005)
    assert interval_for(0.99, 10, shape=2) == pytest.approx(1.7399, abs=5e-5)


def test_a_test_finds_one_fault_at_most():
    value, lower, upper = hidden_mtbf(632, 1000, 5.0, 0.9)
    assert lower < value == pytest.approx(5, rel=0.001)
    assert value < upper
    # With none found, the bound is χ²'s: the time on test ÷ 2.996.
    assert hidden_mtbf(0, 100, 1.0, 0.9) == pytest.approx([np.inf, 100 / 2.9957, np.inf], rel=1e-4)


@pytest.mark.parametrize("interval", [0.3, 0.6, 1.0])
def test_the_cost_of_a_calendar_programme_is_that_of_a_simulated_one(interval):
    paces, rng = np.array([0.3, 1.7]), np.random.default_rng(0)
    failed_at = rng.weibull(2.5, (40_000, 1, 8)).cumsum(axis=-1)
    failures = (failed_at < interval * paces[:, None]).sum(axis=-1).mean()
    laws = Weibull(np.array([[2.5]]), np.array([[1.0]]))
    cycles = cycles_of(Population(laws), 1, 4, schedule=Schedule(91, interval, paces, True))
    cost = cycles.rate_at(np.array([interval])).item()
    assert cost == pytest.approx((1 + 4 * failures) / interval, rel=0.015)


def programme(by, paces):
    """Work every 100 days on the `calendar`, or at an `age` of 100 days or of 100 `used`."""
    rng, rows = np.random.default_rng(2), []
    for asset, pace in enumerate(paces):
        day, step = 0.0, 100 / pace if by == "used" else 100
        while day < 3000:
            due = (day // step + 1) * step if by == "calendar" else day + step
            end = min(due, day + 170 * rng.weibull(2.5) / pace)
            rows.append((asset, pace * (end - day), day, end, end < due))
            day = end
    asset, life, start, end, failed = map(np.array, zip(*rows, strict=True))
    episodes = Episodes(asset, life, start, end, 0 * life, {"failure": failed}, 0 * paces)
    return schedule_of(episodes, ~failed, paces > 0)


def test_a_schedule_is_told_from_work_that_goes_by_age_or_use():
    alike, unlike = np.ones(8), np.tile([0.4, 1.6], 4)
    block, by_days = programme("calendar", unlike), programme("age", unlike)
    assert (block.days, block.life, block.is_block) == (100, pytest.approx(100), True)
    assert block.paces[[0, -1]] == pytest.approx([0.4, 1.6])
    assert not by_days.is_block
    assert programme("calendar", alike).is_block
    assert programme("age", alike) is programme("used", unlike) is None


def test_laws_from_a_few_failures_hold_the_true_one():
    rng, held = np.random.default_rng(3), []
    for _ in range(100):
        lives = 4.5 * rng.weibull(2.5, 200)
        spans = Spans(0 * lives, lives.clip(0, 1.3), 1.0 * (lives < 1.3), 1 + 0 * lives)
        later = weighed_laws(spans, rng).cumulative_hazard(np.array([1.6]))[1:]
        held.append(0.05 < (later < (1.6 / 4.5) ** 2.5).mean() < 0.95)
    assert 0.83 <= np.mean(held) <= 0.97

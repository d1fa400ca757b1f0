"""Shocks, steps, drifts and seasons, on simulated logs with a constant hazard."""

import numpy as np
import pytest

from fleetlife.analytics.episodes import Clock, daily_series
from fleetlife.analytics.intensity.calendar import detect_calendar, find_shocks, without_breaks
from fleetlife.analytics.intensity.figures import present_mtbf
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    calendar_factor,
    in_shock,
    mean_factor,
)
from fleetlife.analytics.intervals import Estimate
from tests.analytics.intensity.dated_logs import (
    DAYS,
    episodes_of,
    failure_days,
    with_repeats,
    with_storms,
)

ASSETS = 40


def log(rng, mtbf=1500, factor=np.ones_like):
    return failure_days(rng, ASSETS, mtbf, factor)


def step(rng):
    return log(rng, 1000, lambda day: np.where(day > DAYS - 180, 0.25, 1))


def entered_on_mondays(rng):
    asset, day = log(rng, 300)
    return asset, np.where(day % 7 >= 5, day // 7 * 7 + 7, day // 1)


def dated_by_month(rng):
    asset, day = log(rng)
    return asset, day // 30.4375 * 30.4375 // 1


def detected(failures):
    episodes = without_breaks(episodes_of(failures, ASSETS))
    series = daily_series(episodes, episodes.life)
    return episodes, detect_calendar(series, 0.9, find_shocks(series))


def parts(calendar):
    named = [name for name in ("drift", "season", "shocks") if getattr(calendar, name)]
    return ["step"] * len(calendar.steps) + named


LOGS = {
    "steady": (log, []),
    "repeats": (lambda rng: with_repeats(rng, log(rng)), []),
    "mondays": (entered_on_mondays, []),
    "months": (dated_by_month, []),
    "rounds": (
        lambda r: with_storms(r, log(r), ASSETS, np.arange(5, DAYS, 30.44) // 7 * 7, 0.2),
        [],
    ),
    "break": (lambda rng: log(rng, 1000, lambda day: 1.0 * (abs(day - 700) > 45)), []),
    "step": (step, ["step"]),
    "spell": (
        lambda rng: log(rng, 1500, lambda day: 1 + 2.0 * (abs(day - 600) < 90)),
        ["step"] * 2,
    ),
    "drift": (lambda rng: log(rng, 1500, lambda day: np.exp(day / 1000)), ["drift"]),
    "season": (lambda rng: log(rng, 1500, lambda day: np.exp(np.cos(day / 58.13) / 2)), ["season"]),
    "storms": (
        lambda rng: with_storms(rng, log(rng), ASSETS, rng.uniform(0, DAYS, 12)),
        ["shocks"],
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_each_log_shows_its_own_parts_and_no_others(name):
    simulate, expected = LOGS[name]
    found = [parts(detected(simulate(np.random.default_rng(seed)))[1]) for seed in range(20)]
    assert found.count(expected) >= 18


def test_a_shock_holds_the_storm_s_failures_across_midnight():
    rng = np.random.default_rng(0)
    episodes, calendar = detected(with_storms(rng, log(rng, 50_000), ASSETS, [300.9], 1.0))
    [shock] = calendar.shocks
    days = episodes.day_to[episodes.failed]
    assert shock.assets_at_risk == ASSETS
    assert shock.failures == np.isin(days // 1, [300, 301]).sum() >= ASSETS
    assert in_shock(calendar.shocks, days).sum() == shock.failures


def test_expected_failures_follow_the_hazard_within_an_episode():
    episodes = episodes_of((np.zeros(0, int), np.zeros(0)), 1)
    series = daily_series(episodes, np.ones(1), np.zeros(1), shape=3.0)
    exact = (np.arange(1, DAYS + 1) / DAYS) ** 3
    assert series.expected.cumsum() == pytest.approx(exact, abs=0.005)


def test_the_mean_factor_is_the_factor_s_integral():
    episodes, calendar = detected(step(np.random.default_rng(0)))
    daily = calendar_factor(calendar, np.arange(DAYS) + 0.5)
    assert daily[-1] == 1
    assert mean_factor(calendar, episodes) @ episodes.life == pytest.approx(
        24 * ASSETS * daily.sum()
    )


def present(episodes, calendar):
    model = IntensityModel(episodes.failed.sum(), Clock(), Estimate(1, 1, 1), calendar=calendar)
    return present_mtbf(model, episodes, np.ones(ASSETS, bool), 0.9)


def test_bounds_on_a_step_and_on_the_mtbf_after_it_hold():
    held = []
    for seed in range(50):
        episodes, calendar = detected(step(np.random.default_rng(seed)))
        found = calendar.steps[-1].day, calendar.steps[-1].ratio, present(episodes, calendar)
        truths = DAYS - 180, 0.25, 4000
        held.append([e.lower <= truth <= e.upper for e, truth in zip(found, truths, strict=True)])
    assert np.mean(held, axis=0).min() >= 0.8


def test_without_a_change_there_is_no_other_mtbf():
    assert present(episodes_of(log(np.random.default_rng(0)), ASSETS), CalendarFactor()) is None

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fleetlife.analytics.counts import fit_frailty
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.repairable.mcf import failure_flow, mean_cumulative, trend_tests
from tests.analytics.repairable.simulated import simulate

LATE = np.linspace(0, 6, 30)
UNLIKE = np.random.default_rng(0).gamma(2, 0.5, 200)


def one_asset(gaps):
    size = len(gaps)
    failed = np.arange(size) < size - 1
    return Episodes.of_lives(np.zeros(size, int), np.array(gaps), failed, np.zeros(1))


def test_trend_statistics_by_their_definitions():
    gaps = [9.0, 7.0, 4.0, 2.0, 3.0, 1.0]
    ages = np.cumsum(gaps)[:-1]
    laplace, robust, handbook = trend_tests(one_asset(gaps))
    assert laplace.statistic == pytest.approx((ages.mean() - 13) / (26 / np.sqrt(60)))
    assert handbook.statistic == pytest.approx(2 * np.log(26 / ages).sum())
    sums = [np.cumsum(order)[:-1].sum() for order in permutations(gaps)]
    assert robust.statistic == pytest.approx((ages.sum() - np.mean(sums)) / np.std(sums))


@pytest.mark.parametrize(
    ("truth", "valid"),
    [
        ({"entry": LATE, "rates": UNLIKE[:30], "span": 3}, [0, 1, 2]),
        ({"shape": 0.6, "unseen": 40}, [1]),
        ({"shape": 3, "unseen": 20}, [1]),
    ],
)
def test_trend_tests_keep_their_size(truth, valid):
    p = [[test.p_value for test in trend_tests(simulate(seed, **truth))] for seed in range(400)]
    size = (np.array(p) < 0.05).mean(axis=0)[valid]
    assert (size < 0.08).all()
    assert (size > 0.015).all()


@pytest.mark.parametrize(("shape", "direction"), [(1.5, "deteriorating"), (0.6, "improving")])
def test_trends_are_found(shape, direction):
    assert {test.direction for test in trend_tests(simulate(1, shape=shape, q=1))} == {direction}


@pytest.mark.parametrize("seed", range(5))
def test_the_mcf_agrees_with_a_matrix_of_assets_and_ages(seed):
    drawn = simulate(seed, span=4, entry=LATE.round())
    fleet = Episodes.of_lives(drawn.asset, drawn.life.round(1), drawn.failed, drawn.entry_age)
    curve, age = mean_cumulative(fleet), (fleet.entry_age[fleet.asset] + fleet.life_used()).round(6)
    ages = curve.age.round(6)
    watched = (fleet.entry_age[:, None] <= ages) & (ages <= age[fleet.last, None])
    events = np.zeros(watched.shape)
    np.add.at(events, (fleet.asset[fleet.failed], np.searchsorted(ages, age[fleet.failed])), 1)
    steps = events.sum(axis=0) / watched.sum(axis=0)
    influence = (watched * (events - steps) / watched.sum(axis=0)).cumsum(axis=1)
    assert_allclose(curve.mcf, steps.cumsum())
    assert_allclose(curve.standard_error, np.sqrt((influence**2).sum(axis=0)), atol=1e-7)


def test_bounds_cover_for_unlike_assets():
    hits = []
    for seed in range(300):
        fleet = simulate(seed, 60, rates=np.random.default_rng([seed, 1]).gamma(2, 0.5, 60))
        curve, flow = mean_cumulative(fleet), failure_flow(fleet, 0.9).bounds
        row = np.searchsorted(curve.age, [6.0])
        lower, upper = curve.bounds(row, 0.9)
        hits.append([lower[0] < curve.age[row[0]] < upper[0], flow.lower[2] < 1 < flow.upper[2]])
    assert_allclose(np.mean(hits, axis=0), 0.9, atol=0.05)


def test_the_frailty_is_a_negative_binomial_fit():
    fleet = simulate(5, 200, rates=UNLIKE)
    counts, exposures = fleet.by_asset(1.0 * fleet.failed), fleet.by_asset(fleet.life)

    def cost(logs):
        rate, variance = np.exp(logs)
        chance = 1 / (1 + variance * rate * exposures)
        return -stats.nbinom.logpmf(counts, 1 / variance, chance).sum()

    best, fit = optimize.minimize(cost, [0, 0]), fit_frailty(counts, exposures, 0.9)
    assert_allclose([fit.rate.value, fit.variance.value], np.exp(best.x), rtol=2e-3)
    alike = stats.poisson.logpmf(counts, exposures * counts.sum() / exposures.sum()).sum()
    assert fit.gain == pytest.approx(-best.fun - alike, abs=1e-4)


def test_planned_stops_and_an_empty_last_row_change_no_trend_test():
    ends_at_failure = one_asset([9.0, 7.0, 4.0, 2.0, 3.0, 1.0, 0.0])
    life, failed = np.array([4.0, 5, 7, 4, 2, 3, 1]), np.array([0, 1, 1, 1, 1, 1, 0], bool)
    with_a_stop = Episodes.of_lives(np.zeros(7, int), life, failed, np.zeros(1))
    plain = trend_tests(one_asset([9.0, 7.0, 4.0, 2.0, 3.0, 1.0]))
    assert trend_tests(ends_at_failure) == trend_tests(with_a_stop) == plain

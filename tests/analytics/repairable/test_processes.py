from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from fleetlife.analytics.repairable.frailty import fit_frailty
from fleetlife.analytics.repairable.histories import Histories
from fleetlife.analytics.repairable.mcf import failure_flow, mean_cumulative
from fleetlife.analytics.repairable.models import fit_processes
from fleetlife.analytics.repairable.trend import trend_tests
from tests.analytics.repairable.simulated import simulate

LATE = np.linspace(0, 6, 30)
UNLIKE = np.random.default_rng(0).gamma(2, 0.5, 200)


def one_asset(gaps):
    size = len(gaps)
    failed = np.arange(size) < size - 1
    return Histories(np.zeros(size, int), np.array(gaps), failed, np.ones(size, bool), np.zeros(1))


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
    fleet = Histories(drawn.asset, drawn.gap.round(1), drawn.failed, drawn.age_known, drawn.entry)
    curve, age = mean_cumulative(fleet), fleet.age.round(6)
    ages = curve.age.round(6)
    watched = (fleet.entry[:, None] <= ages) & (ages <= age[fleet.last, None])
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


@pytest.mark.parametrize(
    ("model", "truth", "values"),
    [
        ("constant_rate", {}, {"rate": 1}),
        ("renewal", {"shape": 0.6, "unseen": 60}, {"shape": 0.6, "scale": 1}),
        ("renewal", {"shape": 3}, {"shape": 3, "scale": 1}),
        ("power_law", {"shape": 1.5, "q": 1, "entry": np.linspace(0, 3, 200)}, {"shape": 1.5}),
        ("imperfect_repair", {"shape": 2.5, "q": 0.2}, {"shape": 2.5, "age_kept": 0.2}),
        ("frailty", {"rates": UNLIKE}, {"frailty_variance": 0.5, "rate": 1}),
    ],
)
def test_the_true_model_is_chosen_and_recovered(model, truth, values):
    fit = fit_processes(simulate(3, 200, **truth), 0.999)[model]
    assert fit.chosen
    for name, value in values.items():
        _, lower, upper = fit.estimates[name]
        assert value / 2 < lower < value < upper < value * 2


def plain_loglik(fleet, shape, scale, q, steady):
    law, total = stats.weibull_min(shape, scale=scale), 0
    unknown = ~fleet.age_known & steady
    for gap, failed in zip(fleet.gap[unknown], fleet.failed[unknown], strict=True):
        area = integrate.quad(lambda t: np.exp(-((t / scale) ** shape)), gap, np.inf)[0]
        total += np.log((np.exp(-((gap / scale) ** shape)) if failed else area) / law.mean())
    start = q * (fleet.age - fleet.gap).clip(0)
    end = np.where(fleet.failed, law.logpdf(start + fleet.gap), law.logsf(start + fleet.gap))
    return total + (end - law.logsf(start))[~unknown].sum()


@pytest.mark.parametrize(
    ("model", "q"), [("renewal", 0), ("power_law", 1), ("imperfect_repair", None)]
)
def test_fits_agree_with_a_general_optimiser(model, q):
    fleet = simulate(4, 8, span=8, shape=2.5, q=0.15, unseen=0.5)
    asset = np.append(fleet.asset, 8)  # and one that never failed
    flags = (np.append(flag, False) for flag in (fleet.failed, fleet.age_known))
    fleet = Histories(asset, np.append(fleet.gap, 0.7), *flags, np.zeros(9))

    def cost(logs):
        return -plain_loglik(fleet, *[*np.exp(logs), q][:3], steady=model != "power_law")

    best = optimize.minimize(cost, [0.5, 0, -1][: 3 if q is None else 2], method="Nelder-Mead")
    fit = fit_processes(fleet, 0.9)[model]
    found = np.log(list(fit.estimates.values()))
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(found[:, 0], best.x, atol=2e-3)
    steps = 1e-3 * np.eye(len(best.x))
    bends = [
        [sum(i * j * cost(best.x + i * u + j * v) for i in (1, -1) for j in (1, -1)) for u in steps]
        for v in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(bends) / 4e-6)))
    assert_allclose(found[:, 0] - found[:, 1], 1.64485 * errors, rtol=0.01)


def test_the_frailty_is_a_negative_binomial_fit():
    fleet = simulate(5, 200, rates=UNLIKE)
    counts, exposures = fleet.counts, fleet.exposures

    def cost(logs):
        rate, variance = np.exp(logs)
        chance = 1 / (1 + variance * rate * exposures)
        return -stats.nbinom.logpmf(counts, 1 / variance, chance).sum()

    best, fit = optimize.minimize(cost, [0, 0]), fit_frailty(counts, exposures)
    assert_allclose([fit.rate, fit.variance], np.exp(best.x), rtol=2e-3)
    alike = stats.poisson.logpmf(counts, exposures * counts.sum() / exposures.sum()).sum()
    assert fit.gain == pytest.approx(-best.fun - alike, abs=1e-4)

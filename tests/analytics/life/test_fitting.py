from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import differentiate, optimize, stats

from fleetlife.analytics.life.figures import bounded_figures
from fleetlife.analytics.life.fitting import fit_law
from fleetlife.analytics.life.laws import Exponential, Weibull
from fleetlife.analytics.life.likelihood import Likelihood
from fleetlife.analytics.life.optimiser import maximise
from fleetlife.analytics.life.sample import Sample
from tests.analytics.life import simulated

INF = np.inf


def weibull(sample):
    law = fit_law(Weibull, sample).law
    return law.shape[0], law.scale[0]


def life_table(path):
    table = pl.read_csv(path)
    time, failed = table[:, 0].to_numpy(), table["Censoring Indicator"].str.starts_with("Fail")
    count = table["Count"] if "Count" in table.columns else 1
    return Sample.of(time, np.where(failed, time, INF), count=count)


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("BearingCage", 2.03532, 11792.2),
        ("Fan", 1.058446, 26296.85),
        ("ShockAbsorber", 3.16047, np.exp(10.2299)),
    ],
)
def test_classic_tables(public_data, name, shape, scale):
    found = weibull(life_table(public_data / "classics" / f"{name}.csv"))
    assert found[0] == pytest.approx(shape, rel=3e-6)
    assert found[1] == pytest.approx(scale, rel=5e-5)


def test_fan_log_likelihood(public_data):
    fit = fit_law(Weibull, life_table(public_data / "classics" / "Fan.csv"))
    assert fit.loglik[0] == pytest.approx(-135.15272, abs=1e-5)


def test_breakers_need_their_truncation(public_data):
    table = pl.read_csv(public_data / "relife-breakers" / "circuit_breaker.csv")
    time, failed, entry = (column.to_numpy() for column in table)
    upper = np.where(failed, time, INF)
    assert weibull(Sample.of(time, upper, entry=entry)) == pytest.approx((3.72675, 81.147), 1e-5)
    assert weibull(Sample.of(time, upper))[0] == pytest.approx(5.08, abs=0.005)


def test_pump_lives():
    time = [71.47, 105.29, 77.32, 145.61, 111.26, 83.26, 173.08, 22.65, 163.07, 43.17]
    assert weibull(Sample.of(time, time)) == pytest.approx((2.2451, 112.49), rel=1e-4)


def test_grouped_counts():
    ages = np.arange(0.0, 600, 100)
    sample = Sample.of(ages, [*ages[1:], INF], count=[2, 4, 6, 4, 2, 32])
    assert 1 / fit_law(Exponential, sample).law.scale[0] == pytest.approx(8.7861e-4, rel=1e-5)


def inspected(rng, shape, groups, size):
    """Left-, interval- and right-censored lives, with counts."""
    lower = np.minimum(simulated.complete(rng, shape, groups, size).lower // 40 * 40, 160)
    return Sample.of(lower, np.where(lower < 160, lower + 40, INF), count=rng.integers(1, 4, size))


def scipy_loglik(sample, shape, scale):
    """Written from SciPy's distributions; a Weibull's residual life is a generalised gamma."""
    life = stats.weibull_min(shape, scale=scale)
    residual = stats.gengamma(1 / shape, shape, scale=scale)
    total = 0.0
    for peer, rows in ((life, sample.age_known), (residual, ~sample.age_known)):
        lower, upper = sample.lower[rows], sample.upper[rows]
        chance = peer.sf(lower) - peer.sf(upper)
        chance[lower == upper] = peer.pdf(lower[lower == upper])
        total += sample.count[rows] @ np.log(chance / peer.sf(sample.entry[rows]))
    return total


OBSERVATIONS = [
    simulated.complete,
    simulated.censored,
    simulated.truncated,
    simulated.renewing,
    simulated.rounded,
    inspected,
]


@pytest.mark.parametrize("observe", OBSERVATIONS)
@pytest.mark.parametrize("family", [Exponential, Weibull])
def test_estimates_and_covariance_agree_with_scipy(observe, family):
    sample = observe(np.random.default_rng(1), 1.6, 1, 80)
    fit = fit_law(family, sample)

    def cost(logs):
        return -scipy_loglik(sample, *[1.0, *np.exp(logs)][-2:])

    start = np.log([1.0, 80.0][-len(family.parameter_names()) :])
    peer = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-6})
    assert fit.law.logs()[0] == pytest.approx(peer.x, abs=1e-5)
    assert fit.loglik[0] == pytest.approx(-peer.fun, abs=1e-7)
    curvature = differentiate.hessian(
        lambda logs: np.apply_along_axis(cost, 0, logs),
        peer.x,
        order=2,
        maxiter=1,
        initial_step=1e-3,
    )
    assert fit.covariance[0] == pytest.approx(np.linalg.inv(curvature.ddf), rel=2e-3, abs=1e-6)


def test_the_general_optimiser_finds_what_the_shortcut_does():
    sample = simulated.truncated(np.random.default_rng(2), 3.0, 50, 60)
    start = Weibull.resembling_exponential(np.full(50, 5000.0))
    found = maximise(Likelihood.of(sample), start, 1e-5)
    assert found.converged.all()
    assert found.logs == pytest.approx(fit_law(Weibull, sample).law.logs(), abs=1e-6)


def test_hours_and_seconds_give_the_same_shape():
    hours = np.array([2.0, 50, 900, 40000])
    shape, scale = weibull(Sample.of(hours, hours))
    assert (shape, scale) == pytest.approx(stats.weibull_min.fit(hours, floc=0)[::2], rel=1e-4)
    assert weibull(Sample.of(hours * 3600, hours * 3600)) == pytest.approx((shape, scale * 3600))


@given(st.sampled_from(OBSERVATIONS), st.floats(0.8, 4), st.floats(-9, 9), st.integers(0, 999))
def test_the_unit_of_time_changes_only_the_scale(observe, shape, exponent, seed):
    sample, unit = observe(np.random.default_rng(seed), shape, 1, 200), 10**exponent
    scaled = {name: getattr(sample, name) * unit for name in ("lower", "upper", "entry")}
    found = weibull(replace(sample, **scaled))
    assert (found[0], found[1] / unit) == pytest.approx(weibull(sample), rel=1e-5)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_unknown_ages_recover_the_truth_and_the_bounds_cover_it(shape):
    sample = simulated.renewing(np.random.default_rng(3), shape, 600, 100, window=100)
    figures = bounded_figures(fit_law(Weibull, sample), 0.9)
    mean = stats.weibull_min(shape, scale=simulated.SCALE).mean()
    for name, truth in {"shape": shape, "scale": simulated.SCALE, "mean": mean}.items():
        estimate, lower, upper = figures[name]
        assert np.median(estimate) == pytest.approx(truth, rel=0.03)
        assert 0.86 < np.mean((lower < truth) & (truth < upper)) < 0.94
    as_new = fit_law(Weibull, replace(sample, age_known=np.ones_like(sample.age_known)))
    assert np.median(as_new.law.shape) != pytest.approx(shape, rel=0.05)


@pytest.mark.parametrize(
    ("lower", "upper", "exponential", "status"),
    [
        ([], [], "no_lifetimes", "no_lifetimes"),
        ([5, 9], [INF, INF], "no_failures", "no_failures"),
        ([0, 0], [1, 1], "no_exposure", "no_exposure"),
        ([5, 9], [5, INF], "ok", "too_few_failures"),
        ([24, 24, 24], [24, 24, 24], "ok", "no_finite_estimate"),
        ([24, 24, 24 + 1e-9], [24, 24, 24 + 1e-9], "ok", "no_finite_estimate"),
        ([0, 24, 24], [48, 72, 72], "ok", "no_finite_estimate"),
        ([0, 0, 10], [5, 5, INF], "ok", "no_finite_estimate"),
        ([0, 3, 10], [0, 3, 10], "ok", "no_finite_estimate"),
    ],
)
def test_degenerate_samples_get_a_status(lower, upper, exponential, status):
    sample = Sample.of(lower, upper)
    assert fit_law(Exponential, sample).status[0] == exponential
    fit = fit_law(Weibull, sample)
    assert fit.status[0] == status
    assert np.isnan(fit.law.logs()).all()

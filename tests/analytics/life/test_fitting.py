from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import differentiate, optimize, stats

from fleetlife.analytics.life.figures import bounded_figures
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.laws import (
    LAWS,
    Bathtub,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Weibull,
)
from fleetlife.analytics.life.likelihood import LifeLikelihood, by_differences, terms_of
from fleetlife.analytics.life.sample import Sample
from tests.analytics.life import simulated
from tests.support.life_samples import Case

INF = np.inf


def weibull(sample):
    law = fit_law(Weibull, sample).law
    return law.shape[0], law.scale[0]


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
@pytest.mark.slow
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
    found = LifeLikelihood.of(sample).maximise(start, 1e-5)
    assert found.converged.all()
    assert found.logs == pytest.approx(fit_law(Weibull, sample).law.logs(), abs=1e-6)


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


TUB = Bathtub(0.5, 1000.0, 5.0, 100.0)


@pytest.mark.parametrize(
    ("family", "peer"), [(Lognormal, stats.lognorm), (Gamma, stats.gamma), (Normal, stats.norm)]
)
def test_censored_fits_agree_with_scipy(family, peer):
    ages = 100 * np.random.default_rng(5).weibull(2.0, 40)
    exact, right, left, start = np.split(ages, 4)
    data = stats.CensoredData(exact, right=right, left=left, interval=np.c_[start, start + 30])
    law = fit_law(
        family,
        Sample.of(
            np.r_[exact, right, 0 * left, start], np.r_[exact, right + INF, left, start + 30]
        ),
    ).law
    if family is Normal:
        assert (law.scale[0], (law.shape * law.scale)[0]) == pytest.approx(peer.fit(data), rel=1e-4)
    else:
        assert (law.shape[0], law.scale[0]) == pytest.approx(peer.fit(data, floc=0)[::2], rel=1e-4)


@pytest.mark.parametrize("observe", OBSERVATIONS)
@pytest.mark.parametrize("family", [Weibull, Lognormal, Gamma, Normal])
def test_fast_derivatives_agree_with_differences(family, observe):
    sample = observe(np.random.default_rng(6), 1.6, 1, 60)
    law = family(np.array([0.8]), np.array([90.0]))
    fast = sum(term.jet(law) for term in LifeLikelihood.of(sample, family).terms)
    assert fast == pytest.approx(by_differences(LifeLikelihood.of(sample), law), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("observe", OBSERVATIONS)
def test_condensing_and_row_order_change_no_estimate(observe, monkeypatch):
    sample = observe(np.random.default_rng(7), 2.5, 1, 3000)
    order = np.random.default_rng(8).permutation(len(sample.lower))
    assert sum(len(term.points.age) for term in terms_of(sample)) < 600
    families = [Exponential, Weibull, Lognormal, Gamma, Normal]
    condensed = [fit_law(family, sample) for family in families]
    monkeypatch.setattr("fleetlife.analytics.life.sample._FEWEST_TO_CONDENSE", 10**9)
    for family, fit in zip(families, condensed, strict=True):
        full = fit_law(family, sample.rows(order))
        assert fit.law.logs() == pytest.approx(full.law.logs(), abs=1e-6)
        assert fit.loglik == pytest.approx(full.loglik, abs=1e-3)


@pytest.mark.parametrize("family", LAWS.values())
def test_every_law_is_free_of_the_unit(family):
    sample = Case(400, "half censored").simulate(TUB, 1, np.random.default_rng(9))
    seconds = replace(sample, lower=sample.lower * 3600, upper=sample.upper * 3600)
    assert fit_law(family, seconds).law.mean() == pytest.approx(
        3600 * fit_law(family, sample).law.mean(), rel=1e-6
    )


def test_a_bathtub_fit_agrees_with_scipy():
    sample = Case(400, "half censored").simulate(TUB, 1, np.random.default_rng(10))

    def cost(logs):
        risks = [
            stats.weibull_min(shape, scale=scale) for shape, scale in np.exp(logs).reshape(2, 2)
        ]
        ages = sample.lower[sample.failed]
        hazard = sum(np.exp(risk.logpdf(ages) - risk.logsf(ages)) for risk in risks)
        return -np.log(hazard).sum() - sum(risk.logsf(sample.lower).sum() for risk in risks)

    peer = optimize.minimize(cost, TUB.logs(), jac="3-point")
    assert fit_law(Bathtub, sample).law.logs()[0] == pytest.approx(peer.x, abs=1e-5)


@pytest.mark.parametrize(
    "law", [Weibull(0.7, 9.0), Exponential(9.0), Weibull(3.0, 9.0), Lognormal(1.0, 9.0)]
)
def test_other_hazards_are_seldom_taken_for_a_bathtub(law):
    rng = np.random.default_rng(11)
    assert (
        np.mean(
            fit_law(Bathtub, Case(200, "complete").simulate(law, 100, rng)).status == "no_bathtub"
        )
        > 0.9
    )
    assert (
        fit_law(Bathtub, Case(19, "complete").simulate(law, 1, rng)).status[0] == "too_few_failures"
    )

import numpy as np
import pytest
from scipy import optimize, stats

from fleetlife.analytics.life.figures import (
    bounded_figures,
    bounds_method,
    corrected_shape,
    hazard_bounds,
    likelihood_ratio_level,
    shape_scale_covariance,
    survival_bounds,
)
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.laws import LAWS, Bathtub, Gamma, Lognormal, Normal, Weibull
from fleetlife.analytics.life.sample import Sample
from tests.support.fit_coverage import study
from tests.support.life_samples import Case


def simulate(law, failures, observation, fleets=1):
    return Case(failures, observation).simulate(law, fleets, np.random.default_rng(4))


@pytest.mark.parametrize(("family", "back"), [(Normal, np.array), (Lognormal, np.log)])
def test_bounds_on_a_normal_centre_are_students(family, back):
    ages = np.array([81.0, 95, 102, 110, 133, 99])
    _, lower, upper = bounded_figures(fit_law(family, Sample.of(ages, ages)), 0.9)["median"]
    expected = stats.ttest_1samp(back(ages), 0).confidence_interval(0.9)
    assert np.diff(back([lower[0], upper[0]])) == pytest.approx(np.diff(expected), rel=0.01)
    assert back(lower[0]) == pytest.approx(expected.low, rel=0.002)


@pytest.mark.parametrize("observation", ["complete", "90% censored"])
@pytest.mark.parametrize(("family", "peer"), [(Weibull, stats.weibull_min), (Gamma, stats.gamma)])
def test_b10_bounds_lie_where_scipys_profile_likelihood_says(family, peer, observation):
    sample = simulate(family(2.0, 100.0), 8, observation)
    fit, ages, failed = fit_law(family, sample), sample.lower, sample.failed

    def fall(log_shape, b10):
        shape = np.exp(log_shape)
        law = {"scale": b10 / peer.ppf(0.1, shape)}
        loglik = (
            peer.logpdf(ages[failed], shape, **law).sum()
            + peer.logsf(ages[~failed], shape, **law).sum()
        )
        return 2 * (fit.loglik[0] - loglik)

    for bound in bounded_figures(fit, 0.9)["b10"][1:]:
        least = optimize.minimize_scalar(fall, bounds=(-2, 3), args=(bound[0],)).fun
        assert least == pytest.approx(likelihood_ratio_level(sample.failures, 0.9)[0], rel=0.03)


@pytest.mark.parametrize("family", LAWS.values())
def test_every_law_bounds_every_figure(family):
    truth = Bathtub(0.5, 1000.0, 5.0, 100.0) if family is Bathtub else Weibull(3.0, 100.0)
    large = simulate(truth, 300, "complete").lower
    ages = np.concatenate([large, large[:12], large, [5.0]])
    group = np.repeat(np.arange(4), [300, 12, 300, 1])
    fit = fit_law(family, Sample.of(ages, np.where(group < 3, ages, np.inf), group=group))
    figures = bounded_figures(fit, 0.9, [60, 60, np.nan, 60])
    for name in ("scale", "mean", "variance", "b10", "median", "survival"):
        estimate, lower, upper = (values[:2][fit.ok[:2]] for values in figures[name])
        assert ((lower < estimate) & (estimate < upper)).all()
    assert np.isnan([values[2] for values in figures["survival"]]).all()
    assert np.isfinite(shape_scale_covariance(fit)).all(axis=(1, 2)).tolist() == fit.ok.tolist()
    expected = {"exponential": ["chi_square"] * 4, "bathtub": ["wald", "", "wald", ""]}
    usual = ["wald", "likelihood_ratio", "wald", ""]
    assert bounds_method(fit).tolist() == expected.get(family.name, usual)


def test_curve_bounds_agree_with_those_on_a_mission():
    fit = fit_law(Weibull, simulate(Weibull(2.0, 100.0), 200, "half censored", 2))
    at = (fit, np.array([1, 1]), np.array([0.0, 70.0]), 0.9)
    curves = {"survival": survival_bounds(*at), "hazard": hazard_bounds(*at)}
    mission = np.array(bounded_figures(fit, 0.9, 70.0)["survival"])[:, 1]
    assert pytest.approx(np.array([np.ones(3), mission])) == np.array(curves["survival"]).T
    peer = stats.weibull_min(fit.law.shape[1], scale=fit.law.scale[1])
    estimate, lower, upper = np.array(curves["hazard"])[:, 1]
    assert lower < estimate == pytest.approx(peer.pdf(70) / peer.sf(70))
    assert upper > estimate


@pytest.mark.parametrize(
    ("law", "observation"),
    [
        *((Weibull(2.0, 100.0), seen) for seen in ("complete", "half censored", "90% censored")),
        (Lognormal(2.0, 100.0), "complete"),
        (Gamma(2.0, 100.0), "complete"),
    ],
)
def test_the_corrected_shape_is_nearly_unbiased(law, observation):
    fit = fit_law(type(law), simulate(law, 10, observation, 3000))
    assert abs(np.nanmean(fit.law.shape) - 2) > 0.12
    assert np.nanmean(corrected_shape(fit)) == pytest.approx(2, rel=0.04)


def test_a_quick_calibration():
    for row in study(
        500, [Case(5, "complete"), Case(20, "90% censored"), Case(20, "unknown ages")]
    ):
        assert 0.85 < row["coverage"] < 0.955, row

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fleetlife.analytics.intensity.likelihood import RIDGE, Design, IntensityLikelihood


@pytest.fixture(scope="module")
def design():
    """Unlike assets with late entry, a covariate, and some pieces in which age plays no part."""
    random = np.random.default_rng(1)
    asset = np.repeat(np.arange(12), 6)
    length = 50 * random.weibull(2, 72) * random.lognormal(0, 0.6, 12)[asset]
    start = np.where(random.random(72) < 0.3, 20.0, 0.0)
    failed, is_aged = random.random((2, 72)) < 0.8
    return Design(np.arange(72), asset, start, length, failed, is_aged, {"x": random.random(72)})


def plain_loglik(design, likelihood, point):
    """The frailty is integrated out by quadrature, one asset at a time."""
    level, slope, shape, variance = *point[:2], *np.exp(point[2:])
    start, end = design.start, design.start + design.length
    power = np.where(design.is_aged, shape, 1)
    factor = np.exp(level + slope * design.columns["x"]) / likelihood.gap
    factor /= likelihood.pivot ** (power - 1)
    hazard, cumulative = factor * power * end ** (power - 1), factor * (end**power - start**power)
    own = np.exp(np.linspace(-40, 6, 600))
    weights = stats.gamma.pdf(own, 1 / variance, scale=variance) * own * np.log(own[1] / own[0])
    total = np.log(hazard[design.failed]).sum() - RIDGE * slope**2 / 2
    for rows in design.asset == np.arange(12)[:, None]:
        given_own = own ** design.failed[rows].sum() * np.exp(-own * cumulative[rows].sum())
        total += np.log(weights @ given_own)
    return total


def test_the_peak_is_that_of_a_plain_likelihood_by_a_general_optimiser(design):
    likelihood = IntensityLikelihood(design, frailty=True)
    best = optimize.minimize(lambda point: -plain_loglik(design, likelihood, point), np.zeros(4))
    peak = likelihood.maximise({})
    assert peak.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert_allclose(list(peak.values.values()), best.x, atol=1e-3)


@pytest.mark.parametrize("frailty", [False, True])
def test_the_derivatives_are_exact(design, frailty):
    likelihood = IntensityLikelihood(design, frailty=frailty)
    point = np.array([0.2, -0.3, 0.5, -0.7])[: 3 + frailty]
    _, slope, information = likelihood.derivatives(point)
    for at, step in enumerate(1e-5 * np.eye(len(point))):
        ahead, behind = likelihood.derivatives(point + step), likelihood.derivatives(point - step)
        assert (ahead[0] - behind[0]) / 2e-5 == pytest.approx(slope[at], rel=1e-6)
        assert_allclose((behind[1] - ahead[1]) / 2e-5, information[at], rtol=1e-5, atol=1e-7)
    scores = likelihood.scores(dict(zip(likelihood.names, point, strict=True)))
    assert_allclose(scores.sum(axis=1), slope[:3], atol=1e-3)


def test_cutting_a_life_in_two_changes_nothing(design):
    twice = np.repeat(np.arange(72), 2)
    is_second, half = np.arange(144) % 2 == 1, design.length[twice] / 2
    start, failed = design.start[twice] + is_second * half, design.failed[twice] & is_second
    columns = {"x": design.columns["x"][twice]}
    cut = Design(twice, design.asset[twice], start, half, failed, design.is_aged[twice], columns)
    whole, halves = (IntensityLikelihood(each, frailty=True).maximise({}) for each in (design, cut))
    assert halves.values == pytest.approx(whole.values, rel=1e-9)
    assert_allclose(halves.information, whole.information, rtol=1e-9)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from fleetlife.analytics.life.laws import Bathtub, Exponential, Gamma, Lognormal, Normal, Weibull
from fleetlife.analytics.repairable.renewal import kijima_failures, renewal_curves


@pytest.mark.parametrize("repair", [20.0, 0.01])
def test_exponential_closed_forms(repair):
    curves = renewal_curves(Exponential(100.0), Exponential(repair), 500, mission=24)
    steady = 100 / (100 + repair)
    available = steady + (1 - steady) * np.exp(-(1 / 100 + 1 / repair) * curves.time)
    assert_allclose(curves.availability, available, atol=1e-5)
    assert_allclose(curves.readiness, available * np.exp(-0.24), atol=1e-5)
    assert_allclose(curves.flow, available / 100, rtol=1e-3)


def test_gamma_of_shape_two():
    curves = renewal_curves(Gamma(2.0, 1.0), None, 10)
    rising = -np.expm1(-2 * curves.time)
    assert_allclose(curves.flow, rising / 2, atol=1e-5)
    assert_allclose(curves.expected_failures, curves.time / 2 - rising / 4, atol=1e-5)
    assert_allclose(curves.availability, 1)


def test_an_infinite_density_at_zero():
    curves = renewal_curves(Gamma(0.5, 1.0), None, 5)
    # The k-th failure comes at a gamma time of shape k/2.
    exact = special.gammainc(np.arange(1, 100)[:, None] / 2, curves.time[40::40]).sum(axis=0)
    assert_allclose(curves.expected_failures[40::40], exact, rtol=1e-3)


@pytest.mark.parametrize(
    "life",
    [Weibull(0.5, 9.0), Weibull(3.0, 9.0), Normal(0.6, 9.0), Bathtub(0.6, 30.0, 3.0, 12.0)],
    ids=repr,
)
def test_the_steady_state(life):
    mean, repair = float(np.exp(life.log_area()) / life.survival(0.0)), Lognormal(1.0, 0.5)
    assert renewal_curves(life, None, 80 * mean).flow[-1] == pytest.approx(1 / mean, rel=1e-3)
    curves = renewal_curves(life, repair, 80 * mean, mission=2)
    steady = mean / (mean + repair.mean())
    assert curves.availability[-1] == pytest.approx(steady, rel=1e-4)
    assert curves.readiness[-1] == pytest.approx(steady * life.residual_survival(2.0), rel=1e-3)


@pytest.mark.parametrize("shape", [0.7, 2.0, 5.0])
@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 1])
def test_kijimas_equation_gives_the_mean_of_a_plain_simulation(shape, kept):
    rng, hazards = np.random.default_rng(0), np.array([0.5, 3.0, 10.0])
    now, counts = np.zeros(20_000), np.zeros(3)
    while now.min() ** shape < hazards[-1]:
        draws = rng.standard_exponential(len(now))
        now = (1 - kept) * now + ((kept * now) ** shape + draws) ** (1 / shape)
        counts += (now[:, None] ** shape < hazards).mean(axis=0)
    [expected] = kijima_failures(hazards[None], np.array([shape]), kept)
    assert expected == pytest.approx(counts, rel=0.02)

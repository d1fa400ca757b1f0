import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fleetlife.analytics.life.laws import (
    Bathtub,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Weibull,
    law_named,
)


def test_pump_lives_by_inversion_match_the_published_ones():
    uniform = np.array([0.60, 0.33, 0.55, 0.12, 0.29, 0.50, 0.05, 0.95, 0.07, 0.83])
    published = [71.47, 105.29, 77.32, 145.61, 111.26, 83.26, 173.08, 22.65, 163.07, 43.17]
    lives = Weibull(2.0, 100.0).life_beyond(0.0, -np.log(uniform))
    assert lives == pytest.approx(published, abs=0.005)


def test_pump_figures_match_the_published_ones():
    law = Weibull(1.5595, 117.89)
    assert law.survival(1.2) == pytest.approx(0.9992, abs=5e-5)
    assert law.mean() == pytest.approx(105.96, abs=0.01)


@pytest.mark.parametrize("shape", [0.4, 1.0, 3.0, 40.0])
@pytest.mark.parametrize("time", [1e-7, 30.0, 101.0])
def test_residual_survival_is_the_area_under_the_rest_of_the_curve(shape, time):
    peer = stats.weibull_min(shape, scale=100)
    area, _ = integrate.quad(peer.sf, time, peer.isf(1e-14), points=[200], limit=200)
    assert Weibull(shape, 100.0).residual_survival(time) == pytest.approx(area / peer.mean())


def test_residual_hazard_stays_finite_far_in_the_tail():
    # With shape 2, the residual life is half-normal.
    expected = -stats.norm.logsf(40 * np.sqrt(2)) - np.log(2)
    assert Weibull(2.0, 1.0).residual_cumulative_hazard(40.0) == pytest.approx(expected)


@given(st.floats(0.2, 200), st.floats(1e-3, 1e6), st.floats(1e-6, 300))
def test_inverses_invert(shape, scale, hazard):
    for law in (Weibull(shape, scale), Exponential(scale)):
        assert law.cumulative_hazard(law.age_at(hazard)) == pytest.approx(hazard)
        assert law.residual_cumulative_hazard(law.residual_time_at(hazard)) == pytest.approx(hazard)


def test_a_row_of_fits_names_its_law():
    assert law_named("exponential", 1.0, 50.0) == Exponential(50.0)
    assert law_named("weibull", 2.0, 50.0) == Weibull(2.0, 50.0)
    assert law_named("bathtub", 0.5, 50.0, 3.0, 9.0) == Bathtub(0.5, 50.0, 3.0, 9.0)


PEERS = [
    (Exponential(80.0), stats.expon(scale=80)),
    (Weibull(0.7, 80.0), stats.weibull_min(0.7, scale=80)),
    (Lognormal(0.9, 80.0), stats.lognorm(0.9, scale=80)),
    (Gamma(0.6, 80.0), stats.gamma(0.6, scale=80)),
    (Gamma(9.0, 10.0), stats.gamma(9, scale=10)),
    (Normal(0.5, 80.0), stats.norm(80, 40)),
]
TUBS = [Bathtub(0.5, 1000.0, 5.0, 100.0), Bathtub(0.3, 20.0, 12.0, 150.0)]
EVERY_LAW = [law for law, _ in PEERS] + TUBS


@pytest.mark.parametrize(("law", "peer"), PEERS)
def test_laws_agree_with_scipy(law, peer):
    ages = np.array([0.01, 30, 200, 900])
    assert law.cumulative_hazard(ages) == pytest.approx(-peer.logsf(ages))
    assert law.log_hazard(ages) == pytest.approx(peer.logpdf(ages) - peer.logsf(ages))
    assert (law.mean(), np.exp(law.log_variance())) == pytest.approx(peer.stats())


@pytest.mark.parametrize("law", TUBS)
def test_a_bathtubs_moments_agree_with_quadrature(law):
    mean = integrate.quad(law.survival, 0, 400)[0]
    square = integrate.quad(lambda age: 2 * age * law.survival(age), 0, 400)[0]
    assert (law.mean(), np.exp(law.log_variance())) == pytest.approx((mean, square - mean**2), 1e-5)


@pytest.mark.parametrize("law", EVERY_LAW)
def test_every_residual_life_is_the_area_under_the_curve(law):
    times = np.array([0, 1, 60, 170])
    areas = np.array(
        [integrate.quad(law.survival, time, law.age_at(40.0), points=[200])[0] for time in times]
    )
    assert law.residual_survival(times) == pytest.approx(areas / areas[0], rel=1e-5)
    assert np.exp(law.log_area()) == pytest.approx(areas[0], rel=1e-5)


@pytest.mark.parametrize("law", EVERY_LAW)
def test_every_law_draws_positive_lives_by_inversion(law):
    draws = np.geomspace(1e-6, 200, 30)
    lives = law.life_beyond(0.0, draws)
    assert (lives > 0).all()
    assert law.cumulative_hazard(lives) - law.cumulative_hazard(0.0) == pytest.approx(draws)
    assert law.residual_cumulative_hazard(law.residual_time_at(draws)) == pytest.approx(draws)

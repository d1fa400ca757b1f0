import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fleetlife.analytics.life.laws import Exponential, Weibull, law_named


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

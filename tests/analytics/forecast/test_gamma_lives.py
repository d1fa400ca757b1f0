import numpy as np
from scipy import stats

from fleetlife.analytics.forecast.lives import TabledGamma


def test_tabled_lives_match_scipy_inside_and_outside_the_table():
    rng = np.random.default_rng(0)
    shapes, hazards = np.exp(rng.uniform(-2, 8, 400)), np.exp(rng.uniform(-12, 4, (50, 400)))
    hazards[0, :2] = 0, np.inf
    exact = stats.gamma.isf(np.exp(-hazards[1:]), shapes, scale=7)
    ages = TabledGamma(shapes, 7.0).age_at(hazards)
    assert ages[0, :2].tolist() == [0, np.inf]
    error = np.abs(ages[1:] / exact - 1)
    assert error.max() < 2e-3
    assert np.median(error) < 1e-4

"""Economic lives and fleet sizes against published values."""

import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.decisions.assets import (
    annual_costs,
    chance_of_enough,
    own_factors,
    state_correlation,
)

RUNNING = [100, 120, 140, 180, 230, 280, 340, 400]
RESALE = [300, 150, 75, 37.5, 20, 20, 20, 20]


@pytest.mark.parametrize(
    ("price", "running", "resale", "rate", "years", "cost"),
    [
        (7500, 500 + 1300 * np.arange(8), np.zeros(8), 0.08, 4, 4589.55),
        (600, RUNNING, RESALE, 0, 5, 270),
        (600, RUNNING, RESALE, 0.1, 6, 300.28),
    ],
)
def test_economic_lives_of_the_textbooks(price, running, resale, rate, years, cost):
    annual = annual_costs(price, np.array(running), np.array(resale), rate)
    assert (annual.argmin() + 1, annual.min()) == (years, pytest.approx(cost, abs=0.005))


def test_only_lasting_differences_are_laid_on_the_assets():
    rng, expected = np.random.default_rng(0), np.full(500, 2000.0)
    shape, rate = own_factors(100.0 * rng.poisson(20, 500), expected, 100)
    assert (shape / rate).std() < 0.03
    true = rng.gamma(4, 1 / 4, 500)
    shape, rate = own_factors(100.0 * rng.poisson(20 * true), expected, 100)
    assert np.polyfit(shape / rate, true, 1)[0] == pytest.approx(1, abs=0.07)


def test_the_chance_of_enough_is_binomial_or_beta_binomial():
    assert chance_of_enough(12, 10, 0.9) == pytest.approx(stats.binom.sf(9, 12, 0.9))
    together = stats.betabinom(120, 45, 5)
    assert chance_of_enough(120, 100, 0.9, 1 / 51) == pytest.approx(together.sf(99), abs=0.002)
    out = 120.0 - together.rvs(4000, random_state=1)
    assert state_correlation(out, np.full(4000, 120)) == pytest.approx(1 / 51, rel=0.1)

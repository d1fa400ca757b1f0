import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from fleetlife.analytics.counts import CountRegression


@pytest.mark.parametrize("variance", [0.0, 0.4])
def test_the_regression_agrees_with_a_general_optimiser(variance):
    rng = np.random.default_rng(0)
    exposure, x = rng.uniform(1, 5, (80, 1)), rng.normal(size=(80, 1))
    counts = rng.poisson(exposure * np.exp(0.5 * x) * rng.gamma(2, 0.5, (80, 1)))[:, 0]

    def cost(at):
        mean = exposure[:, 0] * np.exp(at[0] + at[1] * x[:, 0])
        if not variance:
            return -stats.poisson.logpmf(counts, mean).sum()
        return -stats.nbinom.logpmf(counts, 1 / variance, 1 / (1 + variance * mean)).sum()

    regression = CountRegression(counts, counts.sum(keepdims=True), exposure, x, np.zeros(2))
    found = regression.fit(np.zeros(2), np.full(80, variance))
    assert_allclose(found, optimize.minimize(cost, [0, 0]).x, atol=1e-4)

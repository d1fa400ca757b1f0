import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fleetlife.analytics.intensity.policy import best_replacement
from fleetlife.analytics.intensity.policy import cost_rate as tabled_cost_rate
from fleetlife.analytics.life.laws import Exponential, Gamma, Lognormal, Weibull


def best(law, planned, failure, error=0.1):
    covariance = error**2 * np.eye(len(law.parameter_names()))
    return best_replacement(law, covariance, planned, failure, 0.9, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("law", "survival", "failure"),
    [
        *(
            (Weibull(shape, 1000.0), stats.weibull_min(shape, scale=1000).sf, failure)
            for shape, failure in [(2.5, 5), (1.5, 20), (6, 2), (12, 5), (3, 1e6)]
        ),
        (Lognormal(0.3, 1000.0), stats.lognorm(0.3, scale=1000).sf, 5),
        (Gamma(4.0, 250.0), stats.gamma(4, scale=250).sf, 10),
    ],
)
def test_the_age_is_that_of_direct_integration(law, survival, failure):
    def cost_rate(age):
        return (survival(age) + failure * (1 - survival(age))) / integrate.quad(survival, 0, age)[0]

    expected = optimize.minimize_scalar(cost_rate, bounds=(1, 1500))
    found = best(law, 1, failure)
    assert (found.age, found.cost_rate) == pytest.approx((expected.x, expected.fun), rel=1e-4)
    assert found.saving == pytest.approx(1 - expected.fun / cost_rate(1e4), rel=1e-5)
    early = 0.3 * found.age  # where the cost curve begins
    assert tabled_cost_rate(law, early, 1, failure) == pytest.approx(cost_rate(early), rel=1e-4)
    assert found.age_lower < found.age < found.age_upper
    assert found.saving_lower < found.saving < found.saving_upper


@pytest.mark.parametrize(
    ("law", "failure"), [(Exponential(10.0), 50), (Weibull(0.7, 10.0), 50), (Weibull(3.0, 10.0), 1)]
)
def test_nothing_pays_without_wear_or_a_dearer_failure(law, failure):
    found = best(law, 1, failure)
    assert (found.age, found.saving) == (np.inf, 0)

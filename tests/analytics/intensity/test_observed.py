import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.intensity.observed import Spans, stopping
from fleetlife.analytics.intensity.policy import Policies, Population, Practice

COSTS = (1, 8)


def spans_of(ages, failed=True):
    return Spans(np.zeros(len(ages)), ages, np.ones(len(ages)) * failed, np.ones(len(ages)))


def policies_of(spans):
    hazard = spans.hazard(spans.steps(), np.random.default_rng(0))
    practice = Practice(0, spans.end.max(), np.empty(0), None)
    return Policies(Population(hazard), practice, COSTS, 0.9)


def test_the_curve_and_its_cheapest_age_are_those_of_scipys_kaplan_meier():
    rng = np.random.default_rng(1)
    lives = np.minimum(1000 * rng.weibull(5, 4000), 30_000 * rng.weibull(0.5, 4000))
    watched = rng.uniform(0, 3000, 4000)
    ages, failed = np.minimum(lives, watched), lives <= watched
    curve = stats.ecdf(stats.CensoredData.right_censored(ages, ~failed)).sf
    grid = np.arange(1.0, 1500)
    survival = curve.evaluate(grid)
    rates = (8 - 7 * survival) / survival.cumsum()
    policies = policies_of(spans_of(ages, failed))
    found = np.exp(-policies.population.laws.cumulative_hazard(grid)[0])
    assert found == pytest.approx(survival, abs=0.01)
    assert policies.best.lower < grid[rates.argmin()] < policies.best.upper
    assert policies.rate_at(policies.best.value)[0] == pytest.approx(rates.min(), rel=0.02)
    assert policies.unplanned[0] == pytest.approx(rates[-1], rel=0.02)


def test_faults_that_wait_for_a_round_are_not_taken_for_wear():
    rng = np.random.default_rng(2)
    ages = 2190 * rng.geometric(0.4, 400) + rng.normal(0, 24, 400)
    assert policies_of(spans_of(ages)).best.value == np.inf


def test_few_failures_or_unseen_youth_give_no_curve():
    ages = 1000 * np.random.default_rng(3).weibull(3, 200)
    assert spans_of(ages).steps() is not None
    assert spans_of(ages[:20]).steps() is None
    assert spans_of(ages + 5000)._replace(start=np.full(200, 5000.0)).steps() is None


def serviced(failures_by_quarter):
    """A hundred intervals of 400 h, and the failures in each quarter of them."""
    ages = np.repeat([50.0, 150, 250, 350], failures_by_quarter)
    failures = Spans(ages, ages, np.ones(len(ages)), np.ones(len(ages)))
    spans = map(np.concatenate, zip(failures, spans_of(np.full(100, 400.0), False), strict=True))
    return stopping(Spans(*spans), 400, COSTS, np.random.default_rng(0))


def test_stopping_is_costed_by_the_later_half_unless_failures_rise_there():
    harmful = serviced([60, 20, 20, 20])
    assert harmful.is_harmful
    assert harmful.in_use[0] == pytest.approx((100 + 8 * 120) / 40_000)
    assert harmful.stopped[0] == pytest.approx(8 * 80 / 40_000)
    assert not serviced([22, 20, 20, 20]).is_harmful
    assert serviced([60, 10, 10, 30]) is None

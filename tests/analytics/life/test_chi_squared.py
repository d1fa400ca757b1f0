import numpy as np
import pytest

from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.goodness.assessment import assess_fit
from fleetlife.analytics.life.goodness.statistics import GroupedCounts
from fleetlife.analytics.life.laws import Exponential, Weibull
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import FIT_TEST_LEVEL
from tests.analytics.life import simulated

FIFTY = Sample.of(
    [0, 100, 200, 300, 400, 500], [100, 200, 300, 400, 500, np.inf], count=[2, 4, 6, 4, 2, 32]
)


def test_the_fifty_units_of_the_reference():
    table, law = GroupedCounts.of(FIFTY), fit_law(Exponential, FIFTY).law
    unpooled = table.pools(law, fewest_expected=0)
    assert table.statistics(law, unpooled)[0, 2] == pytest.approx(3.390, abs=5e-4)
    assert table.degrees(law, unpooled) == 4
    mean_rate = np.mean(np.array([2, 4, 6, 4, 2]) / [4900, 4600, 4100, 3600, 3300])
    at_mean = table.statistics(Exponential(np.array([1 / mean_rate])), unpooled)
    assert at_mean[0, 0] == pytest.approx(0.0453, abs=5e-5)


def test_cells_are_pooled_until_they_expect_five():
    result = assess_fit(fit_law(Exponential, FIFTY), simulated.generator_of(1))
    assert result.degrees[0, 2] == 1
    assert (result.p_value > FIT_TEST_LEVEL).all()
    richer = assess_fit(fit_law(Weibull, FIFTY), simulated.generator_of(1))
    assert richer.status[0].tolist() == ["ok", "ok", "too_few_cells"]


def inspected(followed, shape, groups):
    rng = np.random.default_rng(1)
    life, last = 100 * rng.weibull(shape, groups * 200), 25.0 * rng.integers(1, 8, groups * 200)
    start, end = (life // 25 * 25, life // 25 * 25 + 25) if followed else (0, last)
    failed, group = life <= last, np.arange(len(life)) // 200
    return Sample.of(np.where(failed, start, last), np.where(failed, end, np.inf), group=group)


@pytest.mark.parametrize("followed", [True, False])
def test_inspections_pass_a_true_law_and_refuse_a_false_one(followed):
    true = assess_fit(fit_law(Exponential, inspected(followed, 1, 80)), simulated.generator_of(80))
    assert "table" in true.method[0, 0]
    assert true.p_value.mean(axis=0) == pytest.approx([0.52] * 3, abs=0.11)
    false = assess_fit(fit_law(Exponential, inspected(followed, 3, 5)), simulated.generator_of(5))
    assert (false.p_value <= FIT_TEST_LEVEL).all()

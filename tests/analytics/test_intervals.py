import numpy as np
import pytest
from scipy import stats

from fleetlife.analytics.intervals import availability_f_bounds, mtbf_bounds, rate_bounds
from fleetlife.schemas.errors import DataError


def test_rate_bounds_are_the_tabled_poisson_limits():
    lower, upper = rate_bounds([10, 0, 1, 10], [1, 1, 1, 100], 0.95)
    assert lower == pytest.approx([4.7954, 0, 0.025318, 0.047954], rel=1e-4)
    assert upper == pytest.approx([18.390, 3.6889, 5.5716, 0.18390], rel=1e-4)


@pytest.mark.parametrize("confidence", [0.8, 0.9, 0.99])
def test_each_mtbf_bound_leaves_its_tail_of_the_poisson_law(confidence):
    failures = np.array([1, 7, 5000])
    lower, upper = mtbf_bounds(failures, 1000, confidence)
    tail = (1 - confidence) / 2
    assert stats.poisson.cdf(failures, 1000 / lower) == pytest.approx(tail)
    assert stats.poisson.sf(failures - 1, 1000 / upper) == pytest.approx(tail)


def test_availability_bounds_cover_at_their_level_with_exponential_repairs():
    rng = np.random.default_rng(0)
    up, down = rng.gamma(8, 95, 20_000), rng.gamma(8, 5, 20_000)
    lower, upper = availability_f_bounds(8, up, down, 0.9)
    assert (lower > 0.95).mean() == pytest.approx(0.05, abs=0.006)
    assert (upper < 0.95).mean() == pytest.approx(0.05, abs=0.006)


def test_no_bound_is_made_up_without_evidence():
    assert mtbf_bounds(0, 10, 0.9).upper == np.inf
    assert np.isnan(rate_bounds([1, np.nan], [0, 1], 0.9)).all()
    assert np.isnan(availability_f_bounds([0, 3, 3], [9, 9, 9], [1, 0, np.nan], 0.9)).all()


@pytest.mark.parametrize(("failures", "confidence"), [(-1, 0.9), (1, 90)])
def test_impossible_arguments_are_refused(failures, confidence):
    with pytest.raises(DataError):
        rate_bounds(failures, 1, confidence)

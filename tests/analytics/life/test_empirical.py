import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fleetlife.analytics.life.nonparametric import age_edges, kaplan_meier, tally_by_age
from fleetlife.analytics.life.sample import Sample
from tests.analytics.life import simulated

observations = st.lists(
    st.tuples(st.integers(0, 6), st.integers(1, 8), st.booleans(), st.integers(1, 3)),
    min_size=1,
    max_size=25,
)


def sample_of(rows):
    entry, length, failed, count = np.array(rows).T
    time = entry + length
    return Sample.of(time, np.where(failed, time, np.inf), entry=entry, count=count)


def test_grouped_counts_give_the_published_curves():
    ages = np.arange(0.0, 600, 100)
    sample = Sample.of(ages, [*ages[1:], np.inf], count=[2, 4, 6, 4, 2, 32])
    tally = tally_by_age(sample, ages)
    hazard = 1000 * tally.failures / tally.exposure
    assert hazard == pytest.approx([0.408, 0.870, 1.463, 1.111, 0.606], abs=5e-4)
    assert kaplan_meier(sample, 0.9).survival[-1] == pytest.approx(0.64)


def test_kaplan_meier_and_its_bounds_agree_with_scipy():
    sample = simulated.lives(np.random.default_rng(1), 1.5, 1, 80, limit=np.linspace(1, 120, 80))
    curve = kaplan_meier(sample, 0.9)
    peer = stats.ecdf(stats.CensoredData.right_censored(sample.lower, ~sample.failed)).sf
    with pytest.warns(RuntimeWarning, match="undefined at some"):
        bounds = peer.confidence_interval(0.9, method="log-log")
    inside = curve.survival > 0
    inside[0] = False
    assert curve.survival == pytest.approx(peer.evaluate(curve.age))
    assert curve.survival_lower[inside] == pytest.approx(bounds.low.evaluate(curve.age[inside]))
    assert curve.survival_upper[inside] == pytest.approx(bounds.high.evaluate(curve.age[inside]))


@given(observations)
def test_truncated_curve_matches_counting_by_hand(rows):
    sample = sample_of(rows)
    curve, survival = kaplan_meier(sample, 0.9), 1.0
    for age, found in zip(curve.age[1:], curve.survival[1:], strict=True):
        at_risk = sample.count[(sample.entry < age) & (age <= sample.lower)].sum()
        survival *= 1 - sample.count[sample.upper == age].sum() / at_risk
        assert found == pytest.approx(survival)
    ordered = [0 * curve.age, curve.survival_lower, curve.survival, curve.survival_upper]
    assert (np.diff([*ordered, np.ones_like(curve.age)], axis=0) >= 0).all()


@given(observations)
def test_intervals_account_for_every_failure_and_all_exposure(rows):
    sample = sample_of(rows)
    tally = tally_by_age(sample, age_edges(sample))
    overlap = np.minimum(sample.lower, tally.age_to[:, None]) - np.maximum(
        sample.entry, tally.age_from[:, None]
    )
    assert tally.exposure == pytest.approx(overlap.clip(min=0) @ sample.count)
    assert tally.exposure.sum() == pytest.approx(sample.exposure[0])
    assert tally.failures.sum() == sample.failures[0]


def test_a_long_curve_is_thinned_without_losing_failures():
    sample = simulated.complete(np.random.default_rng(2), 1.0, 1, 5000)
    curve = kaplan_meier(sample, 0.9)
    assert len(curve.age) <= 202
    assert curve.survival == pytest.approx(1 - np.cumsum(curve.failures) / 5000)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from fleetlife.analytics.life.nonparametric import kaplan_meier, turnbull
from fleetlife.analytics.life.sample import Sample


def test_one_inspection_of_each_unit_gives_the_isotonic_regression():
    age = np.array([4.0, 10, 14, 18, 22, 26])
    cracked, seen = np.array([1, 4, 2, 7, 5, 9]), np.array([39, 53, 33, 73, 30, 39])
    sample = Sample.of(
        np.concatenate([0 * age, age]),
        np.concatenate([age, np.inf + age]),
        count=np.concatenate([cracked, seen - cracked]),
    )
    curve = turnbull(sample, 0.9).curve
    at_inspections = curve.survival[np.searchsorted(curve.age, age, side="right") - 1]
    expected = optimize.isotonic_regression(cracked / seen, weights=seen).x
    assert 1 - at_inspections == pytest.approx(expected, abs=1e-6)


@given(st.integers(0, 10_000), st.booleans())
def test_exact_ages_give_kaplan_meier_with_greenwood_s_bounds(seed, truncated):
    rng = np.random.default_rng(seed)
    entry = truncated * rng.uniform(0, 0.5, 40) * (np.arange(40) % 2)
    time = np.append(entry[:-1] + rng.exponential(size=39), 20)
    failed = np.append([True, *(rng.random(38) < 0.7)], False)
    sample = Sample.of(time, np.where(failed, time, np.inf), entry=entry)
    found, expected = turnbull(sample, 0.9).curve, kaplan_meier(sample, 0.9)
    for name in ("age", "survival", "survival_lower", "survival_upper"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name)[:-1], abs=1e-5)

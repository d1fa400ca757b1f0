import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fleetlife.analytics.forecast.lives import EmpiricalLife, lives_left
from fleetlife.schemas.errors import DataError


def empirical(time, failed=True, entry=0.0, age_known=True):
    columns = np.broadcast_arrays(entry, np.asarray(time, dtype=float), failed, age_known, 1.0)
    return EmpiricalLife.from_lifetimes(*columns)


def drawn_lives(model, age, known=True):
    rng = np.random.default_rng(0)
    lives, ages = model.draw(200, rng), np.full(200, age, dtype=float)
    draws = rng.standard_exponential((200, 200))
    return lives_left(lives, ages, np.full(200, known), draws, np.full(200, 1e15)).ravel()


@pytest.mark.parametrize("age", [0, 300])
def test_recovers_a_bathtub_from_censored_and_truncated_lifetimes(age):
    early, worn = stats.weibull_min(0.6, scale=2000), stats.weibull_min(4, scale=900)
    rng = np.random.default_rng(0)
    life = np.minimum(early.rvs(20_000, rng), worn.rvs(20_000, rng))
    entry = rng.choice([0.0, 200], 20_000)
    limit = entry + rng.uniform(0, 2500, 20_000)
    seen = life > entry
    model = empirical(np.minimum(life, limit)[seen], (life < limit)[seen], entry[seen])

    def failed_within(time):
        return 1 - early.sf(age + time) * worn.sf(age + time) / (early.sf(age) * worn.sf(age))

    assert stats.kstest(drawn_lives(model, age), failed_within).statistic < 0.02


def test_lives_recorded_to_the_day_keep_their_mean():
    time = 24.0 * np.random.default_rng(0).geometric(0.3, 5000)
    assert drawn_lives(empirical(time), 0).mean() == pytest.approx(time.mean(), rel=0.03)


def test_lifetimes_of_unknown_age_have_their_own_hazard():
    rng = np.random.default_rng(0)
    time = np.concatenate([rng.exponential(10, 4000), rng.exponential(500, 4000)])
    model = empirical(time, age_known=np.arange(8000) < 4000)
    assert drawn_lives(model, 0).mean() == pytest.approx(10, rel=0.06)
    assert drawn_lives(model, 0, known=False).mean() == pytest.approx(500, rel=0.06)


def test_needs_a_failure():
    with pytest.raises(DataError, match="at least one failure"):
        empirical([5, 8], failed=False)


@given(st.lists(st.sampled_from([0, 1, 24, 24.5, 1e6]), max_size=80), st.sampled_from([1, 3600]))
def test_lives_are_finite_and_follow_the_time_unit(ages, unit):
    time = np.array([*ages, 2.0])
    left = drawn_lives(empirical(time), 0)
    assert np.isfinite(left).all()
    assert (left >= 0).all()
    np.testing.assert_allclose(drawn_lives(empirical(time * unit), 0), left * unit, rtol=1e-6)

import numpy as np
import pytest
from scipy import special

from fleetlife.analytics.forecast.backtest import down_hours
from fleetlife.analytics.forecast.history import Failures, ServiceIntervals, ServiceRecord
from fleetlife.analytics.forecast.rates import amplitudes, phasors
from fleetlife.analytics.forecast.renewal import renewal_moments


def history_of(times, days, repair_days=lambda count: np.zeros(count)):
    asset, day = np.nonzero(times < days)[0], times[times < days]
    asset, day, repairs = asset[day.argsort()], np.sort(day), repair_days(len(day))
    assets, failures = len(times), Failures(day, asset, day, day + repairs, repairs)
    intervals = ServiceIntervals(np.arange(assets), np.zeros(assets), np.full(assets, np.inf))
    return ServiceRecord(
        days, np.arange(days + 999.0), failures, intervals, np.zeros(assets), 0, True
    )


@pytest.mark.parametrize("shape", [0.7, 1, 3])
@pytest.mark.parametrize("life", [10, 100, 500])
def test_renewal_moments_match_a_plain_simulation(shape, life):
    rng, origin, ahead = np.random.default_rng(0), np.array([400.0]), np.array([[30.0, 90.0]])
    lives = rng.weibull(shape, (20 * life, 1500 // life + 10))
    times = (life / special.gamma(1 + 1 / shape) * lives).cumsum(axis=1)
    history = history_of(times, 400)
    moments = renewal_moments(history, origin, history.risk_set(origin), ahead)
    actual = ((times[..., None] >= 400) & (times[..., None] < 400 + ahead)).sum(axis=(0, 1))
    assert (np.abs(moments.mean - actual) < 3 * np.sqrt(moments.variance)).all()
    if shape == 1:
        counting = moments.mean * (1 + moments.mean / len(history.failures.day))
        assert moments.variance == pytest.approx(counting, rel=0.2)


@pytest.mark.parametrize("count", [2, 200])
def test_downtime_matches_a_plain_compound_sum(count):
    rng = np.random.default_rng(0)
    history = history_of(rng.uniform(0, 10, (9000, 1)), 9000, lambda n: rng.lognormal(-1, 1.4, n))
    drawn = down_hours(history, 9000, np.array([30.0]), np.full((1, 8000, 1), count), rng)
    repairs = rng.choice(history.failures.repair_days, (8000, count))
    plain = 24 * np.minimum(repairs, rng.uniform(0, 30, repairs.shape)).sum(axis=1)
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(drawn, levels) == pytest.approx(np.quantile(plain, levels), rel=0.08)


def test_a_burst_before_the_window_leaves_no_cycle_behind():
    counts, days = np.append(np.full(5, 70.0), np.zeros(687)), np.arange(692.0)
    assert not amplitudes(counts, np.ones(692), phasors(days), np.array([692])).any()

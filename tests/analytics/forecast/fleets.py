"""Small fleets for the simulator's tests."""

import numpy as np
from scipy import stats

from fleetlife.analytics.forecast.fleet import AssetStates, TimeGrid
from fleetlife.analytics.forecast.repairs import RepairHistory


def states(
    count,
    age=0.0,
    age_known=True,
    down=False,
    down_for_hours=0.0,
    retires_in=np.inf,
    usage_rate=1.0,
):
    columns = (age, age_known, down, down_for_hours, retires_in, usage_rate, np.arange(count), 0.0)
    return AssetStates(*(np.broadcast_to(column, count) for column in columns))


def grid_at(hours):
    hours = np.array(hours, dtype=float)
    return TimeGrid(hours / 24, hours, {round(each / 24): n for n, each in enumerate(hours)})


def finished(hours):
    return RepairHistory(np.asarray(hours, dtype=float), np.empty(0))


def quantiles(law, count=4000):
    return law.ppf((np.arange(count) + 0.5) / count)


def assert_mean(replicates, expected, other_error=0.0):
    """The replicates' mean is within four Monte Carlo errors, and that is a real constraint."""
    error = np.hypot(stats.sem(replicates), other_error)
    assert np.all(np.abs(replicates.mean(axis=0) - expected) <= 4 * error)
    assert np.all(error < 0.03 * np.abs(expected))

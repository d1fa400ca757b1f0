"""Fast estimates for particular laws.

A shortcut puts each interval at its middle and takes unknown ages for new. It reports convergence
only for groups where that changes nothing; for the rest it is where the general optimiser starts.
"""

from collections.abc import Callable

import numpy as np

from fleetlife.analytics.life.laws import Exponential, Floats, Law, Weibull
from fleetlife.analytics.life.optimiser import Optimum
from fleetlife.analytics.life.sample import Sample

_MOST_STEPS = 40


def _exponential(sample: Sample, tolerance: float) -> Optimum:
    """The mean is exposure ÷ failures, whatever the ages."""
    logs = np.log(sample.exposure / sample.failures)[:, None]
    return Optimum(logs, sample.failures[:, None, None], sample.total(sample.in_interval) == 0)


def _weibull(sample: Sample, tolerance: float) -> Optimum:
    """Newton's method on the shape alone: given it, scale^shape = Σ(t^shape − entry^shape) ÷ r."""
    # Ages are taken as shares of the group's greatest, so that no power overflows.
    oldest = sample.greatest(sample.midpoint)
    late = sample.rows(sample.entry > 0)
    log_ages = np.log(np.maximum(sample.midpoint / oldest[sample.group], 1e-300))
    log_entries = np.log(late.entry / oldest[late.group])
    failures = sample.failures
    mean_log_failure = sample.total(log_ages * sample.failed) / failures

    log_shape = np.zeros(sample.groups)
    converged = np.zeros(sample.groups, bool)
    for _ in range(_MOST_STEPS):
        shape = np.exp(log_shape)
        sums = _power_sums(sample, log_ages, shape)
        if len(log_entries):
            sums -= _power_sums(late, log_entries, shape)
        mean, square = sums[1:] / sums[0]
        # Minus the profile's second derivative in ln shape, for each failure, at the optimum.
        bend = 1 + shape**2 * (square - mean**2)
        step = np.clip((1 + shape * (mean_log_failure - mean)) / np.abs(bend), -1, 1)
        converged |= np.abs(step) < tolerance**2
        if np.all(converged | np.isnan(step)):
            break
        log_shape += np.where(converged, 0, step)

    log_scale = np.log(sums[0] / failures) / shape
    offset = shape * (mean - log_scale)
    information = failures * np.array(
        [[bend + offset**2, -shape * offset], [-shape * offset, shape**2]]
    )
    return Optimum(
        np.stack([np.log(shape), log_scale + np.log(oldest)], axis=1),
        np.moveaxis(information, -1, 0),
        converged & (sample.total(sample.in_interval | ~sample.age_known) == 0),
    )


def _power_sums(sample: Sample, log_ages: Floats, shape: Floats) -> Floats:
    """Each group's Σ t^shape, and its first two derivatives in the shape."""
    power = np.exp(shape[sample.group] * log_ages)
    first = power * log_ages
    return np.array([sample.total(power), sample.total(first), sample.total(first * log_ages)])


SHORTCUTS: dict[type[Law], Callable[[Sample, float], Optimum]] = {
    Exponential: _exponential,
    Weibull: _weibull,
}

"""Newton's method on the log parameters of any law, for all groups at once."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fleetlife.analytics.life.laws import Floats, Law
from fleetlife.analytics.life.likelihood import Likelihood
from fleetlife.analytics.life.sample import Flags

_DIFFERENCE = 5e-5
_MOST_STEPS = 60
_MOST_HALVINGS = 25
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Optimum:
    """Each group's log parameters, and the observed information about them."""

    logs: Floats
    information: Floats
    converged: Flags


def maximise(likelihood: Likelihood, start: Law, tolerance: float) -> Optimum:
    """Climb from `start`. A group leaves the batch once its step is shorter than `tolerance`."""
    family, logs = type(start), start.logs()
    information = np.full((*logs.shape, logs.shape[1]), np.nan)
    converged = np.zeros(len(logs), bool)
    active = np.arange(len(logs))
    with np.errstate(all="ignore"):
        value = likelihood(start)
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            slope, curvature = _derivatives(likelihood, family, logs[active], value)
            information[active] = curvature
            step = _uphill_step(slope, curvature)
            length = np.abs(step).max(axis=1)
            arrived = length < tolerance
            converged[active[arrived]] = True
            logs[active[arrived]] += step[arrived]

            going = length >= tolerance
            likelihood, active = likelihood.subset(going), active[going]
            logs[active], value, moved = _search_line(
                likelihood, family, logs[active], value[going], step[going]
            )
            likelihood, active, value = likelihood.subset(moved), active[moved], value[moved]
    return Optimum(logs, information, converged)


def _derivatives(
    likelihood: Likelihood, family: type[Law], logs: Floats, value: Floats
) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, by differences, so that a law need supply neither."""
    size = logs.shape[1]
    shifts = _DIFFERENCE * np.eye(size)

    def rise(shift: Floats) -> Floats:
        return likelihood(family.from_logs(logs + shift)) - value

    ahead = np.stack([rise(shift) for shift in shifts], axis=1)
    behind = np.stack([rise(-shift) for shift in shifts], axis=1)
    second = np.empty((len(logs), size, size))
    second[:, np.arange(size), np.arange(size)] = ahead + behind
    for i, j in combinations(range(size), 2):
        both = rise(shifts[i] + shifts[j]) + rise(-shifts[i] - shifts[j])
        second[:, i, j] = second[:, j, i] = (both - second[:, i, i] - second[:, j, j]) / 2
    return (ahead - behind) / (2 * _DIFFERENCE), -second / _DIFFERENCE**2


def _uphill_step(slope: Floats, curvature: Floats) -> Floats:
    """Newton's step, turned uphill where the surface is not concave; NaN where it is undefined."""
    defined = np.isfinite(curvature.sum(axis=(1, 2)))
    strength, axes = np.linalg.eigh(np.where(defined[:, None, None], curvature, 0.0))
    along = np.einsum("gij,gi->gj", axes, slope) / np.maximum(np.abs(strength), 1e-8)
    step = np.einsum("gij,gj->gi", axes, along)
    step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
    return np.where(defined[:, None], step, np.nan)


def _search_line(
    likelihood: Likelihood, family: type[Law], logs: Floats, value: Floats, step: Floats
) -> tuple[Floats, Floats, Flags]:
    """Halve each step until it does no harm. Gives the new points, their values, and who moved."""
    moved = np.zeros(len(logs), bool)
    waiting = np.arange(len(logs))
    for halvings in range(_MOST_HALVINGS):
        trial = logs[waiting] + step[waiting] / 2**halvings
        reached = likelihood(family.from_logs(trial))
        better = reached >= value[waiting] - 1e-13 * np.abs(value[waiting])
        done = waiting[better]
        logs[done], value[done], moved[done] = trial[better], reached[better], True
        if better.all():
            break
        likelihood, waiting = likelihood.subset(~better), waiting[~better]
    return logs, value, moved

"""Newton's method for many maximum-likelihood problems at once, and bisection for many roots.

Each problem takes its own steps and stops by its own convergence, and no sum runs across problems.
So its estimate is the same to the last bit, whichever others share the batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Flags, Floats, Indices

# From points (problems, parameters) and the numbers of their problems, to each one's
# log-likelihood, gradient and observed information.
Derivatives = Callable[[Floats, Indices], tuple[Floats, Floats, Floats]]

# A search that must shorten its step to less than this share has stalled.
_LEAST_SHARE_OF_STEP = 1e-4
# A search may pass through implausible points, but one that stays there is running off.
_MOST_IMPLAUSIBLE_STEPS = 3
# The last step is taken unchecked, so it is kept this short.
_LONGEST_LAST_STEP = 0.05


@dataclass(frozen=True)
class Maximum:
    """By problem: the log parameters reached, with the log-likelihood and information there."""

    logs: Floats
    loglik: Floats
    information: Floats
    converged: Flags


def maximise(
    derivatives: Derivatives,
    start: Floats,
    *,
    tolerance: float = 0.0,
    least_score: float = 0.0,
    most_steps: int = 80,
    longest_step: float = 2.0,
    shortening: float = 0.3,
    is_plausible: Callable[[Floats], Flags] | None = None,
    bar: float | None = None,
) -> Maximum:
    """Climb each problem's log-likelihood, in the logarithms of its parameters.

    The last step is still taken, so the error left is about the square of what ended the search.

    Args:
        derivatives: Called with the problems that are still searching.
        start: The first points, shape (problems, parameters).
        tolerance: A problem has converged once no parameter's step is this long,
        least_score: or once the score statistic, twice the gain that the step expects, is less.
        most_steps: A search gives up after so many trials.
        longest_step: The cap on a step: far from the maximum, a full one can overflow.
        shortening: The factor on a step that does not climb.
        is_plausible: Flags the points from which a search is worth going on.
        bar: A search also gives up once it clearly cannot reach this log-likelihood.
    """
    problems, here = np.arange(len(start)), start
    share, strikes = np.ones(len(start)), np.zeros(len(start))
    with np.errstate(all="ignore"):
        value, slope, information = derivatives(here, problems)
        found = Maximum(start.copy(), value.copy(), information.copy(), np.zeros(len(start), bool))
        for steps_left in range(most_steps, -1, -1):
            step = _uphill_step(slope, information)
            length, score = np.abs(step).max(axis=1), (step * slope).sum(axis=1)
            arrived = (length < tolerance) | (np.abs(score) < least_score)
            going = ~arrived & np.isfinite(score) & (share > _LEAST_SHARE_OF_STEP)
            going &= (strikes < _MOST_IMPLAUSIBLE_STEPS) & (steps_left > 0)
            if bar is not None:
                going &= value + 2 * score + 0.5 >= bar
            if not going.all():
                last = step.clip(-_LONGEST_LAST_STEP, _LONGEST_LAST_STEP)
                found.logs[problems] = np.where(arrived[:, None], here + last, here)
                found.loglik[problems] = np.where(arrived, value + score / 2, value)
                found.information[problems], found.converged[problems] = information, arrived
                if not going.any():
                    break
                problems, here, value, slope = (x[going] for x in (problems, here, value, slope))
                information, step, length = information[going], step[going], length[going]
                share, strikes = share[going], strikes[going]

            trial = here + step * (share / np.maximum(1, length / longest_step))[:, None]
            reached, gradient, curvature = derivatives(trial, problems)
            # Close to the maximum, rounding hides the gain.
            better = reached >= value - 1e-11 * (1 + np.abs(value))
            better &= np.isfinite(reached + curvature.sum(axis=(1, 2)))
            if better.all():
                here, value, slope, information = trial, reached, gradient, curvature
            else:
                here = np.where(better[:, None], trial, here)
                value = np.where(better, reached, value)
                slope = np.where(better[:, None], gradient, slope)
                information = np.where(better[:, None, None], curvature, information)
            share = np.where(better, np.minimum(share / shortening, 1), share * shortening)
            if is_plausible is not None:
                strikes = np.where(is_plausible(here), 0, strikes + better)
    return found


def covariance_from(information: Floats) -> Floats:
    """The inverse of each matrix of observed information; NaN where there is no maximum."""
    if information.shape[1] == 1:
        return 1 / np.where(information > 0, information, np.nan)
    if information.shape[1] == 2:
        a, b, c = information[:, 0, 0], information[:, 0, 1], information[:, 1, 1]
        determinant = np.where((a > 0) & (a * c > b * b), a * c - b * b, np.nan)
        return (np.array([[c, -b], [-b, a]]) / determinant).T
    strength, axes = np.linalg.eigh(np.nan_to_num(information, posinf=0.0, neginf=0.0))
    return axes / np.where(strength > 0, strength, np.nan)[:, None] @ axes.mT


def bisect(
    lies_above: Callable[[Floats], Flags], low: ArrayLike, high: ArrayLike, halvings: int = 50
) -> Floats:
    """Each root between `low` and `high`, rounded up. `lies_above(x)` says if it is above x."""
    below, above = np.asarray(low, float), np.asarray(high, float)
    for _ in range(halvings):
        middle = (below + above) / 2
        is_above = lies_above(middle)
        below, above = np.where(is_above, middle, below), np.where(is_above, above, middle)
    return above


def _uphill_step(slope: Floats, information: Floats) -> Floats:
    """Newton's step, turned uphill where the surface is not concave; NaN where it is undefined."""
    step, turned = np.full(slope.shape, np.nan), np.isfinite(information.sum(axis=(1, 2)))
    # The closed form is far quicker than a decomposition.
    if slope.shape[1] <= 2:
        step = (covariance_from(information) * slope[:, None]).sum(axis=2)
        turned &= np.isnan(step[:, 0])
    if turned.any():
        strength, axes = np.linalg.eigh(information[turned])
        along = slope[turned, None] @ axes / np.maximum(np.abs(strength), 1e-9)[:, None]
        step[turned] = (along @ axes.mT)[:, 0]
    return step

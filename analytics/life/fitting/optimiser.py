"""Newton's method on the log parameters of any law, for all groups at once."""

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.fitting.likelihood import Likelihood
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.optimum import Optimum

# A search that must shorten Newton's step further than this has stalled.
_SMALLEST_SHARE_OF_STEP = 1e-4
# The cap on a step in a log parameter: far from the maximum, a full step can overflow.
_LONGEST_STEP = 2.0


def maximise(
    likelihood: Likelihood, start: Law, tolerance: float, most_steps: int = Law.most_newton_steps
) -> Optimum:
    """Climb from `start`. A group leaves the batch once its step is shorter than `tolerance`."""
    family, logs = type(start), start.logs()
    converged, active = np.zeros(len(logs), bool), np.arange(len(logs))
    share, implausible_steps = np.ones(len(logs)), np.zeros(len(logs), np.intp)
    with np.errstate(all="ignore"):
        value, slope, information = likelihood.derivatives(start)
        step = _uphill_step(slope, information)
        for _ in range(most_steps):
            length = np.abs(step[active]).max(axis=1)
            arrived = active[length < tolerance]
            converged[arrived] = True
            logs[arrived] += step[arrived]
            searching = (share[active] > _SMALLEST_SHARE_OF_STEP) & (implausible_steps[active] < 3)
            going = (length >= tolerance) & searching
            if not going.any():
                break
            likelihood, active = likelihood.subset(going), active[going]

            trial = logs[active] + share[active, None] * step[active]
            reached, slope, curvature = likelihood.derivatives(family.from_logs(trial))
            # Close to the peak, rounding hides the gain.
            better = reached >= value[active] - 1e-11 * (1 + np.abs(value[active]))
            better &= np.isfinite(curvature.sum(axis=(1, 2)))
            moved = active[better]
            logs[moved], value[moved] = trial[better], reached[better]
            information[moved] = curvature[better]
            step[moved] = _uphill_step(slope[better], curvature[better])
            implausible_steps[moved] = np.where(
                family.from_logs(logs[moved]).is_plausible(), 0, implausible_steps[moved] + 1
            )
            share[active] = np.where(better, np.minimum(3 * share[active], 1), share[active] / 3)
    return Optimum(logs, information, converged)


def inverse(information: Floats) -> Floats:
    """The covariance; NaN where the surface has no peak."""
    if information.shape[1] == 1:
        return 1 / np.where(information > 0, information, np.nan)
    if information.shape[1] == 2:
        (a, b), (_, c) = np.moveaxis(information, 0, -1)
        determinant = np.where((a > 0) & (a * c > b * b), a * c - b * b, np.nan)
        return np.moveaxis(np.array([[c, -b], [-b, a]]) / determinant, -1, 0)
    strength, axes = np.linalg.eigh(np.nan_to_num(information, posinf=0.0, neginf=0.0))
    variance = 1 / np.where(strength > 0, strength, np.nan)
    return np.einsum("gik,gk,gjk->gij", axes, variance, axes)


def _uphill_step(slope: Floats, curvature: Floats) -> Floats:
    """Newton's step, turned uphill where the surface is not concave; NaN where it is undefined."""
    step = np.einsum("gij,gj->gi", inverse(curvature), slope)
    turned = np.isnan(step[:, 0]) & np.isfinite(curvature.sum(axis=(1, 2)))
    if turned.any():
        strength, axes = np.linalg.eigh(curvature[turned])
        along = np.einsum("gij,gi->gj", axes, slope[turned]) / np.maximum(np.abs(strength), 1e-8)
        step[turned] = np.einsum("gij,gj->gi", axes, along)
    return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)

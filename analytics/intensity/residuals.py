"""Test a model on its rescaled residuals.

If the model holds, the intensity that an asset gathers between two failures is exponential with a
mean of 1 (Ogata, 1988). With a frailty, that is the intensity given the asset's record so far.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.intensity.estimates import Fit
from fleetlife.analytics.intensity.likelihood import FRAILTY

# A misfit misleads if it puts a tenth of the failures at the wrong ages, and is beyond chance.
LARGEST_MISFIT = 0.1
_LEVEL = 0.01
_FEWEST_FAILURES = 10


class Misfit(NamedTuple):
    """Kolmogorov's D, its p-value, and the likely cause if the misfit is real and large."""

    distance: float
    p_value: float
    cause: str | None


def rescaled_residuals(fit: Fit) -> tuple[Floats, Flags]:
    """The intensity gathered up to each failure or end of observation, and which it is."""
    design = fit.likelihood.design
    opens_asset = np.diff(design.asset, prepend=-1) != 0
    starts = np.flatnonzero(opens_asset | np.append(False, design.failed[:-1]))
    gathered = np.add.reduceat(fit.hazards, starts)
    if fit.structure.frailty:
        prior = np.exp(-fit.peak.values[FRAILTY])
        first = np.flatnonzero(opens_asset[starts])[design.asset[starts]]
        before = gathered.cumsum() - gathered
        failures, before = np.arange(len(starts)) - first, before - before[first]
        gathered = (prior + failures) * np.log1p(gathered / (prior + before))
    return gathered, np.logical_or.reduceat(design.failed, starts)


def comes_in_runs(fit: Fit) -> bool:
    """Whether a short gap tends to follow a short one, as under a level that wanders.

    This is the score test for the last residual as a covariate of the next.
    """
    residuals, failed = rescaled_residuals(fit)
    follows = np.flatnonzero(failed[:-1]) + 1
    shortness = np.exp(-residuals[follows - 1])
    shortness -= shortness @ residuals[follows] / max(residuals[follows].sum(), 1e-300)
    error = np.sqrt(shortness**2 @ residuals[follows])
    return bool(shortness @ failed[follows] > -special.ndtri(_LEVEL) * error)


def misfit_of(fit: Fit) -> Misfit | None:
    """None if there are too few failures to tell.

    The total time on test makes censored exponential lives uniform (Barlow and Campo, 1975),
    whatever their fitted level. Other fitted parameters make the test err on the model's side.
    """
    residuals, failed = rescaled_residuals(fit)
    count, order = int(failed.sum()), np.argsort(residuals)
    if count < _FEWEST_FAILURES:
        return None
    residuals = residuals[order]
    on_test = residuals.cumsum() + residuals * np.arange(len(residuals))[::-1]
    uniform = on_test[failed[order]] / on_test[-1]
    excess = (np.arange(count) + 0.5) / count - uniform
    worst = int(abs(excess).argmax())
    distance = float(abs(excess[worst]) + 0.5 / count)
    p_value = float(special.kolmogorov(np.sqrt(count) * distance))
    misleads = distance > LARGEST_MISFIT and p_value < _LEVEL
    cause = _cause(excess[worst] > 0, uniform[worst], fit.shape) if misleads else None
    return Misfit(distance, p_value, cause)


def _cause(too_many: bool, place: float, shape: float) -> str:
    """From where the misfit is greatest, and whether too many failures have come by then."""
    # A shape below 1 that bursts have forced on the fit errs on either side.
    if shape < 1 or (too_many and place < 0.25 and shape == 1):
        return "failures come in bursts, as when one fault is logged several times"
    if too_many:
        return "short and long lives are mixed, as when several modes or kinds of part are pooled"
    return "short lives are rarer than the model allows, as when faults are found on regular rounds"

"""What the sums and extremes of a fleet's repair times say about their mean, with no law."""

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.intervals.dispersion import student_factor
from fleetlife.analytics.intervals.repair_mean import RepairDurations
from fleetlife.analytics.intervals.textbook import Bounds, positive, tail_probability

# In standard errors. The statistic is skewed, so independent repairs pass 2 too often.
_CLEARLY_ALIKE = 3.0


def gamma_factors(
    repairs: RepairDurations, design_effect: Floats, rate_variance: Floats, confidence: float
) -> Bounds:
    """Fay and Feuer's (1997) bounds on truth ÷ estimate for each fleet's mean repair.

    The upper one allows for one more repair as long as the longest, at half weight, as a mid-p
    bound does. `design_effect` multiplies the variance of the mean. With the relative variance of a
    failure rate as `rate_variance`, the bounds are on that rate times the mean. Both have the shape
    (fleets,).
    """
    fleets, tail = len(design_effect), tail_probability(confidence)
    count, deviation = _deviations(repairs, fleets)
    variance = design_effect * np.bincount(repairs.fleet, deviation**2, fleets) / count**2
    longest = np.zeros(fleets)
    np.maximum.at(longest, repairs.fleet, deviation)
    step = longest / count

    def quantile(mean: Floats | float, spread: Floats, level: float) -> Floats:
        shape = 1 / positive((1 + spread / mean**2) * (1 + rate_variance) - 1)
        return mean * special.gammaincinv(shape, level) / shape

    return Bounds(
        quantile(1.0, variance, tail), quantile(1 + step / 2, variance + step**2 / 2, 1 - tail)
    )


def design_effect(repairs: RepairDurations, fleets: int, confidence: float) -> Floats:
    """The factor on the variance of each fleet's mean repair, where a group's repairs are alike.

    It is the cluster-robust variance over the plain one, for the grouping that gives the most, and
    1 where chance could explain it. The outages of one storm, say, all last about as long.
    """
    _, deviation = _deviations(repairs, fleets)
    squares = deviation**2
    plain = positive(np.bincount(repairs.fleet, squares, fleets))
    fourth = np.bincount(repairs.fleet, squares**2, fleets)
    effect = np.ones(fleets)
    for group in repairs.groups:
        owner = np.zeros(group.max(initial=-1) + 1, np.intp)
        owner[group] = repairs.fleet
        between, within, between_fourth, within_fourth = _moments(group, owner, deviation, fleets)
        error = np.sqrt(2 * np.maximum(within_fourth - fourth, 0))
        is_clear = between - within > _CLEARLY_ALIKE * error + 1e-9 * plain
        groups = positive(np.bincount(owner, np.bincount(group) > 0, fleets) - 1)
        degrees = np.fmin(2 * between**2 / positive(between_fourth), groups)
        measured = between / plain * (groups + 1) / groups * student_factor(degrees, confidence)
        effect = np.fmax(effect, np.where(is_clear, measured, 1))
    return effect


def _moments(group: Indices, owner: Indices, deviation: Floats, fleets: int) -> list[Floats]:
    """By fleet, the totals of its groups' (Σd)² and Σd², and then of the squares of those."""
    sums = [np.bincount(group, deviation) ** 2, np.bincount(group, deviation**2)]
    return [np.bincount(owner, s**power, fleets).astype(float) for power in (1, 2) for s in sums]


def _deviations(repairs: RepairDurations, fleets: int) -> tuple[Floats, Floats]:
    """Each fleet's count of repairs, and each repair's length ÷ its fleet's mean − 1."""
    count = positive(np.bincount(repairs.fleet, minlength=fleets))
    mean = positive(np.bincount(repairs.fleet, repairs.length, fleets)) / count
    return count, np.nan_to_num(repairs.length / mean[repairs.fleet] - 1)

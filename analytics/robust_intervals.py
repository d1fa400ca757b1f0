"""What a fleet's repair times say about their true mean, whichever law they follow.

Some power p of a repair time is taken to follow a gamma law of shape k. That family holds the
exponential and gamma (p = 1), the Weibull (k = 1) and the lognormal (p → 0). The scale is
integrated out exactly, and each (p, k) of a grid is weighted by its marginal likelihood. A long
record needs no law, and would be misled by a slightly wrong one, so the weight passes to the
sample's moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.dispersion import (
    Dispersion,
    FailureCounts,
    effective_failures,
    measure_dispersion,
    student_factor,
    widened_rate_bounds,
)
from fleetlife.analytics.intervals import Bounds, positive, tail_probability

_POWERS = np.array([0.01, 0.25, 0.5, 1.0])
_SHAPE_STEPS = np.linspace(-4, 4, 33)  # in standard errors of ln k
_WIDEST_LIKELY_SIGMA = 3.0  # of ln(repair time); it keeps the bounds from a few repairs finite
_REPAIRS_FOR_HALF_WEIGHT = 160  # at which the moments count as much as the laws

# An even lattice stands in for random draws, so there is no seed and little noise.
# More points would cost time for every fleet, and fewer would coarsen the tail quantiles.
DRAWS = 2048


def lattice_normals(stride: int) -> Floats:
    """Normal scores Φ⁻¹((i·stride mod DRAWS + ½) ÷ DRAWS), of shape (DRAWS,).

    `stride` must be odd. Well-chosen strides give nearly independent orders: a rank-1 lattice.
    """
    return special.ndtri((np.arange(DRAWS) * stride % DRAWS + 0.5) / DRAWS)


_SCALE_SCORES, _ZERO_SHARE_SCORES = lattice_normals(791), lattice_normals(215)


class RepairDurations(NamedTuple):
    """The repairs of many fleets. Each array has the shape (repairs,)."""

    fleet: Indices  # each repair's fleet, numbered from 0
    length: Floats  # in any one unit of time; zero is allowed
    # Ways to group repairs that may be alike, as by asset. No group's number is in two fleets.
    groups: tuple[Indices, ...] = ()


@dataclass(frozen=True)
class RepairSummary:
    """One row for each fleet. All but `zeros` describe the repairs that took any time."""

    count: Floats
    zeros: Floats
    variation: Floats  # standard deviation ÷ mean
    skewness: Floats
    log_means: Floats  # for each power: ln of the mean of (length ÷ geometric mean)^p

    def __getitem__(self, fleets: Indices) -> "RepairSummary":
        return RepairSummary(*(getattr(self, field.name)[fleets] for field in fields(self)))


def summarise_repairs(repairs: RepairDurations, fleets: int) -> RepairSummary:
    """The statistics that `log_mean_draws` needs, for fleets 0 to `fleets` − 1. None has a unit."""
    took_time = repairs.length > 0
    fleet, logs = repairs.fleet[took_time], np.log(repairs.length[took_time])
    count = np.bincount(fleet, minlength=fleets).astype(float)

    def mean(values: Floats) -> Floats:
        return np.bincount(fleet, values, fleets) / np.maximum(count, 1)

    logs -= mean(logs)[fleet]
    log_means = np.log1p(np.stack([mean(np.expm1(p * logs)) for p in _POWERS], axis=1))
    deviation = np.expm1(logs - log_means[fleet, -1])
    variation = np.sqrt(mean(deviation**2))
    skewness = mean(deviation**2 * deviation) / np.maximum(variation, 1e-9) ** 3
    zeros = np.bincount(repairs.fleet, minlength=fleets) - count
    return RepairSummary(count, zeros, variation, skewness, log_means)


def log_mean_draws(repairs: RepairSummary) -> Floats:
    """Equally likely values of ln(true mean ÷ sample mean), of shape (fleets, DRAWS).

    Every fleet must have a repair that took time. The draws mix the posterior under the generalized
    gamma law (Stacy, 1962) with an expansion in the sample's moments (Cornish and Fisher, 1938),
    which takes over as the record grows.
    """
    count, zeros = repairs.count[:, None], repairs.zeros[:, None]
    shapes, weights = _weighted_shapes(repairs)
    power = _POWERS[:, None]
    centres = (repairs.log_means[..., None] / power) + _log_moment(shapes, 1 / power)

    # Each node of the grid gets its share of the draws; the last share is left to the moments.
    by_law = 1 / (1 + (count / _REPAIRS_FOR_HALF_WEIGHT) ** 2)
    edges = np.rint(np.cumsum(weights.reshape(len(count), -1), axis=1) * by_law * DRAWS)
    uses_law = np.arange(DRAWS) < edges[:, -1:]
    edges[:, -1] = DRAWS
    shares = np.diff(edges, prepend=0).astype(np.intp).ravel()
    shape, centre, exponent = (
        np.repeat(np.broadcast_to(values, shapes.shape).ravel(), shares).reshape(-1, DRAWS)
        for values in (shapes, centres, power)
    )
    from_law = centre - log_gamma_draws(count * shape, -_SCALE_SCORES) / exponent
    draws = np.where(uses_law, from_law - repairs.log_means[:, -1:], _from_moments(repairs))
    # The share of repairs that take any time is uncertain too.
    return draws + _ZERO_SHARE_SCORES * np.sqrt(zeros / (count * (count + zeros)))


def log_gamma_draws(shape: Floats, normal: Floats) -> Floats:
    """ln(G ÷ shape) for a gamma variate G, from standard `normal` scores; the two broadcast.

    G ÷ k ≈ (1 − 1/9k + z/√(9k))³ (Wilson and Hilferty, 1931). The base has a floor, so that the
    logarithm stays finite for a small shape k.
    """
    variance = 1 / (9 * shape)
    return 3 * np.log(np.maximum(1 - variance + normal * np.sqrt(variance), 0.05))


def _weighted_shapes(repairs: RepairSummary) -> tuple[Floats, Floats]:
    """The grid of k, by fleet, power and step, and the posterior probability of each node."""
    count, power = repairs.count[:, None, None], _POWERS[:, None]
    # A little scatter is added, since a few equal times do not prove that all are equal.
    scatter = np.maximum(repairs.log_means[..., None], 0) + (power / count) ** 2 / 2
    # A closed-form approximation to the maximum-likelihood shape of a gamma law.
    shape_mle = (3 - scatter + np.sqrt((scatter - 3) ** 2 + 24 * scatter)) / (12 * scatter)
    shape = shape_mle * np.exp(_SHAPE_STEPS * np.sqrt(2 / count))
    evidence = (
        (count - 1) * np.log(power * np.sqrt(shape))
        + _stirling_error(count * shape)
        - count * _stirling_error(shape)
        - count * shape * scatter
    )
    # The prior is flat in ln σ for every power, and fades at the widest likely σ. The grid is even
    # in ln k, and (k + 2) ÷ (k + 1) is nearly proportional to d ln σ ÷ d ln k.
    sigma_squared = (1 / shape**2 + 1 / (shape + 0.5)) / power**2
    evidence += np.log((shape + 2) / (shape + 1))
    evidence -= np.log1p((sigma_squared / _WIDEST_LIKELY_SIGMA**2) ** 4)
    return shape, special.softmax(evidence, axis=(1, 2))


def _from_moments(repairs: RepairSummary) -> Floats:
    """The studentised mean with its Cornish–Fisher term for skewness, on the log scale."""
    root = np.sqrt(repairs.count[:, None])
    error, skew = repairs.variation[:, None] / root, repairs.skewness[:, None] / root
    z = _SCALE_SCORES
    return error * (z + skew * (2 * z**2 + 1) / 6 - error * z**2 / 2)


def _log_moment(shape: Floats, order: Floats) -> Floats:
    """ln E[(G ÷ shape)^order], in a form that keeps its digits when the shape is huge."""
    leading = (shape + order - 0.5) * np.log1p(order / shape) - order
    return leading + _stirling_error(shape + order) - _stirling_error(shape)


def _stirling_error(x: Floats) -> Floats:
    """ln Γ(x) less Stirling's approximation to it."""
    exact = special.gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(x > 100, 1 / (12 * x), exact)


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


CHI_SQUARED = "chi-squared"
UNLIKE_ASSETS = "widened for unlike assets"
IRREGULAR_LIVES = "widened for irregular lives"
ASSETS_OR_REPEATS = "widened for unlike assets or repeat failures"
CALENDAR = "widened for bursts in time"
ASSETS_AND_CALENDAR = "widened for unlike assets and bursts in time"
REGULAR_LIVES = "narrowed for regular lives"

_RATE_SCORES, _GROUP_SCORES = lattice_normals(549), lattice_normals(363)
_FLEETS_AT_ONCE = 64  # their draws then fit in the processor's cache
# In degrees of freedom. More steadies the dispersion of a few assets, but is slower to believe it.
_FALLBACK_WEIGHT = 1.5
# Repeat failures scatter assets, blocks and lives about equally. Another cause is named only where
# its scatter is this many times that of the lives.
_BEYOND_REPEATS = 1.75
# From this many on, the gamma interval's lower bound held under every simulated law.
_ENOUGH_REPAIRS = 10
# Fewer assets or stretches of time show too little of the scatter of planned work.
_FEWEST_PARTS = 5


@dataclass(frozen=True)
class RobustRate:
    """Each fleet's bounds on its failure rate, with the dispersion and method behind them.

    Fields have the shape (fleets,). `availability_inflation` multiplies the Poisson variance of the
    count, and is the `inflation` for `availability_bounds`.
    """

    dispersion: Floats
    method: NDArray[np.str_]
    rate: Bounds
    availability_inflation: Floats


def robust_rate(
    failures: Floats,
    exposure: Floats,
    assets: FailureCounts,
    lives: FailureCounts,
    confidence: float,
    blocks: FailureCounts | None = None,
) -> RobustRate:
    """χ² bounds on the failure rate, scaled where the failures' scatter is clearly not Poisson.

    `failures` and `exposure` are totals, of shape (fleets,); rates are per unit of `exposure`.
    `assets`, `lives` and `blocks` split them by asset, by lifetime and, in order, by stretch of the
    calendar. A fleet that is in none of them keeps the χ² bounds.
    """
    fleets = len(failures)
    if blocks is None:
        blocks = FailureCounts(np.zeros(0, np.intp), np.zeros(0), np.zeros(0))
    between, within = measure_dispersion(assets, fleets), measure_dispersion(lives, fleets)
    over_time = measure_dispersion(blocks, fleets, in_order=True)
    for_assets, for_lives, for_time = (
        np.where(each.is_excessive, each.inflation(confidence), 1)
        for each in (between, within, over_time)
    )
    # The variances of assets and of blocks add up, less that of single lives, which is in both.
    inflation = np.max([for_assets, for_lives, for_time, for_assets + for_time - for_lives], axis=0)
    # Availability has no exact interval to keep, so it follows the scatter seen, even if that is
    # small. Assets measure it without bias but may be few; lives are always as many as failures.
    observed = _shrink(between.ratio, between.degrees, _shrink(within.ratio, failures, 1.0))
    is_regular = (
        within.is_deficient
        & (inflation == 1)
        & (observed < 1)
        & (failures >= thresholds.FEWEST_FAILURES_TO_NARROW)
    )
    rate = widened_rate_bounds(failures, exposure, inflation, confidence)
    narrow = widened_rate_bounds(failures, exposure, positive(observed), confidence)
    # An asset that starts new falls (1 − ratio) ÷ 2 failures behind its long-run rate (Cox, 1962).
    behind = np.bincount(assets.fleet, minlength=fleets) * (1 - observed) / 2
    highest = np.minimum(narrow.upper + behind / positive(exposure), rate.upper)
    ratios = [np.where(d.is_excessive, d.ratio, np.nan) for d in (between, within, over_time)]
    return RobustRate(
        dispersion=np.where(inflation > 1, np.fmax.reduce(ratios), between.ratio),
        method=np.where(is_regular, REGULAR_LIVES, _cause(between, within, over_time)),
        rate=Bounds(*np.where(is_regular, [narrow.lower, highest], rate)),
        availability_inflation=np.where(inflation > 1, inflation, observed),
    )


def _cause(between: Dispersion, within: Dispersion, over_time: Dispersion) -> NDArray[np.str_]:
    """Why each fleet's bounds are widened, as far as the three kinds of scatter can tell."""
    from_repeats = _BEYOND_REPEATS * np.fmax(within.ratio, 1) * within.is_excessive
    assets, time = (d.is_excessive & (d.ratio > from_repeats) for d in (between, over_time))
    causes = {
        ASSETS_AND_CALENDAR: assets & time,
        CALENDAR: time,
        UNLIKE_ASSETS: assets,
        ASSETS_OR_REPEATS: between.is_excessive,
        IRREGULAR_LIVES: within.is_excessive,
    }
    return np.select(list(causes.values()), list(causes), CHI_SQUARED)


def mttr_bounds(repairs: RepairDurations, mttr: Floats, confidence: float) -> Bounds:
    """Two-sided bounds on the mean repair time, whichever law the repairs follow.

    `mttr` is each fleet's mean of `repairs`, of shape (fleets,), and gives the bounds their unit.
    They are NaN if no repair took any time, or if they all but meet, as with one default length.
    """
    factor = _ratio_bounds(repairs, len(mttr), None, confidence)
    mttr = np.where(np.isclose(factor.lower, factor.upper, rtol=2e-4), np.nan, mttr)
    return Bounds(mttr * factor.lower, mttr * factor.upper)


def availability_bounds(
    outages: RepairDurations, up: Floats, down: Floats, inflation: Floats, confidence: float
) -> Bounds:
    """Two-sided bounds on up ÷ (up + down), for any usual repair law.

    Down ÷ up is the failure rate times the mean repair, so draws of both are multiplied. `up` and
    `down` are total times in one unit, and `inflation` multiplies the Poisson variance; all have
    the shape (fleets,). `outages` are the stretches that make up `down`; an open one counts at its
    length so far. The bounds are NaN with no uptime or no downtime.
    """
    count = np.bincount(outages.fleet, minlength=len(up)).astype(float)
    factor = _ratio_bounds(outages, len(up), effective_failures(count, inflation), confidence)
    up, down = positive(up), positive(down)
    return Bounds(up / (up + down * factor.upper), up / (up + down * factor.lower))


class PlannedWork(NamedTuple):
    """The hours of each part of each fleet: its assets, or its stretches of the calendar."""

    fleet: Indices  # numbered from 0; all three have the shape (parts,)
    planned: Floats
    up: Floats


def utilization_bounds(
    availability: Floats, of_availability: Bounds, splits: Sequence[PlannedWork], confidence: float
) -> Bounds:
    """Two-sided bounds on up ÷ (up + down + planned), given availability and its bounds.

    Its odds against are down ÷ up plus planned ÷ up, whose margins add in quadrature (MOVER: Zou
    and Donner, 2008). Planned work follows a schedule and no law, so its margin is Student's, on
    the log scale, from the scatter of a ratio (Cochran, 1977) in whichever of `splits` has most.
    """
    fleets, margin = len(availability), np.full(len(availability), np.nan)
    for fleet, planned, up in splits:
        count = np.bincount(fleet, planned + up > 0, fleets)
        work, uptime = (positive(np.bincount(fleet, hours, fleets)) for hours in (planned, up))
        squares = np.bincount(fleet, (planned / work[fleet] - up / uptime[fleet]) ** 2, fleets)
        degrees = np.where(count >= _FEWEST_PARTS, count - 1, np.nan)
        student = special.stdtrit(degrees, 1 - tail_probability(confidence))
        margin = np.fmax(margin, student * np.sqrt(squares * count / degrees))
    ratio, margin = np.nan_to_num(work / uptime), np.where(work > 0, margin, 0)
    odds, most, least = (1 / positive(each) - 1 for each in (availability, *of_availability))
    above = np.hypot(most - odds, ratio * np.expm1(margin))
    below = np.hypot(odds - least, ratio * np.expm1(-margin))
    return Bounds(1 / (1 + odds + ratio + above), 1 / (1 + odds + ratio - below))


def _shrink(measured: Floats, weight: Floats, fallback: Floats | float) -> Floats:
    """Shrink `measured`, which has `weight` degrees of freedom, towards `fallback`."""
    mean = (weight * measured + _FALLBACK_WEIGHT * fallback) / (weight + _FALLBACK_WEIGHT)
    return np.where(np.isnan(mean), fallback, mean)


def _ratio_bounds(
    repairs: RepairDurations, fleets: int, failures: Floats | None, confidence: float
) -> Bounds:
    """Bounds on truth ÷ estimate for the mean repair, or given `failures`, for down ÷ up.

    They are the envelope of two intervals. No smooth law fits a few repairs that dwarf the rest,
    and the gamma interval knows nothing of a tail that has not been seen.
    """
    tail = tail_probability(confidence)
    summary = summarise_repairs(repairs, fleets)
    effect = design_effect(repairs, fleets, confidence)
    timed = np.flatnonzero(summary.count)
    logs = np.full((2, fleets), np.nan)
    for start in range(0, len(timed), _FLEETS_AT_ONCE):
        some = timed[start : start + _FLEETS_AT_ONCE]
        draws = log_mean_draws(summary[some])
        # Repairs that are alike in groups say less than their number suggests.
        errors = summary.variation[some] / np.sqrt(summary.count[some])
        draws += (errors * np.sqrt(effect[some] - 1))[:, None] * _GROUP_SCORES
        if failures is not None:
            draws += log_gamma_draws(failures[some, None], _RATE_SCORES)
        logs[:, some] = np.quantile(np.sort(draws), [tail, 1 - tail], axis=1, method="hazen")
    by_law = np.exp(np.clip(logs, -700, 100))  # no bound overflows
    rate_variance = np.zeros(fleets) if failures is None else 1 / positive(failures)
    by_gamma = gamma_factors(repairs, effect, rate_variance, confidence)
    lower, upper = np.fmin(by_law[0], by_gamma.lower), np.fmax(by_law[1], by_gamma.upper)
    # A law that misfits puts the lower bound far too low, and enough repairs need none for it.
    lower = np.where(
        (summary.count >= _ENOUGH_REPAIRS) & (by_gamma.lower > 0), by_gamma.lower, lower
    )
    return Bounds(*np.where(summary.count > 0, [lower, upper], np.nan))

"""Bounds that allow for unlike assets, storms, and any usual life or repair law."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals.dispersion import (
    Dispersion,
    FailureCounts,
    effective_failures,
    measure_dispersion,
    widened_rate_bounds,
)
from fleetlife.analytics.intervals.repair_mean import (
    RepairDurations,
    lattice_normals,
    log_gamma_draws,
    log_mean_draws,
    summarise_repairs,
)
from fleetlife.analytics.intervals.repair_scatter import design_effect, gamma_factors
from fleetlife.analytics.intervals.textbook import Bounds, positive, tail_probability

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
# Fewer failures than this may look regular by luck, and keep the χ² bounds.
_FEWEST_TO_NARROW = 15
# From this many on, the gamma interval's lower bound held under every simulated law.
_ENOUGH_REPAIRS = 10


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
        within.is_deficient & (inflation == 1) & (observed < 1) & (failures >= _FEWEST_TO_NARROW)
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
    They are NaN if no repair took any time.
    """
    factor = _ratio_bounds(repairs, len(mttr), None, confidence)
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

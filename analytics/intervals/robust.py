"""Bounds that allow for unlike assets and for any usual life or repair law."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals.dispersion import (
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
from fleetlife.analytics.intervals.textbook import Bounds, positive, tail_probability

CHI_SQUARED = "chi-squared"
UNLIKE_ASSETS = "widened for unlike assets"
IRREGULAR_LIVES = "widened for irregular lives"

_RATE_SCORES = lattice_normals(549)
_FLEETS_AT_ONCE = 64  # their draws then fit in the processor's cache
# In degrees of freedom. More steadies the dispersion of a few assets, but is slower to believe it.
_FALLBACK_WEIGHT = 1.5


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
) -> RobustRate:
    """χ² bounds on the failure rate, widened where failures are significantly overdispersed.

    `failures` and `exposure` are totals, of shape (fleets,); rates are per unit of `exposure`.
    `assets` and `lives` split them by asset and by lifetime, and the larger of the two inflations
    is used. A fleet that is in neither keeps the χ² bounds.
    """
    between = measure_dispersion(assets, len(failures))
    within = measure_dispersion(lives, len(failures))
    for_assets = np.where(between.is_excessive, between.inflation(confidence), 1)
    for_lives = np.where(within.is_excessive, within.inflation(confidence), 1)
    inflation = np.maximum(for_assets, for_lives)
    # Availability has no exact interval to keep, so it follows the scatter seen, even if that is
    # small. Assets measure it without bias but may be few; lives are always as many as failures.
    observed = _shrink(between.ratio, between.degrees, _shrink(within.ratio, failures, 1.0))
    conditions = [between.is_excessive, within.is_excessive]
    return RobustRate(
        dispersion=np.where(
            within.is_excessive & ~between.is_excessive, within.ratio, between.ratio
        ),
        method=np.select(conditions, [UNLIKE_ASSETS, IRREGULAR_LIVES], CHI_SQUARED),
        rate=widened_rate_bounds(failures, exposure, inflation, confidence),
        availability_inflation=np.where(inflation > 1, inflation, observed),
    )


def mttr_bounds(repairs: RepairDurations, mttr: Floats, confidence: float) -> Bounds:
    """Two-sided bounds on the mean repair time: quantiles of `log_mean_draws`, around `mttr`.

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
    """Bounds on truth ÷ estimate for the mean repair, or given `failures`, for down ÷ up."""
    tail = tail_probability(confidence)
    summary = summarise_repairs(repairs, fleets)
    timed = np.flatnonzero(summary.count)
    logs = np.full((2, fleets), np.nan)
    for start in range(0, len(timed), _FLEETS_AT_ONCE):
        some = timed[start : start + _FLEETS_AT_ONCE]
        draws = log_mean_draws(summary[some])
        if failures is not None:
            draws += log_gamma_draws(failures[some, None], _RATE_SCORES)
        logs[:, some] = np.quantile(np.sort(draws), [tail, 1 - tail], axis=1, method="hazen")
    # The estimate always lies inside, and no bound overflows.
    return Bounds(np.exp(np.clip(logs[0], -700, 0)), np.exp(np.clip(logs[1], 0, 100)))

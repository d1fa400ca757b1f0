"""Overdispersion: how much more counts of failures vary than Poisson counts do.

Each measure is a ratio of variance to mean, which is 1 for Poisson counts. The bounds and the
p-values here allow for it, after Wedderburn (1974).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intervals import Bounds, positive, rate_bounds, tail_probability

# Successive differences share their terms, so their sum of squares has 3/2 of the usual variance.
_OVERLAP = 1.5


def pearson_dispersion(observed: np.ndarray, fitted: np.ndarray, parameters: int) -> Floats:
    """Pearson's χ² over its degrees of freedom, along the last axis; at least 1."""
    squares = ((observed - fitted) ** 2 / np.maximum(fitted, 1e-9)).sum(axis=-1)
    return np.maximum(squares / np.maximum((fitted > 0).sum(axis=-1) - parameters, 1), 1.0)


def pooled_dispersion(observed: np.ndarray, fitted: Floats) -> Floats:
    """Σ squared residuals ÷ Σ means, along the first axis. A tiny mean cannot blow it up."""
    return ((observed - fitted) ** 2).sum(axis=0) / np.maximum(fitted.sum(axis=0), 1e-300)


def split_half_dispersion(episodes: Episodes, expected: Floats) -> float:
    """That of each asset's count between the halves of its `expected` failures; at least 1.

    Failures that come in bursts make alike assets look unlike, but they show here too.
    """
    reached = expected.cumsum()
    middle = reached[episodes.last] - episodes.by_asset(expected) / 2
    imbalance = episodes.by_asset(episodes.failed * np.sign(reached - middle[episodes.asset]))
    return max(1.0, float(imbalance @ imbalance / max(episodes.failed.sum(), 1)))


def frailty_by_moments(squares: Floats, means: Floats, assets: Floats, variance: float) -> float:
    """The θ at which squared residuals average mean + θ·mean² ÷ assets, from a first guess."""
    for _ in range(4):
        weight = 1 / (1 + variance * means / assets) ** 2 / assets
        variance = max(float(weight @ (squares - means) / (weight @ (means**2 / assets))), 0.0)
    return variance


def effective_size(cluster: Indices, values: Floats | Flags) -> float:
    """The number of values ÷ the design effect of their coming in clusters (Kish, 1965)."""
    residual = values - values.mean()
    effect = (np.bincount(cluster, residual) ** 2).sum() / max(residual @ residual, 1e-12)
    return len(cluster) / max(effect, 1.0)


class FailureCounts(NamedTuple):
    """The failures and exposure of each part of each fleet: its assets, lives or blocks."""

    fleet: Indices  # numbered from 0; all three have the shape (parts,)
    failures: Floats
    exposure: Floats


@dataclass(frozen=True)
class Dispersion:
    """The overdispersion of counts of failures. Each field has the shape (fleets,)."""

    ratio: Floats  # variance of the count ÷ its mean; NaN with no failures or under two parts
    degrees: Floats  # of freedom, behind that ratio
    is_excessive: Flags
    is_deficient: Flags  # significantly under 1

    def inflation(self, confidence: float) -> Floats:
        """The factor on the Poisson variance: ratio × (t ÷ z)², at a two-sided `confidence`.

        Student's t takes the place of the normal z because the ratio is itself an estimate.
        """
        return self.ratio * student_factor(self.degrees, confidence)


def student_factor(degrees: Floats, confidence: float) -> Floats:
    """(t ÷ z)²: what an estimated variance must be multiplied by to be used as a known one."""
    tail = tail_probability(confidence)
    return (special.stdtrit(degrees, tail) / special.ndtri(tail)) ** 2


def measure_dispersion(counts: FailureCounts, fleets: int, in_order: bool = False) -> Dispersion:
    """Estimate and test the overdispersion of each of `fleets` fleets, from its parts' `counts`.

    With N failures and shares s of the exposure, the ratio is Σ(failures − N·s)² ÷ N(1 − Σs²).
    Unlike Pearson's χ², a part with almost no exposure cannot blow it up. The p-value is from a
    gamma law with the sum's multinomial mean and variance, and the degrees of freedom follow
    Satterthwaite (1946).

    Parts that are `in_order`, by fleet and then time, are each compared with the one before (von
    Neumann, 1941). Storms then count, but a season or a trend, which is not chance, hardly does.
    """

    def total(values: Floats) -> Floats:
        return np.bincount(counts.fleet, values, fleets).astype(float)

    failures = positive(total(counts.failures))
    parts = positive(total((counts.exposure > 0).astype(float)) - 1) + 1
    share = counts.exposure / positive(total(counts.exposure))[counts.fleet]
    residuals = counts.failures - failures[counts.fleet] * share
    squares = _successive_squares(residuals, counts.fleet) if in_order else residuals**2
    overlap = _OVERLAP if in_order else 1
    scatter, second, third = total(squares), total(share**2), total(share**2 * share)

    # The scatter's mean and variance if failures fell on the parts in proportion to exposure.
    mean = positive(np.where(parts > 1, failures * (1 - second), np.nan))
    if in_order:
        mean *= parts / positive(parts - 1)
    variance = overlap * positive(
        2 * failures * (failures - 1) * (second - 2 * third + second**2)
        + 4 * failures * (third - second**2)
    )
    p_value = special.gammaincc(mean**2 / variance, scatter * mean / variance)

    # Satterthwaite's degrees: fewer when a few parts make most of the scatter.
    degrees = 2 * scatter**2 / positive(total(squares**2) - scatter**2 / parts)
    ratio = scatter / mean
    return Dispersion(
        ratio,
        np.fmax(np.fmin(degrees, parts - 1) / overlap, 1),
        is_excessive=(p_value < thresholds.DISPERSION_LEVEL) & (ratio > 1),
        is_deficient=(1 - p_value < thresholds.DISPERSION_LEVEL) & (ratio < 1),
    )


def _successive_squares(values: Floats, fleet: Indices) -> Floats:
    """Half the squared step to each value from the one before; a fleet's first takes its next."""
    steps = np.diff(values, prepend=0) ** 2 / 2
    is_first = np.diff(fleet, prepend=-1) != 0
    steps[is_first] = 0
    return np.where(is_first, np.roll(steps, -1), steps)


def effective_failures(failures: Floats, inflation: Floats) -> Floats:
    """failures ÷ inflation: the Poisson count that would be as precise, for each fleet.

    A fleet that had any failure keeps at least one.
    """
    return np.maximum(failures / inflation, np.minimum(failures, 1))


def widened_rate_bounds(
    failures: Floats, exposure: Floats, inflation: Floats, confidence: float
) -> Bounds:
    """Quasi-Poisson bounds: the χ² bounds for the effective count, at the same rate.

    The arrays have the shape (fleets,). `inflation` multiplies the Poisson variance, and 1 gives
    `rate_bounds`. The bounds are in failures per unit of `exposure`.
    """
    effective = effective_failures(failures, inflation)
    scale = np.where(failures > 0, effective / positive(failures), 1)
    return rate_bounds(effective, exposure * scale, confidence)


_Z90 = float(special.ndtri(0.9))
# Degrees of freedom: a forecast's spread is learnt from about a year or two of monthly counts.
_FORECAST_DEGREES = 12


def exceedance_p_value(actual: Floats, p50: Floats, p90: Floats) -> Floats:
    """One-sided p-values of `actual` counts, given each forecast's median and 90th percentile.

    The band is extended with Student tails on the square-root scale, where a Poisson count has a
    standard deviation of ½. All arrays have one shape.
    """
    spread = np.maximum((np.sqrt(p90) - np.sqrt(p50)) / _Z90, 0.5)
    return special.stdtr(_FORECAST_DEGREES, (np.sqrt(p50) - np.sqrt(actual)) / spread)


def rate_increase_p_value(failures: Floats, exposure: Floats, recent: int) -> Floats:
    """One-sided p-values that the first `recent` periods share the rate of the others.

    `failures` and `exposure` have shape (fleets, periods), latest period first. It is a
    quasi-Poisson likelihood-ratio test (Wedderburn, 1974): the deviance is divided by the earlier
    periods' dispersion, where that exceeds 1. NaN without three earlier periods.
    """
    new, old = (failures[:, part].sum(axis=1) for part in (np.s_[:recent], np.s_[recent:]))
    periods = (exposure[:, recent:] > 0).sum(axis=1)
    with np.errstate(all="ignore"):
        share = exposure[:, :recent].sum(axis=1) / exposure.sum(axis=1)
        expected = share * (new + old)
        deviance = 2 * (
            special.xlogy(new, new / expected) + special.xlogy(old, old / (new + old - expected))
        )
        usual = exposure[:, recent:] * (old / exposure[:, recent:].sum(axis=1))[:, None]
        dispersion = pearson_dispersion(failures[:, recent:], usual, 1)
        score = np.sign(new - expected) * np.sqrt(deviance.clip(0) / dispersion)
        return np.where(periods >= 3, special.stdtr(periods - 1.0, -score), np.nan)


# The rate is judged on this many latest gaps, and the one that excuses more of a silence stands.
# The short view follows a fleet that has improved; the long one sees past a busy spell.
VIEWS = (20, 100)
# With this many gaps, the longest is cut to the next: it may be an earlier break in the feed.
_ENOUGH_TO_TRIM = 40


def silence_p_value(gaps: Floats, silence: float) -> float:
    """The chance of a pause as long as `silence`, after `gaps` of the same unit, the latest last.

    After k exponential gaps that total T, a gap exceeds x with the chance (1 + x/T)^−k, whatever
    the rate. Records that come in bursts are fewer in effect, so k is divided by the gaps' squared
    coefficient of variation where that is over 1.
    """
    gaps = gaps[gaps > 0][-max(VIEWS) :]
    if not len(gaps) or silence <= 0:
        return 1.0
    if len(gaps) >= _ENOUGH_TO_TRIM:
        gaps = np.minimum(gaps, np.sort(gaps)[-2])
    burstiness = max(float(gaps.var() / gaps.mean() ** 2), 1.0)
    views = (gaps[-count:] for count in VIEWS)
    return max(float(1 + silence / view.sum()) ** (-len(view) / burstiness) for view in views)

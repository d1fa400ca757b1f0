"""How much more a fleet's count of failures varies than a constant, common rate allows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intervals import Bounds, positive, rate_bounds, tail_probability

# Strict enough that fleets of alike assets nearly always keep the χ² bounds.
SIGNIFICANCE = 0.025
# Successive differences share their terms, so their sum of squares has 3/2 of the usual variance.
_OVERLAP = 1.5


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
        is_excessive=(p_value < SIGNIFICANCE) & (ratio > 1),
        is_deficient=(1 - p_value < SIGNIFICANCE) & (ratio < 1),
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

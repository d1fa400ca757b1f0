"""How much more a fleet's count of failures varies than a constant, common rate allows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intervals.textbook import Bounds, positive, rate_bounds, tail_of

# Strict enough that fleets of alike assets nearly always keep the χ² bounds.
SIGNIFICANCE = 0.025


class Counts(NamedTuple):
    """The failures and exposure of each part of each fleet: its assets, or its spells of life."""

    fleet: Indices
    failures: Floats
    exposure: Floats


@dataclass(frozen=True)
class Dispersion:
    """One value for each fleet."""

    ratio: Floats  # variance of the count ÷ its mean; NaN with no failures or under two parts
    degrees: Floats  # of freedom, behind that ratio
    is_excessive: Flags

    def inflation(self, confidence: float) -> Floats:
        """The ratio, raised as Student's t raises z because the ratio is itself an estimate."""
        tail = tail_of(confidence)
        return self.ratio * (special.stdtrit(self.degrees, tail) / special.ndtri(tail)) ** 2


def measure_dispersion(counts: Counts, fleets: int) -> Dispersion:
    """From Σ(failures − expected)², which a part with almost no exposure cannot blow up."""

    def total(values: Floats) -> Floats:
        return np.bincount(counts.fleet, values, fleets).astype(float)

    failures = positive(total(counts.failures))
    parts = positive(total((counts.exposure > 0).astype(float)) - 1) + 1
    share = counts.exposure / positive(total(counts.exposure))[counts.fleet]
    squares = (counts.failures - failures[counts.fleet] * share) ** 2
    scatter, second, third = total(squares), total(share**2), total(share**2 * share)

    # The scatter's mean and variance if failures fell on the parts in proportion to exposure.
    mean = positive(np.where(parts > 1, failures * (1 - second), np.nan))
    variance = positive(
        2 * failures * (failures - 1) * (second - 2 * third + second**2)
        + 4 * failures * (third - second**2)
    )
    p_value = special.gammaincc(mean**2 / variance, scatter * mean / variance)

    # Satterthwaite's degrees: fewer when a few parts make most of the scatter.
    degrees = 2 * scatter**2 / positive(total(squares**2) - scatter**2 / parts)
    ratio = scatter / mean
    return Dispersion(ratio, np.fmin(degrees, parts - 1), (p_value < SIGNIFICANCE) & (ratio > 1))


def effective_failures(failures: Floats, inflation: Floats) -> Floats:
    """The Poisson count that would be as precise. It is never less than one failure."""
    return np.maximum(failures / inflation, np.minimum(failures, 1))


def widened_rate_bounds(
    failures: Floats, exposure: Floats, inflation: Floats, confidence: float
) -> Bounds:
    """The χ² bounds for the effective count, at the same rate."""
    effective = effective_failures(failures, inflation)
    kept = np.where(failures > 0, effective / positive(failures), 1)
    return rate_bounds(effective, exposure * kept, confidence)

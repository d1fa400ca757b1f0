"""The moments of complete samples, and the laws that match them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.classical.probability_plot import ClassicalFit, ClassicalStatus
from fleetlife.analytics.life.laws import Exponential, Gamma, Law, Lognormal, Normal, Weibull
from fleetlife.analytics.life.sample import Sample

ORDERS = (2, 3, 4)
# An interval stands at its middle if that could move the mean by no more than this share.
_GREATEST_VAGUENESS = 0.25


@dataclass(frozen=True)
class Moments:
    """A row for each group, NaN unless it is `complete`.

    `variance` divides by N − 1. `raw` and `central` divide by N, with a column for each of ORDERS.
    """

    complete: Flags
    mean: Floats
    variance: Floats
    standard_deviation: Floats
    standard_error: Floats
    raw: Floats
    central: Floats


def sample_moments(sample: Sample) -> Moments:
    """Complete means that every life was seen from new to its failure, exactly or nearly so."""
    size, age = sample.total(), sample.midpoint
    partial = ~sample.failed | ~sample.age_known | (sample.entry > 0)
    sharp = sample.total(age - sample.lower) <= _GREATEST_VAGUENESS * sample.total(age)
    complete = (size > 0) & (sample.total(partial) == 0) & sharp
    size = np.where(complete, size, np.nan)
    mean = sample.total(age) / size

    def powers(values: Floats) -> Floats:
        square = values * values
        sums = [sample.total(power) for power in (square, square * values, square * square)]
        return np.stack(sums, axis=1) / size[:, None]

    central = powers(age - mean[sample.group])
    variance = central[:, 0] * size / np.where(size > 1, size - 1, np.nan)
    deviation = np.sqrt(variance)
    return Moments(
        complete, mean, variance, deviation, deviation / np.sqrt(size), powers(age), central
    )


def _weibull(mean: Floats, variation: Floats) -> Law:
    def excess(inverse_shape: Floats, target: Floats) -> Floats:
        spread = special.gammaln(1 + 2 * inverse_shape) - 2 * special.gammaln(1 + inverse_shape)
        return spread - target

    root = elementwise.find_root(excess, (1 / 500, 50.0), args=(np.log1p(variation**2),))
    inverse_shape = np.where(root.success, root.x, np.nan)
    return Weibull(1 / inverse_shape, mean / special.gamma(1 + inverse_shape))


# The law of each family with a given mean and coefficient of variation.
MATCHING: dict[type[Law], Callable[[Floats, Floats], Law]] = {
    Exponential: lambda mean, _: Exponential(mean),
    Weibull: _weibull,
    Lognormal: lambda mean, v: Lognormal(np.sqrt(np.log1p(v**2)), mean / np.sqrt(1 + v**2)),
    Gamma: lambda mean, v: Gamma(1 / v**2, mean * v**2),
    Normal: lambda mean, v: Normal(v, mean),
}


def fit_by_moments(
    family: type[Law], sample: Sample, moments: Moments | None = None
) -> ClassicalFit:
    """The law with each complete group's mean and, if it has a shape, its variance."""
    moments = moments or sample_moments(sample)
    one_age = sample.greatest(sample.midpoint) == sample.least(sample.midpoint)
    faults = {
        ClassicalStatus.NOT_COMPLETE: ~moments.complete & (sample.total() > 0),
        ClassicalStatus.TOO_FEW_FAILURES: sample.failures < 2,
        ClassicalStatus.NO_SPREAD: one_age & (family is not Exponential),
    }
    with np.errstate(all="ignore"):
        law = MATCHING[family](moments.mean, moments.standard_deviation / moments.mean)
    return ClassicalFit.unless(faults, law, np.full(sample.groups, np.nan))

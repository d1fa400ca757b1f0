"""The moments of complete samples, and the laws that match them."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.classical.probability_plot import ClassicalFit, ClassicalStatus
from fleetlife.analytics.life.laws import MomentLaw
from fleetlife.analytics.life.sample import Sample

ORDERS = (2, 3, 4)
# An interval stands at its middle if that could move the mean by no more than this share.
_GREATEST_MIDPOINT_ERROR = 0.25


@dataclass(frozen=True)
class SampleMoments:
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


def sample_moments(sample: Sample) -> SampleMoments:
    """Each group's mean, variance and higher moments, in powers of the unit of age.

    Only a complete group has them: every life was seen from new to its failure, exactly or nearly
    so.
    """
    size, age = sample.total(), sample.midpoint
    partial = ~sample.failed | ~sample.age_known | (sample.entry > 0)
    sharp = sample.total(age - sample.lower) <= _GREATEST_MIDPOINT_ERROR * sample.total(age)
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
    return SampleMoments(
        complete, mean, variance, deviation, deviation / np.sqrt(size), powers(age), central
    )


def fit_by_moments(
    family: type[MomentLaw], sample: Sample, moments: SampleMoments | None = None
) -> ClassicalFit:
    """The law with each complete group's mean and, if it has a shape, its variance."""
    moments = moments or sample_moments(sample)
    one_age = sample.greatest(sample.midpoint) == sample.least(sample.midpoint)
    faults = {
        ClassicalStatus.NOT_COMPLETE: ~moments.complete & (sample.total() > 0),
        ClassicalStatus.TOO_FEW_FAILURES: sample.failures < 2,
        ClassicalStatus.NO_SPREAD: one_age & (len(family.parameter_names()) > 1),
    }
    with np.errstate(all="ignore"):
        law = family.from_moments(moments.mean, moments.standard_deviation / moments.mean)
    return ClassicalFit.unless(faults, law, np.full(sample.groups, np.nan))

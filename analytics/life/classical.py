"""The textbook estimators: rank regression on a probability plot, and the method of moments.

A probability plot shows the failures by rank, on axes that make a law a straight line.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Law, MomentLaw, PlottableLaw
from fleetlife.analytics.life.sample import Sample, WeightedAges
from fleetlife.analytics.thresholds import GREATEST_MIDPOINT_ERROR

Ranks = Literal["median", "mean"]

# Lives that deviate by a smaller share of their mean are equal, but for rounding.
_ROUNDING = 1e-13


class ClassicalStatus(StrEnum):
    """Whether a group has an estimate, or why not; the values of `classical_fits.status`."""

    OK = "ok"
    TOO_FEW_FAILURES = "too_few_failures"
    NO_SPREAD = "no_spread"
    NOT_COMPLETE = "not_complete"
    NO_FINITE_ESTIMATE = "no_finite_estimate"


REASONS: dict[str, str] = {
    ClassicalStatus.TOO_FEW_FAILURES: "The method needs at least two failures of known age.",
    ClassicalStatus.NO_SPREAD: "Every failure came at the same age, so there is no spread to fit.",
    ClassicalStatus.NOT_COMPLETE: (
        "The method of moments needs every life seen from new to a failure at a known time; "
        "some here are censored, truncated or of unknown age."
    ),
    ClassicalStatus.NO_FINITE_ESTIMATE: "No law of this family matches the failures.",
}


@dataclass(frozen=True)
class ClassicalFit:
    """One law for each group; NaN unless it is `ok`. Only a probability plot has an `r_squared`."""

    law: Law
    status: NDArray[np.str_]
    r_squared: Floats

    @classmethod
    def unless(cls, faults: dict[ClassicalStatus, Flags], law: Law, r_squared: Floats) -> Self:
        """The estimates, blanked in each group that has a fault."""
        with np.errstate(all="ignore"):
            logs = law.logs()
        finite = np.asarray(np.isfinite(logs).all(axis=1))
        faults = {**faults, ClassicalStatus.NO_FINITE_ESTIMATE: ~finite}
        status = np.select(list(faults.values()), list(faults), ClassicalStatus.OK)
        ok = status == ClassicalStatus.OK
        law = law.from_logs(np.where(ok[:, None], logs, np.nan))
        return cls(law, status, np.where(ok, r_squared, np.nan))

    @property
    def ok(self) -> Flags:
        """By group: whether there is an estimate."""
        return np.asarray(self.status == ClassicalStatus.OK)


@dataclass(frozen=True)
class PlottingPositions:
    """The points of a probability plot, in order of group and age."""

    group: Indices
    age: Floats
    share_failed: Floats


def plotting_positions(sample: Sample) -> dict[Ranks, PlottingPositions]:
    """The share failed at each failure of known age, from its adjusted rank i among n units.

    Mean ranks give i ÷ (n + 1), and median ranks (i − 0.3) ÷ (n + 0.4) (Benard and Bos-Levenbach
    1953). A life is at risk only after its entry. Failures known only to an interval stand at its
    middle, and those with the same middle share one point, at their mean position.
    """
    known = sample.each_of_known_age
    points = [_mean_ranks(each) for each in known]
    group = np.arange(sample.groups).repeat([each.shape[1] for each in points])
    age, share = np.hstack([np.empty((2, 0)), *points])
    units = np.array([each.risk_table.ending.sum() for each in known])[group]
    return {
        "median": PlottingPositions(group, age, (share * (units + 1) - 0.3) / (units + 0.4)),
        "mean": PlottingPositions(group, age, share),
    }


def _mean_ranks(sample: Sample) -> Floats:
    """One group's ages and shares failed, shape (2, points), by Johnson's (1964) adjusted ranks."""
    table = sample.risk_table
    step = np.flatnonzero(table.failures)
    failures = table.failures[step].astype(np.intp)
    age, earlier = table.age[step].repeat(failures), failures.cumsum() - failures
    at_risk = (table.at_risk[step] + earlier).repeat(failures) - np.arange(len(age))
    # Each failure leaves k/(k + 1) of the share that had survived, with k at risk.
    share = -np.expm1(-np.cumsum(np.log1p(1 / at_risk)))
    if not sample.in_interval.any():
        return np.array([age, share])
    in_interval = sample.in_interval[sample.failure_rows]
    is_new = np.append(True, (age[1:] != age[:-1]) | ~in_interval[1:] | ~in_interval[:-1])
    point = is_new.cumsum() - 1
    return np.array([age[is_new], np.bincount(point, share) / np.bincount(point)])


def fit_by_rank_regression(
    family: type[PlottableLaw], sample: Sample, points: PlottingPositions
) -> ClassicalFit:
    """Rank regression: least squares of y on x on the family's probability plot, by group."""
    axes = family.plot_axes
    with np.errstate(all="ignore"):
        x, y = axes.x(points.age), axes.y(points.share_failed)
        group, drawn = points.group, np.isfinite(x) & np.isfinite(y)
        if not drawn.all():
            group, x, y = group[drawn], x[drawn], y[drawn]
        sizes = np.diff(np.searchsorted(group, np.arange(sample.groups + 1)))
        groups = WeightedAges(sizes, np.broadcast_to(1.0, x.shape), x)

        def mean(values: Floats) -> Floats:
            return groups.reduce(np.add, values) / sizes

        centre_x, centre_y = mean(x), mean(y)
        dx, dy = x - groups.spread(centre_x), y - groups.spread(centre_y)
        xx, xy, yy = mean(dx * dx), mean(dx * dy), mean(dy * dy)
        if axes.through_origin:
            slope, root = (xy + centre_x * centre_y) / (xx + centre_x**2), np.zeros_like(xx)
        else:
            slope, root = xy / xx, centre_x - centre_y * xx / xy
        offset = centre_y - slope * (centre_x - root)
        r_squared = np.minimum((slope * (2 * xy - slope * xx) - offset**2) / yy, 1)
        faults = {
            ClassicalStatus.TOO_FEW_FAILURES: sample.failures_of_known_age < 2,
            ClassicalStatus.NO_SPREAD: groups.reduce(np.maximum, x) == groups.reduce(np.minimum, x),
        }
        return ClassicalFit.unless(faults, family.from_plot_line(slope, root), r_squared)


@dataclass(frozen=True)
class SampleMoments:
    """A row for each group, NaN unless it is `complete`.

    `variance` divides by N − 1. `raw` and `central` divide by N, with columns for orders 2 to 4.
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
    complete = sample.is_complete & (sample.lives > 0)
    part = sample.subset(complete)
    age = part.midpoint

    def means(*values: Floats) -> Floats:
        found = np.full((sample.groups, len(values)), np.nan)
        found[complete] = np.transpose([part.total(each) / part.lives for each in values])
        return found

    def powers(values: Floats) -> Floats:
        square = values * values
        return means(square, square * values, square * square)

    mean, slack = means(age, age - part.lower).T
    raw, central = powers(age), powers(age - mean[complete][part.group])
    is_sharp = slack <= GREATEST_MIDPOINT_ERROR * mean
    mean[~is_sharp] = raw[~is_sharp] = central[~is_sharp] = np.nan
    size = np.where(sample.lives > 1, sample.lives, np.nan)
    variance = central[:, 0] * size / (size - 1)
    deviation = np.sqrt(variance)
    return SampleMoments(
        is_sharp, mean, variance, deviation, deviation / np.sqrt(size), raw, central
    )


def fit_by_moments(family: type[MomentLaw], sample: Sample, moments: SampleMoments) -> ClassicalFit:
    """The law with each complete group's mean and, if it has a shape, its variance."""
    one_age = moments.standard_deviation <= _ROUNDING * moments.mean
    faults = {
        ClassicalStatus.NOT_COMPLETE: ~moments.complete & (sample.lives > 0),
        ClassicalStatus.TOO_FEW_FAILURES: sample.failures < 2,
        ClassicalStatus.NO_SPREAD: one_age & (len(family.parameter_names()) > 1),
    }
    with np.errstate(all="ignore"):
        law = family.from_moments(moments.mean, moments.standard_deviation / moments.mean)
    return ClassicalFit.unless(faults, law, np.full(sample.groups, np.nan))

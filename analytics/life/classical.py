"""Probability plots: failures plotted by rank, on axes that make a law a straight line."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Law, MomentLaw, PlottableLaw
from fleetlife.analytics.life.sample import Sample, WeightedAges

Ranks = Literal["median", "mean"]

ORDERS = (2, 3, 4)
# An interval stands at its middle if that could move the mean by no more than this share.
_GREATEST_MIDPOINT_ERROR = 0.25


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


def plotting_positions(sample: Sample, ranks: Ranks = "median") -> PlottingPositions:
    """The share failed at each failure of known age, from its adjusted rank i among n units.

    Mean ranks give i ÷ (n + 1), and median ranks (i − 0.3) ÷ (n + 0.4) (Benard and Bos-Levenbach
    1953).
    """
    if ranks not in ("median", "mean"):
        raise ValueError(f"ranks must be 'median' or 'mean', not {ranks!r}")
    return positions_by_ranks(sample)[ranks]


def positions_by_ranks(sample: Sample) -> dict[Ranks, PlottingPositions]:
    """A point for each failure of known age, by Johnson's adjusted ranks.

    A life is at risk only after its entry. Failures known only to an interval stand at its
    middle, and those with the same middle share one point, at their mean position.
    """
    known = sample.rows(sample.age_known & (sample.failed | (sample.lower > sample.entry)))
    row, at_risk = _failures_in_order(known)
    group, age, interval_censored = known.group[row], known.midpoint[row], known.in_interval[row]

    # Each failure leaves k/(k + 1) of the share that had survived, with k at risk.
    steps = np.log1p(1 / at_risk)
    cumulative = np.cumsum(steps)
    share = -np.expm1(
        (cumulative - steps)[np.searchsorted(group, np.arange(known.groups))[group]] - cumulative
    )

    new = np.ones(len(row), bool)
    new[1:] = (
        (np.diff(group) != 0)
        | (np.diff(age) != 0)
        | ~interval_censored[1:]
        | ~interval_censored[:-1]
    )
    point = np.cumsum(new) - 1
    group, age, share = group[new], age[new], np.bincount(point, share) / np.bincount(point)
    units = known.total()[group]
    median = (share * (units + 1) - 0.3) / (units + 0.4)
    return {
        "median": PlottingPositions(group, age, median),
        "mean": PlottingPositions(group, age, share),
    }


def fit_by_rank_regression(
    family: type[PlottableLaw],
    sample: Sample,
    ranks: Ranks = "median",
    positions: PlottingPositions | None = None,
) -> ClassicalFit:
    """Rank regression: least squares of y on x on the family's probability plot, by group.

    `positions` saves working out the plotting positions again for each family.
    """
    axes, points = family.plot_axes, positions or plotting_positions(sample, ranks)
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


def _failures_in_order(sample: Sample) -> tuple[Indices, Floats]:
    """Each single failure's row, by group and age, and the number at risk just before it."""
    rows, late = len(sample.group), np.flatnonzero(sample.entry > 0)
    source = np.concatenate([np.arange(rows), late])
    age = np.concatenate([sample.midpoint, sample.entry[late]])
    # At one age, failures come first, then survivors leave, and only then do others enter.
    event_kind = np.concatenate(
        [np.where(sample.failed, sample.in_interval, 2), np.full(len(late), 3)]
    ).astype(np.int8)
    order = np.lexsort((event_kind, age, sample.group[source]))
    row, event_kind = source[order], event_kind[order]
    leaving = np.where(event_kind == 3, -1, 1) * sample.count[row]
    at_risk = np.cumsum(sample.total(sample.entry <= 0))[sample.group[row]]
    at_risk = np.maximum(at_risk - np.cumsum(leaving) + leaving, leaving)[event_kind < 2]
    row = row[event_kind < 2]
    copies = sample.count[row].astype(np.intp)
    earlier = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
    return np.repeat(row, copies), np.repeat(at_risk, copies) - earlier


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

"""P(t) and λ(t) of one group, with no law assumed.

Both take lives of known age only: the others cannot be placed on the axis of age. A failure known
only to an interval stands at its middle; wide intervals go through `turnbull` first.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample

# These caps keep the stored curves small, and a chart of them legible.
MOST_STEPS = 200
_MOST_INTERVALS = 20

# Self-consistency converges slowly, and only tends to zero in an empty cell.
_MOST_ROUNDS = 20_000
_TOLERANCE = 1e-10
_LEAST_MASS = 1e-7
# The bounds invert a matrix with a row for each step, so a longer curve goes without them.
_MOST_STEPS_WITH_BOUNDS = 2_000
_MOST_TABLE_EDGES = 31

# With fewer there are at most two intervals of age to compare.
_FEWEST_FAILURES = 8
# Finding no slope says little until there are this many.
FEWEST_FOR_CONSTANT = 20
_CRITICAL_Z = 1.96
# The two sides of a turning point are tested after looking, so they need more.
_CRITICAL_Z_AT_A_TURN = 2.5
# The least shift of the failures' mean place in the total time on test that counts as a trend:
# about what a Weibull shape of 0.94 or 1.06 gives. Enough data would find any slope at all.
_LEAST_SHIFT = 0.02


@dataclass(frozen=True)
class SurvivalCurve:
    """The steps of an estimate of P(t), in order of age, with pointwise two-sided bounds."""

    age: Floats
    at_risk: Floats
    failures: Floats
    survival: Floats
    survival_lower: Floats
    survival_upper: Floats


@dataclass(frozen=True)
class AgeIntervals:
    """Failures, and exposure in the unit of age, in consecutive intervals of age."""

    age_from: Floats
    age_to: Floats
    failures: Floats
    exposure: Floats


def of_known_age(sample: Sample) -> Sample:
    """The lives that say something about a known age."""
    return sample.rows(sample.age_known & (sample.failed | (sample.lower > sample.entry)))


def kaplan_meier(sample: Sample, confidence: float, most_steps: int = MOST_STEPS) -> SurvivalCurve:
    """P(t) = Π(1 − failures ÷ at risk) of one group (Kaplan and Meier 1958), with late entry.

    The two-sided bounds at `confidence` use Greenwood's (1926) variance on ln(−ln P). The curve
    runs from the first entry to the last age seen; beyond `most_steps` it is thinned, not smoothed.
    """
    ages, failures, at_risk = sample.risk_table
    steps = np.flatnonzero(failures)
    if len(steps) > most_steps:
        steps = steps[np.linspace(0, len(steps) - 1, most_steps).astype(np.intp)]
    shown = np.union1d(steps, [len(ages) - 1])

    survival = np.cumprod(1 - failures / at_risk)
    with np.errstate(all="ignore"):
        greenwood = np.cumsum(failures / (at_risk * (at_risk - failures)))

    def bounds(at: Indices) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            z = special.ndtri((1 + confidence) / 2)
            spread = np.exp(z * np.sqrt(greenwood[at]) / -np.log(survival[at]))
            return survival[at] ** spread, survival[at] ** (1 / spread)

    # Greenwood's variance says nothing where the curve is 1 or 0; binomial bounds stand in.
    (lower, upper), tail = bounds(shown), (1 - confidence) / 2
    fewest = np.minimum.accumulate(at_risk)[shown]
    lower = np.where(survival[shown] == 1, tail ** (1 / fewest), lower)
    if survival[-1] == 0:
        end = int(np.argmax(survival == 0))
        before = bounds(np.array([end - 1]))[1][0] if end else 1
        lower[shown >= end], upper[shown >= end] = 0, before * (1 - tail ** (1 / at_risk[end]))

    first = sample.entry.min()
    rows = np.array(
        [*(x[shown] for x in (ages, at_risk, failures.cumsum(), survival)), lower, upper]
    )
    if rows[0, 0] > first:
        start = [first, sample.count[sample.entry == first].sum(), 0, 1, 1, 1]
        rows = np.column_stack([start, rows])
    rows[2] = np.diff(rows[2], prepend=0)
    return SurvivalCurve(*rows)


def age_edges(sample: Sample) -> Floats:
    """Edges of about √r intervals with like numbers of failures, none at a failure's own age."""
    ages, at_age, _ = sample.risk_table
    ages, so_far = ages[at_age > 0], at_age[at_age > 0].cumsum()
    failures = sample.failures[0]
    intervals = int(np.clip(np.sqrt(failures), 1, _MOST_INTERVALS))
    cuts = np.unique(np.searchsorted(so_far, np.arange(1, intervals) * failures / intervals))
    cuts = cuts[cuts < len(ages) - 1]
    inner = (ages[cuts] + ages[cuts + 1]) / 2
    return np.concatenate([[sample.entry.min()], inner, [sample.midpoint.max()]])


def tally_by_age(sample: Sample, edges: Floats) -> AgeIntervals:
    """Failures and exposure between edges that span the sample."""
    ends = np.searchsorted(edges[1:-1], sample.midpoint)
    failures = np.bincount(ends, sample.count * sample.failed, len(edges) - 1).astype(float)
    exposure = _time_within(edges, sample.entry, sample.midpoint, sample.count)
    return AgeIntervals(edges[:-1], edges[1:], failures, exposure)


def density(sample: Sample, edges: Floats) -> Floats:
    """f(t) between the edges: the fall of P(t) over the width, or n ÷ (N₀·Δt) if none was lost."""
    ages, failures, at_risk = sample.risk_table
    survival = np.append(1.0, np.cumprod(1 - failures / at_risk))
    at_ends = np.append(1.0, survival[np.searchsorted(ages, edges[1:], side="right")])
    return -np.diff(at_ends) / np.diff(edges)


def expected_failures(sample: Sample, edges: Floats, law: Law) -> Floats:
    """The failures that a law expects between the edges, from the exposure that there was."""
    hazard = law.cumulative_hazard
    entry = hazard(sample.entry if sample.entry.any() else sample.entry[:1])
    entry = np.broadcast_to(entry, sample.entry.shape)
    return _time_within(hazard(edges), entry, hazard(sample.midpoint), sample.count)


def _time_within(edges: Floats, start: Floats, end: Floats, count: Floats) -> Floats:
    """The exposure between each pair of edges, of lives watched from `start` to `end`."""

    def up_to(time: Floats) -> Floats:
        place = np.searchsorted(edges[1:-1], time)
        stopping = np.bincount(place, count, len(edges) - 1)
        partial = np.bincount(place, count * (time - edges[place]), len(edges) - 1)
        return partial + (count.sum() - np.cumsum(stopping)) * np.diff(edges)

    # Most often every life starts at the first edge.
    return up_to(end) if (start == edges[0]).all() else up_to(end) - up_to(start)


@dataclass(frozen=True)
class Turnbull:
    """Turnbull's curve, and what the hazard by age is estimated from."""

    curve: SurvivalCurve
    # The same units, with each failure shared out over the ages at which it may have happened.
    spread: Sample
    # For λ(t): the table's own intervals where they are few.
    edges: Floats
    # Whether any failure had to be shared out, which makes counts by age less sure than they look.
    overlaps: bool


def is_inspection_data(sample: Sample) -> bool:
    """Whether intervals come from inspections, and not merely from a coarse clock."""
    return bool((sample.in_interval & (sample.resolution == 0)).any())


def turnbull(sample: Sample, confidence: float) -> Turnbull:
    """The nonparametric MLE of one group's P(t), by self-consistency (Turnbull 1976).

    A life lies in (lower, upper]. The two-sided bounds at `confidence` are Wald's on ln(−ln P),
    from the observed information.
    """
    lower = np.where(sample.upper == sample.lower, np.nextafter(sample.lower, -1), sample.lower)
    start, end = _innermost_intervals(
        lower, np.concatenate([sample.upper, sample.entry[sample.entry > 0]])
    )
    first, stop = np.searchsorted(start, lower), np.searchsorted(end, sample.upper, side="right")
    entered = np.minimum(np.searchsorted(start, sample.entry), first)
    mass = _masses(first, stop, entered, sample.count, len(start))

    so_far, failed = np.append(0, mass.cumsum()), sample.failed
    weights = sample.count[failed] / (so_far[stop] - so_far[first])[failed]
    failures = mass * _coverage(first[failed], stop[failed], weights, len(mass))
    steps = np.flatnonzero((mass > 0) & np.isfinite(end))
    survivors = sample.rows(~failed)
    middle = (start + end)[steps] / 2
    spread = Sample.of(
        np.concatenate([middle, survivors.lower]),
        np.concatenate([middle, survivors.upper]),
        count=np.concatenate([failures[steps], survivors.count]),
    )
    if sample.entry.any():
        spread = sample  # Sharing failures out would part them from their entry ages.

    survival = (1 - so_far[steps + 1]).clip(0)
    error = _standard_errors(mass, first, stop, entered, sample.count)[steps]
    with np.errstate(all="ignore"):
        power = np.exp(special.ndtri((1 + confidence) / 2) * error / -(survival * np.log(survival)))
    at_risk = (
        spread.count * (spread.entry < middle[:, None]) * (spread.midpoint >= middle[:, None])
    ).sum(1)
    columns = (
        end[steps],
        at_risk.round(),
        failures[steps].round(),
        survival,
        survival**power,
        survival ** (1 / power),
    )
    at_entry = (
        sample.entry.min(),
        sample.count[sample.entry == sample.entry.min()].sum(),
        0,
        1,
        1,
        1,
    )
    curve = SurvivalCurve(*np.column_stack([at_entry, np.array(columns)]))
    return Turnbull(curve, spread, _edges(sample, spread), bool((stop - first > 1)[failed].any()))


def hazard_range(curve: SurvivalCurve, edges: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest λ between the edges that the bounds on P(t) allow."""
    step = np.searchsorted(curve.age, edges, side="right") - 1
    with np.errstate(all="ignore"):
        least, most = -np.log(curve.survival_upper[step]), -np.log(curve.survival_lower[step])
        return (least[1:] - most[:-1]).clip(0) / np.diff(edges), (most[1:] - least[:-1]) / np.diff(
            edges
        )


def _innermost_intervals(lowers: Floats, uppers: Floats) -> tuple[Floats, Floats]:
    """The cells, which alone can hold mass: a lower end followed at once by an upper end."""
    lowers, uppers = np.unique(lowers), np.unique(uppers)
    following = uppers[np.searchsorted(uppers, lowers, side="right")]
    is_last = np.append(following[1:] != following[:-1], True)
    return lowers[is_last], following[is_last]


def _coverage(first: Indices, stop: Indices, weights: Floats, cells: int) -> Floats:
    """For each cell, the total weight of the rows that span it."""
    steps = np.bincount(first, weights, cells + 1) - np.bincount(stop, weights, cells + 1)
    return steps.cumsum()[:cells]


def _masses(first: Indices, stop: Indices, entered: Indices, count: Floats, cells: int) -> Floats:
    """Each cell's probability, by EM. A row spans the cells from `first` up to `stop`."""
    (first, stop, entered), row = np.unique([first, stop, entered], axis=1, return_inverse=True)
    count, mass = np.bincount(row, count).astype(float), np.full(cells, 1 / cells)
    for _ in range(_MOST_ROUNDS):
        so_far = np.append(0, mass.cumsum())
        seen = _coverage(first, stop, count / (so_far[stop] - so_far[first]), cells)
        # A unit first seen at a late age stands for others that failed before it, unseen.
        unseen = _coverage(0 * entered, entered, count / (so_far[-1] - so_far[entered]), cells)
        previous, mass = mass, mass * (seen + unseen)
        mass /= mass.sum()
        if np.abs(mass - previous).max() < _TOLERANCE:
            break
    mass[mass < min(_LEAST_MASS, 0.01 / count.sum())] = 0
    return mass / mass.sum()


def _standard_errors(
    mass: Floats, first: Indices, stop: Indices, entered: Indices, count: Floats
) -> Floats:
    """The standard error of P after each cell, from the observed information on the steps."""
    heights = np.append(0, mass[mass > 0].cumsum())
    if len(heights) > _MOST_STEPS_WITH_BOUNDS:
        return np.full(len(mass), np.nan)
    step = np.append(0, (mass > 0).cumsum())
    low, high, entry = step[first], step[stop], step[entered]
    weight = count / (heights[high] - heights[low]) ** 2
    information = np.zeros((len(heights), len(heights)))
    for rows, columns, sign in ((low, low, 1), (high, high, 1), (low, high, -1), (high, low, -1)):
        np.add.at(information, (rows, columns), sign * weight)
    np.add.at(information, (entry, entry), -count / (1 - heights[entry]) ** 2)
    variance = np.diagonal(np.linalg.pinv(information[1:-1, 1:-1]))
    return np.concatenate([[np.nan], np.sqrt(variance.clip(0)), [np.nan]])[step[1:]]


def _edges(sample: Sample, spread: Sample) -> Floats:
    """The edges for λ(t): a grouped table's own if they are few, or else `age_edges`."""
    ends = np.unique(
        [sample.entry, sample.lower, np.where(sample.failed, sample.upper, sample.lower)]
    )
    is_grouped = len(ends) <= _MOST_TABLE_EDGES and (sample.in_interval == sample.failed).all()
    return ends if is_grouped else age_edges(spread)


class Phase(StrEnum):
    """The part of the bathtub curve that the observed failure rate shows."""

    EARLY_FAILURES = "early_failures"
    CONSTANT = "constant"
    WEAR_OUT = "wear_out"
    BATHTUB = "bathtub"
    TOO_FEW_DATA = "too_few_data"


def smoothed_hazard(tally: AgeIntervals) -> Floats:
    """Failures over exposure, both weighted 1, 2, 1 across an interval and its neighbours."""
    failures, exposure = (np.convolve(x, [1, 2, 1])[1:-1] for x in (tally.failures, tally.exposure))
    return failures / np.where(exposure > 0, exposure, np.nan)


def phase_of(tally: AgeIntervals) -> Phase:
    """The phase that trend tests on the total time on test support.

    It is a bathtub if the rate falls significantly to its lowest interval, and rises after it.
    """
    failures, exposure = tally.failures, tally.exposure
    if failures.sum() < _FEWEST_FAILURES:
        return Phase.TOO_FEW_DATA
    bottom = int(np.nanargmin(smoothed_hazard(tally)))
    before = _trend_sign(failures[: bottom + 1], exposure[: bottom + 1], _CRITICAL_Z_AT_A_TURN)
    after = _trend_sign(failures[bottom:], exposure[bottom:], _CRITICAL_Z_AT_A_TURN)
    if before < 0 < after:
        return Phase.BATHTUB
    if slope := _trend_sign(failures, exposure, _CRITICAL_Z):
        return Phase.WEAR_OUT if slope > 0 else Phase.EARLY_FAILURES
    return Phase.CONSTANT if failures.sum() >= FEWEST_FOR_CONSTANT else Phase.TOO_FEW_DATA


def _trend_sign(failures: Floats, exposure: Floats, threshold: float) -> int:
    """−1, 0 or 1. At a constant rate, failures spread evenly over the total time on test."""
    total = failures.sum()
    if not (total and exposure.sum()):
        return 0
    share = exposure / exposure.sum()
    place = share.cumsum() - share / 2 - 0.5
    shift = failures @ place / total
    error = np.sqrt(share @ place**2 / total)
    return int(np.sign(shift)) if abs(shift) > max(threshold * error, _LEAST_SHIFT) else 0

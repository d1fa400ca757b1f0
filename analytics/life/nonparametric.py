"""P(t), λ(t) and the phase of life of one group, with no law assumed.

These take lives of known age only: the others cannot be placed on the axis of age. A failure known
only to an interval stands at its middle; wide intervals go through `turnbull` first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.intervals import z_score
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import (
    FEWEST_FAILURES_FOR_CONSTANT,
    FEWEST_FAILURES_FOR_PHASE,
    LEAST_PHASE_SHIFT,
    PHASE_Z,
    PHASE_Z_AT_TURN,
)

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


def kaplan_meier(sample: Sample, confidence: float, most_steps: int = MOST_STEPS) -> SurvivalCurve:
    """P(t) = Π(1 − failures ÷ at risk) of one group (Kaplan and Meier 1958), with late entry.

    The two-sided bounds at `confidence` use Greenwood's (1926) variance on ln(−ln P). The curve
    runs from the first entry to the last age seen; beyond `most_steps` it is thinned, not smoothed.
    """
    table = sample.risk_table
    has_step = table.failures > 0
    steps = np.count_nonzero(has_step)
    has_step[-1] = True
    ages, failures, at_risk = table.age[has_step], table.failures[has_step], table.at_risk[has_step]
    survival: Floats = np.cumprod(1 - failures / at_risk, dtype=float)
    shown = np.arange(len(ages))
    if steps > most_steps:
        shown = np.append(np.linspace(0, steps - 1, most_steps).astype(np.intp), shown[steps:])

    with np.errstate(all="ignore"):
        greenwood = np.cumsum(failures / (at_risk * (at_risk - failures)))
        lower, upper = _log_log_bounds(survival[shown], np.sqrt(greenwood[shown]), confidence)
        # Greenwood's variance says nothing where the curve is 1 or 0; binomial bounds stand in.
        tail = (1 - confidence) / 2
        if not steps:
            lower = tail ** (1 / table.at_risk.min(keepdims=True))
        if survival[-1] == 0:
            end = int(np.argmax(survival == 0))
            before = _log_log_bounds(survival[end - 1], np.sqrt(greenwood[end - 1]), confidence)[1]
            lower[shown >= end] = 0
            upper[shown >= end] = (before if end else 1) * (1 - tail ** (1 / at_risk[end]))

    failed = np.diff(failures.cumsum()[shown], prepend=0)
    rows = np.array([ages[shown], at_risk[shown], failed, survival[shown], lower, upper])
    return _from_first_entry(sample, rows) if ages[0] > sample.entry.min() else SurvivalCurve(*rows)


def _log_log_bounds(
    survival: Floats, log_error: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """Wald's bounds on ln(−ln P), from the standard error of ln P."""
    power = np.exp(z_score(confidence) * log_error / -np.log(survival))
    return survival**power, survival ** (1 / power)


def _from_first_entry(sample: Sample, rows: Floats) -> SurvivalCurve:
    """The curve with these rows as its fields, begun at 1 where the first life came into view."""
    first = sample.entry.min()
    start = [[first], [sample.count[sample.entry == first].sum()], [0], [1], [1], [1]]
    return SurvivalCurve(*np.hstack([start, rows]))


def age_edges(sample: Sample) -> Floats:
    """Edges of about √r intervals with like numbers of failures, none at a failure's own age."""
    table = sample.risk_table
    has_step = table.failures > 0
    ages, so_far = table.age[has_step], table.failures[has_step].cumsum()
    failures = table.failures.sum()
    intervals = min(max(int(failures**0.5), 1), _MOST_INTERVALS)
    cuts = np.unique(np.searchsorted(so_far, np.arange(1, intervals) * failures / intervals))
    cuts = cuts[cuts < len(ages) - 1]
    inner = (ages[cuts] + ages[cuts + 1]) / 2
    return np.concatenate([[sample.entry.min()], inner, table.age[-1:]])


def tally_by_age(sample: Sample, edges: Floats) -> AgeIntervals:
    """Failures and exposure between edges that span the sample."""
    table = sample.risk_table
    failures = _sums_between(table.failures, table.age.searchsorted(edges[1:-1], side="right"))
    exposure = exposure_between(sample, edges, np.asarray)
    return AgeIntervals(edges[:-1], edges[1:], failures, exposure)


def density(sample: Sample, edges: Floats) -> Floats:
    """f(t) between the edges: the fall of P(t) over the width, or n ÷ (N₀·Δt) if none was lost."""
    table = sample.risk_table
    with np.errstate(divide="ignore"):
        log_steps = np.log1p(-table.failures / table.at_risk)
    falls = _sums_between(log_steps, table.age.searchsorted(edges[1:-1], side="right"))
    return np.exp(np.append(0, falls[:-1]).cumsum()) * -np.expm1(falls) / (edges[1:] - edges[:-1])


def exposure_between(sample: Sample, edges: Floats, clock: Callable[[Floats], Floats]) -> Floats:
    """The time at risk between each pair of edges, on a `clock` that rises with age.

    On the clock of a law's cumulative hazard, that is the failures which the law expects.
    """
    ages, at_risk = sample.at_risk_steps
    marks, step = clock(ages), ages.searchsorted(edges, side="right") - 1
    whole_steps = _sums_between(at_risk[:-1] * (marks[1:] - marks[:-1]), step)[1:-1]
    part_steps = at_risk[step] * (clock(edges) - marks[step])
    return whole_steps + part_steps[1:] - part_steps[:-1]


def _sums_between(values: Floats, cuts: Indices) -> Floats:
    """The sums of the pieces into which the values fall when cut at these places."""
    ends = np.concatenate([[0], cuts, [len(values)]])
    filled, sums = ends[1:] > ends[:-1], np.zeros(len(cuts) + 1)
    sums[filled] = np.add.reduceat(values, ends[:-1][filled])
    return sums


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
        bounds = _log_log_bounds(survival, error / survival, confidence)
    at_risk = (
        spread.count * (spread.entry < middle[:, None]) * (spread.midpoint >= middle[:, None])
    ).sum(1)
    rows = np.array([end[steps], at_risk.round(), failures[steps].round(), survival, *bounds])
    curve = _from_first_entry(sample, rows)
    return Turnbull(curve, spread, _edges(sample, spread), bool((stop - first > 1)[failed].any()))


def hazard_range(curve: SurvivalCurve, edges: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest λ between the edges that the bounds on P(t) allow."""
    step = np.searchsorted(curve.age, edges, side="right") - 1
    with np.errstate(all="ignore"):
        least, most = -np.log(curve.survival_upper[step]), -np.log(curve.survival_lower[step])
        widths = np.diff(edges)
        return (least[1:] - most[:-1]).clip(0) / widths, (most[1:] - least[:-1]) / widths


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
    if failures.sum() < FEWEST_FAILURES_FOR_PHASE:
        return Phase.TOO_FEW_DATA
    bottom = int(np.nanargmin(smoothed_hazard(tally)))
    before = _trend_sign(failures[: bottom + 1], exposure[: bottom + 1], PHASE_Z_AT_TURN)
    after = _trend_sign(failures[bottom:], exposure[bottom:], PHASE_Z_AT_TURN)
    if before < 0 < after:
        return Phase.BATHTUB
    if slope := _trend_sign(failures, exposure, PHASE_Z):
        return Phase.WEAR_OUT if slope > 0 else Phase.EARLY_FAILURES
    return Phase.CONSTANT if failures.sum() >= FEWEST_FAILURES_FOR_CONSTANT else Phase.TOO_FEW_DATA


def _trend_sign(failures: Floats, exposure: Floats, threshold: float) -> int:
    """−1, 0 or 1. At a constant rate, failures spread evenly over the total time on test."""
    total = failures.sum()
    if not (total and exposure.sum()):
        return 0
    share = exposure / exposure.sum()
    place = share.cumsum() - share / 2 - 0.5
    shift = failures @ place / total
    error = np.sqrt(share @ place**2 / total)
    return int(np.sign(shift)) if abs(shift) > max(threshold * error, LEAST_PHASE_SHIFT) else 0

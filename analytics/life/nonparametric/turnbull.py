"""Turnbull's estimate of P(t), for one group whose failures were found at inspections."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.life.nonparametric.empirical import SurvivalCurve, age_edges
from fleetlife.analytics.life.sample import Sample

# Self-consistency converges slowly, and only tends to zero in an empty cell.
_MOST_ROUNDS = 20_000
_TOLERANCE = 1e-10
_LEAST_MASS = 1e-7
# The bounds invert a matrix with a row for each step, so a longer curve goes without them.
_MOST_STEPS_WITH_BOUNDS = 2_000
_MOST_TABLE_EDGES = 31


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

"""P(t) and λ(t) of one group, with no law assumed.

Both take lives of known age only: the others cannot be placed on the axis of age. A failure known
only to an interval stands at its middle; wide intervals go through `turnbull` first.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample

# These caps keep the stored curves small, and a chart of them legible.
MOST_STEPS = 200
_MOST_INTERVALS = 20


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

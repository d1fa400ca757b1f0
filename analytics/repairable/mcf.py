"""Nelson's mean cumulative function, with Lawless and Nadeau's robust variance."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.intervals import Bounds, rate_bounds, tail_probability
from fleetlife.analytics.repairable.histories import Histories

# Ages are sums of gaps, so those equal in the log may differ by rounding.
_SAME_AGE = 1e-9


@dataclass(frozen=True)
class MeanCumulative:
    """Values at every distinct age at which an asset enters, fails or leaves."""

    age: Floats
    at_risk: Floats
    failures: Floats
    mcf: Floats
    standard_error: Floats
    poisson_error: Floats
    # Positions in those arrays.
    entries: Indices
    events: Indices
    exits: Indices

    def shown(self, most: int) -> Indices:
        """Up to `most` positions: failures and the last age, thinned evenly in rank and age."""
        rows = np.union1d(np.flatnonzero(self.failures), [len(self.age) - 1])
        if len(rows) <= most:
            return rows
        ages = self.age[rows]
        by_rank = np.linspace(0, len(rows) - 1, most // 2).round().astype(np.intp)
        by_age = np.searchsorted(ages, np.linspace(0, ages[-1], most // 2) * (1 - _SAME_AGE))
        return rows[np.union1d(by_rank, by_age)]

    def bounds(self, rows: Indices, confidence: float) -> Bounds:
        """Two-sided bounds on the MCF, on the log scale, by Student's t on the assets seen so far.

        The robust error vanishes for one asset, and is unsteady for a few. So below 30 assets it
        is not let fall under the Poisson error.
        """
        assets = np.searchsorted(np.sort(self.entries), rows, side="right")
        robust = self.standard_error[rows] * np.sqrt(assets / np.maximum(assets - 1, 1))
        floor = np.where(assets < 30, self.poisson_error[rows], 0)
        level, mcf = 1 - tail_probability(confidence), self.mcf[rows]
        margin = np.maximum(_student(assets, level) * robust, special.ndtri(level) * floor)
        mcf = np.where(mcf > 0, mcf, np.nan)  # credits can outweigh costs
        with np.errstate(all="ignore"):
            return Bounds(mcf * np.exp(-margin / mcf), mcf * np.exp(margin / mcf))


def mean_cumulative(histories: Histories, weights: Floats | None = None) -> MeanCumulative:
    """MCF(t) = Σ failures ÷ assets at risk, over the ages up to t (Nelson, 2003).

    The robust variance is that of Lawless and Nadeau (1995). Time and memory grow with the number
    of lifetimes, not with assets × ages.

    With `weights`, one for each lifetime, its failure counts for that much, such as its cost, and
    the curve is the mean cumulative cost. A weight may be negative; a survivor's is not used.
    """
    assets, owner = len(histories.entry), histories.asset[histories.failed]
    ages = np.concatenate(
        [histories.entry, histories.age[histories.last], histories.age[histories.failed]]
    )
    order = np.argsort(ages)
    fresh = np.diff(ages[order], prepend=-np.inf) > _SAME_AGE * ages.max()
    position = np.empty(len(ages), np.intp)
    position[order] = fresh.cumsum() - 1
    entries, exits, events = np.split(position, [assets, 2 * assets])
    size = int(fresh.sum())

    def running(at: Indices, amounts: Floats | None = None) -> Floats:
        return np.bincount(at, amounts, size + 1)[:size].cumsum().astype(float)

    at_risk = running(entries) - running(exits + 1)
    failures = np.bincount(events, minlength=size).astype(float)
    amounts = np.ones(len(events)) if weights is None else weights[histories.failed]
    totals = np.bincount(events, amounts, size)
    poisson = (totals / at_risk**2).cumsum()

    # The variance is Σ (own − poisson)² over assets. `own` starts level with `poisson`, and steps
    # up at the asset's own failures. The difference is frozen when the asset leaves.
    step = amounts / at_risk[events]
    start, gained = np.append(0.0, poisson)[entries], np.bincount(owner, step, assets)
    own = step.cumsum() + (start - (gained.cumsum() - gained))[owner]
    end = start + gained
    sums = running(entries, start) + running(events, step) - running(exits + 1, end)
    squares = running(entries, start**2) + running(events, step * (2 * own - step))
    squares += running(exits + 1, (end - poisson[exits]) ** 2 - end**2)
    variance = squares - 2 * poisson * sums + at_risk * poisson**2
    return MeanCumulative(
        ages[order][fresh],
        at_risk,
        failures,
        (totals / at_risk).cumsum(),
        np.sqrt(np.where(variance > 1e-12 * squares, variance, 0)),
        np.sqrt((np.bincount(events, amounts**2, size) / at_risk**2).cumsum()),
        entries,
        events,
        exits,
    )


@dataclass(frozen=True)
class RocofEstimate:
    """The rate of occurrence of failures (ROCOF), `flow`, between each two `edges` of age."""

    edges: Floats
    failures: Floats
    exposure: Floats
    flow: Floats
    bounds: Bounds


def failure_flow(histories: Histories, confidence: float) -> RocofEstimate:
    """The ROCOF in equal intervals of age, with Poisson bounds widened for overdispersion."""
    entry, end = histories.entry, histories.age[histories.last]
    # More intervals follow the rate more closely, but each has fewer failures.
    number = int(np.clip(np.sqrt(histories.failures / 2), 1, 12))
    edges = np.linspace(entry.min(), end.max(), number + 1)
    inner_edges = edges[1:-1] + _SAME_AGE * edges[-1]
    interval = np.searchsorted(inner_edges, histories.age[histories.failed])
    cell = histories.asset[histories.failed] * number + interval
    counts = np.bincount(cell, minlength=len(entry) * number).reshape(-1, number)
    exposures = np.diff(edges.clip(entry[:, None], end[:, None]))
    failures, exposure = counts.sum(axis=0), exposures.sum(axis=0)
    assets, level = (
        (exposures > _SAME_AGE * edges[-1]).sum(axis=0),
        1 - tail_probability(confidence),
    )
    with np.errstate(all="ignore"):
        flow = failures / exposure
        dispersion = (
            ((counts - flow * exposures) ** 2).sum(axis=0) * assets / (assets - 1) / failures
        )
        dispersion *= (_student(assets, level) / special.ndtri(level)) ** 2
    widening = np.where(np.isfinite(dispersion), np.maximum(dispersion, 1), 1)
    bounds = rate_bounds(failures / widening, exposure / widening, confidence)
    return RocofEstimate(edges, failures, exposure, flow, bounds)


def _student(assets: Indices, level: float) -> Floats:
    distinct, position = np.unique(assets, return_inverse=True)
    return special.stdtrit(np.maximum(distinct - 1, 1), level)[position]

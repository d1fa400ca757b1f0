"""Pool the replicates of several models, in the proportions of their weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.forecast.fleet import Futures
from fleetlife.analytics.forecast.streams import Whole
from fleetlife.analytics.life.laws import Floats

Measure = Callable[[Futures], Floats]


@dataclass(frozen=True)
class Share:
    """One model's rows of the pool, and its runs, of which the first reaches furthest.

    At a time that fewer replicates reach than there are rows, those replicates are repeated.
    """

    rows: int
    runs: tuple[Futures, ...]

    def reaching(self, steps: int) -> Whole:
        """The number of replicates that reach each time."""
        shapes = np.array([run.failures.shape for run in self.runs], np.int64).reshape(-1, 2)
        return shapes[:, 0] @ (shapes[:, 1:] > np.arange(steps))


@dataclass(frozen=True)
class Pooled:
    """One quantity, with a row for each replicate and a column for each time."""

    values: Floats
    monte_carlo_error: Floats  # of the mean

    def band(self) -> dict[str, Floats]:
        p10, p50, p90 = percentiles(self.values, 0.1, 0.5, 0.9)
        return {"mean": self.values.mean(axis=0), "p10": p10, "p50": p50, "p90": p90}


@dataclass(frozen=True)
class Blend:
    shares: tuple[Share, ...]

    @property
    def steps(self) -> int:
        """How many of the times every model reaches."""
        return min(share.runs[0].failures.shape[1] if share.runs else 0 for share in self.shares)

    @property
    def replicates(self) -> Whole:
        return np.sum([share.reaching(self.steps) for share in self.shares], axis=0)

    def pool(self, measure: Measure, less: "Blend | None" = None) -> Pooled:
        """A quantity, or its paired difference from that of a blend with the same layout."""
        filled, variance = [], np.zeros(self.steps)
        for position, share in enumerate(self.shares):
            runs = [measure(run) for run in share.runs]
            if less:
                others = less.shares[position].runs
                runs = [ours - measure(run) for ours, run in zip(runs, others, strict=True)]
            values, counts = np.empty((share.rows, self.steps)), share.reaching(self.steps)
            for count in np.unique(counts):
                first, last = np.flatnonzero(counts == count)[[0, -1]]
                own = np.vstack([run[:, first : last + 1] for run in runs if run.shape[1] > last])
                values[:, first : last + 1] = own[np.arange(share.rows) % count]
                # A replicate that fills k rows adds k² times its variance to that of the total.
                each, extra = divmod(share.rows, count)
                squares = count * each**2 + extra * (2 * each + 1)
                variance[first : last + 1] += squares * own.var(axis=0, ddof=1)
            filled.append(values)
        values = np.vstack(filled)
        return Pooled(values, np.sqrt(variance) / len(values))


def percentiles(values: Floats | Whole, *levels: float) -> Floats:
    """A row for each level. They are values that some replicate took, so counts stay whole."""
    ranks = np.ceil(np.array(levels) * len(values) - 1e-9).astype(np.intp).clip(1) - 1
    return np.asarray(np.sort(values, axis=0)[ranks], float)

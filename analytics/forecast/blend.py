"""Pool the replicates of several models, in the proportions of their weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.fleet import Futures

Measure = Callable[[Futures], Floats]


@dataclass(frozen=True)
class Share:
    """One model's rows of the pool, and its runs, of which the first reaches furthest.

    At a time that fewer replicates reach than there are rows, those replicates are repeated.
    """

    rows: int
    runs: tuple[Futures, ...]

    def reaching(self, steps: int) -> Integers:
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

    @cached_property
    def steps(self) -> int:
        """How many of the times every model reaches."""
        return min(share.runs[0].failures.shape[1] if share.runs else 0 for share in self.shares)

    @cached_property
    def replicates(self) -> Integers:
        return np.sum([share.reaching(self.steps) for share in self.shares], axis=0)

    def pool(self, measure: Measure, less: "Blend | None" = None) -> Pooled:
        """A quantity, or its paired difference from that of a blend with the same layout."""
        # Column by column in memory, as that is how it is summed and sorted.
        values = np.empty((sum(share.rows for share in self.shares), self.steps), order="F")
        variance, top = np.zeros(self.steps), 0
        for position, share in enumerate(self.shares):
            runs = [measure(run) for run in share.runs]
            if less:
                others = less.shares[position].runs
                runs = [ours - measure(run) for ours, run in zip(runs, others, strict=True)]
            rows, first = values[top : top + share.rows], 0
            # The nearest times are reached by every run, and each later stretch by one fewer.
            for reaching in range(len(runs), 0, -1):
                times = slice(first, min(runs[reaching - 1].shape[1], self.steps))
                own = np.vstack([run[:, times] for run in runs[:reaching]])
                each, extra = divmod(share.rows, len(own))
                rows[:, times] = np.vstack([own] * each + [own[:extra]])
                # A replicate that fills k rows adds k² times its variance to that of the total.
                squares = len(own) * each**2 + extra * (2 * each + 1)
                variance[times] += squares * own.var(axis=0, ddof=1)
                first = times.stop
            top += share.rows
        return Pooled(values, np.sqrt(variance) / len(values))


def percentiles(values: Floats | Integers, *levels: float) -> Floats:
    """A row for each level. They are values that some replicate took, so counts stay whole."""
    ranks = np.ceil(np.array(levels) * len(values) - 1e-9).astype(np.intp).clip(1) - 1
    return np.asarray(np.sort(values, axis=0)[ranks], float)

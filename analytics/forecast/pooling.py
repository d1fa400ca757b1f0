"""Pool the replicates of several models, in the proportions of their weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.fleet import SamplePaths

Measure = Callable[[SamplePaths], Floats]


@dataclass(frozen=True)
class ModelRuns:
    """One model's rows of the pool, and its runs, of which the first reaches furthest.

    At a time that fewer replicates reach than there are rows, those replicates are repeated.
    """

    rows: int
    runs: tuple[SamplePaths, ...]

    def reaching(self, steps: int) -> Integers:
        """The number of replicates that reach each time."""
        shapes = np.array([run.failures.shape for run in self.runs], np.int64).reshape(-1, 2)
        return shapes[:, 0] @ (shapes[:, 1:] > np.arange(steps))


@dataclass(frozen=True)
class PooledMetric:
    """One quantity, with a row for each replicate and a column for each time."""

    values: Floats
    monte_carlo_error: Floats  # of the mean

    def band(self) -> dict[str, Floats]:
        """The mean and the 10th, 50th and 90th percentiles, each of shape (times,)."""
        p10, p50, p90 = percentiles(self.values, 0.1, 0.5, 0.9)
        return {"mean": self.values.mean(axis=0), "p10": p10, "p50": p50, "p90": p90}


@dataclass(frozen=True)
class ReplicatePool:
    """A sample of the mixture of models: each fills rows in proportion to its weight."""

    models: tuple[ModelRuns, ...]

    @cached_property
    def steps(self) -> int:
        """How many of the times every model reaches."""
        return min(model.runs[0].failures.shape[1] if model.runs else 0 for model in self.models)

    @cached_property
    def replicates(self) -> Integers:
        """The number of distinct replicates behind each time; shape (times,)."""
        return np.sum([model.reaching(self.steps) for model in self.models], axis=0)

    def rows(self, measure: Measure) -> Floats:
        """A measure of any shape over all rows, where each model has one run."""
        own = [(measure(model.runs[0]), model.rows) for model in self.models]
        return np.concatenate([values[np.arange(rows) % len(values)] for values, rows in own])

    def collect(self, measure: Measure, minus: "ReplicatePool | None" = None) -> PooledMetric:
        """A metric over all replicates, or its paired difference from `minus`.

        `minus` must have the same layout, as two scenarios on common random numbers do.
        """
        # Column by column in memory, as that is how it is summed and sorted.
        values = np.empty((sum(model.rows for model in self.models), self.steps), order="F")
        variance, top = np.zeros(self.steps), 0
        for position, model in enumerate(self.models):
            runs = [measure(run) for run in model.runs]
            if minus:
                others = minus.models[position].runs
                runs = [ours - measure(run) for ours, run in zip(runs, others, strict=True)]
            rows, first = values[top : top + model.rows], 0
            # The nearest times are reached by every run, and each later stretch by one fewer.
            for reaching in range(len(runs), 0, -1):
                times = slice(first, min(runs[reaching - 1].shape[1], self.steps))
                own = np.vstack([run[:, times] for run in runs[:reaching]])
                each, extra = divmod(model.rows, len(own))
                rows[:, times] = np.vstack([own] * each + [own[:extra]])
                # A replicate that fills k rows adds k² times its variance to that of the total.
                squares = len(own) * each**2 + extra * (2 * each + 1)
                variance[times] += squares * own.var(axis=0, ddof=1)
                first = times.stop
            top += model.rows
        return PooledMetric(values, np.sqrt(variance) / len(values))


def percentiles(values: Floats | Integers, *levels: float) -> Floats:
    """A row for each level. They are values that some replicate took, so counts stay whole."""
    ranks = np.ceil(np.array(levels) * len(values) - 1e-9).astype(np.intp).clip(1) - 1
    return np.asarray(np.sort(values, axis=0)[ranks], float)

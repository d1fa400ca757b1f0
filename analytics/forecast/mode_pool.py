"""Several modes' Poisson failures, simulated as one flow and then divided among the modes."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.poisson_process import Flow
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.sampling import Sampler


@dataclass(frozen=True)
class ModePool:
    """Modes, each with its own repair times.

    Attributes:
        means: The expected failures by mode, replicate and step.
        own_shares: By mode, the share of them that count in the total; the others come in an
            outage that counts under another mode.
    """

    means: Floats
    own_shares: Floats
    repairs: list[RepairHistory]

    def flow(self, size: int, sampler: Sampler) -> Flow:
        """All the modes together, with `size` repairs in the mix that is expected."""
        means = np.tensordot(self.own_shares, self.means, axes=1)
        return Flow(means, sampler.poisson(means), self._mixed_repairs(size))

    def divide(
        self, counts: Integers, down_hours: Floats, columns: list[int], rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Cumulative failures and downtime by replicate, mode and each step in `columns`.

        `counts` are the flow's in every step, and `down_hours` its totals at `columns`.
        """
        starts = np.append(0, np.array(columns[:-1], np.intp) + 1)
        means = np.moveaxis(np.add.reduceat(self.means, starts, axis=2), 0, 2)
        weights = means * self.own_shares + 1e-300
        own = rng.multinomial(
            np.add.reduceat(counts, starts, axis=1), weights / weights.sum(axis=2, keepdims=True)
        )
        failures = own + rng.poisson(means * (1 - self.own_shares))
        # Downtime is divided as gamma sums with each mode's mean and variance would divide it.
        mean, variance = np.array([(r.finished.mean(), r.finished.var()) for r in self.repairs]).T
        scale = (variance / mean.clip(1e-9)).clip(1e-9)
        work = (rng.standard_gamma(own * mean / scale) * scale + 1e-12 * own).cumsum(axis=1)
        hours = down_hours[..., None] * work / work.sum(axis=2, keepdims=True).clip(1e-300)
        return failures.cumsum(axis=1).swapaxes(1, 2), hours.swapaxes(1, 2)

    def _mixed_repairs(self, size: int) -> RepairHistory:
        if len(self.repairs) == 1:
            return self.repairs[0]
        sizes = np.array([len(each.finished) for each in self.repairs])
        expected = self.own_shares * self.means.sum(axis=(1, 2)) + 1e-300
        hours = np.concatenate([each.finished for each in self.repairs])
        order, weights = hours.argsort(), np.repeat(expected / expected.sum() / sizes, sizes)
        # The mean of each of `size` equally likely slices, which keeps the mixture's mean.
        share, total = (np.append(0, v[order].cumsum()) for v in (weights, weights * hours))
        finished = size * np.diff(np.interp(np.linspace(0, 1, size + 1), share, total))
        # Modes with few repairs all have the fleet's, and so the same open ones.
        unfinished = np.unique(np.concatenate([each.unfinished for each in self.repairs]))
        return RepairHistory(finished.clip(0), unfinished)

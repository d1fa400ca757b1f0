"""Simulated repair times, resampled from a fleet's own."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.forecast.lives import Indices
from fleetlife.analytics.life.laws import Floats


@dataclass(frozen=True)
class Repairs:
    """One bootstrap sample of repair hours for each replicate, as rows."""

    samples: Floats

    def new(self, replicate: Indices, cycles: int, rng: np.random.Generator) -> Floats:
        """`cycles` rows of repairs, with a column for each entry of `replicate`."""
        size = self.samples.shape[1]
        picked = rng.integers(size, size=(cycles, len(replicate)))
        return self.samples.take(replicate * size + picked)


class RepairHistory:
    """The hours of a fleet's finished repairs, and the hours so far of its open ones.

    With no finished repair at all, repairs take no time.
    """

    def __init__(self, finished: Floats, unfinished: Floats) -> None:
        self._finished = np.sort(finished) if len(finished) else np.zeros(1)
        self._unfinished = np.sort(unfinished)

    def __len__(self) -> int:
        return len(self._finished) + len(self._unfinished)

    def draw(self, replicates: int, rng: np.random.Generator) -> Repairs:
        # Open outages tend to be the long ones, so they are completed and not dropped.
        finished = np.broadcast_to(self._finished, (replicates, len(self._finished)))
        hours = np.hstack([finished, self.complete(self._unfinished, replicates, rng)])
        picked = rng.integers(len(self), size=hours.shape)
        return Repairs(np.take_along_axis(hours, picked, axis=1))

    def complete(self, so_far: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """Whole lengths of repairs that have lasted `so_far`, with a row for each replicate.

        With k longer repairs on record, each is taken with chance 1 ÷ (k + 1). The last chance
        is a new record, about which the data are silent: it is as likely as not to be twice
        the old one, or twice the length so far if that is more.
        """
        count = len(self._finished)
        first_longer = np.searchsorted(self._finished, so_far, side="right")
        picked = rng.integers(first_longer, count + 1, size=(replicates, len(so_far)))
        record = np.maximum(so_far, self._finished[-1]) / (1 - rng.random(picked.shape))
        return np.where(picked < count, self._finished.take(picked, mode="clip"), record)

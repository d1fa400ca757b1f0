"""Simulated repair times, resampled from a fleet's own."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices, Integers
from fleetlife.analytics.forecast.sampling import Bits, below, bits_at, new_keys


@dataclass(frozen=True)
class RepairSamples:
    """A bootstrap sample of repair hours for each replicate.

    The samples are never stored: an entry is worked out from its replicate's key when it is picked.
    """

    finished: Floats
    completed: Floats  # the open outages, with a row for each replicate
    keys: Bits
    sizes: Integers

    def new(self, replicate: Indices, bits: Bits) -> Floats:
        """A repair for each of `bits`; `replicate` names the sample of each column."""
        entry = bits_at(self.keys[replicate], below(bits, self.sizes[replicate]))
        picked = below(entry, len(self.finished) + self.completed.shape[1])
        hours = self.finished.take(picked, mode="clip")
        if self.completed.size:
            was_open = picked >= len(self.finished)
            rows = np.broadcast_to(replicate, picked.shape)[was_open]
            hours[was_open] = self.completed[rows, picked[was_open] - len(self.finished)]
        return hours


class RepairHistory:
    """The hours of a fleet's finished repairs, and the hours so far of its open ones.

    With no finished repair at all, repairs take no time. `factor` scales all work from now on.
    """

    def __init__(self, finished: Floats, unfinished: Floats, factor: float = 1.0) -> None:
        self.finished = factor * np.sort(finished, kind="stable") if len(finished) else np.zeros(1)
        self.unfinished = factor * np.sort(unfinished)
        self._factor = factor

    def __len__(self) -> int:
        return len(self.finished) + len(self.unfinished)

    def draw(
        self, replicates: int, rng: np.random.Generator, without_shortest: int = 0
    ) -> RepairSamples:
        """A bootstrap sample of the repairs for each replicate (Efron, 1979).

        It leaves out the `without_shortest` shortest repairs, for a caller that sums those itself.
        """
        sizes = rng.binomial(len(self), 1 - without_shortest / len(self), replicates)
        # Open outages tend to be the long ones, so they are completed and not dropped.
        completed = self._complete(self.unfinished, replicates, rng)
        return RepairSamples(
            self.finished[without_shortest:], completed, new_keys(replicates, rng), sizes
        )

    def hours_left(self, so_far: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """The rest of repairs that have lasted `so_far`, with a row for each replicate."""
        return self._complete(self._factor * so_far, replicates, rng) - self._factor * so_far

    def _complete(self, so_far: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """Draw the whole length of repairs that have lasted `so_far`.

        With k longer repairs on record, each is taken with chance 1 ÷ (k + 1). The remaining chance
        is of a repair longer than any seen. That has a Pareto tail, with a median of twice the
        longest on record, or twice the length so far if that is more.
        """
        count = len(self.finished)
        first_longer = np.searchsorted(self.finished, so_far, side="right")
        choice, excess = rng.random((2, replicates, len(so_far)))
        picked = first_longer + (choice * (count + 1 - first_longer)).astype(np.intp)
        record = np.maximum(so_far, self.finished[-1]) / (1 - excess)
        return np.where(picked < count, self.finished.take(picked, mode="clip"), record)

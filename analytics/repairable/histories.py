"""The lifetimes of one fleet, strung together along each asset's age."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Histories:
    """Lifetimes in order of asset, then of time. Assets are numbered from 0, with none skipped."""

    asset: Indices
    gap: Floats  # the life used under observation
    failed: Flags
    age_known: Flags  # whether the lifetime's start was seen
    entry: Floats  # for each asset, its age when observation began

    @cached_property
    def first(self) -> Indices:
        """The index of each asset's first lifetime."""
        return np.flatnonzero(np.diff(self.asset, prepend=-1))

    @cached_property
    def last(self) -> Indices:
        """The index of each asset's last lifetime."""
        return np.append(self.first[1:], len(self.asset)) - 1

    @cached_property
    def before(self) -> Floats:
        """The life that the asset had used under observation when each lifetime began."""
        total = np.append(0.0, self.gap.cumsum()[:-1])
        return total - total[self.first][self.asset]

    @cached_property
    def age(self) -> Floats:
        """The asset's age at each lifetime's end."""
        return self.entry[self.asset] + self.before + self.gap

    @cached_property
    def counts(self) -> Floats:
        """Each asset's number of failures."""
        return self.by_asset(self.failed.astype(float))

    @cached_property
    def exposures(self) -> Floats:
        """The life that each asset used under observation, in the life unit."""
        return self.by_asset(self.gap)

    @cached_property
    def failures(self) -> int:
        """The whole fleet's number of failures."""
        return int(self.failed.sum())

    def by_asset(self, values: Floats) -> Floats:
        """Sum values of shape (lifetimes,) to shape (assets,)."""
        return np.add.reduceat(values, self.first)

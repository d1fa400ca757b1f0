"""Bootstrap p-values, from no more replicates than the decision needs."""

from collections.abc import Iterator

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices

# The totals 49, 99 and 199 make p = (worse + 1) ÷ (tried + 1) a round number.
_ROUNDS = (20, 29, 50, 100)
# Besag and Clifford's rule: stop at this many replicates that fit worse than the data do.
_ENOUGH_WORSE = 10
# If none of this many fits worse, more would overturn the decision in one true law of a thousand.
_ENOUGH_TO_REJECT = 49
# With fewer replicates than this, p could never reach 5%.
_FEWEST_REPLICATES = 19
# A statistic this many times the greatest of the replicates' rejects without more rounds.
_FAR = 2.0


class SequentialTest:
    """How many replicates fit worse than the data, by group and test.

    Only the `needed` tests count. With `replicates`, there is one round of so many.
    """

    def __init__(self, observed: Floats, needed: Flags, replicates: int | None) -> None:
        self.worse, self.tried = np.zeros((2, *observed.shape), np.intp)
        self._observed, self._needed, self._replicates = observed, needed, replicates
        self._greatest = np.zeros(observed.shape)
        self._enough = _ENOUGH_WORSE if replicates is None else replicates + 1

    def rounds(self, chosen: Flags) -> Iterator[tuple[Indices, int]]:
        """The chosen groups that are still undecided, and how many replicates to `add` for each."""
        undecided = chosen & self._needed.any(axis=1)
        for size in _ROUNDS if self._replicates is None else (self._replicates,):
            if not undecided.any():
                return
            yield np.flatnonzero(undecided), size
            far = (self._observed > _FAR * self._greatest) & (self.tried >= _FEWEST_REPLICATES)
            rejected = (self.worse == 0) & (far | (self.tried >= _ENOUGH_TO_REJECT))
            undecided &= (self._needed & ~rejected & (self.worse < self._enough)).any(axis=1)

    def add(self, groups: Indices | list[int], simulated: Floats) -> None:
        """Count replicates, given by group, replicate and test."""
        # A replicate that equals the data must count as worse, whatever the rounding error.
        exceeds = simulated >= self._observed[groups, None] * (1 - 1e-9)
        before = self.worse[groups, None] + np.cumsum(exceeds, axis=1) - exceeds
        counts = (before < self._enough) & self._needed[groups, None]
        self.worse[groups] += (counts & exceeds).sum(axis=1)
        self.tried[groups] += (counts & ~np.isnan(simulated)).sum(axis=1)
        self._greatest[groups] = np.fmax(self._greatest[groups], np.fmax.reduce(simulated, axis=1))

    def p_value(self) -> Floats:
        """The p-values, by group and test; NaN where too few replicates could be fitted."""
        fewest = min(_FEWEST_REPLICATES, self._replicates or _FEWEST_REPLICATES)
        return np.select(
            [self.worse >= self._enough, self.tried >= fewest],
            [self.worse / np.maximum(self.tried, 1), (self.worse + 1) / (self.tried + 1)],
            np.nan,
        )

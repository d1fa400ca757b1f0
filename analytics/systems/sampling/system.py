"""A system as the samplers see it: its uncertain parts, and its states by number failed."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.systems.sampling.generators import (
    States,
    log_failure_counts,
    probabilities,
)
from fleetlife.schemas.errors import DataError

Works = Callable[[States], States]


class SampledSystem:
    """Parts with q of 0 or 1 are held fixed, so no trial is spent on an impossible state.

    Layer k is the set of states in which k of the other `n` parts have failed.
    """

    def __init__(self, works: Works, q: ArrayLike) -> None:
        all_q = probabilities(q)
        self._works, self._fixed, self._free = works, all_q == 0, (all_q > 0) & (all_q < 1)
        self.q = all_q[self._free]
        self.n = len(self.q)
        self.log_odds = np.log(self.q) - np.log1p(-self.q)
        self._log_all_work = float(np.log1p(-self.q).sum())
        self.log_masses = log_failure_counts(self.q, self.n)[0]
        self.sizes = [math.comb(self.n, k) for k in range(self.n + 1)]
        # Of each layer: log P(X) of its likeliest state, and log Σ P(X)².
        self.log_modes = self._log_all_work + np.r_[0, np.sort(self.log_odds)[::-1].cumsum()]
        squares = np.r_[0, np.full(self.n, -np.inf)]
        for odds in self.log_odds:
            squares[1:] = np.logaddexp(squares[1:], squares[:-1] + 2 * odds)
        self.log_squares = squares + 2 * self._log_all_work

    def fails(self, states: States) -> States:
        """Whether the system fails in each of `states`, shape (states, n), True = working."""
        if self.n < len(self._fixed):
            whole = np.tile(self._fixed, (len(states), 1))
            whole[:, self._free] = states
            states = whole
        working = np.asarray(self._works(states), dtype=bool)
        if working.shape != (len(states),):
            raise DataError(
                f"The structure function gave shape {working.shape} for {len(states)} states. "
                "It must give one True or False for each row."
            )
        return ~working

    def log_probability(self, states: States) -> Floats:
        """ln P(X) of each of `states`, shape (states, n)."""
        return self._log_all_work + ~states @ self.log_odds

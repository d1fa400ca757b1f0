"""The failure probability as a sum over all 2ⁿ states."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlife.analytics.arrays import Flags
from fleetlife.analytics.systems.exact import checked_probabilities
from fleetlife.analytics.systems.nodes import TooLargeError
from fleetlife.analytics.systems.structure import Structure

# Each part doubles the time, and mpmath's numbers are far slower than doubles.
_MOST_PARTS = 30
_MOST_PARTS_IN_LONG_ARITHMETIC = 24
# 2¹⁶ states a batch: larger batches take more memory, smaller ones more Python calls.
_PARTS_PER_BATCH = 16


def enumerate_failure(structure: Structure, q: ArrayLike, p: ArrayLike | None = None) -> Any:
    """Q = Σ P(X) over the states X in which the system fails.

    `q` and `p` are the parts' probabilities of having failed and of working, shape (parts,).
    Q is in the arithmetic of `q`: doubles, or mpmath's numbers.
    """
    n = len(structure.parts)
    down, up = checked_probabilities(q, p, n)
    most = _MOST_PARTS_IN_LONG_ARITHMETIC if down.dtype == object else _MOST_PARTS
    if n > most:
        raise TooLargeError(
            f"{n} parts have 2^{n} states, and `enumerate` stops at {most} parts. "
            "Use --method exact, or sample with --method accelerated or --method weight."
        )
    # Every batch holds all states of the first parts, so their probabilities are found once.
    split = min(n, _PARTS_PER_BATCH)
    inner, inner_probabilities = _all_states(down[:split], up[:split])
    states = np.empty((len(inner), n), bool, order="F")
    states[:, :split] = inner
    total = 0
    for outer, chance in zip(*_all_states(down[split:], up[split:]), strict=True):
        states[:, split:] = outer
        total += chance * inner_probabilities[~structure.works(states)].sum()
    return total


def _all_states(q: NDArray[Any], p: NDArray[Any]) -> tuple[Flags, NDArray[Any]]:
    """Every state of these parts, shape (2ⁿ, n), and the probability of each."""
    probabilities = np.ones(1, q.dtype)
    for down, up in zip(q, p, strict=True):
        probabilities = np.concatenate([probabilities * down, probabilities * up])
    return np.arange(len(probabilities))[:, None] >> np.arange(len(q)) & 1 == 1, probabilities

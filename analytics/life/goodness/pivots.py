"""Replicates of complete samples, for laws whose statistics do not depend on the parameters.

Such a sample can be drawn from the standard law and refitted as one row of a dense table.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws import Exponential, Law, Lognormal, Weibull

_MOST_STEPS = 30
# Newton's method leaves an error of about the square of its last step.
_LAST_STEP = 0.02


def ordered_exponentials(generator: np.random.Generator, replicates: int, size: int) -> Floats:
    """Rényi's representation gives them in order, with no sorting.

    Single precision is ample for a replicate, and its exp and log are several times faster.
    """
    gaps: NDArray[Any] = generator.standard_exponential((replicates, size), np.float32)
    gaps /= np.arange(size, 0, -1, dtype=gaps.dtype)
    gaps[:, 0] += 1e-12  # a draw may be exactly zero
    return np.cumsum(gaps, axis=1, out=gaps)


def _exponential(lives: Floats) -> Floats:
    return lives / lives.mean(axis=1, keepdims=True)


def _weibull(lives: Floats) -> Floats:
    logs = np.log(lives)
    logs -= logs.mean(axis=1, keepdims=True)
    squares = logs * logs
    shape = np.pi / np.sqrt(6 * squares.mean(axis=1))
    power = np.empty_like(logs)
    for _ in range(_MOST_STEPS):
        np.exp(np.multiply(logs, shape[:, None], out=power), out=power)
        total = power.sum(axis=1)
        mean, square = np.vecdot(power, logs) / total, np.vecdot(power, squares) / total
        step = np.clip((1 - shape * mean) / (1 + shape**2 * (square - mean**2)), -1, 1)
        shape *= np.exp(step)
        if np.abs(step).max() < _LAST_STEP:
            break
    return _exponential(np.exp(np.multiply(logs, shape[:, None], out=power), out=power))


def _lognormal(lives: Floats) -> Floats:
    logs = special.ndtri(np.exp(-lives.astype(float)))
    logs -= logs.mean(axis=1, keepdims=True)
    return -np.log(special.ndtr(logs / logs.std(axis=1, keepdims=True)))


# From rows of true cumulative hazards to those of the law fitted to each row.
REFITTED: dict[type[Law], Callable[[Floats], Floats]] = {
    Exponential: _exponential,
    Weibull: _weibull,
    Lognormal: _lognormal,
}

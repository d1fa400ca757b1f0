"""Random numbers that two scenarios can share, so that their difference is not lost in noise.

A *stream* belongs to one thing, such as an asset in a replicate. Its n-th number depends on its key
and on n alone. NumPy's generators cannot do that for many keys at once, so this is SplitMix64
(Steele, Lea and Flood, 2014).
"""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics.arrays import Floats, Integers

Bits = NDArray[np.uint64]

# The percentiles of every forecast: an 80% band and its middle.
LEVELS = (0.1, 0.5, 0.9)

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def named_generator(seed: int, purpose: str, name: object) -> np.random.Generator:
    """A generator seeded by name, so that one fleet's draws do not depend on any other's."""
    digest = hashlib.sha256(repr((seed, purpose, name)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def new_keys(count: int, rng: np.random.Generator) -> Bits:
    """The keys of `count` independent streams."""
    return rng.bit_generator.random_raw(count)


def bits_at(keys: Bits, position: Integers) -> Bits:
    """64 random bits from each stream. They can serve as the keys of further streams."""
    bits = keys + position.view(np.uint64) * _GOLDEN_GAMMA
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


def uniform(bits: Bits) -> Floats:
    """A number strictly between 0 and 1, from the upper half of the bits."""
    return ((bits >> np.uint64(32)).view(np.int64) + 0.5) * 2.0**-32


def exponential(bits: Bits) -> NDArray[np.float32]:
    """A standard exponential variate from the top 23 bits. Single precision is far quicker."""
    share = (bits >> np.uint64(41)).view(np.int64).astype(np.float32)
    return np.asarray(-np.log((share + 0.5) * 2.0**-23))


def below(bits: Bits, limit: Integers | int) -> Integers:
    """A whole number under `limit`, from the lower half: so it is independent of `uniform`."""
    return (bits.view(np.int64) & 0xFFFFFFFF) * limit >> 32


@dataclass(frozen=True)
class Sampler:
    """NumPy's samplers, or with `paired` the slower inversion, which spends one number a draw."""

    rng: np.random.Generator
    paired: bool = False

    def spawn(self) -> "Sampler":
        """One for work that spends more numbers in one scenario than in another."""
        return Sampler(self.rng.spawn(1)[0], paired=True) if self.paired else self

    def poisson(self, mean: Floats) -> Integers:
        """A Poisson count for each element of `mean`."""
        if not self.paired:
            return self.rng.poisson(mean)
        from scipy import stats  # Slow to import, and only a what-if needs it.

        return np.asarray(stats.poisson.ppf(self._uniform(mean.shape), mean), np.int64)

    def counts(self, mean: Floats, regular: Floats) -> Integers:
        """Counts by replicate and step: the share `regular` of `mean` on time, the rest Poisson."""
        due = (mean * regular).cumsum(axis=1) + self.rng.random((len(mean), 1))
        return np.diff(due.astype(np.int64), prepend=0) + self.poisson(mean * (1 - regular))

    def binomial(self, trials: Integers, chance: Floats) -> Integers:
        """The successes in each element of `trials`, with probability `chance`."""
        if not self.paired:
            return self.rng.binomial(trials, chance)
        from scipy import stats

        return np.asarray(stats.binom.ppf(self._uniform(trials.shape), trials, chance), np.int64)

    def gamma(self, shape: Floats) -> Floats:
        """A gamma variate of scale 1 for each element of `shape`; 0 where that is 0."""
        if not self.paired:
            return self.rng.standard_gamma(shape)
        return np.where(shape > 0, special.gammaincinv(shape, self._uniform(shape.shape)), 0)

    def _uniform(self, shape: tuple[int, ...]) -> Floats:
        return self.rng.uniform(np.finfo(float).eps, 1, shape)


def batches(rows: int, width: int, cells: int) -> list[slice]:
    """Runs of rows that hold about `cells` numbers each, to bound the working memory."""
    size = max(cells // max(width, 1), 1)
    return [slice(first, min(first + size, rows)) for first in range(0, rows, size)]


def percentiles(values: Floats | Integers, *levels: float) -> Floats:
    """A row for each level. They are values that some replicate took, so counts stay whole."""
    ranks = [max(math.ceil(level * len(values) - 1e-9), 1) - 1 for level in levels]
    ordered = values.T.copy()  # Rows are far quicker to sort than columns.
    ordered.sort()
    return np.asarray(ordered[..., ranks].T, float)


def slice_means(values: Floats, weights: Floats, slices: int) -> Floats:
    """The mean in each equally likely slice of a weighted sample: fewer values of the same mean."""
    order = values.argsort()
    share, total = (np.append(0, each[order].cumsum()) for each in (weights, weights * values))
    edges = np.linspace(0, share[-1], slices + 1)
    return np.diff(np.interp(edges, share, total)) * slices / share[-1]


def mean_and_band(values: Floats) -> Floats:
    """The mean over the first axis, and then the percentiles at LEVELS."""
    return np.concatenate([values.mean(axis=0)[None], percentiles(values, *LEVELS)])

"""Common random numbers, so that the difference of two scenarios is not lost in noise.

A *stream* belongs to one thing, such as an asset in a replicate. Its n-th number depends on its key
and on n alone. NumPy's generators cannot do that for many keys at once, so this is SplitMix64
(Steele, Lea and Flood, 2014).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from fleetlife.analytics.arrays import Floats, Indices, Integers
from fleetlife.analytics.life.laws import Values

Bits = NDArray[np.uint64]

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


def new_keys(count: int, rng: np.random.Generator) -> Bits:
    """The keys of `count` independent streams."""
    return rng.integers(2**64, size=count, dtype=np.uint64)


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


def below(bits: Bits, limit: Integers | int) -> Integers:
    """A whole number under `limit`, from the lower half: so it is independent of `uniform`."""
    return (bits.view(np.int64) & 0xFFFFFFFF) * limit >> 32


@dataclass(frozen=True)
class Sampler:
    """NumPy's samplers, or with `paired` the slower inversion, which spends one number a draw."""

    rng: np.random.Generator
    paired: bool = False

    def poisson(self, mean: Floats) -> Integers:
        """A Poisson count for each element of `mean`."""
        if not self.paired:
            return self.rng.poisson(mean)
        return np.asarray(stats.poisson.ppf(self._uniform(mean.shape), mean), np.int64)

    def binomial(self, trials: Integers, chance: Values) -> Integers:
        """The successes in each element of `trials`, with probability `chance`."""
        if not self.paired:
            return np.asarray(self.rng.binomial(trials, chance))
        return np.asarray(stats.binom.ppf(self._uniform(trials.shape), trials, chance), np.int64)

    def gamma(self, shape: Floats) -> Floats:
        """A gamma variate of scale 1 for each element of `shape`; 0 where that is 0."""
        if not self.paired:
            return self.rng.standard_gamma(shape)
        return np.where(shape > 0, special.gammaincinv(shape, self._uniform(shape.shape)), 0)

    def _uniform(self, shape: tuple[int, ...]) -> Floats:
        return self.rng.uniform(np.finfo(float).eps, 1, shape)


# Times that would need a larger lookup table than this get a binary search.
_MOST_BUCKETS = 4096


class EventCounter:
    """Events of one kind, summed up to each of some rising times. Results have a row a replicate.

    Downtime is `hours_since` of the outages' starts less that of their ends, and the number of
    assets down is the same difference of `counts`.
    """

    def __init__(self, replicates: int, times: Floats) -> None:
        self._times = times
        # The extra column takes the events after the last time.
        self._counts = np.zeros((replicates, len(times) + 1))
        self._sums = np.zeros_like(self._counts)
        # A table of buckets that hold at most one time each is far faster than a binary search.
        self._bucket = np.diff(times, prepend=0).min() / 2
        self._passed = None
        if times[-1] < self._bucket * _MOST_BUCKETS:
            self._passed = np.searchsorted(
                times, np.arange(times[-1] / self._bucket + 2) * self._bucket
            )
            self._next = np.append(times, np.inf)

    def add(self, replicate: Indices, hours: Floats) -> None:
        """Record events at `hours` from now, each in its `replicate`; both are (events,)."""
        cell = replicate * self._counts.shape[1] + self._times_before(hours)
        shape, size = self._counts.shape, self._counts.size
        self._counts += np.bincount(cell, minlength=size).reshape(shape)
        self._sums += np.bincount(cell, hours, size).reshape(shape)

    def counts(self) -> Floats:
        """The number of events up to each time; shape (replicates, times)."""
        return self._counts[:, :-1].cumsum(axis=1)

    def hours_since(self) -> Floats:
        """Σ (time − event) over the events up to each time."""
        return self.counts() * self._times - self._sums[:, :-1].cumsum(axis=1)

    def _times_before(self, hours: Floats) -> Indices:
        if self._passed is None:
            return np.searchsorted(self._times, hours)
        passed = self._passed.take((hours * (1 / self._bucket)).astype(np.intp), mode="clip")
        return passed + (hours > self._next.take(passed))

"""Running totals of simulated outages, kept by replicate so that no event need be stored."""

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices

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

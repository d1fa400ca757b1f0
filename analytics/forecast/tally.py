"""Running totals of simulated outages, kept by replicate so that no event need be stored."""

import numpy as np

from fleetlife.analytics.forecast.lives import Indices
from fleetlife.analytics.life.laws import Floats


class EventTally:
    """Events of one kind, summed up to each of some rising times. Results have a row a replicate.

    Downtime is `hours_since` of the outages' starts less that of their ends, and the number of
    assets down is the same difference of `counts`.
    """

    def __init__(self, replicates: int, times: Floats) -> None:
        self._times = times
        # The extra column takes the events after the last time.
        self._counts = np.zeros((replicates, len(times) + 1))
        self._sums = np.zeros_like(self._counts)

    def add(self, replicate: Indices, hours: Floats) -> None:
        cell = replicate * self._counts.shape[1] + np.searchsorted(self._times, hours)
        shape, size = self._counts.shape, self._counts.size
        self._counts += np.bincount(cell, minlength=size).reshape(shape)
        self._sums += np.bincount(cell, hours, size).reshape(shape)

    def counts(self) -> Floats:
        return self._counts[:, :-1].cumsum(axis=1)

    def hours_since(self) -> Floats:
        """Σ (time − event) over the events up to each time."""
        return self.counts() * self._times - self._sums[:, :-1].cumsum(axis=1)

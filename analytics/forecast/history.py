"""A fleet's past, and what was known of it at each origin.

Times are days since observation began. An origin knows the failures before it.
"""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Values


@dataclass(frozen=True)
class Failures:
    """A fleet's failures, in order of time. `served` is on the service clock, in days."""

    day: Floats
    asset: Indices
    served: Floats
    restored_day: Floats  # when the outage was known to be over; infinite if it is not
    repair_days: Floats  # of service; NaN if it is open or of unknown length


@dataclass(frozen=True)
class LaterWork:
    """The finished outages that continue an earlier failure's job, in order of their ends."""

    ended_day: Floats = field(default_factory=lambda: np.zeros(0))
    days: Floats = field(default_factory=lambda: np.zeros(0))  # of service

    def days_by(self, origin: float) -> float:
        """The total length of those that had ended by `origin`."""
        return float(self.days[self.ended_day <= origin].sum())


@dataclass(frozen=True)
class ServiceIntervals:
    """The unbroken intervals of service that the asset register gives, in days."""

    asset: Indices
    enters: Floats
    leaves: Floats  # infinite for one that has not left

    def is_serving(self, assets: Indices, day: float) -> Flags:
        """Whether each of `assets` is in service on `day`. One with no interval always is."""
        now = self.asset[(self.enters < day) & (day <= self.leaves)]
        return np.isin(assets, now, kind="table") | ~np.isin(assets, self.asset, kind="table")


@dataclass(frozen=True)
class RiskSet:
    """The assets as they were known: a row for each origin, and a column for each asset."""

    serving: Flags
    served: Floats  # days of service so far
    failures: Indices
    unlisted: Floats  # by origin: assets that no register dates, taken to have served throughout
    unidentified: Floats  # by origin: those of them that are known only from the fleet's size


@dataclass(frozen=True)
class ServiceRecord:
    """One fleet's failures and service over `days` days of observation."""

    days: float
    clock: Floats  # days of service by each whole day, and on into the future
    failures: Failures
    intervals: ServiceIntervals
    first_age: Floats  # each asset's, in days of service when first observed; NaN if unknown
    size: int  # from the settings; 0 if unset
    has_ages: bool  # False if it takes later records to tell which assets were in service
    later_work: LaterWork = field(default_factory=LaterWork)

    def served_by(self, days: Values) -> Floats:
        """The days of service from the start of observation to each of the calendar `days`."""
        return np.asarray(np.interp(days, self._whole_days, self.clock))

    @cached_property
    def _whole_days(self) -> Floats:
        return np.arange(len(self.clock), dtype=float)

    def failures_before(self, days: Floats) -> Indices:
        """The number of failures strictly before each of `days`."""
        return np.searchsorted(self.failures.day, days)

    def risk_set(self, origins: Floats) -> RiskSet:
        """`origins` rise. An asset outside the register is known from its first failure on."""
        intervals, shape = self.intervals, (len(origins), len(self.first_age))
        first_to_know = np.searchsorted(origins, self.failures.day, side="right")
        cells = np.bincount(
            first_to_know * shape[1] + self.failures.asset, minlength=(shape[0] + 1) * shape[1]
        )
        failures = cells.reshape(-1, shape[1])[:-1].cumsum(axis=0)

        listed = np.isin(np.arange(shape[1]), intervals.asset)
        serving, now = (failures > 0) & ~listed, self.served_by(origins)[:, None]
        seen, served = serving.sum(axis=1), serving * now
        entered = intervals.enters < origins[:, None]
        row, interval = np.nonzero(entered & (origins[:, None] <= intervals.leaves))
        serving[row, intervals.asset[interval]] = True
        spans = np.minimum(now, self.served_by(intervals.leaves)) - self.served_by(intervals.enters)
        np.add.at(served.T, intervals.asset, spans.clip(0).T)
        unidentified = (self.size - (serving | (served > 0)).sum(axis=1)).clip(0).astype(float)
        return RiskSet(serving, served, failures, seen + unidentified, unidentified)


def fingerprint(history: ServiceRecord, origin: float, reach_days: int, context: object) -> str:
    """Equal fingerprints mean equal forecasts. `context` is whatever else these depend on."""
    failures, intervals = history.failures, history.intervals
    known, entered = slice(int(np.searchsorted(failures.day, origin))), intervals.enters < origin
    is_open = failures.restored_day[known] > origin
    # Assets are numbered afresh, as one that turns up later shifts the numbers of the rest.
    seen, listed = np.zeros((2, len(history.first_age)), bool)
    seen[failures.asset[known]] = seen[intervals.asset[entered]] = listed[intervals.asset] = True
    number = seen.cumsum()
    arrays = (
        history.clock[: int(origin) + reach_days + 1],
        failures.day[known],
        failures.served[known],
        number[failures.asset[known]],
        np.where(is_open, np.inf, failures.restored_day[known]),
        np.where(is_open, -1, np.fmax(failures.repair_days[known], -1)),
        np.array([history.later_work.days_by(origin)]),
        number[intervals.asset[entered]],
        intervals.enters[entered],
        np.minimum(intervals.leaves[entered], origin),
        listed[seen],
        np.fmax(history.first_age[seen], -1),  # NaN has more than one pattern of bits
    )
    head = (context, origin, history.size, history.has_ages, [len(array) for array in arrays])
    digest = hashlib.sha256(repr(head).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]

"""A fleet's past, and what was known of it at each origin.

Times are days since observation began. An origin knows the failures before it.
"""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Values


@dataclass(frozen=True)
class Failures:
    """In the order of their starts. `served` times are on the service clock, in days."""

    day: Floats
    asset: Indices
    served: Floats
    back_day: Floats  # when the outage was known to be over; infinite if it is not
    repair_days: Floats  # of service; NaN if it is open or of unknown length


@dataclass(frozen=True)
class Terms:
    """The unbroken terms of service that a register vouches for."""

    asset: Indices
    enters: Floats
    leaves: Floats  # infinite for one that has not left


@dataclass(frozen=True)
class Roll:
    """The assets as they were known: a row for each origin, and a column for each asset."""

    serving: Flags
    served: Floats  # days of service so far
    failures: Indices
    unlisted: Floats  # by origin: assets that no register dates, taken to have served throughout
    nameless: Floats  # by origin: those of them that are known only from the fleet's size


@dataclass(frozen=True)
class History:
    days: float
    clock: Floats  # days of service by each whole day, and on into the future
    failures: Failures
    terms: Terms
    first_age: Floats  # each asset's, in days of service when first observed; NaN if unknown
    size: int  # from the settings; 0 if unset
    has_ages: bool  # False if it takes later records to tell which assets were in service

    def served_by(self, days: Values) -> Floats:
        return np.asarray(np.interp(days, np.arange(len(self.clock)), self.clock))

    def failures_before(self, days: Floats) -> Indices:
        return np.searchsorted(self.failures.day, days)

    def roll(self, origins: Floats) -> Roll:
        """`origins` rise. An asset outside the register is known from its first failure on."""
        terms, shape = self.terms, (len(origins), len(self.first_age))
        first_to_know = np.searchsorted(origins, self.failures.day, side="right")
        cells = np.bincount(
            first_to_know * shape[1] + self.failures.asset, minlength=(shape[0] + 1) * shape[1]
        )
        failures = cells.reshape(-1, shape[1])[:-1].cumsum(axis=0)

        listed = np.isin(np.arange(shape[1]), terms.asset)
        serving, now = (failures > 0) & ~listed, self.served_by(origins)[:, None]
        seen, served = serving.sum(axis=1), serving * now
        entered = terms.enters < origins[:, None]
        row, term = np.nonzero(entered & (origins[:, None] <= terms.leaves))
        serving[row, terms.asset[term]] = True
        spans = np.minimum(now, self.served_by(terms.leaves)) - self.served_by(terms.enters)
        np.add.at(served.T, terms.asset, spans.clip(0).T)
        nameless = (self.size - (serving | (served > 0)).sum(axis=1)).clip(0).astype(float)
        return Roll(serving, served, failures, seen + nameless, nameless)

"""What a simulation is given (assets, a scenario, the times ahead) and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices, Integers

# Days ahead, about a week apart, that include 30 and 60.
_WEEKS = (7, 14, 21, 30, 37, 44, 51, 60, 67, 74, 81)
# Steps that would need a larger lookup table than this get a binary search.
_MOST_BUCKETS = 4096


@dataclass(frozen=True)
class AssetStates:
    """The assets in service now, one entry each, and then those that are to join."""

    age: Floats  # in the life unit; only the part seen where `age_known` is false
    age_known: Flags
    down: Flags
    down_for_hours: Floats
    retires_in_hours: Floats  # infinite if no retirement is announced
    life_per_up_hour: Floats
    serial: Integers  # an asset with the same serial gets the same random numbers in every scenario
    joins_in_hours: Floats  # 0 for an asset in service now

    def __len__(self) -> int:
        return len(self.age)

    @property
    def present(self) -> Flags:
        """By asset, whether it is in service now."""
        return self.joins_in_hours == 0

    def serving(self, hours: Floats) -> Flags:
        """Whether each asset is in service at each of `hours` from now; shape (assets, times)."""
        return (self.joins_in_hours[:, None] <= hours) & (hours < self.retires_in_hours[:, None])

    def hours_served(self, hours: Floats) -> Floats:
        """Each asset's service hours from now to each of `hours`; shape (assets, times)."""
        until = np.minimum(self.retires_in_hours[:, None], hours)
        return np.maximum(until - self.joins_in_hours[:, None], 0)


@dataclass(frozen=True)
class AgeReplacement:
    """Renew an asset that reaches `age`, in the life unit (Barlow and Proschan, 1965)."""

    age: float
    down_hours: float = 0.0


@dataclass(frozen=True)
class Scenario:
    """Factors on repair times and usage, a new number of assets, and a replacement policy.

    The rest need `Operations`: a number of `crews`, the `spares` held of some parts, and for some
    modes the days between planned renewals.
    """

    repair_factor: float = 1.0
    usage_factor: float = 1.0
    size: int | None = None
    replacement: AgeReplacement | None = None
    crews: int | None = None
    spares: tuple[tuple[str, int], ...] = ()
    every: tuple[tuple[str, float], ...] = ()

    @property
    def needs_queues(self) -> bool:
        """Whether only `Operations` can simulate it."""
        return bool(self.crews or self.spares or self.every)

    def members(self, assets: AssetStates) -> Indices:
        """The present asset that each of the scenario's is, or copies: an even cross-section."""
        present = int(assets.present.sum())
        if self.size in (None, present):
            return np.arange(len(assets))
        ranked = np.lexsort((assets.age, assets.life_per_up_hour, assets.down, ~assets.present))
        chosen = ranked[((np.arange(self.size) + 0.5) * present / self.size).astype(np.intp)]
        return np.append(chosen, np.flatnonzero(~assets.present))

    def assets(self, present: AssetStates) -> AssetStates:
        """The scenario's assets. One that is added copies a present asset, but starts up."""
        if self == BASE_CASE:
            return present
        members = self.members(present)
        chosen = AssetStates(*(getattr(present, f.name)[members] for f in fields(present)))
        added = np.diff(members, prepend=-1) == 0
        return replace(
            chosen,
            age=np.where(added & chosen.down, 0.0, chosen.age),
            age_known=chosen.age_known | (added & chosen.down),
            down=chosen.down & ~added,
            retires_in_hours=np.where(added, np.inf, chosen.retires_in_hours),
            life_per_up_hour=chosen.life_per_up_hour * self.usage_factor,
            serial=np.where(added, len(present) + added.cumsum(), chosen.serial),
        )

    def intensity_factor(self, assets: int, availability: float) -> float:
        """The factor on the Poisson failure rate of a fleet of `assets` at this `availability`.

        Failures come with uptime, which they in turn reduce. So each asset's rate is divided by A ÷
        usage factor + (1 − A) × repair factor.
        """
        cycle = availability / self.usage_factor + (1 - availability) * self.repair_factor
        return (self.size or assets) / assets / cycle


BASE_CASE = Scenario()


@dataclass(frozen=True)
class TimeGrid:
    """The ends of the steps ahead, at which sample paths are recorded."""

    days: Floats
    hours: Floats  # of service, outside planned work
    horizons: dict[int, int]  # the step that ends at each horizon, in days

    @classmethod
    def of(cls, horizon_days: Sequence[int], hours_in: Callable[[Floats], Floats]) -> Self:
        """About weekly to 90 days and monthly after, with each horizon in place of a near step."""
        horizons = sorted(set(horizon_days))
        regular = [
            day
            for day in (*_WEEKS, *range(90, horizons[-1], 30))
            if min(abs(day - each) for each in horizons) > (10 if day > 90 else 2)
        ]
        days = sorted([*horizons, *(day for day in regular if day < horizons[-1])])
        ends = np.array(days, float)
        return cls(ends, hours_in(ends), {each: days.index(each) for each in horizons})

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def widths(self) -> Floats:
        """The service hours in each step."""
        return by_step(self.hours)

    def step_of(self, hours: Floats) -> Indices:
        """The step that holds each of the finite `hours`; one more than the last if none does."""
        if self._buckets is None:
            return np.searchsorted(self.hours, hours)
        per_hour, passed, next_end = self._buckets
        bucket = np.minimum(hours * per_hour, len(passed) - 1).astype(np.intp)
        return passed.take(bucket) + (hours > next_end.take(bucket))

    def tally(
        self, rows: int, row: Indices, step: Indices, amounts: Floats | None = None
    ) -> Floats:
        """The number of events in each row and step, or the sum of their `amounts`."""
        cells = np.bincount(row * (len(self) + 1) + step, amounts, rows * (len(self) + 1))
        return cells.reshape(rows, -1)[:, :-1].astype(float)

    @cached_property
    def _buckets(self) -> tuple[float, Indices, Floats] | None:
        """A table of buckets that hold at most one end each is far faster than a binary search."""
        width = self.widths.min() / 2
        if not self.hours[-1] < width * _MOST_BUCKETS:
            return None
        passed = np.searchsorted(self.hours, np.arange(self.hours[-1] / width + 2) * width)
        return 1 / width, passed, np.append(self.hours, np.inf)[passed]


def by_step(totals: Floats) -> Floats:
    """What running totals gain in each step, along the last axis."""
    gains = totals.astype(float)
    gains[..., 1:] -= totals[..., :-1]
    return gains


@dataclass(frozen=True)
class FailurePaths:
    """A row for each replicate and a column for each step. Totals run from now to its end."""

    failures: Floats
    replacements: Floats


@dataclass(frozen=True)
class SamplePaths(FailurePaths):
    """The same for a repairable fleet, with what its repairs bring.

    An asset is *ready* when it is up and will not fail during a mission that starts then.
    """

    down_hours: Floats
    ready_hours: Floats
    assets_up: Floats
    assets_ready: Floats
    # By replicate, source of failures and horizon.
    mode_down_hours: Floats
    mode_failures: Floats
    # These two are the same in every replicate.
    _: KW_ONLY
    service_hours: Floats  # up + down
    in_service: Integers

    @property
    def availability(self) -> Floats:
        """Interval availability from now to each time: 1 − down hours ÷ service hours."""
        return 1 - _share(self.down_hours, self.service_hours)

    @property
    def operational_readiness(self) -> Floats:
        """Ready hours ÷ service hours, from now to each time."""
        return _share(self.ready_hours, self.service_hours)

    @property
    def step_availability(self) -> Floats:
        """Interval availability in each step."""
        return 1 - _share(by_step(self.down_hours), by_step(self.service_hours))

    @property
    def point_readiness(self) -> Floats:
        """The share of the assets in service that are ready at each time."""
        return _share(self.assets_ready, self.in_service)


def _share(part: Floats, whole: Floats | Integers) -> Floats:
    return (part / np.where(whole > 0, whole, np.nan)).clip(0, 1)

"""What the simulators are given, and what they return."""

from dataclasses import dataclass, field

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Integers
from fleetlife.analytics.forecast.lives import LifeModel
from fleetlife.analytics.forecast.repairs import RepairHistory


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

    def in_service(self, hours: Floats) -> Integers:
        """The number of assets in service at each of `hours` from now."""
        return np.asarray(self.serving(hours).sum(axis=0))

    def hours_served(self, hours: Floats) -> Floats:
        """Each asset's service hours from now to each of `hours`; shape (assets, times)."""
        until = np.minimum(self.retires_in_hours[:, None], hours)
        return (until - self.joins_in_hours[:, None]).clip(0)


@dataclass(frozen=True)
class AgeReplacement:
    """Renew an asset that reaches `age`, in the life unit (Barlow and Proschan, 1965)."""

    age: float
    down_hours: float = 0.0


@dataclass(frozen=True)
class FleetModel:
    """An alternating renewal process: a life, then a repair that leaves the asset as new."""

    life: LifeModel
    # None for a non-repairable fleet: an asset fails once and stays down.
    repairs: RepairHistory | None
    mission_hours: float = 0.0
    replacement: AgeReplacement | None = None


@dataclass(frozen=True)
class SamplePaths:
    """A row for each replicate and a column for each time. Totals run from now to that time.

    An asset is *ready* when it is up and will not fail during a mission that starts then.
    """

    failures: Floats
    replacements: Floats
    down_hours: Floats
    ready_hours: Floats
    assets_up: Floats
    assets_ready: Floats
    # By replicate, source of failures and horizon; only for a repairable fleet.
    mode_down_hours: Floats | None = None
    mode_failures: Floats | None = None
    # These two are the same in every replicate.
    service_hours: Floats = field(kw_only=True)  # up + down
    in_service: Integers = field(kw_only=True)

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
        """Interval availability between each time and the one before it."""
        down, service = (np.diff(h, prepend=0) for h in (self.down_hours, self.service_hours))
        return 1 - _share(down, service)

    @property
    def point_readiness(self) -> Floats:
        """The share of the assets in service that are ready at each time."""
        return _share(self.assets_ready, self.in_service)


def _share(part: Floats, whole: Floats | Integers) -> Floats:
    return (part / np.where(whole > 0, whole, np.nan)).clip(0, 1)

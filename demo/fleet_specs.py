"""The demo's fleets, and the true laws behind each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

LOG_DAYS = 3 * 365
SITES = ("North", "South", "Harbour")
MAKES = ("Make A", "Make B")


@dataclass(frozen=True)
class Fix:
    """From `day` of the log, `assets` (by position) fail in `mode` `ratio` times as often."""

    name: str
    day: int
    mode: str
    assets: tuple[int, ...]
    ratio: float


@dataclass(frozen=True)
class FleetSpec:
    """One simulated fleet. Lives are Weibull in up hours; repairs are lognormal."""

    fleet: str
    summary: str
    id_prefix: str
    # For a non-repairable part, the number of places where one is fitted.
    assets: int
    life_shape: float
    life_scale_hours: float
    repair_median_hours: float
    repair_sigma: float
    mode_shares: Mapping[str, float]
    median_cost: float
    repairable: bool = True
    availability_target: float | None = None
    service_every_days: int | None = None
    service_hours: float = 0.0
    # A part is replaced at this age, and a repairable asset is overhauled to as good as new.
    replace_at_hours: float | None = None
    # The costs of planned work and of a failure, downtime included, that the settings give.
    replacement_costs: tuple[int, int] | None = None
    # The first few assets fail this many times as often as the rest.
    bad_actors: int = 0
    bad_actor_factor: float = 1.0
    # The second make fails this many times as often as the first.
    worse_make_factor: float = 1.0
    # It thins the failures, which gives the stated ratio only where the shape is 1.
    fix: Fix | None = None

    @property
    def mean_repair_hours(self) -> float:
        """The lognormal mean, median · exp(σ²/2)."""
        return self.repair_median_hours * math.exp(self.repair_sigma**2 / 2)

    def asset_id(self, number: int) -> str:
        """The id of the asset at a position from 0, such as PUMP-001."""
        return f"{self.id_prefix}-{number + 1:03}"

    def make_of(self, number: int) -> str:
        """The makes alternate, so each has its share of the sites and the bad actors."""
        return MAKES[number % 2]

    def mode_rates(self, number: int, day: float) -> dict[str, float]:
        """The asset's rate in each mode on a day of the log, as a share of its unfixed total."""
        rates = dict(self.mode_shares)
        if self.fix and number in self.fix.assets and day >= self.fix.day:
            rates[self.fix.mode] *= self.fix.ratio
        return rates

    def rate_factor(self, number: int) -> float:
        """How many times as often the asset fails as an ordinary one of the first make."""
        own = self.bad_actor_factor if number < self.bad_actors else 1.0
        return own * (self.worse_make_factor if self.make_of(number) == MAKES[1] else 1.0)


PUMPS = FleetSpec(
    fleet="Fire-engine pumps",
    summary="They wear out, are overhauled too late, and miss their availability target.",
    id_prefix="PUMP",
    assets=60,
    life_shape=2.2,
    life_scale_hours=2000,
    repair_median_hours=32,
    repair_sigma=0.9,
    mode_shares={"Shaft seal": 0.45, "Impeller": 0.25, "Primer": 0.2, "Relief valve": 0.1},
    median_cost=900,
    availability_target=0.985,
    service_hours=8,
    replace_at_hours=2200,
    replacement_costs=(900, 6000),
)
RADIOS = FleetSpec(
    fleet="Radios",
    summary="They fail early: soon after delivery or repair. Many never fail.",
    id_prefix="RADIO",
    assets=400,
    life_shape=0.7,
    life_scale_hours=9000,
    repair_median_hours=48,
    repair_sigma=0.8,
    mode_shares={"Solder joint": 0.4, "Antenna": 0.3, "Display": 0.2, "Water ingress": 0.1},
    median_cost=120,
    availability_target=0.99,
)
GENERATORS = FleetSpec(
    fleet="Generators",
    summary="One make fails twice as often, four are bad actors, and a new starter helped.",
    id_prefix="GEN",
    assets=80,
    life_shape=1.0,
    life_scale_hours=2500,
    repair_median_hours=6,
    repair_sigma=1.1,
    mode_shares={"Fuel system": 0.4, "Starter": 0.3, "Cooling": 0.2, "Regulator": 0.1},
    median_cost=400,
    availability_target=0.985,
    service_every_days=60,
    service_hours=3,
    bad_actors=4,
    bad_actor_factor=5,
    worse_make_factor=2,
    fix=Fix("New starter", day=550, mode="Starter", assets=tuple(range(40, 80)), ratio=0.3),
)
BATTERIES = FleetSpec(
    fleet="Batteries",
    summary="They are replaced, never repaired. Many were already old when the log began.",
    id_prefix="BAT",
    assets=300,
    life_shape=3.0,
    life_scale_hours=26000,
    repair_median_hours=2,
    repair_sigma=0.6,
    mode_shares={"Lost capacity": 0.7, "Shorted cell": 0.2, "Cracked case": 0.1},
    median_cost=180,
    repairable=False,
    replace_at_hours=4 * 8760,
)

FLEET_SPECS = (PUMPS, RADIOS, GENERATORS, BATTERIES)

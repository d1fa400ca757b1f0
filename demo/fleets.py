"""The demo's fleets: the true laws behind each, its simulated history, and its right answers.

Histories are in whole minutes from the start of the log. The answers are counted from the history,
and not from the log.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

LOG_DAYS = 3 * 365
SITES = ("North", "South", "Harbour")
MAKES = ("Make A", "Make B")
DAY = 24 * 60
LOG_END = LOG_DAYS * DAY
_SHARE_DELIVERED_LATE = 0.15
_SHARE_WITH_RETIREMENT = 0.08
_SERVICE_COST_SHARE = 0.2
_COST_SIGMA = 0.5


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


@dataclass
class Outage:
    """A corrective outage or a planned service, in minutes from the start of the log."""

    start: int
    end: int
    planned: bool = False
    never_closed: bool = False
    mode: str | None = None
    cost: float = 0.0

    @property
    def is_closed(self) -> bool:
        """Whether the log shows its end, and with that its cost."""
        return self.end <= LOG_END and not self.never_closed


@dataclass
class AssetHistory:
    """One asset's service dates and outages. A negative minute lies before the log began."""

    asset: str
    in_service: int
    retired: int | None
    outages: list[Outage] = field(default_factory=list)

    @property
    def observed_from(self) -> int:
        """The minute at which it is first both in service and logged."""
        return max(self.in_service, 0)

    @property
    def observed_to(self) -> int:
        """The minute of its retirement or of the log's end, whichever is first."""
        return LOG_END if self.retired is None else min(self.retired, LOG_END)

    def minutes_observed(self, outage: Outage) -> int:
        """The length of the part of an outage that lies in the observation window."""
        return min(outage.end, self.observed_to) - max(outage.start, self.observed_from)


def simulate_history(spec: FleetSpec, rng: np.random.Generator) -> list[AssetHistory]:
    """Every asset that was in service while the log was kept, with the outages that it saw."""
    if spec.repairable:
        assets = [_repairable_asset(spec, number, rng) for number in range(spec.assets)]
    else:
        assets = [part for place in range(spec.assets) for part in _parts_in(spec, place, rng)]
    for number, asset in enumerate(assets):
        asset.outages = [outage for outage in asset.outages if outage.end > 0]
        for outage in asset.outages:
            _describe(outage, spec, number, rng)
    return [asset for asset in assets if asset.observed_to > 0]


def leave_one_ticket_open(assets: list[AssetHistory]) -> None:
    """Mark one repair as never closed, as a forgotten ticket.

    It is the shortest that is followed by a closed one on its asset, so little downtime is lost.
    """
    candidates = []
    for asset in assets:
        inside = [o for o in asset.outages if not o.planned and o.start > 0 and o.end < LOG_END]
        candidates += inside[:-1]
    min(candidates, key=lambda outage: outage.end - outage.start).never_closed = True


def _repairable_asset(spec: FleetSpec, number: int, rng: np.random.Generator) -> AssetHistory:
    """An alternating renewal process of lives and repairs, interrupted by planned services."""
    if rng.random() < _SHARE_DELIVERED_LATE:
        asset = AssetHistory(spec.asset_id(number), _day_between(1, 0.7 * LOG_DAYS, rng), None)
    else:
        asset = AssetHistory(spec.asset_id(number), _start_before_the_log(rng), None)
        if rng.random() < _SHARE_WITH_RETIREMENT:
            asset.retired = _day_between(0.3 * LOG_DAYS, 1.3 * LOG_DAYS, rng)

    rate_factor = spec.rate_factor(number)
    interval = (spec.service_every_days or 0) * DAY
    overhaul_age = (spec.replace_at_hours or math.inf) * 60
    service_due = asset.in_service + (interval + 8 * 60 if interval else overhaul_age)
    now, life_left = asset.in_service, _life(spec, rng, rate_factor)
    while min(now + life_left, service_due) < asset.observed_to:
        if now + life_left <= service_due:
            outage = Outage(now + life_left, now + life_left + _repair(spec, rng))
            life_left = _life(spec, rng, rate_factor)
            if _is_prevented(spec, number, outage, rng):
                now = outage.start
                continue
        else:
            start = int(service_due)
            length = _minutes(spec.service_hours * rng.uniform(0.75, 1.25))
            outage = Outage(start, start + length, planned=True)
            # A service by the calendar neither ages the asset nor renews it.
            life_left = life_left - (start - now) if interval else _life(spec, rng, rate_factor)
        asset.outages.append(outage)
        now = outage.end
        if not interval:
            service_due = now + overhaul_age
        while service_due <= now:  # One that falls due during a repair is skipped.
            service_due += interval
    return asset


def _is_prevented(spec: FleetSpec, number: int, failure: Outage, rng: np.random.Generator) -> bool:
    if spec.fix is None:
        return False
    return rng.random() > sum(spec.mode_rates(number, failure.start / DAY).values())


def _describe(outage: Outage, spec: FleetSpec, number: int, rng: np.random.Generator) -> None:
    """Give it a mode, and a whole cost, so that two orders can share that to the cent."""
    median = spec.median_cost * (_SERVICE_COST_SHARE if outage.planned else 1)
    outage.cost = float(round(median * rng.lognormal(sigma=_COST_SIGMA)))
    if not outage.planned:
        modes, rates = zip(*spec.mode_rates(number, outage.start / DAY).items(), strict=True)
        outage.mode = str(rng.choice(modes, p=np.divide(rates, sum(rates))))


def _parts_in(spec: FleetSpec, place: int, rng: np.random.Generator) -> list[AssetHistory]:
    """The parts fitted in one place, one after another; each leaves by failure or by age."""
    parts: list[AssetHistory] = []
    fitted = _start_before_the_log(rng)
    while fitted < LOG_END:
        life = _life(spec, rng)
        outages = []
        if spec.replace_at_hours is None or life < spec.replace_at_hours * 60:
            removed = fitted + life + _repair(spec, rng)
            if fitted + life < LOG_END:
                outages = [Outage(fitted + life, removed)]
        else:
            removed = fitted + _minutes(spec.replace_at_hours)
        # A part that had failed before the log began never appears in it: the left truncation.
        if fitted + life > 0:
            name = f"{spec.asset_id(place)}-{len(parts) + 1}"
            parts.append(
                AssetHistory(name, fitted, removed if removed < LOG_END else None, outages)
            )
        fitted = removed
    return parts


def _life(spec: FleetSpec, rng: np.random.Generator, rate_factor: float = 1.0) -> int:
    return _minutes(spec.life_scale_hours / rate_factor * rng.weibull(spec.life_shape))


def _repair(spec: FleetSpec, rng: np.random.Generator) -> int:
    return _minutes(spec.repair_median_hours * rng.lognormal(sigma=spec.repair_sigma))


def _minutes(hours: float) -> int:
    return max(1, round(hours * 60))


def _start_before_the_log(rng: np.random.Generator) -> int:
    """A minute 6 to 12 years back, so that a fleet's ages have settled when the log begins."""
    return _day_between(-12 * 365, -6 * 365, rng)


def _day_between(first: float, last: float, rng: np.random.Generator) -> int:
    """The first minute of a random day between days `first` and `last` of the log."""
    return int(rng.uniform(first, last)) * DAY


@dataclass(frozen=True)
class FleetTruth:
    """A fleet's true totals over the observation window, as written to truth.json."""

    story: FleetSpec  # the fleet's true parameters; the name is a key of truth.json
    assets: int
    failures: int
    up_hours: float
    down_hours: float  # 0 for a non-repairable part, whose observation ends when it fails
    planned_hours: float
    open_outages: int
    unknown_durations: int
    bad_actors: tuple[str, ...]
    # Of the closed orders that began under observation.
    corrective_cost: float
    planned_cost: float


def count_truth(spec: FleetSpec, assets: list[AssetHistory]) -> FleetTruth:
    """Total the simulated histories, with none of the pipeline's own accounting."""
    outages = [
        (outage, asset.minutes_observed(outage)) for asset in assets for outage in asset.outages
    ]
    corrective = [outage for outage, _ in outages if not outage.planned]
    observed = sum(asset.observed_to - asset.observed_from for asset in assets)
    planned = sum(minutes for outage, minutes in outages if outage.planned)
    # A ticket that was never closed is a failure, but adds no downtime.
    down = sum(
        minutes for outage, minutes in outages if not (outage.planned or outage.never_closed)
    )
    billed = [outage for outage, _ in outages if outage.is_closed and outage.start >= 0]
    return FleetTruth(
        story=spec,
        assets=len(assets),
        failures=sum(outage.start >= 0 for outage in corrective),
        up_hours=(observed - down - planned) / 60,
        down_hours=down / 60 if spec.repairable else 0.0,
        planned_hours=planned / 60,
        open_outages=sum(spec.repairable and outage.end > LOG_END for outage in corrective),
        unknown_durations=sum(outage.never_closed for outage in corrective),
        bad_actors=tuple(spec.asset_id(number) for number in range(spec.bad_actors)),
        corrective_cost=sum(outage.cost for outage in billed if not outage.planned),
        planned_cost=sum(outage.cost for outage in billed if outage.planned),
    )


def cheapest_age(spec: FleetSpec) -> float:
    """The age of renewal, to the hour, with the least long-run cost under the true law."""
    planned, failure = spec.replacement_costs or (1, 1)
    ages = np.arange(1, 3 * spec.life_scale_hours)
    survival = np.exp(-((ages / spec.life_scale_hours) ** spec.life_shape))
    return float(ages[np.argmin((failure - (failure - planned) * survival) / survival.cumsum())])

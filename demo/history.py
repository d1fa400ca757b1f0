"""What really happened to a simulated fleet, in whole minutes from the start of the log."""

import math
from dataclasses import dataclass, field

import numpy as np

from fleetlife.demo.fleet_specs import LOG_DAYS, FleetSpec

DAY = 24 * 60
LOG_END = LOG_DAYS * DAY

_SHARE_DELIVERED_LATE = 0.15
_SHARE_WITH_RETIREMENT = 0.08
_SERVICE_COST_SHARE = 0.2
_COST_SIGMA = 0.5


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

"""What really happened to a simulated fleet, in whole minutes from the start of the log."""

import math
from dataclasses import dataclass, field

import numpy as np

from fleetlife.demo.stories import LOG_DAYS, Story

DAY = 24 * 60
LOG_END = LOG_DAYS * DAY

_SHARE_DELIVERED_LATE = 0.15
_SHARE_WITH_RETIREMENT = 0.08


@dataclass
class Stop:
    """A corrective outage or a planned service."""

    start: int
    end: int
    planned: bool = False
    never_closed: bool = False


@dataclass
class AssetHistory:
    asset: str
    in_service: int
    retired: int | None
    stops: list[Stop] = field(default_factory=list)

    @property
    def observed_from(self) -> int:
        return max(self.in_service, 0)

    @property
    def observed_to(self) -> int:
        return LOG_END if self.retired is None else min(self.retired, LOG_END)

    def minutes_observed(self, stop: Stop) -> int:
        return min(stop.end, self.observed_to) - max(stop.start, self.observed_from)


def simulate_history(story: Story, rng: np.random.Generator) -> list[AssetHistory]:
    """Every asset that was in service while the log was kept, with the stops that it saw."""
    if story.repairable:
        assets = [_repairable_asset(story, number, rng) for number in range(story.assets)]
    else:
        assets = [part for place in range(story.assets) for part in _parts_in(story, place, rng)]
    for asset in assets:
        asset.stops = [stop for stop in asset.stops if stop.end > 0]
    return [asset for asset in assets if asset.observed_to > 0]


def forget_one_ticket(assets: list[AssetHistory]) -> None:
    """Leave the shortest repair that a closed one follows unclosed: little downtime is lost."""
    candidates = []
    for asset in assets:
        inside = [s for s in asset.stops if not s.planned and s.start > 0 and s.end < LOG_END]
        candidates += inside[:-1]
    min(candidates, key=lambda stop: stop.end - stop.start).never_closed = True


def _repairable_asset(story: Story, number: int, rng: np.random.Generator) -> AssetHistory:
    if rng.random() < _SHARE_DELIVERED_LATE:
        asset = AssetHistory(story.asset_id(number), _day_between(1, 0.7 * LOG_DAYS, rng), None)
    else:
        asset = AssetHistory(story.asset_id(number), _years_before_the_log(rng), None)
        if rng.random() < _SHARE_WITH_RETIREMENT:
            asset.retired = _day_between(0.3 * LOG_DAYS, 1.3 * LOG_DAYS, rng)

    rate_factor = story.bad_actor_factor if number < story.bad_actors else 1.0
    interval = (story.service_every_days or 0) * DAY
    service_due = asset.in_service + interval + 8 * 60 if interval else math.inf
    now, life_left = asset.in_service, _life(story, rng, rate_factor)
    while min(now + life_left, service_due) < asset.observed_to:
        if now + life_left <= service_due:
            stop = Stop(now + life_left, now + life_left + _repair(story, rng))
            life_left = _life(story, rng, rate_factor)
        else:
            # A service neither ages the asset nor renews it.
            start = int(service_due)
            length = _minutes(story.service_hours * rng.uniform(0.75, 1.25))
            stop = Stop(start, start + length, planned=True)
            life_left -= start - now
        asset.stops.append(stop)
        now = stop.end
        while service_due <= now:  # One that falls due during a repair is skipped.
            service_due += interval
    return asset


def _parts_in(story: Story, place: int, rng: np.random.Generator) -> list[AssetHistory]:
    """The parts fitted in one place, one after another; each leaves by failure or by age."""
    parts: list[AssetHistory] = []
    fitted = _years_before_the_log(rng)
    while fitted < LOG_END:
        life = _life(story, rng)
        stops = []
        if story.replace_at_hours is None or life < story.replace_at_hours * 60:
            removed = fitted + life + _repair(story, rng)
            if fitted + life < LOG_END:
                stops = [Stop(fitted + life, removed)]
        else:
            removed = fitted + _minutes(story.replace_at_hours)
        # A part that had failed before the log began never appears in it: the left truncation.
        if fitted + life > 0:
            name = f"{story.asset_id(place)}-{len(parts) + 1}"
            parts.append(AssetHistory(name, fitted, removed if removed < LOG_END else None, stops))
        fitted = removed
    return parts


def _life(story: Story, rng: np.random.Generator, rate_factor: float = 1.0) -> int:
    return _minutes(story.life_scale_hours / rate_factor * rng.weibull(story.life_shape))


def _repair(story: Story, rng: np.random.Generator) -> int:
    return _minutes(story.repair_median_hours * rng.lognormal(sigma=story.repair_sigma))


def _minutes(hours: float) -> int:
    return max(1, round(hours * 60))


def _years_before_the_log(rng: np.random.Generator) -> int:
    """Long enough ago for a fleet's ages to have settled by the time the log begins."""
    return _day_between(-12 * 365, -6 * 365, rng)


def _day_between(first: float, last: float, rng: np.random.Generator) -> int:
    return int(rng.uniform(first, last)) * DAY

"""The right answers for a simulated fleet, counted from its history and not from its log."""

from dataclasses import dataclass

from fleetlife.demo.history import LOG_END, AssetHistory
from fleetlife.demo.stories import Story


@dataclass(frozen=True)
class FleetTruth:
    story: Story
    assets: int
    failures: int
    up_hours: float
    down_hours: float  # 0 for a non-repairable part, whose observation ends when it fails
    planned_hours: float
    open_outages: int
    unknown_durations: int
    bad_actors: tuple[str, ...]


def count_truth(story: Story, assets: list[AssetHistory]) -> FleetTruth:
    stops = [(stop, asset.minutes_observed(stop)) for asset in assets for stop in asset.stops]
    outages = [stop for stop, _ in stops if not stop.planned]
    observed = sum(asset.observed_to - asset.observed_from for asset in assets)
    planned = sum(minutes for stop, minutes in stops if stop.planned)
    # A ticket that was never closed is a failure, but adds no downtime.
    down = sum(minutes for stop, minutes in stops if not (stop.planned or stop.never_closed))
    return FleetTruth(
        story=story,
        assets=len(assets),
        failures=sum(stop.start >= 0 for stop in outages),
        up_hours=(observed - down - planned) / 60,
        down_hours=down / 60 if story.repairable else 0.0,
        planned_hours=planned / 60,
        open_outages=sum(story.repairable and stop.end > LOG_END for stop in outages),
        unknown_durations=sum(stop.never_closed for stop in outages),
        bad_actors=tuple(story.asset_id(number) for number in range(story.bad_actors)),
    )

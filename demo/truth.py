"""The right answers for a simulated fleet, counted from its history and not from its log."""

from dataclasses import dataclass

import numpy as np

from fleetlife.demo.fleet_specs import FleetSpec
from fleetlife.demo.history import LOG_END, AssetHistory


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

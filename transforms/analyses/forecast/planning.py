"""What a planner takes from a simulation: chances, spares, and the assets most at risk."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.ensemble import RENEWAL
from fleetlife.analytics.forecast.fleet import SamplePaths
from fleetlife.analytics.forecast.pooling import ReplicatePool, percentiles
from fleetlife.analytics.forecast.risks import poisson_risks, renewal_risks
from fleetlife.analytics.forecast.spares import spares_needed
from fleetlife.analytics.forecast.streams import Sampler
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs

Row = dict[str, Any]

_RISK_DAYS = np.array([30.0])
_RISK_DRAWS = 400


def outside_planned_work(fleet: FleetInputs, assets: Floats, sampler: Sampler) -> Integers:
    """Simulated counts of assets, less those that planned work happens to hold at that moment."""
    counts = assets.round().astype(np.int64)
    return counts - sampler.binomial(counts, min(max(1 - fleet.working_share, 0), 1))


def chance_rows(fleet: FleetInputs, pool: ReplicatePool, horizons: dict[int, int]) -> Iterator[Row]:
    """Rows of `forecast_chances`. `horizons` maps days ahead to a column of the pool."""
    target, needed = fleet.indices["availability_target"], fleet.assets_needed
    columns, sampler = list(horizons.values()), Sampler(fleet.generator("planned work"))
    availability, up, ready = (
        pool.collect(attrgetter(name)).values[:, columns]
        for name in ("availability", "assets_up", "assets_ready")
    )
    # Thinned in two parts, so that no more are ever ready than are up.
    unready = outside_planned_work(fleet, up - ready, sampler)
    free_ready = outside_planned_work(fleet, ready, sampler)
    free_up = free_ready + unready
    # The counts that are reached or exceeded with 90% probability.
    up_90, ready_90 = (-percentiles(-counts, 0.9)[0] for counts in (free_up, free_ready))
    furthest: SamplePaths = pool.models[0].runs[0]
    for n, (days, column) in enumerate(horizons.items()):
        yield {
            "horizon_days": days,
            "availability_target": target,
            "chance_of_target": target and float((availability[:, n] >= target).mean()),
            "assets": int(furthest.in_service[column]),
            "assets_needed": needed,
            "chance_enough_up": needed and float((free_up[:, n] >= needed).mean()),
            "chance_enough_ready": needed and float((free_ready[:, n] >= needed).mean()),
            "assets_up_90": int(up_90[n]),
            "assets_ready_90": int(ready_90[n]),
            "replicates": int(pool.replicates[column]),
        }


def spare_rows(
    fleet: FleetInputs, failures: Floats, horizons: dict[int, int], service_level: float
) -> Iterator[Row]:
    """Rows of `spares`, from simulated `failures` of shape (replicates, times)."""
    means, stocks = spares_needed(
        failures[:, list(horizons.values())],
        fleet.modes["past_failures"].to_numpy(),
        service_level,
        fleet.generator("spares"),
    )
    modes = fleet.modes.rows(named=True)
    for days, demand, stock in zip(horizons, means.tolist(), stocks.tolist(), strict=True):
        for mode, mean, spares in zip(modes, demand, stock, strict=True):
            figures = {"expected_failures": mean, "spares": int(spares)}
            yield mode | figures | {"horizon_days": days, "service_level": service_level}


def asset_risks(fleet: FleetInputs) -> pl.DataFrame:
    """The fleet's assets in service, with the models' weighted chance that each fails soon."""
    hours, rng = float(fleet.working_hours(_RISK_DAYS)[0]), fleet.generator("risks")
    renewal, chance = fleet.weights.get(RENEWAL, 0), np.zeros(fleet.assets.height)
    if renewal:
        chance += renewal * renewal_risks(fleet.model(), fleet.states, hours, rng)
    if fleet.ensemble and renewal < 1:
        expected = fleet.ensemble.expected_failures(_RISK_DAYS, _RISK_DRAWS, rng)[:, 0]
        shares, repairs = fleet.ensemble.asset_shares, fleet.repairs()
        chance += (1 - renewal) * poisson_risks(expected, shares, repairs, fleet.states, hours, rng)
    return fleet.assets.hstack([pl.Series("failure_chance_30d", chance.clip(0, 1))])

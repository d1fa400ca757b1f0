"""Forecast each fleet's failures, downtime and availability."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.forecast.bands import band_of
from fleetlife.analytics.forecast.budget import plan_simulation
from fleetlife.analytics.forecast.simulation import Futures, simulate
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.forecasts import FORECASTS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.forecast.inputs import FleetInputs, inputs_by_fleet
from fleetlife.transforms.forecast.statuses import (
    NO_SERVICE,
    TOO_MANY_FAILURES,
    cautions,
    refuse_downtime,
    refuse_fleet,
)
from fleetlife.transforms.frames import conform, schema_of

_METRICS = ("failures", "down_hours", "availability")


def forecast_fleets(accounts: Accounts, fits: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A row of `forecasts` for every fleet, horizon and metric: figures, or why there are none."""
    fleets = inputs_by_fleet(accounts, fits, settings)
    rows = [row for fleet in fleets for row in _rows(fleet, settings)]
    return conform(pl.DataFrame(rows, schema=schema_of(FORECASTS)), FORECASTS)


def _rows(fleet: FleetInputs, settings: Settings) -> Iterator[dict[str, Any]]:
    horizons = sorted(set(settings.forecast.horizon_days))
    refusal = refuse_fleet(fleet)
    # A horizon within a shutdown has nothing to simulate.
    idle = 0 if refusal else int((fleet.working_hours(np.array(horizons, float)) == 0).sum())
    futures = (
        None if refusal or not horizons[idle:] else _simulate(fleet, horizons[idle:], settings)
    )
    for metric in _METRICS:
        no_metric = refusal or (None if metric == "failures" else refuse_downtime(fleet))
        for column, days in enumerate(horizons, start=-idle):
            row = {
                "fleet": fleet.indices["fleet"],
                "horizon_days": days,
                "metric": metric,
                "origin": fleet.indices["as_of"],
                "assets": fleet.assets.height,
            }
            if column < 0:
                yield row | NO_SERVICE._asdict()
                continue
            if no_metric or futures is None or column >= futures.failures.shape[1]:
                yield row | (no_metric or TOO_MANY_FAILURES)._asdict()
                continue
            values = getattr(futures, metric)[:, column]
            yield row | {
                "status": "ok",
                "reason": cautions(fleet, days),
                "model": fleet.law,
                "replicates": len(values),
                **asdict(band_of(values)),
            }


def _simulate(fleet: FleetInputs, horizon_days: list[int], settings: Settings) -> Futures | None:
    """Futures to as many of the horizons as can be afforded, nearest first."""
    # Seeded by name, so that a fleet's forecast does not depend on which other fleets there are.
    rng = np.random.default_rng([settings.seed, *fleet.indices["fleet"].encode()])
    model, assets = fleet.model(), fleet.asset_states()
    hours = fleet.working_hours(np.array(horizon_days, float))
    plan = plan_simulation(model, len(assets), hours, settings.forecast.replicates, rng)
    return simulate(model, assets, plan.hours, plan.replicates, rng) if len(plan.hours) else None

"""Forecast each fleet's failures, downtime, availability and readiness, and what follows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from operator import attrgetter

import polars as pl

from fleetlife.analytics.forecast.ensemble import Ensemble
from fleetlife.analytics.forecast.pooling import ReplicatePool
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import forecasts as tables
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.gathering import inputs_by_fleet
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.forecast.model_names import model_name
from fleetlife.transforms.analyses.forecast.planning import (
    Row,
    asset_risks,
    chance_rows,
    mode_rows,
    spare_rows,
)
from fleetlife.transforms.analyses.forecast.simulation import simulate_fleet
from fleetlife.transforms.analyses.forecast.statuses import (
    Refusal,
    caveats,
    refuse_downtime,
    refuse_fleet,
    refuse_horizon,
)
from fleetlife.transforms.analyses.forecast.time_grid import TimeGrid, time_grid
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, empty, schema_of

METRICS = ("failures", "down_hours", "availability", "operational_readiness")
_CURVES = {
    "failures": "failures",
    "availability": "step_availability",
    "readiness": "point_readiness",
}


@dataclass(frozen=True)
class Forecasts:
    """A frame for each table in `schemas.tables.forecasts`."""

    forecasts: pl.DataFrame
    forecast_curves: pl.DataFrame
    forecast_chances: pl.DataFrame
    mode_forecasts: pl.DataFrame
    spares: pl.DataFrame
    asset_risks: pl.DataFrame


def forecast_fleets(
    accounts: Accounts,
    fits: pl.DataFrame,
    ensembles: Mapping[str, Ensemble],
    settings: Settings,
    models: Sequence[Modelled] | None = None,
    latest: datetime | None = None,
) -> Forecasts:
    """Every fleet, horizon and metric gets a row of `forecasts`: figures, or why there are none.

    The arguments are those of `inputs_by_fleet`.
    """
    rows: dict[str, list[Row]] = defaultdict(list)
    risks = []
    for fleet in inputs_by_fleet(accounts, fits, ensembles, settings, models, latest):
        for table, found in _fleet_rows(fleet, settings):
            rows[table.name] += (row | {"fleet": fleet.indices["fleet"]} for row in found)
        if not refuse_fleet(fleet):
            risks.append(asset_risks(fleet))
    frames = {
        table.name: conform(pl.DataFrame(rows[table.name], schema=schema_of(table)), table)
        for table in tables.TABLES
        if table != tables.ASSET_RISKS
    }
    return Forecasts(**frames, asset_risks=_ranked(risks))


def _fleet_rows(fleet: FleetInputs, settings: Settings) -> Iterator[tuple[Table, Iterator[Row]]]:
    options = settings.forecast
    if refusal := refuse_fleet(fleet):
        horizons = sorted(set(options.horizon_days))
        yield tables.FORECASTS, (_row(fleet, m, d, refusal) for m in METRICS for d in horizons)
        return
    steps = time_grid(fleet, options.horizon_days)
    [pool] = simulate_fleet(fleet, steps, options.replicates)
    yield tables.FORECASTS, _metric_rows(fleet, steps, pool)
    reached = {d: c for d, c in steps.horizons.items() if not refuse_horizon(steps, pool, c)}
    if not reached:
        return
    yield tables.FORECAST_CURVES, _curve_rows(fleet, steps, pool)
    yield tables.MODE_FORECASTS, mode_rows(fleet, pool, reached)
    yield tables.SPARES, spare_rows(fleet, pool, reached, options.spares_service_level)
    if not refuse_downtime(fleet):
        yield tables.FORECAST_CHANCES, chance_rows(fleet, pool, reached)


def _row(fleet: FleetInputs, metric: str, days: int, refusal: Refusal | None) -> Row:
    row = {"horizon_days": days, "metric": metric, "origin": fleet.indices["as_of"]}
    return row | {"assets": fleet.assets.height} | (refusal._asdict() if refusal else {})


def _metric_rows(fleet: FleetInputs, steps: TimeGrid, pool: ReplicatePool) -> Iterator[Row]:
    model, replicates = model_name(fleet), pool.replicates
    notes = {days: caveats(fleet, days) for days in steps.horizons}
    for metric in METRICS:
        no_metric = None if metric == "failures" else refuse_downtime(fleet)
        pooled = pool.collect(attrgetter(metric))
        figures = pooled.band() | {"monte_carlo_error": pooled.monte_carlo_error}
        for days, column in steps.horizons.items():
            refusal = refuse_horizon(steps, pool, column)
            row = _row(fleet, metric, days, refusal or no_metric)
            if not (refusal or no_metric):
                row |= {name: float(values[column]) for name, values in figures.items()}
                row |= {"status": "ok", "reason": notes[days], "model": model}
                row |= {"replicates": int(replicates[column])}
            yield row


def _curve_rows(fleet: FleetInputs, steps: TimeGrid, pool: ReplicatePool) -> Iterator[Row]:
    columns = {"replicates": pool.replicates.tolist()}
    for name in ["failures"] if refuse_downtime(fleet) else _CURVES:
        band = pool.collect(attrgetter(_CURVES[name])).band()
        columns |= {f"{name}_{figure}": values.tolist() for figure, values in band.items()}
    for step, days in enumerate(steps.days[: pool.steps].tolist()):
        when = {"days_ahead": int(days), "ends_at": fleet.indices["as_of"] + timedelta(days)}
        yield when | {name: values[step] for name, values in columns.items()}


def _ranked(risks: list[pl.DataFrame]) -> pl.DataFrame:
    if not risks:
        return empty(tables.ASSET_RISKS)
    rank = pl.col("failure_chance_30d").round(12).rank("min", descending=True).over("fleet")
    ranked = pl.concat(risks).with_columns(rank=rank).sort("fleet", "rank", "asset")
    return conform(ranked, tables.ASSET_RISKS)

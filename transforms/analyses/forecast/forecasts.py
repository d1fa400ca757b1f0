"""Forecast each fleet's failures, downtime, availability and readiness, and what follows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any

import numpy as np
import polars as pl
from scipy import stats

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.ensemble import FLEET_MODEL, Ensemble
from fleetlife.analytics.forecast.failures import season_factors
from fleetlife.analytics.forecast.fleet import (
    BASE_CASE,
    Measure,
    ReplicatePool,
    SamplePaths,
    Scenario,
    percentiles,
    spares_needed,
)
from fleetlife.analytics.forecast.risks import poisson_risks, renewal_risks
from fleetlife.analytics.forecast.sampling import Sampler
from fleetlife.schemas.settings import ForecastSection, Settings
from fleetlife.schemas.tables import forecasts as tables
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.gathering import inputs_by_fleet
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.forecast.model_names import model_name
from fleetlife.transforms.analyses.forecast.simulation import simulate_fleet
from fleetlife.transforms.analyses.forecast.sources import Source
from fleetlife.transforms.analyses.forecast.statuses import (
    Refusal,
    caveats,
    model_caveats,
    refuse_downtime,
    refuse_fleet,
    refuse_horizon,
)
from fleetlife.transforms.analyses.forecast.time_grid import TimeGrid, time_grid
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, empty, schema_of

Row = dict[str, Any]

_RISK_DAYS = np.array([30.0])
_RISK_DRAWS = 400
_BAND = ("mean", "p10", "p50", "p90")
# Risks carry a caution when models that fit poorly cover this share of the last year's failures.
_MISFIT_SHARE = 0.25
_MISFIT = "The fleet model fits poorly, so the chance is rough."
_UNSEEN = "The asset reaches an age beyond those observed."
_RISK_REASONS = pl.Series([None, _MISFIT, _UNSEEN, f"{_MISFIT} {_UNSEEN}"])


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
    fleet: FleetInputs, pool: ReplicatePool, horizons: dict[int, int], service_level: float
) -> Iterator[Row]:
    """Rows of `spares`. Modes with no model of their own divide the rest by their past shares."""
    columns, rng = list(horizons.values()), fleet.generator("spares")
    if fleet.sources:  # Only the nearest horizons can be missing, for want of service hours.
        by_source = pool.rows(attrgetter("mode_failures"))[:, :, -len(columns) :].swapaxes(0, 1)
    else:
        by_source = pool.collect(attrgetter("failures")).values[None, :, columns]
    modelled = {source.mode for source in fleet.sources} - {None}
    others = {mode: past for _, mode, past in fleet.modes.rows() if mode not in modelled}
    sources: Sequence[Source | None] = fleet.sources or [None]
    for source, failures in zip(sources, by_source, strict=True):
        past = {source.mode: source.failures} if source and (source.mode or not others) else others
        means, stocks = spares_needed(failures, np.array(list(past.values())), service_level, rng)
        for days, demand, stock in zip(horizons, means.tolist(), stocks.tolist(), strict=True):
            shared = {"horizon_days": days, "service_level": service_level}
            reason = _reason(fleet, source, days)
            for (mode, count), mean, spares in zip(past.items(), demand, stock, strict=True):
                figures = {"past_failures": count, "expected_failures": mean, "spares": int(spares)}
                yield shared | figures | {"mode": mode, "reason": reason}


def mode_rows(fleet: FleetInputs, pool: ReplicatePool, horizons: dict[int, int]) -> Iterator[Row]:
    """Rows of `mode_forecasts`."""
    if not fleet.sources:
        return
    reasons = [[_reason(fleet, source, days) for days in horizons] for source in fleet.sources]
    for metric in ("failures",) if refuse_downtime(fleet) else ("failures", "down_hours"):
        values = pool.rows(attrgetter(f"mode_{metric}"))[:, :, -len(horizons) :]
        figures = np.stack([values.mean(axis=0), *percentiles(values, 0.1, 0.5, 0.9)], axis=-1)
        for source, bands, notes in zip(fleet.sources, figures.tolist(), reasons, strict=True):
            for days, band, reason in zip(horizons, bands, notes, strict=True):
                row = {"mode": source.mode, "horizon_days": days, "metric": metric}
                yield row | dict(zip(_BAND, band, strict=True)) | {"reason": reason}


def _reason(fleet: FleetInputs, source: Source | None, days: int) -> str | None:
    return (" ".join(model_caveats(fleet, [source], days)) or None) if source else None


def asset_risks(fleet: FleetInputs) -> pl.DataFrame:
    """The fleet's assets in service, with the models' weighted chance that each fails soon."""
    hours, rng = float(fleet.working_hours(_RISK_DAYS)[0]), fleet.generator("risks")
    reason = np.zeros(len(fleet.states), np.int64)
    if not fleet.indices["repairable"]:
        chance = renewal_risks(fleet.model(), fleet.states, hours, rng)
    else:
        life = fleet.life_ahead(_RISK_DAYS[0])
        chance = 1 - _survival(fleet, life, hours, rng)
        misfits = np.array([not source.is_adequate for source in fleet.sources], bool)
        reason |= bool(misfits.any() and fleet.past_share(misfits) >= _MISFIT_SHARE)
        for source in fleet.sources:
            reason |= 2 * (source.part.chance_of_unseen_age(life) >= 0.5)
    present = slice(fleet.assets.height)
    return fleet.assets.with_columns(
        failure_chance_30d=chance[present].clip(0, 1), reason=_RISK_REASONS.gather(reason[present])
    )


def _survival(fleet: FleetInputs, life: Floats, hours: float, rng: np.random.Generator) -> Floats:
    """Modes that wear follow the fleet model; for the others it has only its weight."""
    days, weight = fleet.observed_days + np.append(0, _RISK_DAYS), fleet.weights.get(FLEET_MODEL, 0)
    wears = np.array([source.part.wears and fleet.has_windows for source in fleet.sources], bool)
    survivals = np.ones((len(wears), len(life)))
    for survival, source in zip(survivals, fleet.sources, strict=True):
        hazard = source.part.hazard_until_failure(life) * season_factors(source.part, days)
        shocks = source.part.model.calendar.shocks
        struck = sum(min(shock.failures / max(shock.assets_at_risk, 1), 1) for shock in shocks)
        in_shocks = struck * _RISK_DAYS[0] / fleet.observed_days * (life > 0)
        survival[:] = (source.part.survival(hazard) * np.exp(-in_shocks)) ** source.own_share
    others = weight * survivals[~wears].prod(axis=0)
    if weight < 1:
        expected = fleet.calendar_failures(_RISK_DAYS, _RISK_DRAWS, "risk levels")[:, 0]
        expected *= fleet.past_share(~wears) if wears.any() else 1
        shares, repairs = fleet.asset_shares, fleet.repairs()
        chance = poisson_risks(expected, shares, repairs, fleet.states, hours, rng)
        others += (1 - weight) * (1 - chance)
    return np.asarray(survivals[wears].prod(axis=0) * others)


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


_BAND_AND_ERROR = ("mean", "p10", "p50", "p90", "monte_carlo_error")
_KEYS = ("fleet", "horizon_days", "metric", "status", "reason", "model", "replicates")
_SCENARIO = (*(f"scenario_{name}" for name in _BAND_AND_ERROR), "difference", "difference_error")
_MODEL_ONLY = (
    "Replacement at an age needs the assets' ages, so both sides use the fleet model alone, and "
    "the base case may differ from the nightly forecast. Each mode that wears out is renewed at "
    "that age, in place of its present planned renewals. Replacement time counts as downtime."
)


@dataclass(frozen=True)
class _Cases:
    steps: TimeGrid
    base: ReplicatePool
    changed: ReplicatePool | None


def compare(fleet: FleetInputs, scenario: Scenario, options: ForecastSection) -> list[Row]:
    """A row for each metric and horizon. With no change, they are the nightly forecast's."""
    blank = dict.fromkeys((*_KEYS, *_BAND_AND_ERROR, *(() if scenario == BASE_CASE else _SCENARIO)))
    blank["fleet"] = fleet.indices["fleet"]
    if scenario.replacement:
        fleet = replace(fleet, ensemble=None)
    if refusal := refuse_fleet(fleet) or (scenario.repair_factor != 1 and refuse_downtime(fleet)):
        return [blank | refusal._asdict()]
    steps = time_grid(fleet, options.horizon_days)
    both = None if scenario == BASE_CASE else [BASE_CASE, scenario]
    base, *changed = simulate_fleet(fleet, steps, options.replicates, both)
    cases = _Cases(steps, base, changed[0] if changed else None)
    return [
        blank | {"metric": metric} | row
        for metric, measure in _measures(fleet, scenario).items()
        for row in _rows(fleet, scenario, cases, metric, measure)
    ]


def _measures(fleet: FleetInputs, scenario: Scenario) -> dict[str, Measure]:
    names = (*METRICS, "replacements") if scenario.replacement else METRICS
    measures: dict[str, Measure] = {name: attrgetter(name) for name in names}
    if target := fleet.indices["availability_target"]:
        measures["chance_of_target"] = lambda paths: (paths.availability >= target) * 1.0
    if needed := fleet.assets_needed:
        # Planned work holds each asset that is otherwise ready with the same chance.
        measures["chance_enough_ready"] = lambda paths: stats.binom.sf(
            needed - 1, paths.assets_ready.round(), fleet.working_share
        )
    return measures


def _rows(
    fleet: FleetInputs, scenario: Scenario, cases: _Cases, metric: str, measure: Measure
) -> Iterator[Row]:
    no_metric = None if metric in ("failures", "replacements") else refuse_downtime(fleet)
    figures: dict[str, Floats] = {}
    for prefix, pool in (("", cases.base), ("scenario_", cases.changed)):
        if pool:
            pooled = pool.collect(measure)
            # A chance has no band.
            band = {"mean": pooled.values.mean(axis=0)} if "chance" in metric else pooled.band()
            band["monte_carlo_error"] = pooled.monte_carlo_error
            figures |= {prefix + name: values for name, values in band.items()}
    if cases.changed:
        paired = cases.changed.collect(measure, minus=cases.base)
        figures["difference"] = paired.values.mean(axis=0)
        figures["difference_error"] = paired.monte_carlo_error
    for days, column in cases.steps.horizons.items():
        if refusal := refuse_horizon(cases.steps, cases.base, column) or no_metric:
            yield {"horizon_days": days} | refusal._asdict()
            continue
        notes = (caveats(fleet, days), _MODEL_ONLY if scenario.replacement else None)
        yield {name: float(values[column]) for name, values in figures.items()} | {
            "horizon_days": days,
            "status": "ok",
            "reason": " ".join(filter(None, notes)) or None,
            "model": model_name(fleet),
            "replicates": int(cases.base.replicates[column]),
        }

"""Each fleet's simulated future as the rows of the forecast tables, or beside a scenario's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.ensemble import Ensemble
from fleetlife.analytics.forecast.fleet import BASE_CASE, FailurePaths, Scenario, TimeGrid
from fleetlife.analytics.forecast.operations import QueuedPaths, mean_with_bounds
from fleetlife.analytics.forecast.sampling import mean_and_band, percentiles
from fleetlife.analytics.forecast.simulation import spares_needed
from fleetlife.schemas.settings import ForecastSection, Settings
from fleetlife.schemas.tables import forecasts as tables
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.capacity import capacity_rows, waits_for
from fleetlife.transforms.analyses.forecast.changes import scenario_notes
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs, inputs_by_fleet
from fleetlife.transforms.analyses.forecast.resources import FleetResources
from fleetlife.transforms.analyses.forecast.statuses import (
    NO_SERVICE,
    caveats,
    model_caveats,
    model_name,
    refuse_downtime,
    refuse_fleet,
    risk_caveats,
)
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, empty, from_rows

Row = dict[str, Any]
# An attribute of the sample paths, or a function of them.
Measure = str | Callable[[Any], Floats]

METRICS = ("failures", "down_hours", "availability", "operational_readiness")
_CURVES = {
    "failures": "failures",
    "availability": "step_availability",
    "readiness": "point_readiness",
}
_RISK_DAYS = 30
_BAND = ("mean", "p10", "p50", "p90")
_FIGURES = (*_BAND, "monte_carlo_error")
_KEYS = ("fleet", "horizon_days", "metric", "status", "reason", "model", "replicates")
_SCENARIO = (*(f"scenario_{name}" for name in _FIGURES), "difference", "difference_error")
_SCENARIO += ("difference_lower", "difference_upper")
_QUEUED = (
    "The forecast of downtime simulates the queues for crews and spares; backtests do not check "
    "this."
)


@dataclass(frozen=True)
class Forecasts:
    """A frame for each table in `schemas.tables.forecasts`."""

    forecasts: pl.DataFrame
    forecast_curves: pl.DataFrame
    forecast_chances: pl.DataFrame
    mode_forecasts: pl.DataFrame
    spares: pl.DataFrame
    asset_risks: pl.DataFrame
    capacity_options: pl.DataFrame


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
    rows: dict[Table, list[Row]] = {t: [] for t in tables.TABLES if t != tables.ASSET_RISKS}
    risks, horizons = [], sorted(set(settings.forecast.horizon_days))
    for fleet in inputs_by_fleet(accounts, fits, ensembles, settings, models, latest):
        shared = {"fleet": fleet.indices["fleet"], "origin": fleet.indices["as_of"]}
        shared["assets"] = fleet.assets.height
        own = FleetResources(fleet)
        if refusal := refuse_fleet(fleet):
            rows[tables.CAPACITY_OPTIONS] += (shared | row for row in capacity_rows(own))
            keys = ({"metric": m, "horizon_days": days} for m in METRICS for days in horizons)
            rows[tables.FORECASTS] += (shared | key | refusal._asdict() for key in keys)
            continue
        for table, found in _FleetForecast(own, settings.forecast).tables():
            rows[table] += (shared | row for row in found)
        risks.append(_asset_risks(fleet))
    frames = {table.name: from_rows(found, table) for table, found in rows.items()}
    return Forecasts(**frames, asset_risks=_ranked(risks))


def compare(fleet: FleetInputs, scenario: Scenario, options: ForecastSection) -> list[Row]:
    """A row for each metric and horizon. With no change, they are the nightly forecast's."""
    blank = dict.fromkeys((*_KEYS, *_FIGURES, *(() if scenario == BASE_CASE else _SCENARIO)))
    blank["fleet"] = fleet.indices["fleet"]
    measures: dict[str, Measure] = {name: name for name in METRICS}
    if scenario.replacement:
        fleet = replace(fleet, ensemble=None, rescheduled=fleet.serviced_modes)
        measures["replacements"] = "replacements"
    if refusal := refuse_fleet(fleet) or (scenario.repair_factor != 1 and refuse_downtime(fleet)):
        return [blank | refusal._asdict()]
    own = FleetResources(fleet)
    if scenario.every:
        modes = {mode for name, _ in scenario.every for mode in own.modes_of(name)}
        own = FleetResources(replace(fleet, rescheduled=fleet.rescheduled | modes))
    if scenario.needs_queues:
        if refusal := own.refusal(max(options.horizon_days), scenario):
            return [blank | refusal._asdict()]
        scenario = own.resolved(scenario)
    forecast = _FleetForecast(own, options, scenario)
    if forecast.changed and forecast.is_queued and own.prices:
        measures["cost"] = own.cost
    if target := fleet.indices["availability_target"]:
        measures["chance_of_target"] = lambda paths: (paths.availability >= target) * 1.0
    if needed := fleet.assets_needed:
        # Planned work holds each asset that is otherwise ready with the same chance.
        measures["chance_enough_ready"] = lambda paths: special.bdtrc(
            needed - 1, paths.assets_ready.astype(int).clip(needed - 1), fleet.working_share
        )
    return [blank | row for each in measures.items() for row in forecast.metric_rows(*each)]


class _FleetForecast:
    """A fleet that can be forecast, simulated as it is and under any other `scenario`."""

    def __init__(
        self, own: FleetResources, options: ForecastSection, scenario: Scenario = BASE_CASE
    ) -> None:
        self.fleet = fleet = own.fleet
        self.options, self.sources = options, fleet.simulator.sources
        self.grid = grid = TimeGrid.of(options.horizon_days, fleet.working_hours)
        # Only the nearest horizons can be missing, for want of service hours.
        self.reached = {days: step for days, step in grid.horizons.items() if grid.hours[step]}
        scenarios = [BASE_CASE] if scenario == BASE_CASE else [BASE_CASE, scenario]
        self.is_queued = scenario.needs_queues or own.has_queues(grid.days[-1], scenario)
        self.capacity = [] if scenarios[1:] else [*capacity_rows(own)]
        # Queues that the log contradicts would make a worse forecast than its own repair times.
        self.is_queued &= all(row["status"] != "misfit" for row in self.capacity)
        simulator = own.operations if self.is_queued else fleet.simulator
        self.paths, *self.changed = simulator.simulate(grid, options.replicates, scenarios)
        self.replicates, self.counted = len(self.paths.failures), self.paths
        self.no_downtime, self.model = refuse_downtime(fleet), model_name(fleet)
        notes = [*scenario_notes(own, scenario, self.is_queued)] if self.changed else []
        if isinstance(self.paths, QueuedPaths):
            if self.changed:
                queues = (each for each in (None, *own.facts.part) if not own.lack(each))
                notes += (waits_for(own, x, self.paths, grid.days[-1]).sentences for x in queues)
            else:
                notes.append(_QUEUED)
                # The nightly count of failures stays the ensemble's, which the backtests score.
                [self.counted] = fleet.simulator.simulate(grid, options.replicates)
        self.notes = {d: " ".join(filter(None, (caveats(fleet, d), *notes))) for d in self.reached}
        self.source_notes = [
            [" ".join(model_caveats(fleet.simulator, [number], d)) or None for d in self.reached]
            for number in range(len(self.sources))
        ]

    def tables(self) -> Iterator[tuple[Table, Iterator[Row]]]:
        """The nightly rows."""
        yield from ((tables.FORECASTS, self.metric_rows(metric, metric)) for metric in METRICS)
        yield tables.CAPACITY_OPTIONS, iter(self.capacity)
        if self.reached:
            yield tables.FORECAST_CURVES, self._curve_rows()
            yield tables.SPARES, self._spare_rows()
            if self.sources:
                yield tables.MODE_FORECASTS, self._mode_rows()
            if not self.no_downtime:
                yield tables.FORECAST_CHANCES, self._chance_rows()

    def metric_rows(self, metric: str, measure: Measure) -> Iterator[Row]:
        """A row for each horizon: figures, or why there are none."""
        withheld = None if metric in ("failures", "replacements") else self.no_downtime
        figures = {} if withheld else self._figures(measure, has_band="chance" not in metric)
        for place, days in enumerate(self.grid.horizons):
            row: Row = {"horizon_days": days, "metric": metric}
            if refusal := withheld if days in self.reached else NO_SERVICE:
                yield row | refusal._asdict()
                continue
            row |= {"status": "ok", "reason": self.notes[days] or None, "model": self.model}
            if self.is_queued and (self.changed or metric != "failures"):
                row["model"] = "the fleet model, with its jobs followed one by one"
            row |= {name: float(values[place]) for name, values in figures.items()}
            yield row | {"replicates": len(self._base(measure).failures)}

    def _figures(self, measure: Measure, has_band: bool) -> dict[str, Floats]:
        figures: dict[str, Floats] = {}
        steps = list(self.grid.horizons.values())
        cases = (self._base(measure), *self.changed)
        values = [_measured(paths, measure)[:, steps] for paths in cases]
        for prefix, own in zip(("", "scenario_"), values, strict=False):
            band = zip(_BAND, mean_and_band(own), strict=True)
            figures |= {prefix + name: each for name, each in band if has_band or name == "mean"}
            figures[f"{prefix}monte_carlo_error"] = _standard_error(own)
        if self.changed:
            figures["difference"] = (values[1] - values[0]).mean(axis=0)
            figures["difference_error"] = _standard_error(values[1] - values[0])
        if self.changed and self.is_queued:
            bounds = mean_with_bounds(values[1] - values[0], self.fleet.settings.confidence)
            figures["difference_lower"], figures["difference_upper"] = bounds[1:]
        return figures

    def _base(self, measure: Measure) -> FailurePaths:
        return self.counted if measure in ("failures", "mode_failures") else self.paths

    def _values(self, measure: str) -> Floats:
        return _measured(self._base(measure), measure)

    def _curve_rows(self) -> Iterator[Row]:
        columns: dict[str, list[float]] = {}
        for name in ["failures"] if self.no_downtime else _CURVES:
            band = mean_and_band(self._values(_CURVES[name])).tolist()
            columns |= {f"{name}_{figure}": each for figure, each in zip(_BAND, band, strict=True)}
        for step, days in enumerate(self.grid.days.tolist()):
            row = {name: values[step] for name, values in columns.items()}
            row |= {"days_ahead": int(days), "replicates": self.replicates}
            yield row | {"ends_at": self.fleet.indices["as_of"] + timedelta(days)}

    def _mode_rows(self) -> Iterator[Row]:
        for metric in ("failures",) if self.no_downtime else ("failures", "down_hours"):
            values = self._values(f"mode_{metric}")[:, :, -len(self.reached) :]
            figures = np.moveaxis(mean_and_band(values), 0, -1).tolist()
            for source, bands, notes in zip(self.sources, figures, self.source_notes, strict=True):
                for days, band, reason in zip(self.reached, bands, notes, strict=True):
                    row = {"mode": source.mode, "horizon_days": days, "metric": metric}
                    yield row | dict(zip(_BAND, band, strict=True)) | {"reason": reason}

    def _spare_rows(self) -> Iterator[Row]:
        """Modes with no model of their own divide the rest by their past shares."""
        level, rng = self.options.spares_service_level, self.fleet.generator("spares")
        modelled = {source.mode for source in self.sources} - {None}
        others = {mode: past for _, mode, past in self.fleet.modes.rows() if mode not in modelled}
        if self.sources:
            by_source = self._values("mode_failures")[:, :, -len(self.reached) :].swapaxes(0, 1)
            pasts = [{s.mode: s.failures} if s.mode or not others else others for s in self.sources]
        else:
            by_source, pasts = self._values("failures")[None, :, [*self.reached.values()]], [others]
        reasons = self.source_notes or [[None] * len(self.reached)]
        for failures, past, notes in zip(by_source, pasts, reasons, strict=True):
            needed = spares_needed(failures, np.array([*past.values()]), level, rng)
            for days, reason, means, stocks in zip(self.reached, notes, *needed, strict=True):
                row = {"horizon_days": days, "service_level": level, "reason": reason}
                for (mode, count), mean, stock in zip(past.items(), means, stocks, strict=True):
                    figures = {"expected_failures": mean, "spares": int(stock)}
                    yield row | figures | {"mode": mode, "past_failures": count}

    def _chance_rows(self) -> Iterator[Row]:
        fleet, steps = self.fleet, list(self.reached.values())
        target, needed = fleet.indices["availability_target"], fleet.assets_needed
        availability, up, ready = (
            self._values(name)[:, steps] for name in ("availability", "assets_up", "assets_ready")
        )
        # Planned work holds some. Thinned in two parts, no more are ever ready than are up.
        counts, share = np.array([ready, up - ready], np.int64), np.clip(fleet.working_share, 0, 1)
        ready, up = fleet.generator("planned work").binomial(counts, share).cumsum(axis=0)
        # The counts that are reached or exceeded with 90% probability.
        up_90, ready_90 = (-percentiles(-each, 0.9)[0] for each in (up, ready))
        in_service = fleet.simulator.states.serving(self.grid.hours[steps]).sum(axis=0)
        for n, days in enumerate(self.reached):
            yield {
                "horizon_days": days,
                "availability_target": target,
                "chance_of_target": target and float((availability[:, n] >= target).mean()),
                "assets": int(in_service[n]),
                "assets_needed": needed,
                "chance_enough_up": needed and float((up[:, n] >= needed).mean()),
                "chance_enough_ready": needed and float((ready[:, n] >= needed).mean()),
                "assets_up_90": int(up_90[n]),
                "assets_ready_90": int(ready_90[n]),
                "replicates": self.replicates,
            }


def _measured(paths: Any, measure: Measure) -> Floats:
    return getattr(paths, measure) if isinstance(measure, str) else measure(paths)


def _standard_error(replicates: Floats) -> Floats:
    return np.asarray(replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates)))


def _asset_risks(fleet: FleetInputs) -> pl.DataFrame:
    """The fleet's assets in service, with the models' weighted chance that each fails soon."""
    present = slice(fleet.assets.height)
    chance = pl.Series("failure_chance_30d", fleet.simulator.risks(_RISK_DAYS)[present])
    reason = risk_caveats(fleet.simulator, _RISK_DAYS)[present].alias("reason")
    return fleet.assets.hstack([chance, reason]).update(_ages_on_clock(fleet), on="asset")


def _ages_on_clock(fleet: FleetInputs) -> pl.DataFrame:
    """Each asset's age as its fleet's model counts it, which planned work may have set back."""
    if not fleet.models:
        return fleet.assets.select("asset", "age", "age_known")
    subject, clock = fleet.models[0].subject, fleet.models[0].model.clock
    (age, known), last = subject.episodes.ages(clock), subject.episodes.last
    ages = {"age": (age + subject.episodes.life)[last], "age_known": known[last]}
    return pl.DataFrame({"asset": subject.assets, **ages})


def _ranked(risks: list[pl.DataFrame]) -> pl.DataFrame:
    if not risks:
        return empty(tables.ASSET_RISKS)
    rank = pl.col("failure_chance_30d").round(12).rank("min", descending=True).over("fleet")
    ranked = pl.concat(risks).with_columns(rank=rank).sort("fleet", "rank", "asset")
    return conform(ranked, tables.ASSET_RISKS)

"""Each repairable fleet's rows of `lifetimes`, as the arrays that process analysis takes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.processes import (
    PROCESSES,
    ProcessFit,
    fit_processes,
    too_few_failures,
)
from fleetlife.analytics.life.laws import Law, law_named
from fleetlife.analytics.repairable.histories import Histories
from fleetlife.analytics.repairable.mcf import MeanCumulative, failure_flow, mean_cumulative
from fleetlife.analytics.repairable.renewal import renewal_curves
from fleetlife.analytics.repairable.trend import METHODS, trend_tests
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import repairable
from fleetlife.schemas.tables import repairable as tables
from fleetlife.schemas.tables.accounting import LIFETIMES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.model.subjects import Modelled, Subject
from fleetlife.transforms.frames import conform, empty, schema_of, warnings_frame


@dataclass(frozen=True)
class FleetHistories:
    """One fleet's histories. `basis` says whether ages count from new or from observation."""

    name: str
    basis: str
    assets: pl.Series
    recorded: Histories
    # For the trend tests: a gap of zero lasts half the step to which times were recorded.
    untied: Histories


def fleet_histories(
    lifetimes: pl.DataFrame, fleets: pl.DataFrame, subjects: Mapping[str, Subject]
) -> Iterator[FleetHistories]:
    """Only for fleets that used some life under observation. `subjects` give assets' ages."""
    entry, gap = pl.col("entry").fill_null(0), pl.col("gap")
    columns = ("fleet", "asset", "ended_at", "limit_time", "failed", "age_known", "count")
    parts = lifetimes.select(*columns, "resolution", entry, gap=pl.col("time") - entry)
    by_fleet = parts.partition_by("fleet", as_dict=True, include_key=False)
    for indices in fleets.iter_rows(named=True):
        own = by_fleet.get((indices["fleet"],))
        if own is not None and own["gap"].sum() > 0:
            # Lifetimes without dates follow each other as the time left to watch them shrinks.
            order = ("asset", "ended_at", -pl.col("limit_time"), ~pl.col("failed"), gap)
            histories = _histories(own.sort(order), indices)
            subject = subjects.get(histories.name)
            yield _from_new(histories, subject) if subject else histories


def _from_new(fleet: FleetHistories, subject: Subject) -> FleetHistories:
    """Count ages from entry into service, if the register dates every asset."""
    if fleet.basis == "new":
        return fleet
    entry = fleet.assets.replace_strict(
        subject.assets, subject.episodes.entry_age, default=np.nan, return_dtype=pl.Float64
    ).to_numpy()
    if np.isnan(entry).any():
        return fleet
    recorded, untied = replace(fleet.recorded, entry=entry), replace(fleet.untied, entry=entry)
    return replace(fleet, basis="new", recorded=recorded, untied=untied)


def _histories(lifetimes: pl.DataFrame, indices: dict[str, Any]) -> FleetHistories:
    rows = np.repeat(np.arange(lifetimes.height), lifetimes["count"].to_numpy())

    def column(name: str) -> np.ndarray:
        return lifetimes[name].to_numpy()[rows]

    asset = lifetimes["asset"].rle_id().to_numpy().astype(np.intp)[rows]
    first = np.flatnonzero(np.diff(asset, prepend=-1))
    gap, known = column("gap"), column("age_known")
    recorded = Histories(asset, gap, column("failed"), known, column("entry")[first])
    # Without a register, a first lifetime of known age follows a repair, not commissioning.
    registered = indices["asset_basis"] == "register" and indices["window_rule"] != "asset"
    from_new = indices["asset_basis"] == "table" or (registered and known[first].all())
    return FleetHistories(
        indices["fleet"],
        "new" if from_new else "observation",
        lifetimes["asset"].gather(rows[first]),
        recorded,
        replace(recorded, gap=np.where(gap > 0, gap, column("resolution") / 2)),
    )


# The curves run for so many mean cycles of life and repair.
_CYCLES = 4
_STEPS = 900
# The steps that are stored: closer together at first, where the curves move most.
_SHOWN = np.arange(31) ** 2


def renewal_rows(
    fleets: pl.DataFrame, fits: pl.DataFrame, ageing: set[str]
) -> Iterator[dict[str, Any]]:
    """For each fleet with a life law, its columns of `renewal_curves`.

    Repairs do not renew the `ageing` fleets, so their curves are marked as not holding.
    """
    chosen = fits.filter("chosen", pl.col("mode").is_null())
    fit_of = {(fit["fleet"], fit["subject"]): fit for fit in chosen.iter_rows(named=True)}
    for fleet, usage, mission in fleets.select("fleet", "life_per_up_hour", "mission_hours").rows():
        life_fit = fit_of.get((fleet, "life"))
        repair_fit = fit_of.get((fleet, "repair")) if usage else None
        if life_fit is None:
            continue
        life, repair = _law(life_fit, 1), _law(repair_fit, usage) if repair_fit else None
        until = _CYCLES * float(life.mean() + (repair.mean() if repair else 0))
        if not 0 < until < np.inf:
            continue
        # A very steep law's hazard overflows within the span, and then there are no curves.
        with np.errstate(over="ignore", invalid="ignore"):
            curves = renewal_curves(life, repair, until, mission * usage if repair else 0, _STEPS)
        if np.isnan(curves.flow).all():
            continue
        rejected = any(fit and fit["rejected"] for fit in (life_fit, repair_fit))
        status = "law_rejected" if rejected else "ok"
        yield {
            "fleet": fleet,
            "time": curves.time[_SHOWN],
            "hours": curves.time[_SHOWN] / usage if usage else None,
            "flow": curves.flow[_SHOWN],
            "expected_failures": curves.expected_failures[_SHOWN],
            "availability": curves.availability[_SHOWN] if repair else None,
            "readiness": curves.readiness[_SHOWN] if repair else None,
            "life_law": life.name,
            "repair_law": repair.name if repair else None,
            "status": "not_renewed" if fleet in ageing else status,
        }


def _law(fit: dict[str, Any], stretch: float) -> Law:
    """The law of a row of `fits`, with its times multiplied by `stretch`."""
    law = law_named(fit["law"], fit["shape"], fit["scale"], fit["late_shape"], fit["late_scale"])
    scales = (name for name in law.parameter_names() if name.endswith("scale"))
    return replace(law, **{name: getattr(law, name) * stretch for name in scales})


_Columns = dict[str, Any]
_MCF_ROWS = 200
_NO_EXPOSURE = {"status": "no_exposure", "reason": "No life was used under observation."}


@dataclass(frozen=True)
class ProcessAnalysis:
    """Frames that conform to the definitions in `schemas.tables.repairable`."""

    trend_tests: pl.DataFrame
    mcf: pl.DataFrame
    failure_flow: pl.DataFrame
    process_models: pl.DataFrame
    renewal_curves: pl.DataFrame
    warnings: pl.DataFrame


def analyse_processes(
    lifetimes: pl.DataFrame,
    fleets: pl.DataFrame,
    fits: pl.DataFrame,
    models: Iterable[Modelled],
    settings: Settings,
) -> ProcessAnalysis:
    """Trend tests, MCF, ROCOF, process models and renewal curves, by fleet."""
    fleets, confidence = fleets.filter("repairable").sort("fleet"), settings.confidence
    trends, curves, flows, processes = [], [], [], []
    warnings: list[RunWarning] = []
    whole = {each.subject.fleet: each for each in models if each.subject.mode is None}
    subjects = {name: each.subject for name, each in whole.items()}
    for fleet in fleet_histories(lifetimes, fleets, subjects):
        named, modelled = {"fleet": fleet.name, "basis": fleet.basis}, whole.get(fleet.name)
        tests, model = trend_tests(fleet.untied), modelled.model if modelled else None
        curve = mean_cumulative(fleet.recorded)
        trends += [named | vars(test) | {"method": METHODS[test.test]} for test in tests]
        processes += [named | _process_row(fit) for fit in _processes(modelled, confidence)]
        curves.append(named | _mcf_columns(curve, confidence))
        flows.append(named | _flow_columns(fleet, model, confidence))
        warnings += _trend_warnings(fleet.name, model)
    for name in set(fleets["fleet"]) - {row["fleet"] for row in trends}:
        trends += [{"fleet": name, "test": test, **_NO_EXPOSURE} for test in METHODS]
        processes += [
            {"fleet": name, "model": m, "chosen": False, **_NO_EXPOSURE} for m in PROCESSES
        ]
    ageing = {name for name, each in whole.items() if _outlives_repairs(each.model)}
    return ProcessAnalysis(
        trend_tests=_from_rows(trends, tables.TREND_TESTS),
        mcf=_from_columns(curves, tables.MCF),
        failure_flow=_from_columns(flows, tables.FAILURE_FLOW),
        process_models=_from_rows(processes, tables.PROCESS_MODELS),
        renewal_curves=_from_columns(renewal_rows(fleets, fits, ageing), tables.RENEWAL_CURVES),
        warnings=warnings_frame(warnings),
    )


def _processes(modelled: Modelled | None, confidence: float) -> Iterable[ProcessFit]:
    """A fleet that has never failed has no model."""
    if modelled is None:
        return map(too_few_failures, PROCESSES)
    return fit_processes(modelled.subject.episodes, modelled.model, confidence).values()


def _outlives_repairs(model: IntensityModel) -> bool:
    """Whether age matters, and a repair does not set it back to zero."""
    return model.shape is not None and "failure" not in model.clock.renewed_by


def _process_row(fit: ProcessFit) -> _Columns:
    estimates = {
        name + side: float(value)
        for name, values in fit.estimates.items()
        for side, value in zip(("", "_lower", "_upper"), values, strict=True)
    }
    return vars(fit) | estimates | {"aicc": fit.aicc}


def _mcf_columns(curve: MeanCumulative, confidence: float) -> _Columns:
    rows = curve.shown(_MCF_ROWS)
    lower, upper = curve.bounds(rows, confidence)
    return {
        "age": curve.age[rows],
        "at_risk": curve.at_risk[rows],
        "mcf": curve.mcf[rows],
        "mcf_lower": lower,
        "mcf_upper": upper,
        "standard_error": curve.standard_error[rows] if len(curve.entries) > 1 else None,
    }


def _flow_columns(
    fleet: FleetHistories, model: IntensityModel | None, confidence: float
) -> _Columns:
    flow = failure_flow(fleet.recorded, confidence)
    poisson = model is None or _is_poisson(model)
    widths = np.diff(flow.edges) if poisson else np.nan
    return {
        "age_from": flow.edges[:-1],
        "age_to": flow.edges[1:],
        "failures": flow.failures,
        "exposure": flow.exposure,
        "flow": flow.flow,
        "flow_lower": flow.bounds.lower,
        "flow_upper": flow.bounds.upper,
        "survival": np.exp(-flow.flow * widths),
        "survival_lower": np.exp(-flow.bounds.upper * widths),
        "survival_upper": np.exp(-flow.bounds.lower * widths),
    }


def _is_poisson(model: IntensityModel) -> bool:
    """Whether an asset's failures tell nothing of its next ones."""
    clusters = model.frailty_variance or model.groups or model.repeats
    return not clusters and (model.shape is None or model.clock.name == "age")


def _trend_warnings(fleet: str, model: IntensityModel | None) -> Iterator[RunWarning]:
    if model and model.shape and _outlives_repairs(model):
        yield RunWarning(
            "failure_trend",
            "A repair does not make an asset new, so the gaps between failures follow no one law "
            "and the renewal curves do not hold. Rely on the mean cumulative function and the "
            "failure flow by age.",
            fleet,
        )


def _from_rows(rows: list[_Columns], table: Table) -> pl.DataFrame:
    frame = pl.DataFrame(rows, schema=schema_of(table))
    return conform(frame, table).sort("fleet", maintain_order=True)


def _from_columns(parts: Iterable[_Columns], table: Table) -> pl.DataFrame:
    """Each part holds one fleet's columns; a single value stands for a whole column."""
    schema = schema_of(table)
    frames = (pl.DataFrame({name: part[name] for name in schema}, schema) for part in parts)
    return conform(pl.concat([empty(table), *frames], rechunk=True), table)


_TABLES = (*repairable.TABLES, WARNINGS)


def _compute(inputs: Inputs) -> Frames:
    lifetimes, fleets = inputs[LIFETIMES], inputs[FLEET_INDICES]
    processes = analyse_processes(
        lifetimes, fleets, inputs[FITS], modelled(inputs), inputs.settings
    )
    return frames_by_table(processes, _TABLES)


REPAIRABLE_FLEETS = Analysis(
    _compute, reads=(*MODEL_READS, LIFETIMES, FITS), writes=_TABLES, runs_on_refresh=False
)

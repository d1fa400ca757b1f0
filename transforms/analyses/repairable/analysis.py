"""Process analysis of every repairable fleet. A fleet's results rest on its own rows alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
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
from fleetlife.analytics.repairable.mcf import MeanCumulative, failure_flow, mean_cumulative
from fleetlife.analytics.repairable.trend import METHODS, trend_tests
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import repairable as tables
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.analyses.repairable.histories import FleetHistories, fleet_histories
from fleetlife.transforms.analyses.repairable.renewals import renewal_rows
from fleetlife.transforms.frames import conform, empty, schema_of, warnings_frame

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

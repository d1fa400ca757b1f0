"""Process analysis of every repairable fleet. A fleet's results rest on its own rows alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.repairable.mcf import MeanCumulative, failure_flow, mean_cumulative
from fleetlife.analytics.repairable.models import (
    CLEAR_GAIN,
    MODELS,
    POISSON_MODELS,
    ProcessFit,
    fit_processes,
)
from fleetlife.analytics.repairable.trend import METHODS, ROBUST_TEST, TrendTest, trend_tests
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import repairable as tables
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.analyses.repairable.histories import FleetHistories, fleet_histories
from fleetlife.transforms.analyses.repairable.renewals import renewal_rows
from fleetlife.transforms.frames import conform, empty, schema_of, warnings_frame

_Columns = dict[str, Any]
_MCF_ROWS = 200
# Stricter than the level of the tests themselves, as a warning tells the reader to distrust a fit.
_WARNING_LEVEL = 0.01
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
    lifetimes: pl.DataFrame, fleets: pl.DataFrame, fits: pl.DataFrame, settings: Settings
) -> ProcessAnalysis:
    """Trend tests, MCF, ROCOF, process models and renewal curves, by fleet."""
    fleets, confidence = fleets.filter("repairable").sort("fleet"), settings.confidence
    trends, curves, flows, models = [], [], [], []
    warnings: list[RunWarning] = []
    for fleet in fleet_histories(lifetimes, fleets):
        named = {"fleet": fleet.name, "basis": fleet.basis}
        tests, fitted = trend_tests(fleet.untied), fit_processes(fleet.untied, confidence)
        curve = mean_cumulative(fleet.recorded)
        trends += [named | vars(test) | {"method": METHODS[test.test]} for test in tests]
        models += [named | _model_row(fit, fleet) for fit in fitted.values()]
        curves.append(named | _mcf_columns(curve, confidence))
        flows.append(named | _flow_columns(fleet, fitted, confidence))
        warnings += _trend_warnings(fleet.name, tests, fitted)
    for name in set(fleets["fleet"]) - {row["fleet"] for row in trends}:
        trends += [{"fleet": name, "test": test, **_NO_EXPOSURE} for test in METHODS]
        models += [{"fleet": name, "model": m, "chosen": False, **_NO_EXPOSURE} for m in MODELS]
    return ProcessAnalysis(
        trend_tests=_from_rows(trends, tables.TREND_TESTS),
        mcf=_from_columns(curves, tables.MCF),
        failure_flow=_from_columns(flows, tables.FAILURE_FLOW),
        process_models=_from_rows(models, tables.PROCESS_MODELS),
        renewal_curves=_from_columns(renewal_rows(fleets, fits), tables.RENEWAL_CURVES),
        warnings=warnings_frame(warnings),
    )


def _model_row(fit: ProcessFit, fleet: FleetHistories) -> _Columns:
    estimates = {
        name + side: float(value)
        for name, values in fit.estimates.items()
        for side, value in zip(("", "_lower", "_upper"), values, strict=True)
    }
    return vars(fit) | estimates | {"failures": fleet.recorded.failures}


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
    fleet: FleetHistories, fitted: dict[str, ProcessFit], confidence: float
) -> _Columns:
    flow = failure_flow(fleet.recorded, confidence)
    # With too few failures to fit a rival, nothing has rejected a Poisson flow.
    poisson = all(fit.model in POISSON_MODELS for fit in fitted.values() if fit.chosen)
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


def _trend_warnings(
    fleet: str, tests: list[TrendTest], fitted: dict[str, ProcessFit]
) -> Iterator[RunWarning]:
    (robust,) = (test for test in tests if test.test == ROBUST_TEST)
    if robust.p_value is None or robust.p_value > _WARNING_LEVEL:
        return
    # New assets that each repair renews also show a trend until they settle. Their gaps are sound.
    rivals = (fitted[model].aicc for model in ("power_law", "imperfect_repair"))
    if any(aicc < fitted["renewal"].aicc - CLEAR_GAIN for aicc in rivals):
        pace = "faster" if robust.direction == "deteriorating" else "more slowly"
        chance = "p < 0.001" if robust.p_value < 0.001 else f"p = {robust.p_value:.3f}"
        yield RunWarning(
            "failure_trend",
            f"Failures come {pace} as the assets get older (Lewis–Robinson test, {chance}). A "
            "Weibull or any other law fitted to the gaps between them misleads, and so do the "
            "renewal curves. Rely on the mean cumulative function and the failure flow by age.",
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

"""The classical analyses of a repairable fleet: trend, MCF, ROCOF, processes and renewal curves."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.processes import (
    PROCESSES,
    fit_processes,
)
from fleetlife.analytics.life.choice import allowances
from fleetlife.analytics.life.laws import Law, law_named
from fleetlife.analytics.repairable.mcf import (
    METHODS,
    MeanCumulative,
    TrendTest,
    failure_flow,
    mean_cumulative,
    trend_tests,
)
from fleetlife.analytics.repairable.renewal import renewal_curves
from fleetlife.schemas.tables import fleet_models as tables
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.schemas.wording import all_of
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, events_of, modelled
from fleetlife.transforms.analyses.model.subjects import FleetEvents, Modelled
from fleetlife.transforms.frames import from_columns, from_rows, warnings_frame

# The curves run for so many mean cycles of life and repair.
_CYCLES = 4
_STEPS = 900
# The steps that are stored: closer together at first, where the curves move most.
_SHOWN = np.arange(31) ** 2


def renewal_rows(
    fleets: pl.DataFrame, fits: pl.DataFrame, ageing: list[str]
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


_NO_ONE_LAW = (
    "A repair does not make an asset new, so the gaps between failures follow no one law and the "
    "renewal curves do not hold. Rely on the mean cumulative function and the failure flow by age."
)


def analyse_processes(
    fleets: pl.DataFrame,
    events: Iterable[FleetEvents],
    fits: pl.DataFrame,
    models: Iterable[Modelled],
    confidence: float,
) -> Frames:
    """The tables of `schemas.tables.repairable` but `bad_actors`, and their warnings."""
    fleets = fleets.filter("repairable").sort("fleet")
    used = {each.indices["fleet"]: each for each in events}
    whole = {each.subject.fleet: each for each in models if each.subject.mode is None}
    trends, curves, flows, processes = [], [], [], []
    for name, status, reason in fleets.select("fleet", "status", "reason").rows():
        if name not in used:
            why = {"status": "no_lives", "reason": reason} if status == "totals" else _NO_EXPOSURE
            unused = {"fleet": name, "chosen": False, **why}
            trends += [unused | {"test": test} for test in METHODS]
            processes += [unused | {"model": process} for process in PROCESSES]
            continue
        # A fleet that has never failed has no model.
        model = whole[name].model if name in whole else None
        episodes = (whole[name].subject if model else used[name].subject(None, {})).episodes
        seen = episodes.of_assets(episodes.by_asset(episodes.life + episodes.failed) > 0)
        named = {"fleet": name, "basis": "new" if seen.has_ages else "observation"}
        for test in trend_tests(seen):
            said = test.reason or (model and _why_unlike(test, model))
            trends.append(named | vars(test) | {"method": METHODS[test.test], "reason": said})
        curves.append(named | _mcf_columns(mean_cumulative(seen), confidence))
        flows.append(named | _flow_columns(seen, model, confidence))
        for fit in fit_processes(episodes, model, confidence).values():
            processes.append(named | vars(fit) | {"aicc": fit.aicc})
            for parameter, estimate in fit.estimates.items():
                processes[-1] |= estimate.columns(parameter)
    ageing = [name for name, each in whole.items() if _outlives_repairs(each.model)]
    return {
        tables.TREND_TESTS: from_rows(trends, tables.TREND_TESTS),
        tables.MCF: from_columns(curves, tables.MCF),
        tables.FAILURE_FLOW: from_columns(flows, tables.FAILURE_FLOW),
        tables.PROCESS_MODELS: from_rows(processes, tables.PROCESS_MODELS),
        tables.RENEWAL_CURVES: from_columns(
            renewal_rows(fleets, fits, ageing), tables.RENEWAL_CURVES
        ),
        WARNINGS: warnings_frame(RunWarning("failure_trend", _NO_ONE_LAW, name) for name in ageing),
    }


def _why_unlike(test: TrendTest, model: IntensityModel) -> str | None:
    """Why the model does not show the trend that a classical test does; None if it shows it."""
    calendar = model.calendar
    ratios = [step.ratio for step in calendar.steps]
    ratios += filter(None, [calendar.drift, model.shape if _outlives_repairs(model) else None])
    found = {"deteriorating" if ratio.value > 1 else "improving" for ratio in ratios}
    if test.direction in ("none", *found):
        return None
    parts = allowances(model) + ["the age since each renewal"] * bool(model.shape and not found)
    if any(dispute.claims for dispute in model.disputes):
        cause = "has a rival explanation, which a warning gives"
    elif parts:
        cause = f"allows for {all_of(parts)}, which the tests do not"
    else:
        cause = "tries many patterns, and so asks for more evidence than one test at 5% does"
    return (
        f"A classical test finds the fleet {test.direction}. That is no finding, since the fleet's "
        f"model {cause}."
    )


def _outlives_repairs(model: IntensityModel) -> bool:
    """Whether age matters, and a repair does not set it back to zero."""
    return model.shape is not None and "failure" not in model.clock.renewed_by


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


def _flow_columns(episodes: Episodes, model: IntensityModel | None, confidence: float) -> _Columns:
    flow = failure_flow(episodes, confidence)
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


def _compute(inputs: Inputs) -> Frames:
    fleets, confidence = inputs[FLEET_INDICES], inputs.settings.confidence
    return analyse_processes(fleets, events_of(inputs), inputs[FITS], modelled(inputs), confidence)


REPAIRABLE_FLEETS = Analysis(
    _compute,
    reads=(*MODEL_READS, FITS),
    writes=(*tables.PROCESS_TABLES, WARNINGS),
    runs_on_refresh=False,
)

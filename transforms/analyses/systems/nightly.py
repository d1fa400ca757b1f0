"""The tables of the systems that the settings list. No model can stop the run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath

import polars as pl

from fleetlife.analytics.systems.exact import TooLargeError
from fleetlife.analytics.systems.figures import System
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.systems import SystemModel
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.systems import SYSTEM_CURVES, SYSTEM_PARTS, SYSTEMS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.analyses.systems.assessment import (
    Assessment,
    Method,
    Row,
    assemble_system,
    assess_system,
)
from fleetlife.transforms.analyses.systems.fleets import FleetFits
from fleetlife.transforms.frames import conform, schema_of, warnings_frame

# For a system too large for the exact method: fewer than on request, to keep the run short.
_TRIALS = 200_000


@dataclass(frozen=True)
class SystemFrames:
    """A frame for each table of the same name."""

    systems: pl.DataFrame
    system_parts: pl.DataFrame
    system_curves: pl.DataFrame
    warnings: pl.DataFrame


def assess_systems(
    models: Mapping[str, SystemModel | FleetlifeError],
    fleet_summary: pl.DataFrame,
    fits: pl.DataFrame,
    settings: Settings,
) -> SystemFrames:
    """Assess each model exactly, or by sampling if it is too large; a bad one is refused.

    `models` holds, by file, each model or the reason why it could not be read.
    """
    fleets = FleetFits(fleet_summary, fits, settings.confidence)
    method = Method(trials=_TRIALS, seed=settings.seed, confidence=settings.confidence)
    systems: list[Row] = []
    parts: list[Row] = []
    curves: list[Row] = []
    warnings = []
    for file, model in models.items():
        name = (model.name if isinstance(model, SystemModel) else None) or PurePath(file).stem
        if any(row["system"] == name for row in systems):
            name = f"{name} ({file})"
        assessment, status, reason = _assess_or_refuse(model, fleets, method)
        notes = " ".join(assessment.notes) or None
        outcome = {"system": name, "file": file, "status": status, "reason": reason, "notes": notes}
        systems.append(assessment.summary | outcome)
        parts += [row | {"system": name} for row in assessment.parts]
        curves += [row | {"system": name} for row in assessment.curve]
        if reason:
            message = f'The system "{name}" was {status}. {reason}'
            warnings.append(RunWarning(f"system_{status}", message, file=file))
    return SystemFrames(
        _frame(systems, SYSTEMS),
        _frame(parts, SYSTEM_PARTS),
        _frame(curves, SYSTEM_CURVES),
        warnings_frame(warnings),
    )


def _assess_or_refuse(
    model: SystemModel | FleetlifeError, fleets: FleetFits, method: Method
) -> tuple[Assessment, str, str | None]:
    try:
        if isinstance(model, FleetlifeError):
            raise model
        return _exact_or_sampled(assemble_system(model, fleets), method)
    except (FleetlifeError, ArithmeticError, ValueError, MemoryError) as error:
        reason = str(error) if isinstance(error, FleetlifeError) else repr(error)
        return Assessment({}, [], [], []), "refused", reason


def _exact_or_sampled(system: System, method: Method) -> tuple[Assessment, str, str | None]:
    try:
        return assess_system(system, method), "ok", None
    except TooLargeError:
        assessment = assess_system(system, replace(method, name="accelerated"))
        return assessment, "sampled", "It is too large for the exact method."


def _frame(rows: list[Row], table: Table) -> pl.DataFrame:
    return conform(pl.DataFrame(rows, schema=schema_of(table)), table)

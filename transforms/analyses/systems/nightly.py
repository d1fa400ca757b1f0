"""The tables of the systems and the fault-finding trees that the settings list.

No model or tree can stop the run: a bad one gets a row and a warning that say why.
"""

from dataclasses import replace
from pathlib import Path

from fleetlife.analytics.systems.exact import TooLargeError
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.systems import load_model
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.tables.systems import (
    DIAGNOSES,
    DIAGNOSIS_CURVES,
    SYSTEM_CURVES,
    SYSTEM_PARTS,
    SYSTEMS,
)
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.schemas.trees import load_tree
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.systems.assessment import (
    Assessment,
    Method,
    Row,
    assemble_system,
    assess_system,
)
from fleetlife.transforms.analyses.systems.diagnosis import judge_tree
from fleetlife.transforms.analyses.systems.fleets import FleetFits
from fleetlife.transforms.frames import from_rows, warnings_frame

# For a system too large for the exact method: fewer than on request, to keep the run short.
_TRIALS = 200_000


def _assess_systems(inputs: Inputs) -> Frames:
    settings, warnings = inputs.settings, []
    fleets = FleetFits(inputs[FLEET_SUMMARY], inputs[FITS], settings.confidence)
    method = Method(trials=_TRIALS, seed=settings.seed, confidence=settings.confidence)
    systems: list[Row] = []
    parts: list[Row] = []
    curves: list[Row] = []
    for file in dict.fromkeys(settings.systems):
        name, assessment, status, reason = _assess_file(settings.folder / file, fleets, method)
        if any(row["system"] == name for row in systems):
            name = f"{name} ({file})"
        notes = " ".join(assessment.notes) or None
        outcome = {"system": name, "file": file, "status": status, "reason": reason, "notes": notes}
        systems.append(assessment.summary | outcome)
        parts += [row | {"system": name} for row in assessment.parts]
        curves += [row | {"system": name} for row in assessment.curve]
        if reason:
            message = f'The system "{name}" was {status}. {reason}'
            warnings.append(RunWarning(f"system_{status}", message, file=file))
    return {
        SYSTEMS: from_rows(systems, SYSTEMS),
        SYSTEM_PARTS: from_rows(parts, SYSTEM_PARTS),
        SYSTEM_CURVES: from_rows(curves, SYSTEM_CURVES),
        WARNINGS: warnings_frame(warnings),
    }


def _assess_file(
    path: Path, fleets: FleetFits, method: Method
) -> tuple[str, Assessment, str, str | None]:
    """The system's name, its figures, their status and the reason. One too large is sampled."""
    name = path.stem
    try:
        model = load_model(path)
        name = model.name or name
        system = assemble_system(model, fleets)
        try:
            assessment, status, reason = assess_system(system, method), "ok", None
        except TooLargeError:
            assessment = assess_system(system, replace(method, name="accelerated"))
            status, reason = "sampled", "It is too large for the exact method."
        assessment.summary["logic"] = model.logic
        return name, assessment, status, reason
    except (FleetlifeError, ArithmeticError, ValueError, MemoryError) as error:
        reason = str(error) if isinstance(error, FleetlifeError) else repr(error)
        return name, Assessment({}, [], [], []), "refused", reason


def _assess_trees(inputs: Inputs) -> Frames:
    settings, fleets, warnings = inputs.settings, inputs[FLEET_SUMMARY].to_dicts(), []
    summaries: list[Row] = []
    curves: list[Row] = []
    for file in dict.fromkeys(settings.trees):
        try:
            found = judge_tree(load_tree(settings.folder / file), fleets, file)
        except FleetlifeError as error:
            refusal = {"status": "refused", "reason": str(error)}
            summaries.append({"tree": Path(file).stem, "file": file} | refusal)
            message = f"A tree was not judged. {error}"
            warnings.append(RunWarning("tree_refused", message, file=file))
            continue
        summaries.append(found.summary)
        curves += found.curve
        fleet = found.summary["fleet"]
        warnings += [RunWarning(code, text, fleet, file) for code, text in found.warnings.items()]
    return {
        DIAGNOSES: from_rows(summaries, DIAGNOSES),
        DIAGNOSIS_CURVES: from_rows(curves, DIAGNOSIS_CURVES),
        WARNINGS: warnings_frame(warnings),
    }


REDUNDANT_SYSTEMS = Analysis(
    _assess_systems,
    reads=(FLEET_SUMMARY, FITS),
    writes=(SYSTEMS, SYSTEM_PARTS, SYSTEM_CURVES, WARNINGS),
)
DIAGNOSIS = Analysis(
    _assess_trees, reads=(FLEET_SUMMARY,), writes=(DIAGNOSES, DIAGNOSIS_CURVES, WARNINGS)
)

"""Assemble a system from its model, and work out its figures by any method.

Polars, SciPy and mpmath are imported only for a model or a method that needs them.
"""

import math
import time
from dataclasses import asdict, dataclass
from decimal import MAX_PREC, Context, Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetlife.analytics.systems.exact import (
    MEMORY_MB,
    Diagram,
    TooLargeError,
    build_diagram,
    enumerate_failure,
)
from fleetlife.analytics.systems.expressions import parse_graph, parse_structure
from fleetlife.analytics.systems.figures import Bounded, System, SystemFigures
from fleetlife.analytics.systems.parts import (
    AgeingLife,
    ConstantRate,
    SystemPart,
    steady_state_probabilities,
)
from fleetlife.analytics.systems.structure import Circuit
from fleetlife.schemas.errors import DataError
from fleetlife.schemas.systems import PartSection, SystemModel
from fleetlife.schemas.wording import listed

if TYPE_CHECKING:
    from fleetlife.transforms.analyses.systems.fleets import FleetFits, FleetLife

Row = dict[str, Any]

EXACT_METHODS = ("exact", "enumerate")
# Other methods still try a diagram, for MTTF, availability and importance. This limit gives it up
# early, after about a second's work.
_SPARE_MEMORY_MB = 40.0

NAMES_SHOWN = 4


@dataclass(frozen=True)
class Method:
    """How `assess_system` works out the failure probability Q.

    Attributes:
        name: "exact" (a decision diagram), "enumerate" (every state, up to 30 parts), or one of
            the methods of `sample_failure`.
        trials: The most states to sample.
        seed: The seed of the sampling, and of the draws behind bounds from fleets' fits.
        gamma: For "accelerated", the factor on each part's odds of failure; None lets a pilot
            choose it.
        repeats: Whether "uniform" and "weight" may draw a state twice.
        digits: For "exact" and "enumerate", also give Q as text, to this many digits.
        confidence: The two-sided level of the bounds.
        memory_mb: The most memory for the decision diagram, in MB.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import Method, assess_system, load_system
        >>> _ = Path("pumps.toml").write_text('''
        ... parts.pump = { q = 0.1, count = 3 }
        ... system.works = "atleast(2, pump)"
        ... ''')
        >>> assessment = assess_system(load_system("pumps.toml"), Method("enumerate", digits=20))
        >>> assessment.summary["failure_probability_digits"]
        '2.8000000000000000000e-2'
    """

    name: str = "exact"
    trials: int = 1_000_000
    seed: int = 0
    gamma: float | None = None
    repeats: bool = True
    digits: int | None = None
    confidence: float = 0.9
    memory_mb: float = MEMORY_MB


@dataclass(frozen=True)
class Assessment:
    """Rows like those of the tables `systems`, `system_parts` and `system_curves`."""

    summary: Row
    parts: list[Row]
    curve: list[Row]
    notes: list[str]


def assess_system(system: System, method: Method | None = None) -> Assessment:
    """A system's failure probability, MTTF, availability and the importance of its parts.

    Args:
        system: What `load_system` returned.
        method: How to work out the failure probability; exactly, by default.

    Returns:
        `summary`, `parts` (the most critical first) and `curve`, as dictionaries like the rows of
        the tables `systems`, `system_parts` and `system_curves`; and `notes`, which give the
        assumptions and say why any figure is missing.

    Example:
        >>> from pathlib import Path
        >>> from fleetlife.api import assess_system, load_system
        >>> _ = Path("pumps.toml").write_text('''
        ... parts.pump = { q = 0.1, count = 3 }
        ... system.works = "atleast(2, pump)"
        ... ''')
        >>> round(assess_system(load_system("pumps.toml")).summary["reliability"], 3)
        0.972
    """
    method, notes = method or Method(), list(system.notes)
    if method.digits and method.name not in EXACT_METHODS:
        raise DataError("Long arithmetic goes with the methods exact and enumerate.")
    if method.name == "exact":
        diagram: Diagram | None = build_diagram(system.structure, method.memory_mb)
    else:
        diagram = _small_diagram(system, method)
    figures = SystemFigures(system, diagram, method.confidence, method.seed) if diagram else None
    failure, reliability = figures.mission() if figures else (Bounded(), Bounded())
    down, up = figures.steady_state() if figures else (Bounded(), Bounded())
    summary: Row = {
        "system": system.name,
        "method": method.name,
        "part_count": len(system.parts),
        "mission_hours": system.hours,
        "confidence": method.confidence,
        **_columns(failure_probability=failure),
        "standard_error": 0.0,
        **_columns(reliability=reliability, mttf_hours=figures.mttf() if figures else Bounded()),
        **_columns(availability=up, unavailability=down),
    }
    if method.name == "enumerate":
        summary["failure_probability"] = float(enumerate_failure(system.structure, *system.chances))
    elif method.name != "exact":
        summary |= _sampled(system, method, failure.value, notes)
    if summary["reliability"] is None or method.name not in EXACT_METHODS:
        summary["reliability"] = max(0.0, 1 - summary["failure_probability"])
    if method.digits:
        exact = diagram if method.name == "exact" else None
        summary["failure_probability_digits"] = _in_digits(system, exact, method.digits, notes)
    curve = [
        {"hours": hours, **_columns(failure_probability=failed, reliability=working)}
        for hours, failed, working in (figures.curve() if figures else [])
    ]
    return Assessment(
        summary, _parts(system, figures), curve, notes + _missing_figure_notes(system, figures)
    )


def _small_diagram(system: System, method: Method) -> Diagram | None:
    try:
        return build_diagram(system.structure, min(method.memory_mb, _SPARE_MEMORY_MB))
    except TooLargeError:
        return None


def _columns(**figures: Bounded) -> Row:
    return {
        name + ending: value
        for name, figure in figures.items()
        for ending, value in zip(("", "_lower", "_upper"), figure, strict=True)
    }


def _sampled(system: System, method: Method, exact: float | None, notes: list[str]) -> Row:
    """The summary's columns for a sampling method. Its note is appended to `notes`."""
    from fleetlife.analytics.systems.sampling import estimate

    found = estimate(
        system.structure.works,
        system.chances[0],
        method.name,
        trials=method.trials,
        rng=np.random.default_rng(method.seed),
        gamma=method.gamma,
        repeats=method.repeats,
        confidence=method.confidence,
    )
    row = asdict(found)
    notes += filter(None, [row.pop("note")])
    row["sampling_lower"], row["sampling_upper"] = row.pop("lower"), row.pop("upper")
    deviation = None if exact is None else abs(found.failure_probability - exact)
    return row | {"exact_failure_probability": exact, "actual_error": deviation}


def plan_trials(system: System, method: Method, relative_error: float) -> dict[str, int]:
    """The trials that `relative_error` needs: by the method if it samples, else by each sampler."""
    from fleetlife.analytics.systems.sampling import METHODS, trials_needed

    return {
        name: trials_needed(
            system.structure.works,
            system.chances[0],
            name,
            relative_error,
            rng=np.random.default_rng([method.seed, 1]),
            gamma=method.gamma,
            confidence=method.confidence,
        )
        for name in (METHODS if method.name in EXACT_METHODS else [method.name])
    }


def compare_samplers(system: System, method: Method, exact: float | None) -> list[Row]:
    """Rows of error against CPU time for every sampling method. `exact` is Q, if it is known."""
    from fleetlife.analytics.systems.sampling import compare_methods

    rows = compare_methods(
        system.structure.works,
        system.chances[0],
        exact,
        trials=method.trials,
        rng=np.random.default_rng([method.seed, 2]),
        clock=time.process_time,
        confidence=method.confidence,
    )
    return [asdict(row) for row in rows]


def _in_digits(system: System, diagram: Diagram | None, digits: int, notes: list[str]) -> str:
    from fleetlife.analytics.systems.precision import failure_in_digits, has_decimal_parameters

    named = zip(system.structure.parts, system.parts, strict=True)
    if rough := [name for name, part in named if not has_decimal_parameters(part)]:
        notes.append(
            f"The q of {listed(rough, NAMES_SHOWN)} is a double, so only about 15 digits "
            "have meaning."
        )
    evaluate = (
        diagram.failure_probability if diagram else partial(enumerate_failure, system.structure)
    )
    doubles = system.chances[0].tolist()
    return failure_in_digits(evaluate, system.parts, doubles, system.mission_hours, digits)


def _parts(system: System, figures: SystemFigures | None) -> list[Row]:
    """Rows of `system_parts`, the most critical first."""
    birnbaum, criticality = (
        figures.importance() if figures else np.full((2, len(system.parts)), np.nan)
    )
    unavailability = steady_state_probabilities(system.parts)[0][:, 0]
    rows = [
        {
            "part": system.structure.parts[i],
            "fleet": part.fleet,
            "law": part.life.law.name if isinstance(part.life, AgeingLife) else None,
            "failure_probability": float(system.chances[0][i]),
            "mttr_hours": part.repair_hours,
            "unavailability": float(unavailability[i]) if part.repair_hours else None,
            "birnbaum": None if np.isnan(birnbaum[i]) else float(birnbaum[i]),
            "criticality": None if np.isnan(criticality[i]) else float(criticality[i]),
        }
        for i, part in enumerate(system.parts)
    ]
    # Rounded, so that like parts stay in the model's order.
    return [rows[i] for i in np.argsort(-criticality.astype(np.float32), kind="stable")]


def _missing_figure_notes(system: System, figures: SystemFigures | None) -> list[str]:
    """Why a figure that a reader may expect is missing."""
    if figures is None:
        return [
            "No small decision diagram was found, so MTTF, availability, importance, the curve "
            "and bounds from fleets' fits are left out."
        ]
    gaps = []
    if system.hours and not system.structure.is_monotone():
        gaps.append(
            "A failure might bring this system back, so it has no MTTF, and its reliability is "
            "the chance that it works at that moment."
        )
    if system.unrepaired() and any(part.repair_hours for part in system.parts):
        gaps.append(
            f"Availability needs `mttr_hours` for {listed(system.unrepaired(), NAMES_SHOWN)}."
        )
    return gaps


def assemble_system(model: SystemModel, fleets: "FleetFits | None" = None) -> System:
    """Parse the model's structure and give each part its life. Fleet parts need `fleets`."""
    if model.fleets and fleets is None:
        raise DataError("A part names a fleet, so the model needs a warehouse.")
    by_fleet = {fleet: fleets.model_of(fleet) for fleet in sorted(model.fleets)} if fleets else {}
    groups = {
        name: [f"{name}{number}" for number in range(1, section.count + 1)]
        for name, section in model.parts.items()
        if section.count
    }
    names: list[str] = []
    parts: list[SystemPart] = []
    for name, section in model.parts.items():
        if section.fleet is None:
            part = _given_part(section, model.mission_hours)
        else:
            part = _fleet_part(name, section, by_fleet[section.fleet])
        if isinstance(part.life, AgeingLife):
            _check_age(name, part.life)
        names += groups.get(name, [name])
        parts += [part] * (section.count or 1)
    structure = _structure(model, names, groups)
    return System(
        structure,
        tuple(parts),
        model.mission_hours,
        {fleet: known.uncertainty for fleet, known in by_fleet.items()},
        model.name or "system",
        (
            *_notes(model, structure),
            *(note for known in by_fleet.values() for note in known.notes),
        ),
    )


def _structure(model: SystemModel, names: list[str], groups: dict[str, list[str]]) -> Circuit:
    given, blocks = model.system, model.blocks
    if given.edges:
        return parse_graph(given.edges, names, between=given.between, blocks=blocks, groups=groups)
    text, fails = given.works or given.fails or "", given.fails is not None
    return parse_structure(text, names, fails=fails, blocks=blocks, groups=groups)


def _given_part(section: PartSection, mission_hours: Decimal | None) -> SystemPart:
    repair_hours, usage = _repair_hours(section), float(section.usage_per_hour or 1)
    if section.is_fixed:
        q = section.q if section.p is None else Context(MAX_PREC).subtract(1, section.p)
        assert q is not None
        hazard = -math.log1p(-float(q)) if q < 0.5 else -float((1 - q).ln())
        life = ConstantRate(hazard / float(mission_hours)) if mission_hours else None
        return SystemPart(life, q, repair_hours)
    keys = {"rate", "mtbf", "shape", "scale", "age", "usage_per_hour"}
    written = {key: value for key, value in section if key in keys and value is not None}
    if section.law is None:
        rate = 1 / section.mtbf if section.mtbf else section.rate or 0
        return SystemPart(ConstantRate(float(rate) * usage), None, repair_hours, written=written)
    from fleetlife.analytics.life.laws import law_named

    law = law_named(section.law, float(section.shape or 1), float(written["scale"]))
    ageing = AgeingLife(law, _age(section), usage)
    return SystemPart(ageing, None, repair_hours, written={} if section.age is None else written)


def _fleet_part(name: str, section: PartSection, fitted: "FleetLife") -> SystemPart:
    usage = section.usage_per_hour or fitted.usage_per_hour
    if not usage:
        raise DataError(
            f'The lives of "{section.fleet}" are counted in {fitted.life_unit or "an unknown unit"}'
            f". Give the part `{name}` a `usage_per_hour`: how much of that it uses in an hour."
        )
    own, fleets_repair = _repair_hours(section), fitted.uncertainty.repair
    return SystemPart(
        AgeingLife(fitted.law, _age(section), float(usage)),
        repair_hours=own or (fleets_repair.hours if fleets_repair else None),
        fleet=section.fleet,
        repair_from_fleet=own is None,
    )


def _check_age(name: str, life: AgeingLife) -> None:
    if life.age and not life.law.survival(life.age):
        raise DataError(
            f"Under its law, no part lasts to the `age` of `{name}`. Check that the age is in "
            "the law's unit."
        )


def _age(section: PartSection) -> float | None:
    return None if section.age is None else float(section.age)


def _repair_hours(section: PartSection) -> float | None:
    hours = 1 / section.repair_rate if section.repair_rate else section.mttr_hours
    return None if hours is None else float(hours)


def _notes(model: SystemModel, structure: Circuit) -> list[str]:
    used, sections = set(structure.used_parts()), model.parts.items()
    names_by_note = {
        "The structure does not use {}.": [
            name for position, name in enumerate(structure.parts) if position not in used
        ],
        "For figures beyond the mission, a constant rate is taken from the q of {}.": [
            name for name, part in sections if part.is_fixed and model.mission_hours
        ],
        'Taken to start new: {}. For a part in service, give its `age`, or age = "unknown".': [
            name for name, part in sections if part.fleet and "age" not in part.model_fields_set
        ],
    }
    return [
        note.format(listed(names, NAMES_SHOWN)) for note, names in names_by_note.items() if names
    ]

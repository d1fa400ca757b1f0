"""Work out one system's figures, by any method."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from fleetlife.analytics.systems.enumeration import enumerate_failure
from fleetlife.analytics.systems.exact import MEMORY_MB, Diagram, build_diagram
from fleetlife.analytics.systems.figures import Bounded, System, SystemFigures
from fleetlife.analytics.systems.nodes import TooLargeError
from fleetlife.analytics.systems.parts import AgeingLife, steady_state_probabilities
from fleetlife.schemas.errors import DataError
from fleetlife.schemas.wording import listed
from fleetlife.transforms.analyses.systems.assembly import NAMES_SHOWN

Row = dict[str, Any]

EXACT_METHODS = ("exact", "enumerate")
# Other methods still try a diagram, for MTTF, availability and importance. This limit gives it up
# early, after about a second's work.
_SPARE_MEMORY_MB = 40.0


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
    from fleetlife.analytics.systems.sampling.methods import estimate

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

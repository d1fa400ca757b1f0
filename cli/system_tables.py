"""Print what `fleetlife system` found."""

import math
from decimal import Decimal

from fleetlife.cli.options import Format
from fleetlife.cli.output import print_json, print_records, print_table, say
from fleetlife.transforms.analyses.systems.assessment import Assessment, Row

_PARTS_SHOWN = 10
_FIGURES = {
    "failure_probability": "Failure probability Q",
    "reliability": "Reliability",
    "mttf_hours": "MTTF with no repair, h",
    "availability": "Availability",
    "unavailability": "Unavailability",
}
_ERRORS = {
    "trials": "Trials",
    "failing_states": "Failing states seen",
    "error_bound_before": "Error bound before the run",
    "standard_error": "Standard error from the run",
    "sampling_lower": "Q is at least",
    "sampling_upper": "Q is at most",
    "exact_failure_probability": "Exact Q",
    "actual_error": "Actual error",
}
_COMPARED = (
    *("method", "trials", "seconds", "failure_probability", "upper", "failing_states"),
    *("error_bound_before", "standard_error", "actual_error"),
)


def show_system(
    assessment: Assessment, needed: dict[str, int], comparison: list[Row], form: Format
) -> None:
    """Print the figures, with the trials `needed` by method and the `comparison` if given."""
    if form is Format.json:
        asked = {"trials_needed": needed, "comparison": comparison}
        details = {"notes": assessment.notes, "parts": assessment.parts, "curve": assessment.curve}
        print_json(
            assessment.summary | {key: value for key, value in asked.items() if value} | details
        )
        return
    if form is Format.csv:
        plans = {f"trials_needed_{method}": trials for method, trials in needed.items()}
        print_records([row | plans for row in comparison or [assessment.summary]], form)
    else:
        _show_figures(assessment.summary)
        _show_parts(assessment.parts)
        if needed:
            print()
            print_table(["Method", "Trials needed"], [(m, _count(n)) for m, n in needed.items()])
        if comparison:
            print()
            print_table(_COMPARED, [[row[key] for key in _COMPARED] for row in comparison])
    for note in assessment.notes:
        say(note)


def _show_figures(summary: Row) -> None:
    mission = f", a mission of {summary['mission_hours']:g} h" if summary["mission_hours"] else ""
    title = f"{summary['system']}: {summary['part_count']} parts{mission}, {summary['method']}"
    say(f"{title}\n", "bold", stderr=False)
    level = f"{summary['confidence'] * 100:g}%"
    endings = {"": "Estimate"}
    if summary["failure_probability_lower"] is not None:
        endings |= {"_lower": f"Lower ({level}, from the fits)", "_upper": "Upper"}
    rows = [
        [label, *(_number(summary, key + ending) for ending in endings)]
        for key, label in _FIGURES.items()
        if summary[key] is not None
    ]
    print_table(["Figure", *endings.values()], rows)
    if "failure_probability_digits" in summary:
        print(f"\nQ = {summary['failure_probability_digits']}")
    if "trials" in summary:
        print()
        errors = [(label, summary[key]) for key, label in _ERRORS.items()]
        print_table([f"Sampling ({level})", "Value"], [e for e in errors if e[1] is not None])


def _number(summary: Row, key: str) -> str:
    """Ten digits if exact, else four; more where needed to show three of the distance from 1."""
    exact = summary["failure_probability_lower"] is None and not summary["standard_error"]
    value, digits = summary[key], 10 if exact else 4
    if key.startswith(("reliability", "availability")) and 0 < value < 1:
        digits = min(16, max(digits, 3 - math.floor(math.log10(1 - value))))
    return f"{value:.{digits}g}"


def _count(trials: int) -> str:
    return f"{trials:,}" if trials < 10**12 else f"{Decimal(trials):.2g}"


def _show_parts(parts: list[Row]) -> None:
    if parts[0]["birnbaum"] is None:
        return
    print()
    keys = ("part", "failure_probability", "birnbaum", "criticality")
    rows = [[part[key] for key in keys] for part in parts[:_PARTS_SHOWN]]
    print_table(["Part", "q", "Birnbaum", "Criticality"], rows)
    if len(parts) > _PARTS_SHOWN:
        say(f"These are the {_PARTS_SHOWN} most critical parts; --format json gives all.")

"""`fleetlife system` and `fleetlife diagnose`, which judge a model file."""

import math
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_json, print_records, print_table, say, show, write_picture
from fleetlife.reports.phrases import Row

if TYPE_CHECKING:
    from fleetlife.transforms.analyses.systems.assessment import Assessment
    from fleetlife.transforms.analyses.systems.diagnosis import Diagnosis

MethodName = Literal[
    "exact", "enumerate", "direct", "accelerated", "uniform", "weight", "weight-probability"
]
_PARTS_SHOWN = 10
_SYSTEM_LABELS = {
    "failure_probability": "Failure probability Q",
    "reliability": "Reliability",
    "mttf_hours": "MTTF with no repair, h",
    "availability": "Availability",
    "unavailability": "Unavailability",
}
_SAMPLING_LABELS = {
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


def system(
    model: Annotated[Path, typer.Argument(help="A TOML file with `[parts]` and `[system]`.")],
    picture: options.PictureArgument = None,
    method: Annotated[
        MethodName,
        typer.Option(
            metavar="NAME",
            help="exact, enumerate, direct, accelerated, uniform, weight or weight-probability.",
        ),
    ] = "exact",
    trials: Annotated[int, typer.Option(min=1, help="States to sample.")] = 1_000_000,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the draws.")] = 0,
    gamma: Annotated[
        float | None, typer.Option(help="With accelerated: the factor on the odds of failure.")
    ] = None,
    no_repeats: Annotated[
        bool, typer.Option("--no-repeats", help="With uniform or weight: draw no state twice.")
    ] = False,
    digits: Annotated[
        int | None, typer.Option(min=1, max=4000, help="With exact or enumerate: Q's digits.")
    ] = None,
    error: Annotated[
        float | None, typer.Option(help="Also give the trials this relative error needs, as 0.01.")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Run every sampling method: error against time.")
    ] = False,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the comparison, or else the system's curve.")
    ] = False,
    confidence: Annotated[
        float, typer.Option(min=0.5, max=0.9999, help="The two-sided level of the bounds.")
    ] = 0.9,
    memory_mb: Annotated[int, typer.Option(min=1, help="The exact method's memory limit.")] = 500,
    workspace: options.WorkspaceOption = options.DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """How reliable a redundant system is. It needs a workspace only if a part names a fleet."""
    from fleetlife.analytics.systems.exact import TooLargeError
    from fleetlife.flows.on_demand.model_files import load_system
    from fleetlife.transforms.analyses.systems.assessment import (
        EXACT_METHODS,
        Method,
        assess_system,
        compare_samplers,
        plan_trials,
    )

    if gamma is not None and method != "accelerated":
        raise typer.BadParameter("it goes with --method accelerated", param_hint="--gamma")
    if no_repeats and method in EXACT_METHODS:
        raise typer.BadParameter("it goes with a method that samples", param_hint="--no-repeats")
    if digits and method not in EXACT_METHODS:
        raise typer.BadParameter("it goes with --method exact or enumerate", param_hint="--digits")
    target = options.picture_path(plot, picture, f"{model.stem}-system")
    loaded = load_system(model, workspace)
    chosen_method = Method(
        method, trials, seed, gamma, not no_repeats, digits, confidence, memory_mb
    )
    about_sampling = compare or error is not None
    try:
        assessment = assess_system(loaded, chosen_method)
    except TooLargeError:
        if not about_sampling or digits or method != "exact":
            raise
        say("The system is too large for the exact method, so it is sampled.")
        assessment = assess_system(loaded, replace(chosen_method, name="accelerated"))
    summary, needed, comparison = assessment.summary, {}, []
    if about_sampling:
        exact = summary.get("exact_failure_probability", summary["failure_probability"])
        needed = {} if error is None else plan_trials(loaded, chosen_method, error)
        comparison = compare_samplers(loaded, chosen_method, exact) if compare else []
    _show_system(assessment, needed, comparison, form)
    if target:
        from fleetlife.reports.charts.systems import comparison_picture, system_picture

        chart = (
            comparison_picture(comparison)
            if comparison
            else system_picture(assessment.curve, assessment.parts)
        )
        write_picture(chart, target, summary["system"])


def _show_system(
    assessment: "Assessment", needed: dict[str, int], comparison: list[Row], form: Format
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
    show(f"{title}\n", "bold")
    level = f"{summary['confidence'] * 100:g}%"
    endings = {"": "Estimate"}
    if summary["failure_probability_lower"] is not None:
        endings |= {"_lower": f"Lower ({level}, from the fits)", "_upper": "Upper"}
    rows = [
        [label, *(_number(summary, key + ending) for ending in endings)]
        for key, label in _SYSTEM_LABELS.items()
        if summary[key] is not None
    ]
    print_table(["Figure", *endings.values()], rows)
    if "failure_probability_digits" in summary:
        print(f"\nQ = {summary['failure_probability_digits']}")
    if "trials" in summary:
        print()
        errors = [(label, summary[key]) for key, label in _SAMPLING_LABELS.items()]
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


Minutes = float | None

_DIAGNOSIS_LABELS = {
    "form": "form",
    "states": "L, states",
    "outcomes": "m, outcomes of a check",
    "group_size": "μ, readings in a check",
    "mean_checks": "K, mean checks",
    "flawless_minutes": "minutes with no wrong reading",
    "allowed_minutes": "minutes allowed",
    "allowed_minutes_lower": "  at MTBF's lower bound",
    "allowed_minutes_upper": "  at MTBF's upper bound",
    "required_probability": "least p",
    "required_probability_upper": "  at MTBF's lower bound",
    "required_probability_lower": "  at MTBF's upper bound",
    "probability_for_deviation": "  for ρ ≤ 0.5",
    "probability_for_time": "  for the time allowed",
    "published_probability": "  by the published estimate",
    "enumerated_probability": "  by enumeration",
    "probability": "at p",
    "good_enough": "  good enough",
    "right_diagnosis": "  P, right diagnosis",
    "expected_minutes": "  T, expected minutes",
    "published_deviation": "  ρ, published",
    "enumerated_deviation": "  ρ, enumerated",
    "greatest_deviation": "  ρ_max, published",
    "any_errors_deviation": "  ρ with any wrong readings, enumerated",
    "any_errors_bound": "  its published bound",
}
_INSTRUMENT_HEADINGS = {
    "name": "instrument",
    "probability": "p",
    "price": "price",
    "deviation": "ρ",
    "expected_minutes": "T, min",
    "good_enough": "good enough",
}


def diagnose(
    file: Annotated[Path | None, typer.Argument(metavar="[TREE.toml]", help="A tree file.")] = None,
    picture: options.PictureArgument = None,
    depths: Annotated[
        str | None,
        typer.Option(metavar="I:N,…", help="N states are found after I checks: 5:14,6:35,7:2."),
    ] = None,
    outcomes: Annotated[int | None, typer.Option(help="Outcomes of a check (default 2).")] = None,
    group: Annotated[
        int | None, typer.Option(metavar="MU", help="Parameters that a group check reads at once.")
    ] = None,
    check: Annotated[Minutes, typer.Option(help="Minutes for one check.")] = None,
    fix: Annotated[Minutes, typer.Option(help="Minutes to mend the fault once found.")] = None,
    allowed: Annotated[Minutes, typer.Option(help="Minutes allowed for both.")] = None,
    fleet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Allow the time that this fleet's MTBF and target do."),
    ] = None,
    probability: Annotated[
        float | None, typer.Option(metavar="P", help="Give P, ρ and T at this p.")
    ] = None,
    instrument: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:P:PRICE", help="One to choose from; may be repeated."),
    ] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Draw ρ and T against p.")] = False,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """How accurate an instrument a fault-finding tree needs. Options override the file."""
    if depths is not None and file and not picture and file.suffix.lower() != ".toml":
        file, picture = None, file
    if (file is None) == (depths is None):
        raise typer.BadParameter("give either a tree file or --depths, such as 5:14,6:35,7:2")
    target = options.picture_path(plot, picture, f"{file.stem if file else 'tree'}-diagnosis")
    from fleetlife.flows.on_demand import model_files

    found = model_files.diagnose(
        file,
        workspace=workspace,
        depths=depths,
        outcomes=outcomes,
        group=group,
        check=check,
        fix=fix,
        allowed=allowed,
        fleet=fleet,
        probability=probability,
        instrument=[_instrument(text) for text in instrument] if instrument else None,
    )
    _show_diagnosis(found, form)
    if target:
        from fleetlife.reports.charts.systems import diagnosis_picture

        write_picture(diagnosis_picture(found.curve, found.summary), target, found.summary["tree"])


def _instrument(text: str) -> dict[str, Any]:
    try:
        name, probability, price = text.rsplit(":", 2)
        return {"name": name, "probability": float(probability), "price": float(price)}
    except ValueError:
        raise typer.BadParameter(
            f"write {text!r} as NAME:P:PRICE, such as meter:0.99:450", param_hint="--instrument"
        ) from None


def _show_diagnosis(found: "Diagnosis", form: Format) -> None:
    summary, warnings = found.summary, list(found.warnings.values())
    if form is Format.json:
        print_json(summary | {"instruments": found.instruments, "warnings": warnings})
    elif form is Format.csv:
        print_records([summary], form)
    else:
        shown = summary | {"required_probability": summary["required_probability"] or "none"}
        known = [
            (label, shown[key])
            for key, label in _DIAGNOSIS_LABELS.items()
            if shown[key] is not None
        ]
        print_table([summary["tree"], ""], known)
        if found.instruments:
            print()
            rows = [[row[key] for key in _INSTRUMENT_HEADINGS] for row in found.instruments]
            print_table(list(_INSTRUMENT_HEADINGS.values()), rows)
        show(f"\n{summary['reason']}", "bold")
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")

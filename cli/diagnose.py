"""`fleetlife diagnose`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_json, print_records, print_table, say, show

if TYPE_CHECKING:
    from fleetlife.transforms.analyses.systems.diagnosis import Diagnosis

Minutes = float | None

_LABELS = {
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
    _show(found, form)
    if target:
        from fleetlife.reports.charts.style import save_picture
        from fleetlife.reports.charts.systems import diagnosis_picture

        save_picture(diagnosis_picture(found.curve, found.summary), target, found.summary["tree"])
        say(f"Wrote {target}.")


def _instrument(text: str) -> dict[str, Any]:
    try:
        name, probability, price = text.rsplit(":", 2)
        return {"name": name, "probability": float(probability), "price": float(price)}
    except ValueError:
        raise typer.BadParameter(
            f"write {text!r} as NAME:P:PRICE, such as meter:0.99:450", param_hint="--instrument"
        ) from None


def _show(found: "Diagnosis", form: Format) -> None:
    summary, warnings = found.summary, list(found.warnings.values())
    if form is Format.json:
        print_json(summary | {"instruments": found.instruments, "warnings": warnings})
    elif form is Format.csv:
        print_records([summary], form)
    else:
        shown = summary | {"required_probability": summary["required_probability"] or "none"}
        known = [(label, shown[key]) for key, label in _LABELS.items() if shown[key] is not None]
        print_table([summary["tree"], ""], known)
        if found.instruments:
            print()
            rows = [[row[key] for key in _INSTRUMENT_HEADINGS] for row in found.instruments]
            print_table(list(_INSTRUMENT_HEADINGS.values()), rows)
        show(f"\n{summary['reason']}", "bold")
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")

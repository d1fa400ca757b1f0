"""`fleetlife system`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fleetlife.cli import options
from fleetlife.cli.options import Format
from fleetlife.cli.output import say

if TYPE_CHECKING:
    from fleetlife.transforms.analyses.systems.assessment import Assessment

MethodName = Literal[
    "exact", "enumerate", "direct", "accelerated", "uniform", "weight", "weight-probability"
]


def system(
    model: Annotated[Path, typer.Argument(help="A TOML file with [parts] and [system].")],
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
        float | None, typer.Option(help="The acceleration; chosen for you unless given.")
    ] = None,
    no_repeats: Annotated[
        bool, typer.Option("--no-repeats", help="With uniform or weight: draw no state twice.")
    ] = False,
    digits: Annotated[
        int | None, typer.Option(min=1, max=4000, help="Work out Q to this many digits.")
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
    from fleetlife.cli.system_tables import show_system
    from fleetlife.flows.on_demand.model_files import load_system
    from fleetlife.transforms.analyses.systems.assessment import (
        EXACT_METHODS,
        Method,
        assess_system,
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
        from fleetlife.transforms.analyses.systems.sampling_studies import (
            compare_samplers,
            plan_trials,
        )

        exact = summary.get("exact_failure_probability", summary["failure_probability"])
        needed = {} if error is None else plan_trials(loaded, chosen_method, error)
        comparison = compare_samplers(loaded, chosen_method, exact) if compare else []
    show_system(assessment, needed, comparison, form)
    if target:
        _draw(assessment, comparison, target)


def _draw(assessment: "Assessment", comparison: list[dict[str, Any]], target: Path) -> None:
    import polars as pl

    from fleetlife.reports.pictures.saving import save_picture
    from fleetlife.reports.pictures.systems import comparison_picture, system_picture

    if comparison:
        chart = comparison_picture(pl.DataFrame(comparison))
    else:
        chart = system_picture(assessment.curve, assessment.parts)
    save_picture(chart, target, assessment.summary["system"])
    say(f"Wrote {target}.")

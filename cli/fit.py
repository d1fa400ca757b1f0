"""`fleetlife fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fleetlife.cli import options
from fleetlife.cli.options import Format
from fleetlife.cli.output import say


def fit(
    file: Annotated[Path, typer.Argument(help="A life table, grouped counts or recurrences.")],
    picture: options.PictureArgument = None,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the probability paper and the hazard.")
    ] = False,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="FIELD=NAME", help='A field\'s column, as in time="Hours run".'),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Compare the groups in this column.")
    ] = None,
    failed: Annotated[list[str] | None, typer.Option(help="A status that means failed.")] = None,
    censored: Annotated[list[str] | None, typer.Option(help="A status of survivors.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the ages.")] = None,
    units: Annotated[
        int | None, typer.Option(help="Units on test, if the table lists only the failures.")
    ] = None,
    mission: Annotated[float | None, typer.Option(help="Also give P(τ) at this age.")] = None,
    ahead: Annotated[
        float | None, typer.Option(help="Forecast the survivors' failures over this further age.")
    ] = None,
    planned_cost: Annotated[float | None, typer.Option(help="The cost of a replacement.")] = None,
    failure_cost: Annotated[float | None, typer.Option(help="The cost of a failure.")] = None,
    confidence: Annotated[float, typer.Option(help="The two-sided level of the bounds.")] = 0.9,
    seed: Annotated[int, typer.Option(help="The seed of the tests.")] = 0,
    form: options.FormatOption = Format.table,
) -> None:
    """Fit, rank and test life laws on one table. It needs no workspace."""
    from fleetlife.cli.fit_tables import show_analysis, show_groups, show_reading, show_recurrences
    from fleetlife.flows.on_demand.age_tables import (
        RecurrenceTableError,
        analyse_recurrences,
        fit_file,
    )

    if any("=" not in pair for pair in column or ()):
        raise typer.BadParameter(
            'write it as FIELD=NAME, such as time="Hours run"', param_hint="--column"
        )
    if (planned_cost is None) != (failure_cost is None):
        raise typer.BadParameter("give both --planned-cost and --failure-cost")
    target = options.picture_path(plot, picture, f"{file.stem}-fit")
    shared: dict[str, Any] = {
        "columns": dict(pair.split("=", 1) for pair in column or ()),
        "failed": failed or (),
        "censored": censored or (),
        "sheet": sheet,
        "unit": unit,
        "by": by,
        "mission": mission,
        "confidence": confidence,
    }
    costs = None if planned_cost is None or failure_cost is None else (planned_cost, failure_cost)
    try:
        analysis = fit_file(file, units=units, ahead=ahead, costs=costs, seed=seed, **shared)
    except RecurrenceTableError:
        if any(option is not None for option in (target, units, ahead, costs)):
            raise typer.BadParameter(
                "--plot, --units, --ahead and the costs need a life table, and this file holds "
                "recurrences. Leave them out, or use `fleetlife run`"
            ) from None
        show_recurrences(analyse_recurrences(file, **shared), confidence, form)
        return
    if by is not None and form is Format.csv:
        show_reading(analysis)
    else:
        show_analysis(analysis, confidence, form, forecast=ahead is not None)
    if by is not None and form is not Format.json:
        show_groups(analysis, confidence, form)
    counted = analysis.fits.filter(analysis.fits["mode"].is_null())
    if units is None and counted["interval_censored"].sum() and not counted["censored"].sum():
        say("Every unit is taken to have failed. If some outlived the table, give --units.")
    if target:
        from fleetlife.reports.charts.by_age import MAX_FLEETS, life_picture
        from fleetlife.reports.charts.style import save_picture

        frames = (analysis.fleet_summary, analysis.probability_paper, analysis.hazard)
        save_picture(life_picture(*frames), target, file.name)
        say(f"Wrote {target}.")
        if (failing := (analysis.fleet_summary["failures"] > 0).sum()) > MAX_FLEETS:
            say(
                f"It shows only the first {MAX_FLEETS} of the {failing:,} fleets with failures. "
                "To draw the others, put them in a file of their own.",
                "yellow",
            )

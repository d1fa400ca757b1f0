"""`fleetlife forecast`."""

import math
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_records, print_table, say, show
from fleetlife.reports.phrases import Row, marked
from fleetlife.schemas.wording import sentences


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above 0")
    return value


def _factor(value: float) -> float:
    if not 0.001 <= value <= 1000:
        raise typer.BadParameter("give a factor from 0.001 to 1000, such as 0.5 for half")
    return value


def _by_name(pairs: list[str] | None, option: str, example: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, _, value in (pair.rpartition("=") for pair in pairs or ()):
        if not (name.strip() and value.strip()):
            raise typer.BadParameter(f"give a name and a value, as in {example}", param_hint=option)
        found[name.strip()] = int(value) if value.strip().isdecimal() else value
    return found


def forecast(
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    fleet: Annotated[str | None, typer.Option(metavar="NAME", help="One fleet only.")] = None,
    horizon: Annotated[
        list[int] | None,
        typer.Option(metavar="DAYS", min=1, max=3660, help="How far ahead; may be repeated."),
    ] = None,
    repair_factor: Annotated[
        float, typer.Option(callback=_factor, help="Scale repair times: 0.5 is twice as fast.")
    ] = 1.0,
    size: Annotated[
        int | None, typer.Option(min=1, max=1_000_000, help="The number of assets in service.")
    ] = None,
    usage_factor: Annotated[
        float, typer.Option(callback=_factor, help="Scale each asset's usage rate.")
    ] = 1.0,
    replace_at: Annotated[
        float | None,
        typer.Option(metavar="AGE", callback=_positive, help="Renew at this age, in life units."),
    ] = None,
    replace_hours: Annotated[
        float | None, typer.Option(callback=_positive, help="The downtime of each such renewal.")
    ] = None,
    crews: Annotated[int | None, typer.Option(min=1, help="The number of repair crews.")] = None,
    spares: Annotated[
        list[str] | None,
        typer.Option(metavar="PART=N", help="The most spares of a part to hold; may be repeated."),
    ] = None,
    every: Annotated[
        list[str] | None,
        typer.Option(metavar="TASK=SPAN", help="A task's interval, as 182d; may be repeated."),
    ] = None,
    replicates: Annotated[
        int | None, typer.Option(min=100, max=50_000, help="How many futures to simulate.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The seed of the simulation.")] = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Forecast from the last run, and show what a change would do. Nothing is written.

    It uses the last run's settings, unless `-c` names others. With several fleets, every change
    but the two factors needs `--fleet`. A smaller `--size` is a cross-section of today's assets,
    and a larger one adds copies of them. `--replace-at` renews older parts at once. For a
    consumable, `--spares` is its reorder point plus its order quantity.
    """
    if replace_hours and not replace_at:
        raise typer.BadParameter("it needs --replace-at", param_hint="--replace-hours")
    from fleetlife.flows.on_demand.what_if import WhatIf, what_if
    from fleetlife.warehouse.workspace import Workspace

    asked = WhatIf.of(
        config=config,
        horizon=tuple(horizon or ()),
        repair_factor=repair_factor,
        usage_factor=usage_factor,
        size=size,
        replace_at=replace_at,
        replace_hours=replace_hours,
        crews=crews,
        spares=_by_name(spares, "--spares", "Gearbox=3"),
        every=_by_name(every, "--every", "Seal=182d"),
        replicates=replicates,
        seed=seed,
    )
    rows = what_if(Workspace(workspace), fleet, asked)
    if form is not Format.table:
        print_records(rows, form)
        return
    for name, own in groupby(rows, itemgetter("fleet")):
        _show_fleet(name, list(own))
    if any(row["provisional"] for row in rows):
        say("A provisional forecast rests on an open question; see `fleetlife status`.", "yellow")


def _show_fleet(name: str, rows: list[Row]) -> None:
    made = sorted((row for row in rows if row["status"] == "ok"), key=itemgetter("horizon_days"))
    name = marked(name, rows[0]["provisional"])
    show(f"{name}: {made[0]['model']}" if made else name, "bold")
    if made:
        columns = ["days", "metric", "base", "80% band"]
        if "difference" in made[0]:
            columns += ["scenario", "80% band", "difference"]
            columns += ["± simulation" if made[0]["difference_lower"] is None else "bounds"]
        print_table(columns, [_cells(row) for row in made])
    notes = (s for row in rows for s in sentences(row["reason"]))
    show("".join(f"{sentence}\n" for sentence in dict.fromkeys(notes)))


def _cells(row: Row) -> list[Any]:
    digits = {"failures": 1, "replacements": 1, "down_hours": 1, "cost": 0}.get(row["metric"], 4)

    def between(low: float | None, high: float) -> str:
        return (
            "" if low is None else " to ".join(f"{round(x, digits) + 0:,.10g}" for x in (low, high))
        )

    cells = [row["horizon_days"], row["metric"]]
    for side in ("", "scenario_") if "difference" in row else ("",):
        cells += [round(row[f"{side}mean"], digits), between(row[f"{side}p10"], row[f"{side}p90"])]
    if "difference" in row:
        bounds = between(row["difference_lower"], row["difference_upper"])
        cells += [
            float(f"{row['difference']:.4g}"),
            bounds or float(f"{row['difference_error']:.2g}"),
        ]
    return cells

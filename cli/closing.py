"""`fleetlife close`."""

from typing import Annotated

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_records, say
from fleetlife.schemas.wording import listed

_SHOWN = ("fleet", "failures", "down_hours", "availability", "mtbf", "corrective_cost")


def close(
    period: Annotated[str, typer.Argument(help="Such as 2025-10, 2025-Q3 or 2025.")],
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    force: Annotated[
        bool, typer.Option("--force", help="Close it again, or though the log ends before it does.")
    ] = False,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Wait for a run to leave the workspace.")
    ] = 0,
    form: options.FormatOption = Format.table,
    _config: options.UnusedConfigOption = None,
) -> None:
    """Keep a month's, a quarter's or a year's figures and report for good."""
    from fleetlife.flows.on_demand import closing
    from fleetlife.flows.on_demand.run import query

    rows = closing.close(period, workspace, force=force, wait_seconds=wait)
    print_records((rows.select(_SHOWN) if form is Format.table else rows).to_dicts(), form)
    name, report = rows.select("period", "report").row(0)
    fleets = query("SELECT fleet, provisional FROM fleet_summary ORDER BY fleet", workspace)
    is_closed = fleets["fleet"].is_in(rows["fleet"].implode())
    if left := fleets.filter(~is_closed)["fleet"].to_list():
        say(f"Left out, having no figures for {name}: {listed(left)}.", "yellow")
    if unsure := fleets.filter(is_closed, "provisional")["fleet"].to_list():
        say(f"An answer to an open question may restate the figures of {listed(unsure)}.", "yellow")
    say(f"{name} is closed. Its report is kept as {workspace / 'reports' / report}.")

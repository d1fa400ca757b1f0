"""The one screen that a run leaves in the terminal."""

import json

from fleetlife.cli.first_screen import show_findings, show_fleets, show_overview, show_priorities
from fleetlife.cli.options import Format
from fleetlife.cli.output import print_records, say, say_wrapped
from fleetlife.cli.questions import list_questions
from fleetlife.cli.status import alert_line
from fleetlife.flows.outcome import RunOutcome
from fleetlife.reports.fleet_list import fleet_list
from fleetlife.reports.fleet_rows import Row
from fleetlife.reports.nightly import reported_run
from fleetlife.reports.warning_groups import group_warnings
from fleetlife.schemas.wording import counted
from fleetlife.warehouse.workspace import Workspace

# These keep the summary to about a screen; the report holds the rest.
_MAX_FILES = 3
_MAX_ALERTS = 2
_MAX_MOVED = 3


def show_outcome(outcome: RunOutcome, workspace: Workspace, form: Format) -> None:
    """Print what needs a look to standard error, questions first, and then the results."""
    with workspace.read() as warehouse:
        fleets = fleet_list(warehouse, reported_run(warehouse)["timezone"])
        overview = warehouse.records("FROM overview")
        priorities = warehouse.records("FROM priorities ORDER BY rank")
    list_questions(fleets.in_order(outcome.questions))
    for moved in fleets.in_order(outcome.figures_moved)[:_MAX_MOVED]:
        say_wrapped(f"Figures moved: {moved['message']}", "bold")
    _show_files(outcome)
    # Warnings give way to questions, whose answers often settle them.
    most_warnings = 1 if outcome.questions else 2
    _show_warnings(outcome.warnings, most_warnings)
    for alert in fleets.by_urgency(outcome.alerts)[:_MAX_ALERTS]:
        say_wrapped(f"Alert: {alert_line(alert)}", "red")
    _count_the_rest(outcome, most_warnings)
    for problem in (outcome.delivery_problem or "").splitlines():
        say_wrapped(f"Warning: {problem}", "yellow")
    if form is Format.table:
        show_overview(overview)
        if priorities:
            show_priorities(priorities, fleets)
        elif outcome.findings:
            show_findings(outcome.findings, fleets)
        show_fleets(fleets, outcome.confidence)
    else:
        print_records(outcome.fleets, form)
    say(f"\nReport: {outcome.report}", "bold", stderr=form is not Format.table)


def _show_files(outcome: RunOutcome) -> None:
    """What became of the rows: of the new files first, and of the largest."""
    new = {load["load_id"]: load for load in outcome.loads if load["is_new"]}
    files = sorted(outcome.accounting, key=lambda f: (f["load_id"] not in new, -f["rows_read"]))
    for file in files[:_MAX_FILES]:
        say_wrapped(f"{file['file']}: {file['message']}", "yellow" if file["quarantined"] else "")
        # A first reading may rest on guessed columns, so the reader should see them once.
        if file is files[0] and file["load_id"] in new:
            mapping = json.loads(new[file["load_id"]]["mapping"])
            if columns := ", ".join(f"{name}\xa0=\xa0{origin}" for name, origin in mapping.items()):
                say_wrapped(f"  {columns}", "dim", most_lines=3)


def _show_warnings(warnings: list[Row], most: int) -> None:
    for group in group_warnings(warnings)[:most]:
        [warning] = group.warnings
        more = f" (and {warning['alike'] - 1:,} more like it)" if warning["alike"] > 1 else ""
        say_wrapped(f"Warning: {_location(warning)}{warning['message']}{more}", "yellow")


def _location(warning: Row) -> str:
    """A prefix naming the file and row, or else the fleet, that a warning concerns."""
    row = f" row {warning['row_number']}" if warning["row_number"] else ""
    if warning["file"]:
        return f"{warning['file']}{row}: "
    return f"{warning['fleet']}: " if warning["fleet"] else ""


def _count_the_rest(outcome: RunOutcome, most_warnings: int) -> None:
    counts = {
        "quarantined row": sum(load["rows_quarantined"] for load in outcome.loads),
        "more moved fleet": len(outcome.figures_moved[_MAX_MOVED:]),
        "more file": len(outcome.accounting[_MAX_FILES:]),
        "more warning": len(outcome.warnings[most_warnings:]),
        "more alert": len(outcome.alerts[_MAX_ALERTS:]),
    }
    if rest := [counted(count, noun) for noun, count in counts.items() if count]:
        say_wrapped(f"See the report for {', '.join(rest)}.", "yellow")

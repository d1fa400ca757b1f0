"""`fleetlife status`."""

from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_json, print_records, print_table, say

_MOST_RUNS = 10
_MOST_LINES = 30


def status(
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Show the last runs, each source's freshness, the quarantine and the alerts."""
    from fleetlife.warehouse.status import read_status
    from fleetlife.warehouse.workspace import Workspace

    found = read_status(Workspace(workspace))
    good = next((run for run in found.runs if run["status"] == "ok"), None)
    found = replace(found, runs=found.runs[:_MOST_RUNS])
    if form is Format.json:
        print_json({"last_run": found.runs[0], "last_good_run": good, **asdict(found)})
    elif form is Format.csv:
        print_records(found.runs, form)
    else:
        _show_headline(found.runs[0], good)
        for title, rows in (
            ("Runs", found.runs),
            ("Sources", found.sources),
            ("Quarantine", found.quarantine),
        ):
            _show_table(title, rows)
        if good:
            _line(f"\nAlerts: {len(found.alerts) or 'none'}", "bold")
        for alert in found.alerts[:_MOST_LINES]:
            _line(f"  {alert_line(alert)}", "red" if alert["severity"] == "high" else "yellow")


def alert_line(alert: dict[str, Any]) -> str:
    fleet = f"{alert['fleet']}: " if alert["fleet"] else ""
    return f"{'(new) ' * alert['is_new']}{fleet}{alert['message']}"


def _line(text: str, style: str = "") -> None:
    say(text, style, stderr=False)


def _show_headline(last: dict[str, Any], good: dict[str, Any] | None) -> None:
    if last["status"] == "failed":
        _line(f"The last run failed, {_ago(last['started_at'])}: {last['error']}", "bold red")
    elif last["status"] == "running":
        _line(f"Run {last['run_id']} is under way; it began {_ago(last['started_at'])}.")
    if good is None:
        _line("No run has succeeded yet, so there are no figures.")
    else:
        _line(f"The figures are those of run {good['run_id']}, {_ago(good['started_at'])}.")


def _show_table(title: str, rows: list[dict[str, Any]]) -> None:
    def cell(name: str, value: object) -> object:
        if not isinstance(value, datetime):
            return value
        return f"{value:%Y-%m-%d %H:%M} UTC" + f" ({_ago(value)})" * (name == "newest_at")

    if rows:
        _line(f"\n{title}", "bold")
        cells = [[cell(name, row[name]) for name in rows[0]] for row in rows[:_MOST_LINES]]
        print_table([name.removesuffix("_at").replace("_", " ") for name in rows[0]], cells)


def _ago(instant: datetime) -> str:
    hours = max((datetime.now(UTC).replace(tzinfo=None) - instant).total_seconds() / 3600, 0)
    if hours < 1:
        return f"{60 * hours:.0f} min ago"
    return f"{hours:.0f} h ago" if hours < 48 else f"{hours / 24:,.0f} days ago"

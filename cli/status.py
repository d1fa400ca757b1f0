"""`fleetlife status`."""

from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_json, print_records, print_table, say
from fleetlife.cli.questions import show_questions
from fleetlife.reports.questions import alert_text

# These keep the output short enough to read; the tables hold the rest.
_MAX_RUNS = 10
_MAX_LINES = 30


def status(
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Show the questions, the last runs, the sources, the quarantine and the alerts."""
    from fleetlife.warehouse.status import read_status
    from fleetlife.warehouse.workspace import Workspace

    state = read_status(Workspace(workspace))
    last_good = next((run for run in state.runs if run["status"] in ("ok", "incomplete")), None)
    state = replace(state, runs=state.runs[:_MAX_RUNS])
    if form is Format.json:
        print_json({"last_run": state.runs[0], "last_good_run": last_good, **asdict(state)})
    elif form is Format.csv:
        print_records(state.runs, form)
    else:
        _show_headline(state.runs[0], last_good)
        for problem in state.delivery_problems:
            _line(f"Warning: {problem}", "yellow")
        show_questions(state.questions, stderr=False)
        for title, rows in (
            ("Runs", state.runs),
            ("Sources", state.sources),
            ("Quarantine", state.quarantine),
        ):
            _show_table(title, rows)
        if last_good:
            _line(f"\nAlerts: {len(state.alerts) or 'none'}", "bold")
        for alert in state.alerts[:_MAX_LINES]:
            _line(f"  {alert_line(alert)}", "red" if alert["severity"] == "high" else "yellow")
        _say_if_cut(state.alerts)


def alert_line(alert: dict[str, Any]) -> str:
    """A row of `alerts` on one line, after its fleet and a mark if it is new."""
    return f"{'(new) ' * alert['is_new']}{alert_text(alert)}"


def _line(text: str, style: str = "") -> None:
    say(text, style, stderr=False)


def _show_headline(last: dict[str, Any], last_good: dict[str, Any] | None) -> None:
    if last["status"] in ("failed", "incomplete"):
        _line(f"The last run failed, {_ago(last['started_at'])}: {last['error']}", "bold red")
    elif last["status"] == "running":
        _line(f"Run {last['run_id']} is under way; it began {_ago(last['started_at'])}.")
    if last_good is None:
        _line("No run has succeeded yet, so there are no figures.")
    else:
        _line(
            f"The figures are those of run {last_good['run_id']}, {_ago(last_good['started_at'])}."
        )


def _show_table(title: str, rows: list[dict[str, Any]]) -> None:
    def cell(name: str, value: object) -> object:
        if not isinstance(value, datetime):
            return value
        return f"{value:%Y-%m-%d %H:%M} UTC" + f" ({_ago(value)})" * (name == "newest_at")

    if rows:
        _line(f"\n{title}", "bold")
        cells = [[cell(name, row[name]) for name in rows[0]] for row in rows[:_MAX_LINES]]
        print_table([name.removesuffix("_at").replace("_", " ") for name in rows[0]], cells)
        _say_if_cut(rows)


def _say_if_cut(rows: list[dict[str, Any]]) -> None:
    if len(rows) > _MAX_LINES:
        _line(f"  … and {len(rows) - _MAX_LINES:,} more; --format json gives all.")


def _ago(instant: datetime) -> str:
    hours = max((datetime.now(UTC).replace(tzinfo=None) - instant).total_seconds() / 3600, 0)
    if hours < 1:
        return f"{60 * hours:.0f} min ago"
    return f"{hours:.0f} h ago" if hours < 48 else f"{hours / 24:,.0f} days ago"

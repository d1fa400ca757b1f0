"""`fleetlife sql`, `fleetlife status` and `fleetlife expectations`, which read a workspace."""

import codecs
import sys
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import (
    print_json,
    print_records,
    print_rows,
    print_table,
    say,
    show,
    show_questions,
)
from fleetlife.reports.phrases import alert_text
from fleetlife.schemas.errors import QueryError

_FIRST_WORDS = ("select", "from", "with", "explain")
# These keep the output short enough to read; the tables hold the rest.
_MAX_RUNS = 10
_MAX_LINES = 30


def sql(
    query: Annotated[
        str | None,
        typer.Argument(help="A query in DuckDB's SQL, a .sql file, or - for standard input."),
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", metavar="FILE", help="A file with the query.")
    ] = None,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Ask the warehouse a question. A query changes nothing, and reaches no other file.

    Of several statements, the last gives the result. A table shows the first 1,000 rows; CSV and
    JSON give all. `EXPLAIN` shows a query's plan.
    """
    from fleetlife.warehouse.queries import run_query
    from fleetlife.warehouse.workspace import Workspace

    with run_query(Workspace(workspace), _query_text(query, file)) as result:
        if result.is_plan and form is Format.table:
            for *_, plan in result.rows:
                show(plan)
        else:
            print_rows(result.columns, result.rows, form)


def _query_text(query: str | None, file: Path | None) -> str:
    if file is not None:
        if query is not None:
            raise typer.BadParameter("give a query or --file, not both")
        return _read(file)
    if query is None and sys.stdin.isatty():
        raise typer.BadParameter('give a query, such as "FROM fleet_summary", or a .sql file')
    if query is None or query == "-":
        return _decoded(sys.stdin.buffer.read(), "Standard input")
    return _read(Path(query)) if _names_a_file(query) else query


def _names_a_file(query: str) -> bool:
    """A query can end in .sql too, in a comment or a column's name; it then has a keyword."""
    if not query.lower().endswith(".sql"):
        return False
    try:
        return Path(query).is_file() or query.split()[0].lower() not in _FIRST_WORDS
    except OSError:  # too long to be a file's name
        return False


def _read(file: Path) -> str:
    try:
        return _decoded(file.read_bytes(), str(file))
    except OSError as error:
        raise QueryError(f"Cannot read {file}: {error.strerror}. Check its path.") from None


def _decoded(content: bytes, name: str) -> str:
    # Windows editors write a byte-order mark, and PowerShell writes UTF-16.
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        raise QueryError(f"{name} is not UTF-8 text. Save it as UTF-8.") from None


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
            show(f"Warning: {problem}", "yellow")
        show_questions(state.questions, stderr=False)
        for title, rows in (
            ("Runs", state.runs),
            ("Sources", state.sources),
            ("Quarantine", state.quarantine),
        ):
            _show_table(title, rows)
        if last_good:
            show(f"\nAlerts: {len(state.alerts) or 'none'}", "bold")
        for alert in state.alerts[:_MAX_LINES]:
            show(f"  {alert_line(alert)}", "red" if alert["severity"] == "high" else "yellow")
        _say_if_cut(state.alerts)


def alert_line(alert: dict[str, Any]) -> str:
    """A row of `alerts` on one line, after its fleet and a mark if it is new."""
    return f"{'(new) ' * alert['is_new']}{alert_text(alert)}"


def _show_headline(last: dict[str, Any], last_good: dict[str, Any] | None) -> None:
    if last["status"] in ("failed", "incomplete"):
        show(f"The last run failed, {_ago(last['started_at'])}: {last['error']}", "bold red")
    elif last["status"] == "running":
        show(f"Run {last['run_id']} is under way; it began {_ago(last['started_at'])}.")
    if last_good is None:
        show("No run has succeeded yet, so there are no figures.")
    else:
        show(
            f"The figures are those of run {last_good['run_id']}, {_ago(last_good['started_at'])}."
        )
        if last_good["status"] == "incomplete":
            show("Until the next run, the report, the exports or the mirror may be older.")


def _show_table(title: str, rows: list[dict[str, Any]]) -> None:
    def cell(name: str, value: object) -> object:
        if not isinstance(value, datetime):
            return value
        return f"{value:%Y-%m-%d %H:%M} UTC" + f" ({_ago(value)})" * (name == "newest_at")

    if rows:
        show(f"\n{title}", "bold")
        cells = [[cell(name, row[name]) for name in rows[0]] for row in rows[:_MAX_LINES]]
        print_table([name.removesuffix("_at").replace("_", " ") for name in rows[0]], cells)
        _say_if_cut(rows)


def _say_if_cut(rows: list[dict[str, Any]]) -> None:
    if len(rows) > _MAX_LINES:
        show(f"  … and {len(rows) - _MAX_LINES:,} more; --format json gives all.")


def _ago(instant: datetime) -> str:
    hours = max((datetime.now(UTC).replace(tzinfo=None) - instant).total_seconds() / 3600, 0)
    if hours < 1:
        return f"{60 * hours:.0f} min ago"
    return f"{hours:.0f} h ago" if hours < 48 else f"{hours / 24:,.0f} days ago"


def expectations(
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
) -> None:
    """Export the expectation suites, and build Data Docs from the last run's results."""
    from fleetlife.flows.on_demand.data_docs import export_expectations
    from fleetlife.warehouse.workspace import Workspace

    suites, index = export_expectations(Workspace(workspace))
    show(f"Suites: {suites}\nData Docs: {index}")
    say("When opened, these pages fetch scripts, styles and a logo from the internet.", "yellow")

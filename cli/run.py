"""`fleetlife run`, `fleetlife demo` and `fleetlife serve`, and the progress of a run."""

import logging
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from rich.console import Console

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_table, say, show
from fleetlife.flows.runner import on_step

if TYPE_CHECKING:
    from fleetlife.flows.request import RunRequest


def _check_date(text: str | None) -> str | None:
    try:
        if text not in (None, "now"):
            datetime.fromisoformat(str(text))
    except ValueError:
        raise typer.BadParameter("give a date such as 2025-01-31") from None
    return text


def run(
    files: options.FilesArgument = None,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="DATE", callback=_check_date, help="When observation begins."),
    ] = None,
    as_of: Annotated[
        str | None,
        typer.Option(metavar="DATE", callback=_check_date, help="When observation ends, or `now`."),
    ] = None,
    date_order: options.DateOrderOption = None,
    update: Annotated[
        Literal["snapshot", "rolling"] | None,
        typer.Option(help="Whether a new version of a file named here replaces the old, or adds."),
    ] = None,
    allow_shrink: Annotated[
        bool, typer.Option("--allow-shrink", help="Accept an export that is empty or cut short.")
    ] = False,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Load and forecast, but keep the last run's models.")
    ] = False,
    retrain: Annotated[
        bool, typer.Option("--retrain", help="Learn the components from the log's text again.")
    ] = False,
    cluster: options.ClusterOption = None,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for another run.")
    ] = 0,
    direct: options.DirectOption = False,
    strict: options.StrictOption = False,
    form: options.FormatOption = Format.table,
) -> None:
    """Load the logs, compute every figure and write the report.

    A workspace remembers its files and their options, so with no file and no settings it computes
    again from what it holds. `--since` and `--as-of` replace the settings' for every fleet. It
    prints a summary of one screen, or with `--format csv` or `json` all of `fleet_summary`.
    """
    from fleetlife.flows.request import RunRequest

    request = RunRequest(
        workspace=workspace,
        config=config,
        files=files or [],
        since=since,
        as_of=as_of,
        date_order=date_order,
        update=update,
        allow_shrink=allow_shrink,
        refresh=refresh,
        retrain=retrain,
        cluster=cluster,
        wait_seconds=wait,
    )
    execute(request, direct, form, strict)


def demo(
    workspace: options.WorkspaceOption = Path("demo-workspace"),
    direct: options.DirectOption = False,
    form: options.FormatOption = Format.table,
    tutorial: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Only write the tutorial's untidy export to this folder."),
    ] = None,
) -> None:
    """Write simulated logs, run on them, and print their truth beside what the run found."""
    if tutorial:
        from fleetlife.demo.tutorial import write_tutorial

        write_tutorial(tutorial)
        say(f"Wrote simulated logs, a register and truth.json to {tutorial}")
        return

    from fleetlife.flows.on_demand.demo import prepare_demo, recovered
    from fleetlife.flows.request import RunRequest

    today = datetime.now(UTC).date()
    config = prepare_demo(workspace, today)
    say(f"Simulated logs, their settings and their truth are in {config.parent}")
    execute(RunRequest(workspace=workspace, config=config), direct, form)
    if form is Format.table:
        show("\nThe simulation's truth, and what the run found:", "bold")
        rows = [row.rounded() for row in recovered(workspace, today)]
        print_table(("Fleet", "Figure", "True", "Found", "From", "To"), rows)


def execute(request: "RunRequest", direct: bool, form: Format, strict: bool = False) -> None:
    """Run the pipeline, directly or as a Prefect flow, showing progress and then the summary."""
    from fleetlife.cli.summary import show_outcome
    from fleetlife.flows.failures import recording_failed_start, watching_for_crash
    from fleetlife.warehouse.workspace import Workspace

    silence_libraries()
    # A slip in the settings should not have to wait for Prefect to start.
    with recording_failed_start(request):
        request.settings()
    label = "Starting" if direct else "Starting Prefect"
    with watching_for_crash(request), showing_progress(label):
        if direct:
            from fleetlife.flows.nightly import run_nightly

            outcome = run_nightly(request)
        else:
            from fleetlife.flows.scheduling.runs import run_under_prefect

            outcome = run_under_prefect(request)
    show_outcome(outcome, Workspace(request.workspace), form)
    if strict and outcome.questions:
        say("The results are published, but --strict allows no open question.", "red")
        raise typer.Exit(1)


def serve(
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    cluster: options.ClusterOption = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The local server's port (default 4200, if free)."),
    ] = None,
) -> None:
    """Keep the nightly run and the forecast refresh of the settings' sources on schedule."""
    from fleetlife.flows.request import RunRequest
    from fleetlife.flows.scheduling.runs import serve_schedules

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    silence_libraries()
    say("Starting Prefect…")
    with suppress(KeyboardInterrupt):
        serve_schedules(RunRequest(workspace=workspace, config=config, cluster=cluster), port, say)
    say("Stopped.")


def silence_libraries() -> None:
    """The terminal gets one message for a failure. A Prefect server still gets the whole log."""
    for handler in ("CONSOLE", "DEBUG"):
        os.environ.setdefault(f"PREFECT_LOGGING_HANDLERS_{handler}_LEVEL", "CRITICAL")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)


@contextmanager
def showing_progress(first_label: str) -> Iterator[None]:
    """A spinner on a terminal; in a log, one line for each finished step."""
    console = Console(stderr=True, highlight=False)
    label, began = first_label, time.monotonic()

    def begin(next_label: str) -> None:
        nonlocal label, began
        console.print(f"  {label} [dim]({time.monotonic() - began:.1f} s)[/dim]")
        label, began = next_label, time.monotonic()
        spinner.update(label)

    with console.status(label) as spinner:
        token = on_step.set(begin)
        try:
            yield
            begin("")
        finally:
            on_step.reset(token)

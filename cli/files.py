"""`fleetlife init`, `fleetlife check` and `fleetlife forget`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import say
from fleetlife.cli.run import execute
from fleetlife.schemas.errors import SettingsError


def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files to describe.")],
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite existing settings.")] = False,
) -> None:
    """Ask what the files leave open, and write a commented fleetlife.toml."""
    from fleetlife.cli.interview import interview
    from fleetlife.flows.on_demand.starter import Starter
    from fleetlife.schemas.settings_file import DEFAULT_SETTINGS
    from fleetlife.warehouse.run_lock import utc_now

    target = config or DEFAULT_SETTINGS
    if target.exists() and not force:
        raise SettingsError(f"{target} exists. Name another file with -c, or give --force.")
    starter = Starter(files, target, workspace, utc_now())
    try:
        if sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
            interview(starter)
    except (KeyboardInterrupt, EOFError) as stop:
        say(f"\nStopped. {target} holds every answer that you gave.", "yellow")
        if isinstance(stop, KeyboardInterrupt):
            raise
    say(f"Wrote {target}.", stderr=False)
    for question in starter.questions:
        say(f"Left open, under QUESTION: {question.message}", "yellow")
    for draft in starter.drafts:
        if draft.problem:
            say(f"Left to fill in, under TO DO: {draft.problem}", "yellow")
    say("Look over its guesses, then try `fleetlife check` and `fleetlife run`.")


def check(
    files: options.FilesArgument = None,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    date_order: options.DateOrderOption = None,
    strict: options.StrictOption = False,
    form: options.FormatOption = Format.table,
) -> None:
    """Show how files would be read and what would be refused. Nothing is stored."""
    from fleetlife.cli.previews import show_previews
    from fleetlife.flows.on_demand.preview import preview_files
    from fleetlife.flows.request import RunRequest
    from fleetlife.flows.scheduling.cron import check_schedule
    from fleetlife.warehouse.run_lock import utc_now

    request = RunRequest(
        workspace=workspace, config=config, files=files or [], date_order=date_order
    )
    check_schedule(request.settings().schedule)
    previews, questions = preview_files(request, utc_now())
    if not show_previews(previews, questions, form) or (strict and questions):
        raise typer.Exit(1)


def forget(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files loaded earlier.")],
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="The settings (default: the last run's)."
        ),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Bring the rows back.")] = False,
    form: options.FormatOption = Format.table,
) -> None:
    """Withdraw a file's rows, and compute the figures again without them."""
    from fleetlife.flows.request import RunRequest

    forgotten, remembered = ([], files) if undo else (files, [])
    request = RunRequest(workspace=workspace, config=config, forget=forgotten, remember=remembered)
    execute(request, direct=True, form=form)
    if not undo:
        say("To bring the rows back, give the same command with --undo.")

"""The command's entry point. Each command imports its heavy libraries only when it runs."""

import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from fleetlife.cli import closing, files, fit, forecast, models, run, settle, test_plan, workspace
from fleetlife.cli.output import say, set_encoding
from fleetlife.flows.process import collect_seldom, disable_telemetry
from fleetlife.schemas.errors import FleetlifeError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",  # as docs/reference/commands.md, which is made from the help
)
for command in (
    run.demo,
    run.run,
    settle.setup,
    settle.answer,
    files.init,
    files.check,
    workspace.sql,
    run.serve,
    workspace.status,
    files.forget,
    closing.close,
    workspace.expectations,
    fit.fit,
    forecast.forecast,
    models.system,
    models.diagnose,
):
    app.command()(command)
app.command("test-plan")(test_plan.reliability_test_plan)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fleetlife {version('fleetlife')}")
        raise typer.Exit


@app.callback()
def fleetlife(
    show_version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """From field failure records to reliability figures. Begin with `fleetlife demo`."""


def _with_home(argument: str) -> str:
    """Windows' shells pass on the ~ at the start of a path as it is."""
    return str(Path.home() / argument[2:]) if argument.startswith(("~/", "~\\")) else argument


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. A `FleetlifeError` becomes one message and exit status 1."""
    disable_telemetry()
    collect_seldom()
    set_encoding()
    arguments = [_with_home(each) for each in (sys.argv[1:] if arguments is None else arguments)]
    try:
        # Typer would expand *, ? and %NAME% in every argument on Windows, even in quoted SQL.
        app(arguments, prog_name="fleetlife", windows_expand_args=False)
    except FleetlifeError as error:
        say("\n".join([f"Error: {error}", *getattr(error, "__notes__", ())]), "red")
        sys.exit(1)

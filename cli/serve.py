"""`fleetlife serve`."""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE
from fleetlife.cli.output import say
from fleetlife.cli.progress import silence_libraries


def serve(
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.ConfigOption = None,
    cluster: options.ClusterOption = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The local server's port (default 4200, if free)."),
    ] = None,
) -> None:
    """Keep the nightly run and the forecast refresh on their schedules."""
    from fleetlife.flows.request import RunRequest
    from fleetlife.flows.scheduling.serving import serve_schedules

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    silence_libraries()
    say("Starting Prefect…")
    with suppress(KeyboardInterrupt):
        serve_schedules(RunRequest(workspace=workspace, config=config, cluster=cluster), port, say)
    say("Stopped.")

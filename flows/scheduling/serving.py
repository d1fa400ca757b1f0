"""Keep the nightly run and the forecast refresh on their schedules."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fleetlife.flows.privacy import disable_telemetry
from fleetlife.flows.request import RunRequest
from fleetlife.flows.scheduling.local_server import local_server
from fleetlife.schemas.errors import SettingsError
from fleetlife.warehouse.locks import holding_lock
from fleetlife.warehouse.workspace import Workspace

# A scheduled run waits this long for one that was started by hand.
_WAIT_SECONDS = 3600


def serve_schedules(request: RunRequest, port: int | None, notify: Callable[[str], None]) -> None:
    """Serve the scheduled flows until Ctrl-C or SIGTERM.

    Each run reads the settings and finds its window afresh. `port` is that of the local server,
    which is started unless PREFECT_API_URL names one. `notify` is given lines for the user.
    """
    settings, workspace = request.settings(), Workspace(request.workspace.resolve())
    schedule, zone = settings.schedule, settings.schedule.timezone or settings.timezone
    if not settings.source:
        raise SettingsError("There is nothing to serve. Give settings with a [[source]].")
    if not (schedule.nightly or schedule.forecast):
        raise SettingsError("Both schedules are off. Give one a cron line under [schedule].")
    lock = holding_lock(
        workspace.root / ".serve.lock", f"{workspace.root} is being served already."
    )
    with lock, _server(workspace, port) as address:
        # Prefect reads its address when first imported.
        from fleetlife.flows.scheduling import orchestration

        orchestration.require_server()
        scheduled = request.with_absolute_paths().model_copy(update={"wait_seconds": _WAIT_SECONDS})
        flows = {orchestration.nightly: schedule.nightly, orchestration.refresh: schedule.forecast}
        deployments = []
        for flow, cron in flows.items():
            if cron:
                deployments.append(_deployment(flow, cron, zone, scheduled))
                notify(f"{flow.name} runs at '{cron}' in {zone}.")
        notify(f"Prefect is at {address.removesuffix('/api')}. Ctrl-C stops the schedules.")

        from prefect import serve

        serve(*deployments, limit=1, print_starting_message=False)


@contextmanager
def _server(workspace: Workspace, port: int | None) -> Iterator[str]:
    disable_telemetry()
    if address := os.environ.get("PREFECT_API_URL"):
        yield address
        return
    home = workspace.root / ".prefect"
    with local_server(home, port) as address:
        os.environ.update(PREFECT_API_URL=address, PREFECT_HOME=str(home))
        yield address


def _deployment(flow: Any, cron: str, zone: str, request: RunRequest) -> Any:
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    return flow.to_deployment(
        _name_of(request.workspace),
        schedule=Cron(cron, timezone=zone),
        parameters={"request": request.model_dump(mode="json")},
        entrypoint_type=EntrypointType.MODULE_PATH,
        paused=False,
    )


def _name_of(workspace: Path) -> str:
    """A deployment name unique to the workspace, since several may share one server."""
    return f"workspace-{hashlib.sha256(bytes(workspace)).hexdigest()[:8]}"

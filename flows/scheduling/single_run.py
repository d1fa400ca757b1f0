"""One run under Prefect: on the user's server, or else on one that is started for it."""

import os
import secrets
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from fleetlife.flows.failures import recording_failed_start
from fleetlife.flows.outcome import RunOutcome
from fleetlife.flows.request import RunRequest
from fleetlife.flows.scheduling.server import (
    LocalServerError,
    cause_of,
    connected_to,
    local_server,
    prefect_settings,
    shown,
)
from fleetlife.schemas.errors import OrchestrationError
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning


def run_under_prefect(request: RunRequest) -> RunOutcome:
    """Run the request as a flow.

    If the user's server fails before the work begins, that is a failed run. If only our own does,
    the work is done without it. Once the work has begun, its own ending is all that counts.
    """
    work: Future[RunOutcome] = Future()
    try:
        with recording_failed_start(request), _server() as address:
            from fleetlife.flows.scheduling.orchestration import run_as_flow

            try:
                run_as_flow(request, work)
            except Exception as error:
                if not work.done():
                    raise OrchestrationError(
                        f"The Prefect server at {shown(address)} did not start the run "
                        f"({cause_of(error)}). Check its log and release, or run with --direct."
                    ) from None
    except LocalServerError as error:
        return run_without_prefect(request, error)
    return work.result()


def run_without_prefect(request: RunRequest, error: LocalServerError) -> RunOutcome:
    """Do the work directly, with a warning that says why."""
    from fleetlife.flows.nightly import run_nightly

    message = f"{error} So this run was made without Prefect, which changes no figure."
    return run_nightly(request, warnings=[RunWarning("without_prefect", message)])


@contextmanager
def _server() -> Iterator[str]:
    if address := prefect_settings().api.url:
        with connected_to(address):
            yield address
        return
    # Nobody else needs to reach this server, and it has no pages, schedules or blocks.
    password = f"fleetlife:{secrets.token_hex()}"
    settings = {
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT__SERVER_EPHEMERAL": "1",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    }
    with local_server(_home(), 0, settings) as server:
        _import_libraries()
        server.wait()
        try:
            with connected_to(server.address, password):
                yield server.address
        except OrchestrationError:
            raise server.failure("did not take the run") from None


def _import_libraries() -> None:
    """This takes about as long as the server's start, so neither waits for the other."""
    import_module("fleetlife.flows.scheduling.orchestration")
    import_module("fleetlife.flows.nightly")
    import_module("fleetlife.transforms.normalize.expectations").start_importing().exception()


def _home() -> Path:
    """By default not Prefect's usual home, whose database may belong to another release."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("PREFECT_HOME") or cache / "fleetlife" / "prefect")

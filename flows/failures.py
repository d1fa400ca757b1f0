"""Make sure that a failed run is seen, even one that never reached its first step."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.flows.request import RunRequest
from fleetlife.schemas.errors import FleetlifeError, OrchestrationError
from fleetlife.schemas.settings_file import read_recipients
from fleetlife.warehouse.run_lock import record_crash, record_failed_start
from fleetlife.warehouse.workspace import Workspace


@contextmanager
def posting_failure(request: RunRequest) -> Iterator[None]:
    """If the block raises, send word of it, and raise again."""
    try:
        yield
    except Exception as error:
        workspace = Workspace(request.workspace.resolve())
        if problem := deliver(workspace, request.config, error):
            error.add_note(problem)
        raise


@contextmanager
def recording_failed_start(request: RunRequest) -> Iterator[None]:
    """Record and post a failure that comes before the build, which records its own."""
    with posting_failure(request):
        try:
            yield
        except FleetlifeError as error:
            workspace = Workspace(request.workspace.resolve())
            # A slip on a first try should not leave a workspace behind.
            is_slip = not isinstance(error, OrchestrationError)
            has_addresses = read_recipients(request.config).has_addresses
            if not is_slip or workspace.lock.exists() or has_addresses:
                with suppress(FleetlifeError, OSError):
                    record_failed_start(workspace, error)
            raise


def report_crash(request: RunRequest, cause: str) -> None:
    """Record and post a run whose process ended without a word."""
    workspace = Workspace(request.workspace.resolve())
    with suppress(FleetlifeError), posting_failure(request):
        error = FleetlifeError(f"The run was interrupted. {cause}".strip())
        record_crash(workspace, error)
        raise error


# It waits for a word from the run, and imports nothing unless the pipe closes without one.
_WATCHER = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
if not sys.stdin.read():
    cause = "It was killed, or ran out of memory."
    print(f"Error: The run was interrupted. {cause}", file=sys.stderr)
    for request in sys.argv[1:]:
        from fleetlife.flows.failures import RunRequest, report_crash
        report_crash(RunRequest.model_validate_json(request), cause)
"""


@contextmanager
def watching_for_crash(request: RunRequest) -> Iterator[None]:
    """Keep a small process at hand to say if this one dies, and to alert any address of it.

    For want of memory the system kills a process, or Polars aborts it, with no exception to catch.
    """
    command = [sys.executable, "-P", "-c", _WATCHER]
    if read_recipients(request.config).has_addresses:
        command.append(request.model_dump_json())
    watcher = subprocess.Popen(command, stdin=subprocess.PIPE)
    try:
        yield
    finally:
        watcher.communicate(b"ended")

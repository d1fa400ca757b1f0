"""Runs under Prefect, once or on their schedules: on the user's server, or else on our own.

Cron lines are read by Prefect's parser, since it is Prefect that follows them.
"""

import asyncio
import hashlib
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib import import_module
from pathlib import Path
from time import sleep
from typing import Any, cast
from uuid import UUID

from pydantic import ValidationError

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
from fleetlife.schemas.errors import OrchestrationError, SettingsError
from fleetlife.schemas.settings import ScheduleSection
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.warehouse.run_lock import holding_lock, utc_now
from fleetlife.warehouse.status import last_good_starts
from fleetlife.warehouse.workspace import Workspace

# A scheduled run waits this long for one that was started by hand.
_WAIT_SECONDS = 3600
_POLL_SECONDS = 10
_LONG_AGO = datetime(2000, 1, 1)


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


def serve_schedules(request: RunRequest, port: int | None, notify: Callable[[str], None]) -> None:
    """Serve the scheduled flows until Ctrl-C or SIGTERM.

    Each run reads the settings and finds its window afresh. `port` is that of the local server,
    which is started unless Prefect's settings name one. `notify` is given lines for the user.
    """
    workspace = Workspace(request.workspace.resolve())
    with recording_failed_start(request):
        settings = request.settings()
        schedule, zone = settings.schedule, settings.schedule.timezone or settings.timezone
        if not settings.source:
            raise SettingsError("There is nothing to serve. Give settings with a [[source]].")
        if not schedule.lines:
            raise SettingsError("Both schedules are off. Give one a cron line under [schedule].")
        check_schedule(schedule)
    scheduled = request.with_absolute_paths().model_copy(update={"wait_seconds": _WAIT_SECONDS})
    service = _Service(scheduled, schedule, zone, notify)
    with holding_lock(workspace.root / ".serve.lock", f"{workspace.root} is being served already."):
        try:
            with recording_failed_start(request):
                if address := prefect_settings().api.url:
                    service.on_server(address)
                else:
                    service.on_local_server(workspace.root / ".prefect", port)
        except LocalServerError as error:
            service.without_prefect(error)


@dataclass(frozen=True)
class _Service:
    request: RunRequest
    schedule: ScheduleSection
    zone: str
    notify: Callable[[str], None]

    def on_local_server(self, home: Path, port: int | None) -> None:
        secret = prefect_settings().server.api.auth_string
        password = secret.get_secret_value() if secret else None
        settings = {"PREFECT_SERVER_API_AUTH_STRING": password} if password else {}
        with local_server(home, port, settings) as server:
            server.wait()
            try:
                self.on_server(server.address, password)
            except OrchestrationError:
                raise server.failure("failed") from None

    def on_server(self, address: str, password: str | None = None) -> None:
        with connected_to(address, password):
            try:
                self._serve(address)
            except Exception as error:
                raise OrchestrationError(
                    f"The schedules have stopped, since the Prefect server at {shown(address)} "
                    f"failed ({cause_of(error)}). Check it, and start `fleetlife serve` again."
                ) from None

    def without_prefect(self, error: LocalServerError) -> None:
        """Follow the schedules in this process."""
        self.notify(f"{error} The schedules go on without it. Ctrl-C stops them.")
        last = last_good_starts(Workspace(self.request.workspace))
        while True:
            if kind := overdue(self.schedule, self.zone, last, utc_now()):
                last[kind] = began = utc_now()
                try:
                    run_without_prefect(self._request_for(kind), error)
                    ending = "published."
                except Exception as failure:
                    ending = f"failed. {failure}"
                self.notify(f"{began:%Y-%m-%d %H:%M} UTC: fleetlife-{kind} {ending}")
            sleep(_POLL_SECONDS)

    def _serve(self, address: str) -> None:
        from prefect.runner import Runner
        from prefect.schedules import Cron
        from prefect.types.entrypoint import EntrypointType

        from fleetlife.flows.scheduling.orchestration import nightly

        runner, deployments = Runner(limit=1), {}
        for kind, line in self.schedule.lines.items():
            deployment = nightly.with_options(name=f"fleetlife-{kind}").to_deployment(
                _name_of(self.request.workspace),
                schedule=Cron(line, timezone=self.zone),
                parameters=self._request_for(kind).model_dump(
                    mode="json", exclude_unset=True, exclude_none=True
                ),
                entrypoint_type=EntrypointType.MODULE_PATH,
                paused=False,
            )
            # Outside an event loop neither call gives a coroutine, which Prefect's types allow.
            deployments[kind] = cast(UUID, runner.add_deployment(cast(Any, deployment)))
            self.notify(f"fleetlife-{kind} runs at '{line}' in {self.zone}.")
        self._make_up_missed_run(deployments)
        self.notify(f"Prefect is at {shown(address)}. Ctrl-C stops the schedules.")
        asyncio.run(runner.start())

    def _make_up_missed_run(self, deployments: dict[str, UUID]) -> None:
        """Ask for one run now, however many were missed: each reads all that there is."""
        from prefect import get_client

        last = last_good_starts(Workspace(self.request.workspace))
        with get_client(sync_client=True) as client:
            # A server keeps scheduling for a `serve` that was killed.
            for run in client.get_scheduled_flow_runs_for_deployments(
                list(deployments.values()), scheduled_before=datetime.now(UTC)
            ):
                if run.auto_scheduled:
                    client.delete_flow_run(run.id)
            if kind := overdue(self.schedule, self.zone, last, utc_now()):
                client.create_flow_run_from_deployment(deployments[kind])
                self.notify(f"fleetlife-{kind} has not run since it was last due, so it runs now.")

    def _request_for(self, kind: str) -> RunRequest:
        return self.request.model_copy(update={"refresh": kind == "forecast"})


def _name_of(workspace: Path) -> str:
    """A deployment name unique to the workspace, since several may share one server."""
    return f"workspace-{hashlib.sha256(bytes(workspace)).hexdigest()[:8]}"


def check_schedule(schedule: ScheduleSection) -> None:
    """Raise a `SettingsError` for a line that Prefect would refuse, or that never comes."""
    for kind, line in schedule.lines.items():
        if kind in schedule.model_fields_set and (problem := _problem_of(line)):
            raise SettingsError(
                f"`schedule.{kind}` is {line!r}: {problem}. Give minute, hour, day, month and "
                'weekday, as in "0 2 * * *", or false.'
            )


def _problem_of(line: str) -> str | None:
    # Programs disagree on whether a sixth field is the first or the last.
    if len(line.split()) > 5:
        return "it must have five fields"
    prefect_settings()
    try:
        _next_due(line, "UTC", _LONG_AGO)
    except ValidationError:
        return "Prefect cannot read it"
    except ValueError:
        return "it never comes"
    return None


def overdue(
    schedule: ScheduleSection, zone: str, last: Mapping[str, datetime], now: datetime
) -> str | None:
    """The kind of run whose time has come since it was last made, if any. A full run goes first.

    Args:
        zone: The time zone of the cron lines.
        last: When a run of each kind last began, in naive UTC like `now`.
    """
    nightly = last.get("nightly", _LONG_AGO)
    # A full run renews the forecasts too.
    made = {"nightly": nightly, "forecast": max(nightly, last.get("forecast", nightly))}
    lines = schedule.lines.items()
    return next((kind for kind, line in lines if _next_due(line, zone, made[kind]) <= now), None)


def _next_due(line: str, zone: str, after: datetime) -> datetime:
    """When Prefect's scheduler would next start the line. Instants are in naive UTC."""
    from prefect.server.schemas.schedules import CronSchedule

    start = after.replace(tzinfo=UTC) + timedelta(microseconds=1)
    [due] = asyncio.run(CronSchedule(cron=line, timezone=zone).get_dates(1, start))
    return datetime.fromtimestamp(due.timestamp(), UTC).replace(tzinfo=None)

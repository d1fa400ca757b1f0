"""The nightly run as a Prefect flow, with one task for each step."""

import logging
import os
import re
import sys
from collections.abc import Callable
from typing import Any

from fleetlife.flows.scheduling.prefect_setup import configure_prefect

configure_prefect()

from prefect import flow, get_client, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from prefect.states import State

from fleetlife.flows.failures import recording_failed_start
from fleetlife.flows.nightly import run_nightly
from fleetlife.flows.outcome import RunOutcome
from fleetlife.flows.request import RunRequest
from fleetlife.flows.runner import Result, call_directly, label_of
from fleetlife.schemas.errors import FleetlifeError, TransientError

# Time for an export that is still being written to finish, without long delaying a real failure.
RETRY_DELAYS_IN_SECONDS = [5.0, 30.0]

logging.getLogger("EventsWorker").setLevel(logging.ERROR)


def _announce(flow: Any, flow_run: Any, state: State) -> None:
    """One line for each scheduled run, in the output of `fleetlife serve`."""
    if flow_run.deployment_id:
        cause = (state.message or "").partition("exception: ")[2]
        ending = "published." if state.is_completed() else f"failed. {cause}"
        print(f"{state.timestamp:%Y-%m-%d %H:%M} UTC: {flow.name} {ending}", file=sys.stderr)


_FLOW_OPTIONS: dict[str, Any] = {
    "persist_result": False,
    "on_completion": [_announce],
    "on_failure": [_announce],
}


@flow(name="fleetlife-nightly", **_FLOW_OPTIONS)
def nightly(request: RunRequest) -> RunOutcome:
    """Load the logs, compute every fleet's figures and forecasts, and publish the report."""
    return _run(request)


@flow(name="fleetlife-forecast", **_FLOW_OPTIONS)
def refresh(request: RunRequest) -> RunOutcome:
    """Load new records and forecast afresh, with the laws of the last nightly run."""
    return _run(request.model_copy(update={"refresh": True}))


def _run(request: RunRequest) -> RunOutcome:
    outcome = run_nightly(request, run=call_as_task)
    create_markdown_artifact(
        _summary(outcome), key="fleetlife-summary", description="Fleet summary"
    )
    for alert in (alert for alert in outcome.alerts if alert["is_new"]):
        emit_event(
            f"fleetlife.alert.{alert['code']}",
            resource={"prefect.resource.id": f"fleetlife.fleet.{alert['fleet'] or 'all'}"},
            payload={key: alert[key] for key in ("fleet", "subject", "severity", "message")},
        )
    if outcome.webhook_problem:
        get_run_logger().warning(outcome.webhook_problem)
    return outcome


def run_as_flow(request: RunRequest) -> RunOutcome:
    """Run the request as the nightly or the refresh flow, once the server is known to answer."""
    with recording_failed_start(request):
        require_server()
    return refresh(request) if request.refresh else nightly(request)


def call_as_task(step: Callable[..., Result], /, *arguments: Any) -> Result:
    """Call a step as a Prefect task, which is retried only after a `TransientError`."""

    # The arguments stay in this closure, since Prefect would walk and hash every frame.
    @task(
        name=step.__name__,
        description=label_of(step),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_IN_SECONDS),
        retry_delay_seconds=RETRY_DELAYS_IN_SECONDS,
        retry_condition_fn=_is_transient,
    )
    def run_step() -> Any:
        return call_directly(step, *arguments)

    return run_step()


def _is_transient(task: object, task_run: object, state: State) -> bool:
    return isinstance(state.result(raise_on_failure=False), TransientError)


def require_server() -> None:
    """Raise unless the server in PREFECT_API_URL answers. The embedded one needs no check."""
    address = os.environ.get("PREFECT_API_URL")
    if address:
        with get_client(sync_client=True) as client:
            problem = client.api_healthcheck()
        if problem:
            raise FleetlifeError(
                f"The Prefect server at {address} cannot be reached ({problem}). Start it, unset "
                "PREFECT_API_URL to use the embedded one, or run with --direct."
            )


def _summary(outcome: RunOutcome, max_fleets: int = 100) -> str:
    """The fleets' headline figures as Markdown, for the run's page in Prefect."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.6g}"
        # As character references, a name's punctuation means nothing to Markdown or HTML.
        text = "" if value is None else str(value)
        return re.sub(r"[^\w ]|_", lambda match: f"&#{ord(match[0])};", text)

    columns = ["fleet", "assets", "failures", "mtbf", "mttr_hours", "availability", "law"]
    columns += ["provisional"] * bool(outcome.questions)
    quarantined = sum(load["rows_quarantined"] for load in outcome.loads)
    rows = [[cell(fleet[name]) for name in columns] for fleet in outcome.fleets[:max_fleets]]
    return "\n".join(
        [
            f"Run {outcome.run_id}: {len(outcome.fleets)} fleets, {quarantined} rows quarantined, "
            f"{len(outcome.alerts)} alerts. Report: {cell(outcome.report)}",
            "",
            *(f"| {' | '.join(row)} |" for row in [columns, ["---"] * len(columns), *rows]),
        ]
    )

"""The nightly run as a Prefect flow, with a task for each step, source and batch of fleets."""

import re
import sys
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from fleetlife.flows.process import disable_telemetry

disable_telemetry()

from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event
from prefect.states import State
from pydantic import NonNegativeFloat

from fleetlife.flows.failures import report_crash
from fleetlife.flows.on_demand.run import RunResult, result_of
from fleetlife.flows.outcome import RunOutcome
from fleetlife.flows.request import RunRequest
from fleetlife.flows.runner import Result, call_directly, label_of, part_runner
from fleetlife.schemas.errors import TransientError
from fleetlife.schemas.sources import DateOrder, Update
from fleetlife.schemas.wording import visible

# Time for an export that is still being written to finish, without long delaying a real failure.
RETRY_DELAYS_IN_SECONDS = [5.0, 30.0]


def _announce(flow: Any, flow_run: Any, state: State) -> None:
    """One line for each scheduled run, in the output of `fleetlife serve` or of a worker."""
    if flow_run.deployment_id:
        name = _flow_name(True) if flow_run.parameters.get("refresh") else flow.name
        cause = (state.message or "").rpartition("exception: ")[2]
        ending = "published." if state.is_completed() else f"failed. {visible(cause)}"
        print(f"{state.timestamp:%Y-%m-%d %H:%M} UTC: {name} {ending}", file=sys.stderr)


def _report_crash(flow: Any, flow_run: Any, state: State) -> None:
    """Prefect calls this in the process that started the run, so even after a kill."""
    if flow_run.deployment_id:
        report_crash(_request_from(**flow_run.parameters), state.message or "")


def _request_from(request: object = None, **options: object) -> RunRequest:
    """A flow's parameters as one request. An option that is not at its default beats `request`."""
    given = RunRequest.model_validate({k: v for k, v in options.items() if v is not None})
    whole = RunRequest.model_validate(request or {})
    return RunRequest.model_validate(dict(whole) | given.model_dump(exclude_defaults=True))


def _flow_name(is_refresh: bool) -> str:
    return "fleetlife-forecast" if is_refresh else "fleetlife-nightly"


# Deployments on users' servers hold these flows' module, names and parameters: keep them all.
_DEPLOYED: dict[str, Any] = {
    "persist_result": False,
    "on_completion": [_announce],
    "on_failure": [_announce],
    "on_crashed": [_report_crash, _announce],
}


@flow(name="fleetlife-nightly", **_DEPLOYED)
def nightly(
    files: list[Path] | None = None,
    config: Path | None = None,
    workspace: Path = Path("workspace"),
    since: str | None = None,
    as_of: str | None = None,
    date_order: DateOrder | None = None,
    update: Update | None = None,
    refresh: bool = False,
    cluster: str | None = None,
    wait_seconds: NonNegativeFloat = 0,
    request: RunRequest | None = None,
) -> RunResult:
    """Load the logs, compute every fleet's figures and forecasts, and publish the report.

    Args:
        files: Logs to load, besides the settings' sources.
        config: The settings file; by default ./fleetlife.toml, if there is one.
        workspace: The folder for the warehouse, the reports and the exports.
        since: When observation begins, such as 2025-01-31.
        as_of: When observation ends, or "now".
        date_order: The order of the dates in `files`, if they leave it open.
        update: Whether a new version of one of `files` replaces the old, or adds to it.
        refresh: Renew the forecasts, and keep the last run's laws.
        cluster: The address of a Dask scheduler.
        wait_seconds: How long to wait for another run to leave the workspace.
        request: The same options in one object, as deployments of version 0.1 pass them.
    """
    request = _request_from(
        request,
        files=files,
        config=config,
        workspace=workspace,
        since=since,
        as_of=as_of,
        date_order=date_order,
        update=update,
        refresh=refresh,
        cluster=cluster,
        wait_seconds=wait_seconds,
    )
    return _run_deployed(request)


@flow(name="fleetlife-forecast", **_DEPLOYED)
def refresh(request: RunRequest) -> RunResult:
    """Renew the forecasts, and keep the last run's laws. Deployments of version 0.1 name this."""
    return _run_deployed(_request_from(request, refresh=True))


def _run_deployed(request: RunRequest) -> RunResult:
    outcome = _run_in_tasks(request)
    _tell_prefect(outcome)
    return result_of(outcome)


def run_as_flow(request: RunRequest, work: Future[RunOutcome]) -> None:
    """Run the request as a flow. `work` is given its ending, whatever becomes of the server."""

    @flow(name=_flow_name(request.refresh), persist_result=False)
    def run(request: RunRequest) -> None:
        try:
            work.set_result(_run_in_tasks(request))
        except Exception as error:
            work.set_exception(error)
        _tell_prefect(work.result())

    run(request)


def _run_in_tasks(request: RunRequest) -> RunOutcome:
    # Only a process that does the work needs the libraries; `serve` and a worker do not.
    from fleetlife.flows.nightly import run_nightly

    token = part_runner.set(_call_part_as_task)
    try:
        return run_nightly(request, run=_call_as_task)
    finally:
        part_runner.reset(token)


def _call_as_task(step: Callable[..., Result], /, *arguments: Any) -> Result:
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


def _call_part_as_task(kind: str, name: str, part: Callable[[], Result]) -> Result:
    """Call a part of a step as a task of its own. It is the whole step that is retried."""

    # A name that a function gives is not taken for a template.
    @task(name=kind, task_run_name=lambda: name, cache_policy=NO_CACHE, persist_result=False)
    def run_part() -> Any:
        return part()

    return run_part()


def _is_transient(task: object, task_run: object, state: State) -> bool:
    return isinstance(state.result(raise_on_failure=False), TransientError)


def _tell_prefect(outcome: RunOutcome) -> None:
    create_markdown_artifact(
        _summary(outcome), key="fleetlife-summary", description="Fleet summary"
    )
    for alert in (alert for alert in outcome.alerts if alert["is_new"]):
        emit_event(
            f"fleetlife.alert.{alert['code']}",
            resource={"prefect.resource.id": f"fleetlife.fleet.{alert['fleet'] or 'all'}"},
            payload={key: alert[key] for key in ("fleet", "subject", "severity", "message")},
        )
    if outcome.delivery_problem:
        get_run_logger().warning(outcome.delivery_problem)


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

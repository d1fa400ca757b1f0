"""The nightly run: its steps, in order. Prefect and `--direct` both run this function."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from fleetlife.flows.delivery.dispatch import deliver
from fleetlife.flows.failures import posting_failure, recording_failed_start
from fleetlife.flows.heartbeat import send_heartbeat
from fleetlife.flows.outcome import RunOutcome, read_outcome
from fleetlife.flows.request import RunRequest
from fleetlife.flows.runner import StepRunner, call_directly, explaining_failures
from fleetlife.flows.steps.analyses import analyse_workspace
from fleetlife.flows.steps.closing import close_period
from fleetlife.flows.steps.fleets import work_on_fleets
from fleetlife.flows.steps.load import load_and_validate
from fleetlife.flows.steps.publish import publish_mirror, report_and_publish
from fleetlife.schemas.periods import Period
from fleetlife.schemas.tables.fleet_state import Depth
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.frames import warnings_frame
from fleetlife.warehouse.build import building
from fleetlife.warehouse.workspace import Workspace


def run_nightly(
    request: RunRequest,
    run: StepRunner = call_directly,
    now: datetime | None = None,
    warnings: Sequence[RunWarning] = (),
) -> RunOutcome:
    """Load, account, analyse and publish. A run that fails leaves the last results standing.

    Args:
        request: The files, settings and options.
        run: How each step is called.
        now: When the run counts as begun, in naive UTC; by default the present.
        warnings: What the caller has to say of this run, for the table `warnings`.
    """
    workspace = Workspace(request.workspace.resolve())
    is_refresh = request.refresh and workspace.database.exists()
    kind = "forecast" if is_refresh else "nightly"
    with recording_failed_start(request):
        settings = request.settings()
    with (
        posting_failure(request),
        explaining_failures(),
        building(workspace, settings, now, kind, request.wait_seconds) as build,
    ):
        if request.close:
            run(close_period, build, Period.parse(request.close), request.force)
        earlier = run(load_and_validate, build, request)
        build.add(WARNINGS, warnings_frame(warnings))
        # Laws that were fitted under an earlier release's rules are not worth keeping.
        depth = Depth.REFRESH if is_refresh and not earlier else Depth.FULL
        done = run(work_on_fleets, build, earlier, depth, request.cluster, request.retrain)
        run(analyse_workspace, build, done.alerts)
        run(report_and_publish, build, done.kept)
        if settings.mirror:
            run(publish_mirror, build)
        outcome = read_outcome(workspace)
    problems = [deliver(workspace, request.config)]
    if settings.schedule.heartbeat:
        problems.append(send_heartbeat(settings.schedule.heartbeat))
    return replace(outcome, delivery_problem=" ".join(filter(None, problems)) or None)

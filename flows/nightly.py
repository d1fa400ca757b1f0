"""The nightly run: its steps, in order. Prefect and `--direct` both run this function."""

from dataclasses import replace
from datetime import datetime

from fleetlife.flows import accounts, analysis, steps
from fleetlife.flows.failures import posting_failure, starting
from fleetlife.flows.outcome import RunOutcome, read_outcome
from fleetlife.flows.request import RunRequest
from fleetlife.flows.runner import StepRunner, call_directly
from fleetlife.flows.webhook import post_news
from fleetlife.schemas.settings_file import webhook_in
from fleetlife.warehouse.build import building
from fleetlife.warehouse.workspace import Workspace


def run_nightly(
    request: RunRequest, run: StepRunner = call_directly, now: datetime | None = None
) -> RunOutcome:
    workspace = Workspace(request.workspace.resolve())
    keeps_laws = request.refresh and workspace.database.exists()
    kind = "forecast" if keeps_laws else "nightly"
    with starting(request):
        settings = request.settings()
    with (
        posting_failure(request),
        building(workspace, settings, now, kind, request.wait_seconds) as build,
    ):
        run(steps.load_and_validate, build, request)
        alerts = run(accounts.keep_accounts, build)
        with analysis.hiring(build, request.cluster) as workers:
            run(analysis.keep_laws if keeps_laws else analysis.fit_laws, build, workers)
            run(analysis.forecast, build, workers)
        run(steps.assess_designs, build)
        run(steps.check_for_alerts, build, alerts)
        run(steps.report_and_publish, build)
        outcome = read_outcome(workspace)
    return replace(outcome, webhook_problem=post_news(workspace, webhook_in(request.config)))

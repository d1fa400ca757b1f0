"""The nightly run: its steps, in order. Prefect and `--direct` both run this function."""

from datetime import datetime

from fleetlife.flows import steps
from fleetlife.flows.outcome import RunOutcome, read_outcome
from fleetlife.flows.request import RunRequest
from fleetlife.flows.runner import StepRunner, call_directly
from fleetlife.warehouse.build import building, utc_now
from fleetlife.warehouse.workspace import Workspace


def run_nightly(
    request: RunRequest, run: StepRunner = call_directly, now: datetime | None = None
) -> RunOutcome:
    workspace = Workspace(request.workspace.resolve())
    with building(workspace, request.settings(), now or utc_now()) as build:
        run(steps.load_and_validate, build, request)
        accounts = run(steps.keep_accounts, build)
        estimates = run(steps.fit_laws, build, accounts)
        run(steps.forecast, build, accounts, estimates)
        run(steps.report_and_publish, build)
        return read_outcome(workspace)

"""What a finished run tells the terminal and Prefect."""

from dataclasses import dataclass
from pathlib import Path

from fleetlife.warehouse.notices import read_stale_outputs
from fleetlife.warehouse.status import Rows, read_alerts, read_questions
from fleetlife.warehouse.workspace import Workspace


@dataclass(frozen=True)
class RunOutcome:
    """A published run's summary. `fleets` and `alerts` are rows of `fleet_summary` and `alerts`."""

    run_id: int
    confidence: float
    report: Path
    fleets: Rows
    # The current files, each with `is_new` if this run loaded it.
    loads: Rows
    # One row for each kind of warning, by impact: its gravest, with their number in `alike`.
    warnings: Rows
    alerts: Rows
    questions: Rows
    # Rows of `row_accounting`, and every warning of a figure that new reading rules have moved.
    accounting: Rows
    figures_moved: Rows
    # Rows of `findings`, then the advice of `replacement_ages`: fleet, mode and message.
    findings: Rows
    # A line for each address that did not take the alerts.
    delivery_problem: str | None = None


def read_outcome(workspace: Workspace) -> RunOutcome:
    """The summary of the workspace's latest published run."""
    with workspace.read() as warehouse:
        [(run_id, confidence)] = warehouse.rows(
            "SELECT run_id, confidence FROM runs ORDER BY run_id DESC LIMIT 1"
        )
        queries = (
            "FROM fleet_summary ORDER BY try_cast(fleet AS DOUBLE), fleet",
            f"SELECT *, run_id = {run_id} AS is_new FROM loads WHERE status = 'current' "
            "ORDER BY load_id",
            """
            SELECT *, count(*) OVER (PARTITION BY code) AS alike
            FROM warnings WHERE code <> 'figures_moved'
            QUALIFY row_number() OVER (PARTITION BY code ORDER BY impact DESC, rowid) = 1
            ORDER BY impact DESC, rowid
            """,
            "FROM row_accounting",
            "FROM warnings WHERE code = 'figures_moved'",
        )
        fleets, loads, warnings, accounting, figures_moved = map(warehouse.records, queries)
        return RunOutcome(
            run_id,
            confidence,
            workspace.latest_report,
            fleets,
            loads,
            warnings,
            read_stale_outputs(workspace) + read_alerts(warehouse),
            read_questions(warehouse),
            accounting,
            figures_moved,
            warehouse.records(
                "SELECT fleet, mode, message FROM findings UNION ALL "
                "SELECT fleet, mode, reason FROM replacement_ages"
            ),
        )

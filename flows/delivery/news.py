"""What there is to tell, and which of it a recipient has not had yet."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from fleetlife.reports.questions import alert_text
from fleetlife.schemas.errors import FleetlifeError
from fleetlife.warehouse.run_lock import utc_now
from fleetlife.warehouse.status import Rows, WorkspaceStatus, read_status
from fleetlife.warehouse.workspace import Workspace

# Run numbers repeat once the database is deleted or restored, so a key holds an instant too.
_IDENTITY = ("run_id", "started_at", "code", "fleet", "subject", "first_run_id", "first_seen_at")
_MAX_FAILED_RUNS = 10


@dataclass(frozen=True)
class News:
    """The last run to end, the failed runs (newest first), and the alerts and questions."""

    run: dict[str, Any]
    failed_runs: Rows
    alerts: Rows
    questions: Rows

    def keys(self) -> list[str]:
        """What to remember once a recipient has taken this."""
        return [key_of(item) for item in (*self.failed_runs, *self.alerts)]

    def without(self, taken: Collection[str]) -> "News":
        """The part that a recipient with these keys has not had."""
        failed, alerts = (
            [item for item in items if key_of(item) not in taken]
            for items in (self.failed_runs, self.alerts)
        )
        return replace(self, failed_runs=failed[:_MAX_FAILED_RUNS], alerts=alerts)

    def lines(self) -> list[str]:
        """A sentence for each failed run and each alert."""
        return [*map(_failure_text, self.failed_runs), *map(alert_text, self.alerts)]


def key_of(item: dict[str, Any]) -> str:
    """A short name for one run or one alert, which lasts as long as that does."""
    identity = repr([item.get(name) for name in _IDENTITY])
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def read_news(workspace: Workspace, error: Exception | None = None) -> News | None:
    """All that stands, or None if no run has ended.

    Args:
        error: What has just stopped a run. It is told even if the workspace could not record it.
    """
    try:
        status = read_status(workspace)
    except (FleetlifeError, OSError):
        status = WorkspaceStatus()
    ended = [run for run in status.runs if run["status"] != "running"]
    if error is not None:
        cause = str(error) if isinstance(error, FleetlifeError) else repr(error)
        if not ended or ended[0]["error"] != cause:
            times = dict.fromkeys(("started_at", "finished_at"), utc_now())
            ended.insert(0, {"run_id": None, "status": "failed", **times, "error": cause})
    if not ended:
        return None
    failed = [run for run in ended if run["status"] != "ok"]
    return News(ended[0], failed, status.alerts, status.questions)


def _failure_text(run: dict[str, Any]) -> str:
    name = "A run" if run["run_id"] is None else f"Run {run['run_id']}"
    return f"{name} failed: {run['error']}"

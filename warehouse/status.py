"""How a workspace stands: its runs, published or not, its sources and its alerts."""

from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.notices import read_deliveries, read_stale_outputs
from fleetlife.warehouse.run_lock import is_held, read_journal
from fleetlife.warehouse.workspace import Workspace

Rows = list[dict[str, Any]]

_RUN_COLUMNS = ("run_id", "status", "started_at", "finished_at", "error")
_RUNS = f"SELECT {', '.join(_RUN_COLUMNS)} FROM runs ORDER BY run_id DESC"
_SOURCES = """
    SELECT source, count(*) AS files, max(loaded_at) AS loaded_at, max(newest_at) AS newest_at,
           sum(rows_accepted) AS rows_accepted, sum(rows_quarantined) AS rows_quarantined
    FROM loads WHERE status = 'current' GROUP BY source ORDER BY source
"""
_QUARANTINE = """
    SELECT file, rule, count(*) AS rows, min(row_number) AS first_row
    FROM store.refusals JOIN loads USING (load_id) WHERE status = 'current'
    GROUP BY ALL ORDER BY rows DESC, file, rule
"""


@dataclass(frozen=True)
class WorkspaceStatus:
    """What `fleetlife status` shows. The quarantine is counted by file and rule."""

    # Newest first. A run's status is ok, failed, running, or incomplete if it failed
    # after publishing the warehouse.
    runs: Rows = field(default_factory=list)
    sources: Rows = field(default_factory=list)
    quarantine: Rows = field(default_factory=list)
    alerts: Rows = field(default_factory=list)
    questions: Rows = field(default_factory=list)
    # Why the last run's alerts did not reach an address.
    delivery_problems: list[str] = field(default_factory=list)


def read_questions(warehouse: Warehouse) -> Rows:
    """The rows of `questions`. A warehouse that an earlier release wrote has no such table."""
    exists = "FROM duckdb_tables() WHERE schema_name = 'main' AND table_name = 'questions'"
    return warehouse.records("FROM questions") if warehouse.rows(exists) else []


def provisional_fleets(warehouse: Warehouse) -> set[str]:
    """The fleets on which a question bears."""
    return {row["fleet"] for row in read_questions(warehouse)} - {None}


def read_alerts(warehouse: Warehouse) -> Rows:
    """The rows of `alerts`, each with whether its fleet is `provisional`."""
    provisional = provisional_fleets(warehouse)
    alerts = warehouse.records("FROM alerts")
    return [alert | {"provisional": alert["fleet"] in provisional} for alert in alerts]


def read_status(workspace: Workspace) -> WorkspaceStatus:
    """The published state, with the journal's later runs put first. Needs no run lock."""
    is_running = is_held(workspace.lock)
    journal, published = read_journal(workspace), WorkspaceStatus()
    if workspace.database.exists() or not journal:
        try:
            with workspace.read() as warehouse:
                runs, sources, quarantine = map(warehouse.records, (_RUNS, _SOURCES, _QUARANTINE))
                published = WorkspaceStatus(
                    runs, sources, quarantine, read_alerts(warehouse), read_questions(warehouse)
                )
        except WorkspaceError:
            # The journal can still say why runs fail on a warehouse that cannot be opened.
            if not journal:
                raise
    last = max((run["run_id"] for run in published.runs), default=0)
    under_way = journal[-1] if is_running and journal and not journal[-1].finished_at else None
    errors = {r.run_id: r.error for r in journal if r.is_news_after(last) and r is not under_way}
    for run in published.runs:
        run["error"] = errors.get(run["run_id"], run["error"])
        if run["status"] == "ok" and run["error"]:
            run["status"] = "incomplete"
    unpublished = [
        dict.fromkeys(_RUN_COLUMNS) | asdict(run) | {"status": "failed"}
        for run in journal[::-1]
        if run.run_id > last
    ]
    if under_way and unpublished:
        unpublished[0] |= {"status": "running", "error": None}
    published.alerts[:0] = read_stale_outputs(workspace)
    published.runs[:0] = unpublished
    return replace(published, delivery_problems=read_deliveries(workspace).problems)


def last_good_starts(workspace: Workspace) -> dict[str, datetime]:
    """When the latest whole run of each kind began. Empty if the warehouse cannot be read."""
    cut_short = [run.run_id for run in read_journal(workspace)]
    latest = (
        f"SELECT kind, max(started_at) FROM runs WHERE status = 'ok' AND run_id NOT IN {cut_short}"
    )
    try:
        with workspace.read() as warehouse:
            return dict(warehouse.rows(f"{latest} GROUP BY kind"))
    except WorkspaceError:
        return {}

"""Runs that have not published. They wait here, outside the database, for one that does."""

import json
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace


@dataclass(frozen=True)
class UnpublishedRun:
    run_id: int
    started_at: datetime
    # Written when the run begins, this text stays only if the process dies without a word.
    error: str = "The run was interrupted."
    finished_at: datetime | None = None


def read_journal(workspace: Workspace) -> list[UnpublishedRun]:
    try:
        entries = json.loads(_path(workspace).read_bytes())
    except FileNotFoundError:
        return []
    return [
        UnpublishedRun(
            entry["run_id"],
            datetime.fromisoformat(entry["started_at"]),
            entry["error"],
            datetime.fromisoformat(entry["finished_at"]) if entry["finished_at"] else None,
        )
        for entry in entries
    ]


def write_journal(workspace: Workspace, runs: list[UnpublishedRun]) -> None:
    if runs:
        entries = json.dumps([asdict(run) for run in runs], default=str, indent=1)
        write_atomically(_path(workspace), entries.encode())
    else:
        _path(workspace).unlink(missing_ok=True)


def _path(workspace: Workspace) -> Path:
    return workspace.root / "failed-runs.json"

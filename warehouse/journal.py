"""Runs that have not published. They wait here, outside the database, for one that does."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace

_MARK = ".failed-run-"


@dataclass(frozen=True)
class UnpublishedRun:
    run_id: int
    started_at: datetime
    # Written when the run begins, this text stays only if the process dies without a word.
    error: str = "The run was interrupted."
    finished_at: datetime | None = None


def read_journal(workspace: Workspace) -> list[UnpublishedRun]:
    runs = {run.run_id: run for run in (*_written(workspace), *_marked(workspace))}
    return [runs[run_id] for run_id in sorted(runs)]


def write_journal(workspace: Workspace, runs: list[UnpublishedRun]) -> None:
    if not runs:
        _path(workspace).unlink(missing_ok=True)
    else:
        entries = json.dumps([asdict(run) for run in runs], default=str, indent=1)
        try:
            write_atomically(_path(workspace), entries.encode())
        except OSError:
            # An empty file fits even on a full disk.
            (workspace.root / f"{_MARK}{runs[-1].run_id}").touch()
            raise
    for mark in workspace.root.glob(f"{_MARK}*"):
        mark.unlink()


def _written(workspace: Workspace) -> Iterator[UnpublishedRun]:
    try:
        entries = json.loads(_path(workspace).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return  # A damaged list of old failures is no reason to fail again.
    for entry in entries:
        yield UnpublishedRun(
            entry["run_id"],
            datetime.fromisoformat(entry["started_at"]),
            entry["error"],
            datetime.fromisoformat(entry["finished_at"]) if entry["finished_at"] else None,
        )


def _marked(workspace: Workspace) -> Iterator[UnpublishedRun]:
    for mark in workspace.root.glob(f"{_MARK}*"):
        at = datetime.fromtimestamp(mark.stat().st_mtime, UTC).replace(tzinfo=None)
        cause = "Nothing could be written to the workspace. Check the disk's free space."
        yield UnpublishedRun(int(mark.name.removeprefix(_MARK)), at, cause, at)


def _path(workspace: Workspace) -> Path:
    return workspace.root / "failed-runs.json"

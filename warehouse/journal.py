"""The journal of failed and unfinished runs, kept outside the database until a run publishes."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace

_MARKER_PREFIX = ".failed-run-"


@dataclass(frozen=True)
class UnpublishedRun:
    """A run that has failed or is under way. Times are in UTC."""

    run_id: int
    started_at: datetime
    # Written when the run begins, this text stays only if the process dies without a word.
    error: str = "The run was interrupted."
    finished_at: datetime | None = None

    def is_news_after(self, published: int) -> bool:
        """Whether it is later than that run, or is that run, cut short after publishing."""
        return self.run_id >= published


def read_journal(workspace: Workspace) -> list[UnpublishedRun]:
    """The unpublished runs, oldest first, with those that could leave only a marker file."""
    runs = {run.run_id: run for run in (*_from_journal_file(workspace), *_from_markers(workspace))}
    return [runs[run_id] for run_id in sorted(runs)]


def write_journal(workspace: Workspace, runs: list[UnpublishedRun]) -> None:
    """Replace the journal with `runs`. An empty list removes it."""
    if not runs:
        _path(workspace).unlink(missing_ok=True)
    else:
        entries = json.dumps([asdict(run) for run in runs], default=str, indent=1)
        try:
            write_atomically(_path(workspace), entries.encode())
        except OSError:
            # An empty file fits even on a full disk.
            (workspace.root / f"{_MARKER_PREFIX}{runs[-1].run_id}").touch()
            raise
    for marker in workspace.root.glob(f"{_MARKER_PREFIX}*"):
        marker.unlink()


def _from_journal_file(workspace: Workspace) -> Iterator[UnpublishedRun]:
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


def _from_markers(workspace: Workspace) -> Iterator[UnpublishedRun]:
    for marker in workspace.root.glob(f"{_MARKER_PREFIX}*"):
        at = datetime.fromtimestamp(marker.stat().st_mtime, UTC).replace(tzinfo=None)
        cause = "Nothing could be written to the workspace. Check the disk's free space."
        yield UnpublishedRun(int(marker.name.removeprefix(_MARKER_PREFIX)), at, cause, at)


def _path(workspace: Workspace) -> Path:
    return workspace.root / "failed-runs.json"

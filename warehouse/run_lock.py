"""The run lock: one run at a time in a workspace, each numbered, and journalled if it fails.

The operating system holds the lock, so it ends with its process, however that ends. The journal
keeps failed and unfinished runs outside the database, until a run publishes.
"""

import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import duckdb
from filelock import FileLock, Timeout

from fleetlife.schemas.errors import FleetlifeError, LockedError, WorkspaceError
from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.workspace import Workspace

# `is_held` takes the lock for an instant, which must not turn a run away.
_MIN_WAIT_SECONDS = 0.5
# Windows' codes for a file that is open, locked or mapped elsewhere. It also gives 5 for these.
_IN_USE = (5, 32, 33, 1224)


def _lock(path: Path) -> FileLock:
    # The file marks its folder as a workspace, and on Windows would be deleted on release.
    return FileLock(path, preserve_lock_file=sys.platform == "win32")


@contextmanager
def holding_lock(path: Path, busy_message: str, wait_seconds: float = 0) -> Iterator[None]:
    """Hold an exclusive lock on `path` for the block.

    If another process still has it after `wait_seconds`, raise a `WorkspaceError` with
    `busy_message`.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        held = _lock(path).acquire(timeout=max(wait_seconds, _MIN_WAIT_SECONDS))
    except Timeout:
        raise WorkspaceError(busy_message) from None
    except OSError as error:
        raise WorkspaceError(
            f"Cannot write to the workspace {path.parent}: {error.strerror}. Check its permissions."
        ) from None
    with held:
        yield


def is_held(path: Path) -> bool:
    """Whether a process holds the lock at this instant; False if that cannot be found out."""
    try:
        if path.exists():
            _lock(path).acquire(timeout=0).lock.release()
    except Timeout:
        return True
    except OSError:
        pass  # A user who may only read the workspace cannot tell.
    return False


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


def utc_now() -> datetime:
    """The present as the warehouse stores instants: in UTC, with no zone attached."""
    return datetime.now(UTC).replace(tzinfo=None)


def record_failed_start(workspace: Workspace, error: FleetlifeError) -> None:
    """Journal a run that failed before it took the lock, such as on bad settings."""
    with suppress(type(error)), holding_run_lock(workspace, None, 0):
        raise error


def record_crash(workspace: Workspace, error: FleetlifeError) -> None:
    """Journal why the last run died: in its own entry, or in a new one if it had made none."""
    with _as_workspace_errors(workspace), holding_lock(workspace.lock, "Another run has begun."):
        runs = read_journal(workspace)
        if runs and runs[-1].finished_at is None:
            runs[-1] = replace(runs[-1], error=str(error), finished_at=utc_now())
            write_journal(workspace, runs)
            return
    record_failed_start(workspace, error)


@contextmanager
def holding_run_lock(
    workspace: Workspace, now: datetime | None, wait_seconds: float
) -> Iterator[tuple[UnpublishedRun, list[UnpublishedRun]]]:
    """Lock the workspace, number the run, and journal it until the block ends without error.

    Yields this run, and the failed ones since the last that published. `now` is the run's start in
    UTC; None means the moment at which the lock is taken.
    """
    busy = f"Another run is using the workspace {workspace.root}. Try later, or give --wait."
    with _as_workspace_errors(workspace), holding_lock(workspace.lock, busy, wait_seconds):
        now = now or utc_now()  # only after any wait for the lock
        try:
            last_published, locked = _last_published_run(workspace), None
        except LockedError as error:
            # The run must fail, and needs a number under which to say so.
            last_published, locked = max(workspace.asset_folders(), default=0), error
        failed = [run for run in read_journal(workspace) if run.is_news_after(last_published)]
        this = UnpublishedRun(max([last_published, *(run.run_id for run in failed)]) + 1, now)
        write_journal(workspace, [*failed, this])
        try:
            if locked:
                raise locked
            with _as_workspace_errors(workspace):
                yield this, failed
        except Exception as error:
            cause = str(error) if isinstance(error, FleetlifeError) else repr(error)
            this = replace(this, error=cause, finished_at=utc_now())
            with suppress(OSError):
                write_journal(workspace, [*failed, this])
            raise
        write_journal(workspace, [])


@contextmanager
def _as_workspace_errors(workspace: Workspace) -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        duckdb.IOException,
        duckdb.TransactionException,
        duckdb.FatalException,
    ) as error:
        mend = "Check its permissions and the disk's free space."
        if getattr(error, "winerror", None) in _IN_USE:
            mend = "Close any program that has that file open, and check its permissions."
        raise WorkspaceError(
            f"Cannot write to the workspace {workspace.root}: {error}. {mend}"
        ) from None


def _last_published_run(workspace: Workspace) -> int:
    if not workspace.database.exists():
        return 0
    with _readable(workspace) as published:
        return int(published.rows("SELECT max(run_id) FROM runs")[0][0])


def _readable(workspace: Workspace) -> Warehouse:
    """The published warehouse, or a copy of it if another program has locked the file."""
    try:
        return workspace.read()
    except LockedError as error:
        # A dashboard has opened it for writing. That shuts out a copy too, but only on Windows.
        workspace.staging.mkdir(exist_ok=True)
        try:
            shutil.copyfile(workspace.database, Workspace(workspace.staging).database)
        except PermissionError:
            raise error from None
    return Workspace(workspace.staging).read()

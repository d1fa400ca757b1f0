"""The run lock: one run at a time in a workspace, each numbered, and journalled if it fails."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

import duckdb

from fleetlife.schemas.errors import FleetlifeError, WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.journal import UnpublishedRun, read_journal, write_journal
from fleetlife.warehouse.locks import holding_lock
from fleetlife.warehouse.workspace import Workspace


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
        last_published = _last_published_run(workspace)
        failed = [run for run in read_journal(workspace) if run.is_news_after(last_published)]
        this = UnpublishedRun(max([last_published, *(run.run_id for run in failed)]) + 1, now)
        write_journal(workspace, [*failed, this])
        try:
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
        raise WorkspaceError(
            f"Cannot write to the workspace {workspace.root}: {error}. "
            "Check its permissions and the disk's free space."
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
    except WorkspaceError as error:
        if "Could not set lock" not in str(error):
            raise
    # A dashboard has opened it for writing, which shuts out readers but not a copy.
    workspace.staging.mkdir(exist_ok=True)
    shutil.copyfile(workspace.database, Workspace(workspace.staging).database)
    return Workspace(workspace.staging).read()

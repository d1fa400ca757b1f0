"""Locks that the operating system holds, so that they end with their process, however that ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fleetlife.schemas.errors import WorkspaceError

# `is_held` takes the lock for an instant, which must not turn a run away.
_MIN_WAIT_SECONDS = 0.5


@contextmanager
def holding_lock(path: Path, busy_message: str, wait_seconds: float = 0) -> Iterator[None]:
    """Hold an exclusive lock on `path` for the block.

    If another process still has it after `wait_seconds`, raise a `WorkspaceError` with
    `busy_message`.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        held = FileLock(path).acquire(timeout=max(wait_seconds, _MIN_WAIT_SECONDS))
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
            FileLock(path).acquire(timeout=0).lock.release()
    except Timeout:
        return True
    except OSError:
        pass  # A user who may only read the workspace cannot tell.
    return False

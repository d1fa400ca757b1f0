"""Locks that the operating system holds, so that they end with their process, however that ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fleetlife.schemas.errors import WorkspaceError


@contextmanager
def holding(path: Path, refusal: str, wait_seconds: float = 0) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        held = FileLock(path).acquire(timeout=wait_seconds)
    except Timeout:
        raise WorkspaceError(refusal) from None
    except OSError as error:
        raise WorkspaceError(
            f"Cannot write to the workspace {path.parent}: {error.strerror}. Check its permissions."
        ) from None
    with held:
        yield

"""Put a finished file in place, so that a reader sees the old one or the new, never a part."""

import os
import time
from pathlib import Path

from fleetlife.schemas.errors import WorkspaceError

_WAITS_IN_SECONDS = (0.5, 2, 5, 10)


def move_into_place(finished: Path, target: Path) -> None:
    """Flush `finished` to disk and rename it over `target`, which must be on the same disk."""
    with finished.open("r+b") as file:
        os.fsync(file.fileno())
    target.parent.mkdir(parents=True, exist_ok=True)
    # On Windows a program that has the target open blocks the rename until it lets go.
    for wait in (*_WAITS_IN_SECONDS, 0):
        try:
            finished.replace(target)
            return
        except PermissionError:
            time.sleep(wait)
    raise WorkspaceError(f"Cannot replace {target}. Close the program that has it open.")


def write_atomically(target: Path, content: bytes) -> None:
    """Write `content` to a hidden file beside `target`, and then rename it into place."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.partial")
    try:
        partial.write_bytes(content)
        move_into_place(partial, target)
    finally:
        partial.unlink(missing_ok=True)

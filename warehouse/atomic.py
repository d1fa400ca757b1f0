"""Put a finished file in place, so that a reader sees the old one or the new, never a part."""

import os
import time
from collections.abc import Mapping
from pathlib import Path

from fleetlife.schemas.errors import WorkspaceError

# On Windows a program that has either file open, such as a virus scanner, blocks the rename.
WAITS_IN_SECONDS = (0.5, 2, 5, 10)


def move_each_into_place(targets: Mapping[Path, Path]) -> dict[Path, OSError]:
    """Flush each finished file and rename it over its target, which must be on the same disk.

    A target that cannot be replaced holds back no other. Returns those, each with its cause.
    """
    causes: dict[Path, OSError] = {}
    for wait in (*WAITS_IN_SECONDS, 0):
        for finished, target in targets.items():
            try:
                _move(finished, target)
                causes.pop(target, None)
            except OSError as error:
                causes[target] = error
        targets = {f: t for f, t in targets.items() if isinstance(causes.get(t), PermissionError)}
        if not targets:
            break
        time.sleep(wait)
    return causes


def move_into_place(finished: Path, target: Path) -> None:
    """`move_each_into_place` for one file, which raises if it fails."""
    cause = move_each_into_place({finished: target}).get(target)
    if isinstance(cause, PermissionError):
        raise WorkspaceError(f"Cannot replace {target}. Close the program that has it open.")
    if cause:
        raise cause


def write_atomically(target: Path, content: bytes, *, keep_mode: bool = False) -> None:
    """Write `content` to a hidden file beside `target`, and then rename it into place.

    `keep_mode` keeps the target's permissions, as for settings that only their owner may read.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.partial")
    try:
        if keep_mode and target.exists():
            partial.touch(0o600)
            partial.chmod(target.stat().st_mode)
        partial.write_bytes(content)
        move_into_place(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _move(finished: Path, target: Path) -> None:
    with finished.open("r+b") as file:
        os.fsync(file.fileno())
    target.parent.mkdir(parents=True, exist_ok=True)
    finished.replace(target)

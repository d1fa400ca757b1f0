"""The original bytes of every loaded file, compressed and named by their hash.

Of a file that begins with an archived one, only the rest is kept. A frame that Zstandard's own
tools skip then names the beginning.
"""

import hashlib
import struct
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.tables.ledger import Load
from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace

# The header of a Zstandard skippable frame: its magic number, and the length of a SHA-256 hash.
_SKIPPABLE_FRAME = struct.pack("<II", 0x184D2A50, 32)


def keep(workspace: Workspace, sha256: str, data: bytes, begins_with: Load | None = None) -> None:
    """Archive `data` under its hash, unless it is there already.

    `begins_with` is an earlier load whose bytes are a prefix of `data`; only the rest is stored.
    """
    if _parts(workspace, sha256):
        return
    link, start = b"", 0
    if begins_with and _parts(workspace, begins_with.sha256):
        link, start = _SKIPPABLE_FRAME + bytes.fromhex(begins_with.sha256), begins_with.bytes
    packed = pa.compress(memoryview(data)[start:], "zstd")
    write_atomically(_path(workspace, sha256), link + memoryview(packed))


def fetch(workspace: Workspace, load: Load) -> bytes:
    """A load's original bytes, checked against its hash. Raises if missing or damaged."""
    with suppress(OSError, ValueError):
        packed = b"".join(part.read_bytes() for part in _parts(workspace, load.sha256))
        data: bytes = pa.decompress(packed, load.bytes, "zstd", asbytes=True)
        if hashlib.sha256(data).hexdigest() == load.sha256:
            return data
    path = _path(workspace, load.sha256)
    raise WorkspaceError(
        f"The archived copy of {load.file} ({path}, or a version that it continues) is missing "
        "or damaged. Restore it from a backup, or withdraw the file with `fleetlife forget`."
    )


def _parts(workspace: Workspace, sha256: str) -> list[Path]:
    """The files that hold these bytes, in order; none if any is missing."""
    parts: dict[Path, None] = {}
    while (path := _path(workspace, sha256)).exists() and path not in parts:
        parts[path] = None
        with path.open("rb") as file:
            if file.read(len(_SKIPPABLE_FRAME)) != _SKIPPABLE_FRAME:
                return list(reversed(parts))
            sha256 = file.read(32).hex()
    return []


def _path(workspace: Workspace, sha256: str) -> Path:
    return workspace.archive / f"{sha256}.zst"

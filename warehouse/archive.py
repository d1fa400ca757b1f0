"""The original bytes of every loaded file, compressed and named by their hash."""

import hashlib
from pathlib import Path

import pyarrow as pa

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.tables.ledger import Load
from fleetlife.warehouse.atomic import write_atomically
from fleetlife.warehouse.workspace import Workspace


def keep(workspace: Workspace, sha256: str, data: bytes) -> None:
    path = _path(workspace, sha256)
    if not path.exists():
        write_atomically(path, pa.compress(data, "zstd", asbytes=True))


def fetch(workspace: Workspace, load: Load) -> bytes:
    path = _path(workspace, load.sha256)
    try:
        data: bytes = pa.decompress(path.read_bytes(), load.bytes, "zstd", asbytes=True)
        if hashlib.sha256(data).hexdigest() == load.sha256:
            return data
    except (OSError, ValueError):
        pass
    raise WorkspaceError(
        f"The archived copy of {load.file} ({path}) is missing or damaged. Restore it from a "
        f"backup, or withdraw the file with `fleetlife forget`."
    )


def _path(workspace: Workspace, sha256: str) -> Path:
    return workspace.archive / f"{sha256}.zst"

"""The original bytes of every loaded file, compressed and named by their hash.

Of a file that begins with an archived one, only the rest is kept. A frame that Zstandard's own
tools skip then names the beginning.
"""

import hashlib
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import pyarrow as pa

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.tables.ledger import Load
from fleetlife.warehouse.atomic import move_into_place
from fleetlife.warehouse.workspace import Workspace

# The header of a Zstandard skippable frame: its magic number, and the length of a SHA-256 hash.
_SKIPPABLE_FRAME = struct.pack("<II", 0x184D2A50, 32)
# Files are hashed and compressed this much at a time, so their size does not bear on memory.
_CHUNK_BYTES = 2**22


def keep(workspace: Workspace, load: Load, file: IO[bytes], begins_with: Load | None) -> None:
    """Archive the load's bytes, which `file` holds, unless they are there already.

    `begins_with` is an earlier load whose bytes are a prefix of them; only the rest is stored.
    """
    if _parts(workspace, load.sha256):
        return
    workspace.archive.mkdir(exist_ok=True)
    partial = workspace.archive / f".{load.sha256}.partial"
    try:
        with partial.open("wb") as packed:
            file.seek(0)
            if begins_with and _parts(workspace, begins_with.sha256):
                packed.write(_SKIPPABLE_FRAME + bytes.fromhex(begins_with.sha256))
                file.seek(begins_with.bytes)
            packed.writelines(pa.compress(chunk, "zstd") for chunk in chunks_of(file))
        move_into_place(partial, _path(workspace, load.sha256))
    finally:
        partial.unlink(missing_ok=True)


def chunks_of(file: IO[bytes]) -> Iterator[bytes]:
    """The rest of a file, a little at a time."""
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


def copy_hashing(chunks: Iterable[bytes], copy: IO[bytes]) -> str:
    """Write the chunks to `copy`, go back to its start, and give their SHA-256."""
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
        copy.write(chunk)
    copy.seek(0)
    return digest.hexdigest()


def digest_of(file: IO[bytes], size: int) -> str:
    """The SHA-256 of a file's first `size` bytes."""
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, size, _CHUNK_BYTES):
        digest.update(file.read(min(_CHUNK_BYTES, size - start)))
    return digest.hexdigest()


def fetch(workspace: Workspace, load: Load) -> bytes:
    """A load's original bytes, checked against its hash. Raises if missing or damaged."""
    with opened(workspace, load) as file:
        return file.read()


@contextmanager
def opened(workspace: Workspace, load: Load) -> Iterator[IO[bytes]]:
    """The same as a temporary file, which stays in memory only if it is short."""
    with SpooledTemporaryFile(_CHUNK_BYTES) as file:
        parts = _parts(workspace, load.sha256)
        if not parts or copy_hashing(_unpacked(parts), file) != load.sha256:
            raise WorkspaceError(
                f"The archived copy of {load.file} ({_path(workspace, load.sha256)}, or a version "
                "that it continues) is missing or damaged. Restore it from a backup, or withdraw "
                "the file with `fleetlife forget`."
            )
        yield file


def _unpacked(parts: list[Path]) -> Iterator[bytes]:
    """The parts' contents, as far as they can be read."""
    with suppress(OSError, ValueError):
        for part in parts:
            with pa.input_stream(part, compression="zstd") as stream:
                yield from chunks_of(stream)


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

"""Choose a reader by what the bytes are, whatever the file is called."""

import bz2
import gzip
import lzma
import zlib

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.reading.delimited import read_delimited
from fleetlife.transforms.reading.parquet import read_parquet
from fleetlife.transforms.reading.raw_table import RawTable

_UNPACKERS = {b"\x1f\x8b": gzip.decompress, b"\xfd7zXZ": lzma.decompress, b"BZh9": bz2.decompress}


def read_file(data: bytes, name: str, options: FileOptions) -> RawTable:
    """Read a file as text. An InputError's message leaves the file's name to the caller."""
    for magic, unpack in _UNPACKERS.items():
        if data.startswith(magic):
            try:
                data = unpack(data)
            except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"it cannot be unpacked ({error}). Copy it again.") from None
    if data.startswith(b"PAR1"):
        return read_parquet(data)
    return read_delimited(data)

"""Keep frames that are too large for memory in Arrow files, and map them back when needed.

A mapped column takes memory only while it is read, and the system can take that back. Windows
neither deletes nor overwrites a file while any frame still maps it.
"""

import gc
import shutil
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from secrets import token_hex

import polars as pl
import pyarrow as pa

from fleetlife.schemas.tables.model import Table


class Spill:
    """A context manager. It makes a folder of its own in `scratch`, and at the end removes it."""

    def __init__(self, scratch: Path) -> None:
        self._folder = scratch / token_hex(4)
        self._files: dict[Table, list[Path]] = defaultdict(list)

    def __enter__(self) -> "Spill":
        return self

    def __exit__(self, *_: object) -> None:
        if self._files:
            gc.collect()  # Frames in reference cycles still map the files.
            shutil.rmtree(self._folder, ignore_errors=True)

    def add(self, frames: Mapping[Table, pl.DataFrame]) -> None:
        """Add rows to each table."""
        self._folder.mkdir(parents=True, exist_ok=True)
        for table, rows in frames.items():
            files = self._files[table]
            files.append(self._folder / f"{table.name}-{len(files)}.arrow")
            rows.write_ipc(files[-1], compat_level=pl.CompatLevel.newest())

    def read(self, table: Table) -> pl.DataFrame:
        """All the table's rows, in the order in which they were added."""
        parts = (pa.ipc.open_file(pa.memory_map(str(f))).read_all() for f in self._files[table])
        return pl.concat(pl.DataFrame(pl.from_arrow(part, rechunk=False)) for part in parts)

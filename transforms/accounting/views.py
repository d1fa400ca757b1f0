"""Temporary views in DuckDB, which hold the records while a run is planned.

DuckDB spills to disk, so planning takes about the same memory however long the log is.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.resources import files
from itertools import count
from math import ceil
from typing import Any

import duckdb
import polars as pl

from fleetlife.schemas.errors import InstallationError

# The most records that Polars is given at once, while planning.
PIECE_ROWS = 500_000


def template(name: str, **parts: str) -> str:
    """The query in sql/`name`.sql, with its names in braces filled in. Pass no user's text."""
    file = files("fleetlife.transforms.accounting") / "sql" / f"{name}.sql"
    if not file.is_file():
        raise InstallationError.lacking(file)
    return file.read_text(encoding="utf-8").format(**parts)


class Views:
    """A connection of its own. Each method that adds a view or a table returns its name."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection, self._numbers = connection, count()
        connection.execute("SET enable_progress_bar = false")

    def close(self) -> None:
        """Drop all that was added."""
        self._connection.close()

    def query(self, sql: str, *parameters: object) -> pl.DataFrame:
        """A query's result. `parameters` fill its `?` placeholders."""
        return self._connection.sql(sql, params=parameters or None).pl()

    def rows(self, sql: str, *parameters: object) -> list[tuple[Any, ...]]:
        """A query's result as tuples."""
        return self._connection.execute(sql, parameters).fetchall()

    def view(self, sql: str) -> str:
        """Add a query that is run each time that it is read."""
        return self._create("VIEW", sql)

    def table(self, sql: str) -> str:
        """Add a query that is run once, now."""
        return self._create("TABLE", sql)

    def holding(self, frames: pl.DataFrame | Iterable[pl.DataFrame]) -> str:
        """Add a table of one frame, or of several with the same columns."""
        name = ""
        for frame in [frames] if isinstance(frames, pl.DataFrame) else frames:
            self._connection.register("new_rows", frame.to_arrow())
            if name:
                self._connection.execute(f"INSERT INTO {name} BY NAME FROM new_rows")
            else:
                name = self.table("FROM new_rows")
            self._connection.unregister("new_rows")
        return name

    def in_parts(self, sql: str, parts: int) -> Callable[[int], Iterator[pl.DataFrame]]:
        """For a query with a column `part`, a function that gives one part's rows, in pieces."""

        @cache
        def source() -> str:
            # In this order, fetching a part skips the blocks of all the others.
            return self.table(f"FROM ({sql}) ORDER BY part") if parts > 1 else self.view(sql)

        def fetch(part: int) -> Iterator[pl.DataFrame]:
            query = f"SELECT * EXCLUDE (part) FROM {source()} WHERE part = {part}"
            yield self.query(f"{query} LIMIT 0")
            yield from map(pl.DataFrame, self._connection.sql(query).to_arrow_reader(PIECE_ROWS))

        return fetch

    def by_assets(self, view: str) -> Iterator[pl.DataFrame]:
        """A view's records in pieces that never divide an asset, each in the files' order."""
        [(rows,)] = self.rows(f"SELECT count(*) FROM {view}")
        pieces = max(1, ceil(rows / PIECE_ROWS))
        piece = self.in_parts(f"SELECT *, hash(asset) % {pieces} AS part FROM {view}", pieces)
        for number in range(pieces):
            yield pl.concat(piece(number)).sort("load_id", "sheet", "row_number", "asset")

    def _create(self, kind: str, sql: str) -> str:
        name = f"plan_{next(self._numbers)}"
        statement = f"CREATE TEMP {kind} {name} AS {sql}"
        try:
            self._connection.execute(statement)
        except duckdb.OutOfMemoryException:
            # A few aggregates cannot spill, and the run's limit is far below the machine's.
            self._connection.execute(f"RESET memory_limit; {statement}")
        return name

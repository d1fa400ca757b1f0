"""A connection to a warehouse file, which reads and writes Polars frames."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.tables.model import Table

if TYPE_CHECKING:
    import polars as pl

_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # The drivers of BI tools bundle DuckDB 1.x, which cannot open the default format.
    "storage_compatibility_version": "v1.0.0",
}
# Beyond this DuckDB spills to a folder beside the file. Each of its threads needs room to work.
_MEMORY_MB = max(1500, 250 * (os.cpu_count() or 1))
# Only a run's private copy is written, and any failure throws it away. So it needs no log to
# recover from, and no checkpoints on the way, each of which would compress the same rows again.
_FOR_WRITING = "STORAGE_VERSION 'v1.0.0', RECOVERY_MODE 'no_wal_writes'"


def quoted(name: str) -> str:
    """A name as a SQL identifier, whatever characters it has."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Text as a SQL string literal, for statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


class Warehouse:
    """An open warehouse. One thread uses it at a time."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        # A fresh instance sees a newly published file; DuckDB's own cache would keep the old one.
        self.connection = duckdb.connect(config=_CONFIG)
        try:
            mode = "READ_ONLY" if read_only else _FOR_WRITING
            self.execute(f"ATTACH {literal(str(path))} AS fleet (TYPE duckdb, {mode}); USE fleet")
        except duckdb.Error as error:
            self.connection.close()
            raise WorkspaceError(
                f"Cannot open {path}: {error} Close any program that has it open for writing; "
                "if it is damaged, restore it from a backup."
            ) from None
        self.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
        if not read_only:
            self.execute(
                f"SET checkpoint_threshold = '1 TB'; SET memory_limit = '{_MEMORY_MB} MB'; "
                f"SET temp_directory = {literal(f'{path}.tmp')}"
            )

    def __enter__(self) -> "Warehouse":
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def execute(self, sql: str, parameters: Sequence[object] | None = None) -> None:
        """Run statements for their effect. `parameters` fill the `?` placeholders."""
        self.connection.execute(sql, parameters)

    def query(self, sql: str, parameters: Sequence[object] | None = None) -> "pl.DataFrame":
        """A query's result as a Polars frame."""
        return self.connection.sql(sql, params=parameters).pl()

    def table(self, name: str) -> "pl.DataFrame":
        """A whole table or view. `name` goes into the SQL as it is, so never pass a user's text."""
        return self.query(f"FROM {name}")

    def rows(self, sql: str, parameters: Sequence[object] | None = None) -> list[tuple[Any, ...]]:
        """A query's result as tuples, without importing Polars."""
        return self.connection.execute(sql, parameters).fetchall()

    def records(self, sql: str) -> list[dict[str, Any]]:
        """A query's result as dictionaries by column name, without importing Polars."""
        result = self.connection.execute(sql)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def append(self, schema: str, table: Table, frame: "pl.DataFrame") -> None:
        """Insert the frame's rows into `schema`.`table`, ignoring any extra columns."""
        import polars as pl

        if frame.height:
            # The newest level hands text over as it is, without a copy.
            rows = frame.select(table.column_names).to_arrow(compat_level=pl.CompatLevel.newest())
            self.connection.register("new_rows", rows)
            self.execute(f"INSERT INTO {schema}.{table.name} BY NAME FROM new_rows")
            self.connection.unregister("new_rows")

    def replace(self, table: Table, frame: "pl.DataFrame") -> None:
        """Make the frame the whole content of the table in the schema `main`."""
        self.execute(f"TRUNCATE main.{table.name}")
        self.append("main", table, frame)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit the block's statements together, or roll them back if it raises."""
        self.execute("BEGIN")
        try:
            yield
        except BaseException:
            self.execute("ROLLBACK")
            raise
        self.execute("COMMIT")

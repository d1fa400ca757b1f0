"""A connection to a warehouse file, which speaks in frames and table definitions."""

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


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


class Warehouse:
    """An open warehouse. One thread uses it at a time."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        # A fresh instance sees a newly published file; DuckDB's own cache would keep the old one.
        self.connection = duckdb.connect(config=_CONFIG)
        try:
            mode = "READ_ONLY" if read_only else "STORAGE_VERSION 'v1.0.0'"
            self.execute(f"ATTACH {literal(str(path))} AS fleet (TYPE duckdb, {mode}); USE fleet")
        except duckdb.Error as error:
            self.connection.close()
            raise WorkspaceError(
                f"Cannot open {path}: {error} Close any program that has it open for writing; "
                "if it is damaged, restore it from a backup."
            ) from None
        self.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")

    def __enter__(self) -> "Warehouse":
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def execute(self, sql: str, parameters: Sequence[object] | None = None) -> None:
        self.connection.execute(sql, parameters)

    def query(self, sql: str, parameters: Sequence[object] | None = None) -> "pl.DataFrame":
        return self.connection.sql(sql, params=parameters).pl()

    def table(self, name: str) -> "pl.DataFrame":
        return self.query(f"FROM {name}")

    def rows(self, sql: str, parameters: Sequence[object] | None = None) -> list[tuple[Any, ...]]:
        return self.connection.execute(sql, parameters).fetchall()

    def records(self, sql: str) -> list[dict[str, Any]]:
        result = self.connection.execute(sql)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def append(self, schema: str, table: Table, frame: "pl.DataFrame") -> None:
        if frame.height:
            self.connection.register("new_rows", frame.select(table.column_names).to_arrow())
            self.execute(f"INSERT INTO {schema}.{table.name} BY NAME FROM new_rows")
            self.connection.unregister("new_rows")

    def replace(self, table: Table, frame: "pl.DataFrame") -> None:
        self.execute(f"TRUNCATE main.{table.name}")
        self.append("main", table, frame)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.execute("BEGIN")
        try:
            yield
        except BaseException:
            self.execute("ROLLBACK")
            raise
        self.execute("COMMIT")

"""Users' own SQL, which can read the warehouse and nothing else."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import duckdb

from fleetlife.schemas.errors import QueryError
from fleetlife.warehouse.database import quoted
from fleetlife.warehouse.workspace import Workspace

if TYPE_CHECKING:
    import polars as pl

# The warehouse is read-only, so CREATE can make only temporary objects, as PIVOT does. COPY and
# ATTACH must never run: DuckDB lets them reach the file of a database that was attached before.
_ALLOWED_STATEMENTS = {"SELECT", "CREATE", "SET", "MULTI"}
_ONLY_READS = "`fleetlife sql` only reads the warehouse; to save a result, use --format csv."


@dataclass(frozen=True)
class QueryResult:
    """Column names and streamed rows, which can be read only while the query is open."""

    columns: list[str]
    rows: Iterator[tuple[Any, ...]]


@contextmanager
def run_query(workspace: Workspace, sql: str) -> Iterator[QueryResult]:
    """The result of the last statement in `sql`, streamed."""
    with _reading(workspace, sql) as connection:
        result = connection.execute(sql)
        yield QueryResult([column[0] for column in result.description], _stream(result))


def query_frame(workspace: Workspace, sql: str) -> "pl.DataFrame":
    """The result of the last statement in `sql`, whole."""
    import polars as pl

    with _reading(workspace, sql) as connection:
        result = connection.sql(sql)
        spans = [at for at, kind in enumerate(result.types) if str(kind) == "INTERVAL"]
        if not spans:
            return result.pl()
        # Polars cannot read DuckDB's intervals, so they cross as microseconds.
        columns = (
            f"epoch_us(#{at + 1}) AS {quoted(name)}" if at in spans else f"#{at + 1}"
            for at, name in enumerate(result.columns)
        )
        frame = result.project(", ".join(columns)).pl()
        return frame.with_columns(pl.nth(spans).cast(pl.Duration("us")))


@contextmanager
def _reading(workspace: Workspace, sql: str) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection on which `sql` may run. Any failure in the block becomes a `QueryError`."""
    with workspace.read() as warehouse:
        warehouse.execute("SET enable_external_access = false; SET lock_configuration = true")
        try:
            statements = warehouse.connection.extract_statements(sql)
            if not statements:
                raise QueryError("The query is empty. Try: SELECT * FROM fleet_summary")
            for statement in statements:
                if statement.type.name not in _ALLOWED_STATEMENTS:
                    raise QueryError(f"{statement.type.name} is refused. {_ONLY_READS}")
            yield warehouse.connection
        except duckdb.Error as error:
            refused = isinstance(error, duckdb.PermissionException) or "read-only" in str(error)
            advice = (
                _ONLY_READS
                if refused
                else 'List the tables with "SHOW TABLES", and their columns with "DESCRIBE name".'
            )
            raise QueryError(f"{error}\n{advice}") from None


def _stream(result: duckdb.DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    while rows := result.fetchmany(10_000):
        yield from rows

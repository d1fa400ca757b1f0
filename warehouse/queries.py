"""Users' own SQL, which can read the warehouse and nothing else."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import duckdb

from fleetlife.schemas.errors import QueryError
from fleetlife.warehouse.database import quoted
from fleetlife.warehouse.workspace import Workspace

if TYPE_CHECKING:
    import polars as pl

# The warehouse is read-only, so CREATE can make only temporary objects, as PIVOT does. COPY and
# ATTACH must never run: DuckDB lets them reach the file of a database that was attached before.
_ALLOWED_STATEMENTS = {"SELECT", "CREATE", "SET"}
_QUERY_WORDS = {
    *("(", "FROM", "WITH", "VALUES", "DESCRIBE", "DESC", "SHOW", "SUMMARIZE"),
    *("PIVOT", "PIVOT_WIDER", "UNPIVOT", "PIVOT_LONGER"),
}
_ONLY_READS = "`fleetlife sql` only reads the warehouse; to save a result, use --format csv."


@dataclass(frozen=True)
class QueryResult:
    """Column names and streamed rows, which can be read only while the query is open."""

    columns: list[str]
    rows: Iterator[tuple[Any, ...]]
    # Whether it answers EXPLAIN. Each row then ends with a drawing of the plan.
    is_plan: bool = False


@contextmanager
def run_query(workspace: Workspace, sql: str) -> Iterator[QueryResult]:
    """The result of the last statement in `sql`, streamed."""
    with _reading(workspace, sql) as connection:
        is_plan = _kind(connection.extract_statements(sql)[-1]) == "EXPLAIN"
        result = connection.execute(sql)
        yield QueryResult([column[0] for column in result.description], _stream(result), is_plan)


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
            _refuse_writes(warehouse.connection, statements)
            yield warehouse.connection
        except duckdb.Error as error:
            refused = isinstance(error, duckdb.PermissionException) or "read-only" in str(error)
            advice = (
                _ONLY_READS
                if refused
                else 'List the tables with "SHOW TABLES", and their columns with "DESCRIBE name".'
            )
            raise QueryError(f"{error}\n{advice}") from None


def _refuse_writes(
    connection: duckdb.DuckDBPyConnection, statements: list[duckdb.Statement]
) -> None:
    for statement in statements:
        if (kind := _kind(statement)) == "EXPLAIN":
            # EXPLAIN ANALYZE runs its statement.
            _refuse_writes(connection, _explained(connection, statement.query))
        elif kind not in _ALLOWED_STATEMENTS:
            raise QueryError(f"{kind} is refused. {_ONLY_READS}")


def _kind(statement: duckdb.Statement) -> str:
    """The statement's type. DuckDB calls any that holds a PIVOT "MULTI", even a COPY."""
    if statement.type.name != "MULTI":
        return statement.type.name
    word = re.findall(r"\w+|.", next(_endings(statement.query)))[0].upper()
    return "SELECT" if word in _QUERY_WORDS else word


def _endings(sql: str) -> Iterator[str]:
    """The text from each token on, comments aside."""
    starts = (at for at, kind in duckdb.tokenize(sql) if kind != duckdb.token_type.comment)
    return (sql.encode()[start:].decode() for start in starts)


def _explained(connection: duckdb.DuckDBPyConnection, explain: str) -> list[duckdb.Statement]:
    """What follows EXPLAIN and its options: the longest ending that is a statement by itself."""
    for ending in islice(_endings(explain), 1, None):
        with suppress(duckdb.ParserException):
            if statements := connection.extract_statements(ending):
                return statements
    raise QueryError("This statement cannot be explained. Try: EXPLAIN FROM fleet_summary")


def _stream(result: duckdb.DuckDBPyConnection) -> Iterator[tuple[Any, ...]]:
    while rows := result.fetchmany(10_000):
        yield from rows

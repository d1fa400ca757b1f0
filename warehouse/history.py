"""Keep every run's results, storing each row once for as long as it stays the same.

`history.X` is a view over `store.X_versions`. A version holds the row as one STRUCT, since in the
format that DuckDB 1.x reads every plain column costs 3 kB of statistics, even in an empty table.
"""

from collections.abc import Iterable

from fleetlife.schemas.tables.catalogue import KEPT_RUNS, with_run_id
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.database import Warehouse, literal, quoted

# By column. The table's own comment is under the empty name.
VERSION_COMMENTS = {
    "": "One row of a result table, for the runs in which it stayed the same.",
    "since_run_id": "The first run that had the row.",
    "until_run_id": "The first later run that lacked it; null while it stands.",
    "cells": "The row.",
}


def versions_of(table_name: str) -> str:
    """The table that stores the history of a result table."""
    return f"store.{table_name}_versions"


def create_versions(table_name: str, columns: Iterable[tuple[str, str]]) -> str:
    """The statement that creates it, for `columns` given as names and SQL types."""
    fields = ", ".join(f"{quoted(name)} {sql_type}" for name, sql_type in columns)
    return (
        f"CREATE TABLE {versions_of(table_name)} "
        f"(since_run_id BIGINT, until_run_id BIGINT, cells STRUCT({fields}))"
    )


def history_view(table: Table) -> tuple[Table, str]:
    """The definition and the SELECT of the table's view in the schema `history`."""
    return with_run_id(table), (
        f"SELECT run_id, cells.* FROM {versions_of(table.name)} JOIN store.{KEPT_RUNS.name} "
        f"ON table_name = {literal(table.name)} AND since_run_id <= run_id "
        "AND run_id < coalesce(until_run_id, 9223372036854775807)"
    )


def record_history(
    warehouse: Warehouse, run_id: int, sources: dict[str, str], shown: Iterable[str]
) -> None:
    """Store how one run's results differ from the last that were recorded.

    Args:
        sources: By the name of each result table, a table or subquery with the run's rows.
        shown: The result tables that `history` is to show for this run, changed or not.
    """
    types = dict(
        warehouse.rows(
            "SELECT 'store.' || table_name, data_type FROM duckdb_columns() "
            "WHERE schema_name = 'store' AND column_name = 'cells'"
        )
    )
    for name, source in sources.items():
        versions = versions_of(name)
        new = f"SELECT CAST(result AS {types[versions]}) AS cells FROM {source} AS result"
        standing = f"FROM {versions} WHERE until_run_id IS NULL"
        [(had_rows, has_rows)] = warehouse.rows(
            f"SELECT EXISTS ({standing}), EXISTS (FROM {source})"
        )
        if had_rows:
            warehouse.execute(_store_changes(versions, standing, new, run_id))
        elif has_rows:
            warehouse.execute(f"INSERT INTO {versions} SELECT {run_id}, NULL, cells FROM ({new})")
    warehouse.execute(
        f"INSERT INTO store.{KEPT_RUNS.name} SELECT ?, unnest(?::VARCHAR[])",
        [run_id, list(shown)],
    )


def _store_changes(versions: str, standing: str, new: str, run_id: int) -> str:
    # Equal rows are numbered, so that each pairs with one other. The digest only speeds that up:
    # rows pair only if all their cells are equal.
    numbered = "*, row_number() OVER (PARTITION BY digest) AS copy"
    return f"""
        CREATE OR REPLACE TEMP TABLE changes AS
        WITH old AS (SELECT {numbered} FROM (SELECT rowid AS id, cells, hash(cells) AS digest
                {standing})),
            new AS (SELECT {numbered} FROM (SELECT cells, hash(cells) AS digest,
                row_number() OVER () AS place FROM ({new})))
        SELECT id, place, new.cells FROM old FULL JOIN new ON old.digest = new.digest
            AND old.copy = new.copy AND old.cells IS NOT DISTINCT FROM new.cells
        WHERE id IS NULL OR place IS NULL;
        UPDATE {versions} SET until_run_id = {run_id} WHERE rowid IN (SELECT id FROM changes);
        INSERT INTO {versions}
        SELECT {run_id}, NULL, cells FROM changes WHERE id IS NULL ORDER BY place;
        DROP TABLE changes
    """


def forget_history(warehouse: Warehouse, last_run_id: int) -> None:
    """Delete the results of this run and of all before it."""
    kept = f"store.{KEPT_RUNS.name}"
    tables = warehouse.rows(f"SELECT DISTINCT table_name FROM {kept}")
    statements = [f"DELETE FROM {kept} WHERE run_id <= {last_run_id}"] + [
        f"DELETE FROM {versions_of(name)} WHERE until_run_id <= {last_run_id + 1}"
        for (name,) in tables
    ]
    warehouse.execute("; ".join(statements))

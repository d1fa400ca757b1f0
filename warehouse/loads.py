"""The ledger of loaded files, and the rows that belong to each load."""

from collections.abc import Sequence

import polars as pl
import pyarrow as pa

from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables.catalogue import READINGS
from fleetlife.schemas.tables.ledger import LOADS, LOOKUP, RAW_CELLS, Load
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.database import Warehouse

CURRENT_LOADS = "FROM loads WHERE status = 'current'"
_CURRENT = f"(SELECT load_id, source, file {CURRENT_LOADS}) AS loads"
# Fewer ages at failure could agree by chance.
_FEWEST_AGES_TO_RECOGNISE = 5


def read_loads(warehouse: Warehouse) -> list[Load]:
    """The whole ledger, oldest load first."""
    # A pattern, since the ledger of an earlier release lacks the newer columns.
    columns = f"COLUMNS('^({'|'.join(LOADS.column_names)})$')"
    rows = warehouse.query(f"SELECT {columns} FROM loads ORDER BY load_id")
    return [Load(**row) for row in rows.to_dicts()]


def add_rows(warehouse: Warehouse, table: Table, rows: pl.DataFrame) -> None:
    """Insert rows into a table of the schema `store`, as a stream.

    `Warehouse.append` would keep each frame in memory until the transaction ends.
    """
    if rows.height:
        new_rows = rows.to_arrow(compat_level=pl.CompatLevel.newest())
        # A stream lets go of its batches once they are read.
        stream = pa.RecordBatchReader.from_batches(
            new_rows.schema, (batch for batch in new_rows.to_batches(max_chunksize=2**16))
        )
        warehouse.connection.register("new_rows", stream)
        warehouse.execute(f"INSERT INTO store.{table.name} BY NAME FROM new_rows")
        warehouse.connection.unregister("new_rows")


def drop_readings(warehouse: Warehouse, load_ids: Sequence[int], *, raw_too: bool = False) -> None:
    """Delete what was derived from these loads. The archive can always give it again."""
    if load_ids:
        for table in (*READINGS, RAW_CELLS) if raw_too else READINGS:
            listed = ", ".join(map(str, load_ids))
            warehouse.execute(f"DELETE FROM store.{table.name} WHERE load_id IN ({listed})")


def drop_raw_rows(warehouse: Warehouse, load_id: int) -> None:
    """Delete a load's raw cells, once a later load stores the same rows."""
    warehouse.execute(f"DELETE FROM store.{RAW_CELLS.name} WHERE load_id = {load_id}")


def move_rows(warehouse: Warehouse, from_id: int, to_id: int) -> None:
    """Give one load's raw rows, and all that was derived from them, to another."""
    for table in (*READINGS, RAW_CELLS):
        warehouse.execute(
            f"UPDATE store.{table.name} SET load_id = {to_id} WHERE load_id = {from_id}"
        )


def fill_new_flags(warehouse: Warehouse, load: Load) -> None:
    """In records that an earlier release stored, make the flags that it did not have false."""
    if shape := SHAPES.get(load.shape):
        for flag in (column.name for column in shape.derived if column.type == "BOOLEAN"):
            warehouse.execute(
                f"UPDATE store.{shape.table_name} SET {flag} = false "
                f"WHERE load_id = {load.load_id} AND {flag} IS NULL"
            )


def row_expectations(warehouse: Warehouse) -> pl.DataFrame:
    """Rows of `expectations` for the current loads, each added up over its pieces."""
    return warehouse.query(
        f"""
        SELECT
            level, loads.source, loads.file, rule, expectation,
            bool_and(success) AS success, sum(observed) AS observed, description
        FROM store.expectations JOIN {_CURRENT} USING (load_id)
        GROUP BY load_id, level, loads.source, loads.file, rule, expectation, description
        ORDER BY load_id, rule
        """
    )


def load_warnings(warehouse: Warehouse, tallied: Sequence[str]) -> pl.DataFrame:
    """Rows of `warnings` for the current loads. The `tallied` codes add up over a load's pieces."""
    stored = warehouse.query(
        "SELECT stored.* REPLACE (loads.file AS file) "
        f"FROM store.warnings AS stored JOIN {_CURRENT} USING (load_id) "
        "ORDER BY load_id, code, sheet, row_number, message"
    )
    is_tallied, tally = pl.col("code").is_in(tallied), ("load_id", "code", "message")
    total = pl.when(is_tallied).then(pl.sum("count").over(tally)).otherwise("count")
    is_kept = ~is_tallied | pl.struct(tally).is_first_distinct()
    return stored.with_columns(count=total).filter(is_kept).drop("load_id")


def count_superseded(warehouse: Warehouse) -> None:
    """Split each load's valid rows into those that count now and those that no longer do."""
    current = " UNION ALL ".join(f"SELECT load_id FROM {s.table_name}" for s in SHAPES.values())
    warehouse.execute(
        f"""
        UPDATE loads SET
            rows_superseded = rows_accepted + rows_superseded - counted.current_rows,
            rows_accepted = counted.current_rows
        FROM (
            SELECT load_id, coalesce(current_rows, 0) AS current_rows
            FROM loads
            LEFT JOIN (SELECT load_id, count(*) AS current_rows FROM ({current}) GROUP BY ALL)
                USING (load_id)
        ) AS counted
        WHERE loads.load_id = counted.load_id
            AND NOT (loads.shape = '{LOOKUP}' AND loads.status = 'current')
        """
    )


def records_dropped(warehouse: Warehouse, old: Load, new: Load) -> tuple[int, int]:
    """How many of an old version's records no current file of its source holds, and of how many.

    A record that the new version still holds, but now filters out by its id, is not dropped.
    """
    shape = SHAPES[old.shape]
    if not shape.key_expressions:
        # A table's rows have no identity, and its survivors age; only its size can be compared.
        before, after = (load.rows_accepted + load.rows_superseded for load in (old, new))
        return before - after, before
    key = ", ".join(shape.key_expressions)
    [(dropped, total)] = warehouse.rows(
        f"""
        WITH keyed AS (
            SELECT load_id, passes_where, hash({key}) AS record FROM store.{shape.table_name}
        ),
        kept AS (
            SELECT record FROM keyed JOIN loads USING (load_id)
            WHERE status = 'current' AND source = ?
        )
        SELECT count(*) FILTER (record NOT IN (FROM kept)), count(*)
        FROM keyed WHERE load_id = ? AND passes_where
        """,
        [new.source, old.load_id],
    )
    return dropped, total


def rows_in_place(warehouse: Warehouse, old: Load, new: Load) -> int:
    """How many of the new version's rows the old one has unchanged, under the same number."""
    rows = f"(FROM store.{RAW_CELLS.name} WHERE load_id = ?)"
    [(count,)] = warehouse.rows(
        f"SELECT count(*) FROM {rows} SEMI JOIN {rows} USING (sheet, row_number, cells)",
        [new.load_id, old.load_id],
    )
    return int(count)


def repeating_loads(warehouse: Warehouse, loads: Sequence[Load]) -> list[tuple[int, int, int]]:
    """Each load most of whose records come next in one later load, of these that are in order.

    With the two ids comes the number of its records that are older than all of the later one's.
    A table with no key is known by its failures, since its survivors age between exports.
    """
    shape = SHAPES[loads[0].shape]
    instants = (f'"{f.name}"' for f in shape.fields if f.type == "instant" and shape.is_log)
    key = ", ".join(shape.key_expressions or shape.failure_key)
    record, rows, fewest = f"hash({key})", "true", 1
    if shape.failure_key:
        # Two sites' tables share round ages, but seldom with as many failures at each.
        record, fewest = f"hash({key}, count(*))", _FEWEST_AGES_TO_RECOGNISE
        rows = "status NOT IN ('censored', 'end')"
    return warehouse.rows(
        f"""
        WITH keyed AS (
            SELECT load_id, {record} AS record, min({next(instants, "NULL")}) AS began
            FROM store.{shape.table_name} WHERE load_id IN (SELECT unnest($1)) AND {rows}
            GROUP BY load_id, {key}
        ),
        firsts AS (SELECT load_id, min(began) AS first, count(*) AS total FROM keyed GROUP BY ALL),
        followed AS (
            SELECT load_id, lead(load_id) OVER (
                PARTITION BY record ORDER BY list_position($1, load_id)
            ) AS later
            FROM keyed
        ),
        pairs AS (
            SELECT load_id, later FROM followed JOIN firsts USING (load_id)
            GROUP BY load_id, later, total HAVING 2 * count(later) > total AND total >= {fewest}
        )
        SELECT load_id, later, count(*) FILTER (began < first)
        FROM pairs JOIN keyed USING (load_id)
        JOIN (SELECT load_id AS later, first FROM firsts) USING (later)
        GROUP BY ALL
        """,
        [[load.load_id for load in loads]],
    )

"""Make Polars frames that match the table definitions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from fleetlife.schemas.tables.model import Column, SqlType, Table
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning

_POLARS_TYPES: dict[SqlType, pl.DataType] = {
    "VARCHAR": pl.String(),
    "BIGINT": pl.Int64(),
    "DOUBLE": pl.Float64(),
    "BOOLEAN": pl.Boolean(),
    "TIMESTAMP": pl.Datetime("us"),
    "DATE": pl.Date(),
    "VARCHAR[]": pl.List(pl.String()),
}


def schema_of(table: Table | Sequence[Column]) -> pl.Schema:
    """The Polars names and types of a table, or of a list of columns."""
    columns = table.columns if isinstance(table, Table) else table
    return pl.Schema({column.name: _POLARS_TYPES[column.type] for column in columns})


def empty(table: Table | Sequence[Column]) -> pl.DataFrame:
    """A frame with the table's columns and no rows."""
    return pl.DataFrame(schema=schema_of(table))


def conform(frame: pl.DataFrame, table: Table | Sequence[Column]) -> pl.DataFrame:
    """The table's columns, in its order and types. NaN and infinity become NULL."""
    typed = frame.select(pl.col(name).cast(dtype) for name, dtype in schema_of(table).items())
    numbers = pl.col(pl.Float64)
    return typed.with_columns(pl.when(numbers.is_finite()).then(numbers))


def from_rows(rows: Iterable[Mapping[str, Any]], table: Table) -> pl.DataFrame:
    """The table, from a dict for each row. A missing key, NaN and infinity become NULL."""
    rows = list(rows)
    columns = {column.name: [row.get(column.name) for row in rows] for column in table.columns}
    return _from_values(columns, table)


def from_columns(parts: Iterable[Mapping[str, Any]], table: Table) -> pl.DataFrame:
    """The table, from parts that hold an array, or one value for all their rows, by column."""
    pieces: dict[str, list[Any]] = {column.name: [] for column in table.columns}
    for part in parts:
        size = max(len(each) for each in part.values() if isinstance(each, np.ndarray))
        for name, values in pieces.items():
            values += part[name].tolist() if np.ndim(part[name]) else [part[name]] * size
    return _from_values(pieces, table)


def _from_values(columns: Mapping[str, list[Any]], table: Table) -> pl.DataFrame:
    def series(name: str, dtype: pl.DataType) -> pl.Series:
        if dtype != pl.Float64:
            return pl.Series(name, columns[name], dtype, strict=False)
        numbers = np.array(columns[name], float)
        return pl.Series(name, np.where(np.isinf(numbers), np.nan, numbers), nan_to_null=True)

    return pl.DataFrame([series(*column) for column in schema_of(table).items()])


def string_series(words: ArrayLike) -> pl.Series:
    """An array of strings or of string enums, as a column."""
    return pl.Series(np.asarray(words, str).tolist(), dtype=pl.String)


def warnings_frame(warnings: Iterable[RunWarning]) -> pl.DataFrame:
    """The warnings as rows of the `warnings` table, in the order given."""
    return pl.DataFrame([asdict(warning) for warning in warnings], schema=schema_of(WARNINGS))

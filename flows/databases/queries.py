"""Run a source's query, for all its rows or from a cursor's value on, and type its result."""

import io
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fleetlife.flows.databases.connections import with_connection
from fleetlife.flows.databases.drivers import DIALECTS
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.sources import Source, outer_sql
from fleetlife.transforms.extract.parquet import as_text
from fleetlife.transforms.extract.raw_table import unique_header

# Rows are held as Python objects only a batch at a time: some 50 MB for twenty columns.
BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Fetched:
    """Some or all of a query's rows, and how many it has in all."""

    rows: pl.DataFrame
    total: int


def fetch(source: Source, folder: Path, since: object = None) -> Fetched:
    """The source's rows. With `since`, only those whose cursor is at least that, or NULL."""
    assert source.database
    failure = f'The query of the source "{source.path}" failed'
    return with_connection(source.database, folder, failure, partial(_fetch, source, since))


def cursor_column(source: Source, rows: pl.DataFrame) -> str:
    """The cursor's name as the database spells it."""
    wanted = source.cursor or ""
    alike = (name for name in rows.columns if name.casefold() == wanted.casefold())
    if name := wanted if wanted in rows.columns else next(alike, None):
        return name
    raise SettingsError(
        f'The source "{source.path}" has cursor = "{wanted}", but its query gives only '
        f"{', '.join(rows.columns)}. Add the column to the query."
    )


def _fetch(source: Source, since: object, connection: Any) -> Fetched:
    assert source.database
    kind, query = source.database.address().kind, (source.query or "").rstrip("; \t\r\n")
    dialect = DIALECTS[kind]
    for statement in dialect.read_only:
        with closing(connection.cursor()) as cursor:
            cursor.execute(statement)

    def rows_of(*statement: object) -> pl.DataFrame:
        # Only a named cursor keeps PostgreSQL from sending all rows at once.
        names = ["fleetlife"] * (kind == "postgresql")
        with closing(connection.cursor(*names)) as cursor:
            cursor.execute(*statement)
            if not cursor.description:
                raise SettingsError(f'The query of the source "{source.path}" must be a SELECT.')
            batches = iter(lambda: list(cursor.fetchmany(BATCH_ROWS)), [])
            return frame_of([column[0] for column in cursor.description], batches)

    if since is None:
        rows = rows_of(query)
        total = rows.height
    else:
        # The line breaks end any comment in the query.
        every_row = f"FROM (\n{query}\n) AS result"
        total = rows_of(f"SELECT count(*) AS total {every_row}").item()
        column = dialect.quoted(source.cursor or "")
        start = f"SELECT * {every_row} WHERE {column} IS NULL OR {column} >= "
        rows = rows_of(start.replace("%", dialect.percent) + dialect.parameter, {"since": since})
    # Unless told an order, a database may give the same rows in another one each night.
    is_ordered = since is None and re.search(r"\border\s+by\b", outer_sql(query), re.IGNORECASE)
    return Fetched(rows if is_ordered else rows.sort(pl.all(), nulls_last=True), total)


_AS_TEXT = (dict, list, tuple)


def frame_of(names: list[str], batches: Iterable[Sequence[Sequence[Any]]]) -> pl.DataFrame:
    """The rows as one frame. A column whose values no one type holds exactly becomes text."""
    pieces: list[list[pl.Series]] = [[] for _ in names]
    for batch in batches:
        for column, values in zip(pieces, zip(*batch, strict=True), strict=True):
            column.append(_typed_column(values))
    return pl.DataFrame(dict(zip(unique_header(names), map(_joined, pieces), strict=True)))


def parquet_of(rows: pl.DataFrame) -> bytes:
    """The same rows in the same order always give the same bytes."""
    file = io.BytesIO()
    pq.write_table(rows.rechunk().to_arrow(), file, compression="zstd", store_schema=True)
    return file.getvalue()


def have_same_rows(one: pl.DataFrame, other: pl.DataFrame) -> bool:
    """Whether both would be read alike, in whatever order and types they hold their rows."""
    first, second = (
        pl.DataFrame([as_text(column).alias(column.name) for column in rows]).sort(pl.all())
        for rows in (one, other)
    )
    return first.equals(second)


def _typed_column(values: Sequence[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if str in kinds and len(kinds) == 2:
        # Such as one year BC among times. The others keep the spelling that they have without it.
        others = _typed_column([None if isinstance(value, str) else value for value in values])
        texts = pl.Series([value if isinstance(value, str) else None for value in values])
        return texts.fill_null(as_text(others))
    is_plain = all(kind.__module__ in ("builtins", "datetime", "decimal") for kind in kinds)
    is_uniform = len(kinds) <= 1 or kinds == {int, float}
    if is_plain and is_uniform and kinds.isdisjoint(_AS_TEXT):
        first = next((value for value in values if value is not None), None)
        is_zoned = isinstance(first, datetime) and first.tzinfo is not None
        # Arrow refuses what it cannot hold exactly, such as an integer of 20 digits.
        with suppress(pa.ArrowException, OverflowError, TypeError):
            array = pa.array(values, pa.timestamp("us", "UTC") if is_zoned else None)
            drops_zone = pa.types.is_time(array.type) and getattr(first, "tzinfo", None)
            if not pa.types.is_decimal256(array.type) and not drops_zone:
                column = pl.Series(array)
                is_decimal = isinstance(column.dtype, pl.Decimal)
                return column.cast(pl.Decimal(38, array.type.scale)) if is_decimal else column
    return pl.Series([_text(value) for value in values], dtype=pl.String)


def _text(value: object) -> str | None:
    if isinstance(value, _AS_TEXT):
        return json.dumps(value, default=str, ensure_ascii=False)
    if isinstance(value, Decimal):
        return None if value.is_nan() else f"{value:f}"
    if isinstance(value, bytes):
        return value.hex()
    return None if value is None else str(value)


def _joined(pieces: list[pl.Series]) -> pl.Series:
    """One column from its batches, whose types may differ."""
    types = {piece.dtype for piece in pieces} - {pl.Null()}
    if len(types) > 1:
        with suppress(pa.ArrowException):
            if all(each.is_decimal() for each in types) or types == {pl.Int64(), pl.Float64()}:
                scale = max(getattr(each, "scale", -1) for each in types)
                wider = pa.decimal128(38, scale) if scale >= 0 else pa.float64()
                return pl.concat([pl.Series(piece.to_arrow().cast(wider)) for piece in pieces])
        return pl.concat([as_text(piece).alias("") for piece in pieces])
    dtype = types.pop() if types else pl.String()
    return pl.concat([pl.Series(dtype=dtype), *(piece.cast(dtype) for piece in pieces)])

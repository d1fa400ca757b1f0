"""Turn a query's rows into a typed frame, and that into the bytes of a Parquet file."""

import io
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from fleetlife.transforms.extract.parquet import as_text
from fleetlife.transforms.extract.raw_table import unique_header

_AS_TEXT = (dict, list, tuple)


def frame_of(names: list[str], batches: Iterable[Sequence[Sequence[Any]]]) -> pl.DataFrame:
    """The rows as one frame. A column whose values no one type holds exactly becomes text."""
    pieces: list[list[pl.Series]] = [[] for _ in names]
    for batch in batches:
        for column, values in zip(pieces, zip(*batch, strict=True), strict=True):
            column.append(_typed(values))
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


def _typed(values: Sequence[Any]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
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

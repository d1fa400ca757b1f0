"""Parquet, written back as the text that a CSV export would hold."""

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.transforms.reading.raw_table import RawTable, places_from, unique_header


def read_parquet(data: bytes) -> RawTable:
    try:
        typed = pl.read_parquet(data)
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"it is a damaged Parquet file ({error}). Export it again.") from None
    header = unique_header(typed.columns)
    cells = pl.DataFrame(_as_text(c).alias(name) for c, name in zip(typed, header, strict=True))
    return RawTable(cells, places_from(1, cells.height), "Parquet", decimal=".")


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype == pl.Duration:
        return column.dt.to_string("iso")
    if column.dtype.is_nested():
        return column.to_frame().to_struct().struct.json_encode()
    return column.cast(pl.String)

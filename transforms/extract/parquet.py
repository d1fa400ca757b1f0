"""Parquet, written back as the text that a CSV export would hold."""

import io
from collections.abc import Iterable, Iterator

import polars as pl
import pyarrow.parquet as pq

from fleetlife.transforms.extract.limits import UnpackBudget, check_columns, refusing_damage
from fleetlife.transforms.extract.raw_table import RawTable, places_from, unique_header


def read_parquet(data: bytes, budget: UnpackBudget) -> RawTable:
    """Read a Parquet file as text, checking its size before unpacking it."""
    with refusing_damage("Parquet file"):
        # Arrow raises on damaged pages where Polars' own reader may end the process.
        file = pq.ParquetFile(io.BytesIO(data), page_checksum_verification=True)
        check_columns(file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        budget.expect(sum(group.total_byte_size for group in groups))
        table = file.read()
        table.validate(full=True)
        if table.num_rows != file.metadata.num_rows:
            raise ValueError("rows are missing")
        named = zip(table.column_names, table.columns, strict=True)
        typed = list(_flattened(pl.Series(name, column) for name, column in named))
        columns = [as_text(column) for column in typed]
    header = unique_header([column.name for column in columns])
    cells = pl.DataFrame(dict(zip(header, columns, strict=True)))
    # Numbers stored as text may have either mark.
    has_fractions = any(column.dtype.is_float() or column.dtype.is_decimal() for column in typed)
    decimal = "." if has_fractions else None
    return RawTable(cells, places_from(1, cells.height), "Parquet", decimal, usual_decimal=".")


def _flattened(columns: Iterable[pl.Series]) -> Iterator[pl.Series]:
    for column in columns:
        if column.dtype == pl.Struct:
            fields = column.struct.unnest()
            yield from _flattened(field.alias(f"{column.name}.{field.name}") for field in fields)
        else:
            yield column


def as_text(column: pl.Series) -> pl.Series:
    """A typed column as the text that a CSV export would hold."""
    dtype = column.dtype
    if dtype.is_float():
        text = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        whole = column.cast(pl.Int128, strict=False).cast(pl.String)
        return whole.zip_with(column.abs().is_between(1e15, 1e30).fill_null(False), text)
    if dtype.is_decimal():
        return column.cast(pl.String).str.replace(r"\.0+$", "")
    if isinstance(dtype, pl.Datetime):
        return column.dt.to_string("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if dtype.time_zone else ""))
    if dtype == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if dtype == pl.Duration:
        return column.dt.to_string("iso")
    if dtype.is_nested():
        wrapped = column.alias("v").to_frame().to_struct().struct.json_encode()
        text = wrapped.str.strip_prefix('{"v":').str.strip_suffix("}")
        return text.replace("null", None).alias(column.name)
    if dtype == pl.Binary:
        try:
            return column.cast(pl.String)
        except pl.exceptions.PolarsError:
            return column.bin.encode("hex")
    return column.cast(pl.String).replace("", None)

"""CSV and its relatives."""

import csv
import io
from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.transforms.reading.raw_table import RawTable, places_from, unique_header


def read_delimited(data: bytes) -> RawTable:
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"row {row} is not UTF-8 text. Save the file as UTF-8.") from None
    first_line = text[:100_000].partition("\n")[0]
    if not first_line.strip():
        raise InputError("its first row is empty. Put the column names there.")
    separator = max(",;\t|", key=first_line.count)
    try:
        grid = pl.read_csv(data, separator=separator, has_header=False, infer_schema=False)
        overflow = pl.repeat(None, grid.height, dtype=pl.List(pl.String), eager=True)
    except pl.exceptions.PolarsError:
        grid, overflow = _read_ragged(text, separator)
    names = grid.row(0)
    cells = grid[1:].rename(dict(zip(grid.columns, unique_header(names), strict=True)))
    repeats_header = pl.all_horizontal(
        pl.nth(position).eq_missing(name) for position, name in enumerate(names)
    )
    places = places_from(2, cells.height).with_columns(
        skipped=cells.select(repeats_header).to_series(), overflow=overflow[1:]
    )
    places = places.with_columns(
        fault=pl.when(pl.col("overflow").list.join("") != "").then(
            pl.lit("The row has more cells than the header. Quote cells that hold the separator.")
        )
    )
    filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    return RawTable(
        cells.filter(filled),
        places.filter(filled),
        f"UTF-8 text separated by {separator!r}",
        usual_decimal="." if separator == "," else None,
    )


def _records(text: str, separator: str) -> Iterator[list[str]]:
    """Split into records. A stray quote spoils its own line at most, and swallows no other."""
    lines = io.StringIO(text, newline="").readlines()
    start = 0
    while start < len(lines):
        remaining = (lines[at] for at in range(start, len(lines)))
        reader = csv.reader(remaining, delimiter=separator, strict=True)
        done = 0
        try:
            for record in reader:
                done = reader.line_num
                yield record
            return
        except csv.Error:
            line = lines[start + done].rstrip("\r\n")
            escape = "\\" if '\\"' in line else None
            yield next(csv.reader([line], delimiter=separator, escapechar=escape))
            start += done + 1


def _read_ragged(text: str, separator: str) -> tuple[pl.DataFrame, pl.Series]:
    rows = pl.Series(list(_records(text, separator)), dtype=pl.List(pl.String))
    width = len(rows[0])
    grid = pl.DataFrame(
        {str(at): rows.list.get(at, null_on_oob=True).replace("", None) for at in range(width)}
    )
    return grid, rows.list.slice(width)

"""From a sheet's cells, laid out for people, to a table with a header."""

from collections.abc import Sequence

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.header_row import (
    HEAD_ROWS,
    find_header,
    find_units,
    holds_values,
    outline,
)
from fleetlife.transforms.extract.merged_cells import Merge, filled_down
from fleetlife.transforms.extract.non_records import find_non_records
from fleetlife.transforms.extract.raw_table import RawTable, places_from, unique_header


def table_from_grid(
    grid: pl.DataFrame,
    options: FileOptions,
    *,
    format: str,
    sheet: str = "",
    damage: pl.DataFrame | None = None,
    header_at: int | None = None,
    is_separable: bool = False,
    merges: Sequence[Merge] = (),
) -> RawTable:
    """Find the header of a grid of text, and mark the rows below it that hold no record.

    The grid's first row is row 1 of the sheet. `damage` gives the `fault` and `overflow` of some
    rows by `row_number`. `header_at` is the header's index, if the caller has found it already.
    """
    grid = grid.rename({name: str(at) for at, name in enumerate(grid.columns)})
    if header_at is None:
        head = grid.head(options.header_row or HEAD_ROWS).rows()
        header_at = find_header(head, options.header_row)
    names, cells = grid.row(header_at), grid[header_at + 1 :]
    places = places_from(header_at + 2, cells.height, sheet)
    if damage is not None and damage.height:
        places = places.update(damage, on="row_number")
    non_records = find_non_records(cells, names)
    cells, places = _mark_non_records(cells, places, non_records)
    cells = filled_down(cells, places["row_number"], names, merges)

    header = unique_header(names)
    units = find_units(cells.head(HEAD_ROWS).rows()) if cells.height else {}
    if units:
        places = places.with_columns(skipped=pl.col("skipped") | (pl.int_range(pl.len()) == 0))
    used = [
        column.alias(unique)
        for column, name, unique in zip(cells, names, header, strict=True)
        if (name or "").strip() or (column.str.strip_chars() != "").any()
    ]
    return RawTable(
        pl.DataFrame(used),
        places,
        format,
        warnings=[] if options.header_row else _check_titles(grid, header_at, sheet),
        units={header[at]: unit for at, unit in units.items()},
        last_row=grid.height,
        is_separable=is_separable and not non_records["sums"].any(),
    )


def _mark_non_records(
    cells: pl.DataFrame, places: pl.DataFrame, found: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    if found.is_empty():
        return cells, places

    def among(rows: pl.DataFrame) -> pl.Expr:
        return pl.int_range(pl.len(), dtype=pl.UInt32).is_in(rows["at"].implode())

    # Cells past the header's width may be a record's, whatever the others look like.
    spills = (pl.col("overflow").list.join("").str.strip_chars() != "").fill_null(False)
    skipped = among(found.filter("skipped")) & ~spills
    faulty = found.drop_nulls("fault")
    fault = pl.when(among(faulty)).then(pl.lit(faulty["fault"].first(), pl.String))
    places = places.with_columns(
        skipped=skipped, fault=pl.when(~skipped).then(pl.coalesce("fault", fault))
    )
    kept = places.select(~among(found.filter("blank")) | spills).to_series()
    return cells.filter(kept), places.filter(kept)


def _check_titles(grid: pl.DataFrame, header_at: int, sheet: str) -> list[RunWarning]:
    """Rows above the header are dropped as titles; warn or refuse if one resembles a record."""
    with_values = {
        number: outline(row)
        for number, row in enumerate(grid[:header_at].rows(), start=1)
        if sum(map(bool, row)) > 1 and holds_values(row)
    }
    if not with_values:
        return []
    records = [outline(row) for row in grid.slice(header_at + 1, 10).rows()]
    for number, title in with_values.items():
        if title in records:
            raise InputError(
                f"row {number} looks like a record but is above the header in row {header_at + 1}. "
                f"Move it below, or set header_row = {header_at + 1} to leave it out."
            )
    message = (
        f"Row {header_at + 1} was taken for the header, and the rows above it for titles. "
        "If that is wrong, set `header_row`."
    )
    return [RunWarning("header_guessed", message, sheet=sheet or None, row_number=header_at + 1)]

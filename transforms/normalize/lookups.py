"""Add another file's columns to a table, by a key."""

from pathlib import PurePath

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import Lookup
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.mapping import column_named
from fleetlife.transforms.normalize.values.text import trimmed


def look_up(
    cells: pl.DataFrame, places: pl.DataFrame, lookup: Lookup, other: RawTable
) -> tuple[pl.DataFrame, list[RunWarning]]:
    """`cells` with the other file's columns beside them. No row is added or lost."""
    on = [column_named(name, cells.columns, f"the lookup {lookup.path}") for name in lookup.on]
    try:
        key = [column_named(name, other.header, "its key") for name in lookup.key or lookup.on]
        entries = _entries(other, key)
    except InputError as error:
        raise InputError(f"its lookup {lookup.path} cannot be used: {error}") from None
    wanted = _keys(cells, on).to_frame()
    position = wanted.join(entries, on="key", how="left", maintain_order="left")["position"]
    taken = {column.lower() for column in cells.columns}
    added = [
        column.gather(position).alias(_free_name(column.name, taken, lookup))
        for column in other.cells
        if column.name not in key
    ]
    unmatched = places.with_columns(wanted).filter(position.is_null(), ~pl.col("skipped"))
    return cells.hstack(added), _unmatched_warnings(unmatched, lookup)


def _keys(cells: pl.DataFrame, columns: list[str]) -> pl.Series:
    parts = (trimmed(pl.nth(cells.get_column_index(name))) for name in columns)
    return cells.select(key=pl.concat_str(parts, separator=" | ")).to_series()


def _entries(other: RawTable, key: list[str]) -> pl.DataFrame:
    """Each key's position in the other file."""
    rows = other.places.with_row_index("position").with_columns(
        _keys(other.cells, key), is_new=other.cells.to_struct().is_first_distinct()
    )
    for fault, row in rows.drop_nulls("fault").select("fault", "row_number").head(1).iter_rows():
        raise InputError(f"row {row}: {fault}")
    rows = rows.filter("is_new", ~pl.col("skipped")).drop_nulls("key")
    clashes = rows.filter(pl.col("key").is_duplicated())
    if clashes.height:
        first, second = clashes.filter(key=clashes["key"][0])["row_number"][:2]
        raise InputError(
            f'rows {first} and {second} differ, yet both have the key "{clashes["key"][0]}". '
            "Remove one, or add a column to `on`."
        )
    return rows.select("key", "position")


def _free_name(name: str, taken: set[str], lookup: Lookup) -> str:
    while name.lower() in taken:
        name = f"{PurePath(lookup.path).stem}.{name}"
    taken.add(name.lower())
    return name


def _unmatched_warnings(unmatched: pl.DataFrame, lookup: Lookup) -> list[RunWarning]:
    if unmatched.is_empty():
        return []
    examples = ", ".join(
        f'"{key or ""}"' for key in unmatched["key"].unique(maintain_order=True)[:5]
    )
    message = (
        f"{lookup.path} has no entry for {unmatched.height:,} of the rows, with keys such as "
        f"{examples}. Their looked-up columns are empty; add the keys to that file."
    )
    sheet, row = unmatched.select("sheet", "row_number").row(0)
    return [
        RunWarning("lookup_unmatched", message, sheet=sheet, row_number=row, count=unmatched.height)
    ]

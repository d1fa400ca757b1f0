"""Phrases that the warnings share."""

from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.expressions import of_fleet

_SHOWN = 5


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 asset" or "1,200 assets"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: pl.Series) -> str:
    """The first few names, in order, and how many more there are."""
    distinct = names.unique().sort()
    shown = ", ".join(distinct.head(_SHOWN))
    return shown if len(distinct) <= _SHOWN else f"{shown} and {len(distinct) - _SHOWN:,} more"


def by_fleet(rows: pl.DataFrame, fleets: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each fleet's name with its rows, in no set order."""
    for (fleet,), part in rows.with_columns(of_fleet(fleets, "fleet")).group_by("fleet"):
        yield str(fleet), part


def with_files(rows: pl.DataFrame, files: pl.DataFrame) -> pl.DataFrame:
    """Add the name of the `file` that each row's `load_id` came from."""
    names = files.select("load_id", "file").unique("load_id")
    return rows.join(names, on="load_id", how="left", maintain_order="left")


def warning_at_first_row(
    code: str, message: str, fleet: str | None, rows: pl.DataFrame, count: int
) -> RunWarning:
    """A warning that points to the first of the source rows."""
    first = rows.sort("load_id", "sheet", "row_number").select("file", "sheet", "row_number")
    file, sheet, row_number = first.row(0)
    return RunWarning(code, message, fleet, file, sheet, row_number, count)

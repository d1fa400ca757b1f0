"""Where in the files, and in which fleet, a warning's rows lie."""

from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.expressions import of_fleet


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

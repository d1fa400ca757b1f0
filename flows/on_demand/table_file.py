"""Read one table of ages, with no workspace, and find the groups that it names."""

from pathlib import Path

import polars as pl

from fleetlife.schemas.errors import DataError, InputError
from fleetlife.schemas.settings import Settings
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.mapping import column_named
from fleetlife.transforms.normalize.plain_checks import failing_rows_quickly
from fleetlife.transforms.normalize.reading import Reading, records_of
from fleetlife.transforms.normalize.values.conventions import Conventions
from fleetlife.warehouse.run_lock import utc_now

BLANK = "(blank)"
# More groups than a reader can compare are most likely ids or measurements.
_MOST_GROUPS = 30


class RecurrenceTableError(InputError):
    """A life table was wanted, and the file holds repeated events of the same assets."""


def bytes_of(path: Path) -> bytes:
    """The file's bytes, or an InputError that names it."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name.") from None


def read_alone(table: RawTable, settings: Settings) -> Reading:
    """The table's records, as the settings' only source."""
    source, now = settings.source[0], utc_now()
    return records_of(
        table, source.path, source, "UTC", now, (), failing_rows_quickly, Conventions()
    )


def with_groups(rows: pl.DataFrame, reading: Reading, by: str) -> pl.DataFrame:
    """The rows with their cell of the column `by` as `group`, and with a fleet.

    If that column names the fleets, they are the groups of one fleet, named after the file.
    """
    table = reading.table
    try:
        column = column_named(by, table.header, "the groups")
    except InputError as error:
        raise InputError(f"{reading.file}: {error}") from None
    cells = table.places.select("sheet", "row_number").with_columns(
        group=table.cells[column].str.strip_chars().replace("", None)
    )
    rows = rows.drop("group", strict=False).join(cells, ["sheet", "row_number"])
    if not 2 <= (groups := rows["group"].n_unique()) <= _MOST_GROUPS:
        raise DataError(
            f'{reading.file}: the column "{column}" gives {groups:,} group{"s" * (groups != 1)}. '
            f"Name one with 2 to {_MOST_GROUPS} values, such as a make or a batch."
        )
    fleet, name = reading.mapping.origins.get("fleet"), pl.lit(Path(reading.file).stem)
    is_fleet = fleet is not None and column in fleet.columns
    return rows.with_columns(fleet=name if is_fleet else pl.coalesce("fleet", name))

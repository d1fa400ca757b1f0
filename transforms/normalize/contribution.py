"""What the records of one shape give to the accounts."""

from dataclasses import dataclass, field

import polars as pl

from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.records import ASSET_RECORDS, OUTAGE_RECORDS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.frames import conform, empty

# The columns that say where a record came from, and so identify it.
PLACE = ["load_id", "sheet", "row_number"]


@dataclass(frozen=True)
class Contribution:
    """Rows for the accounts' inputs, and the warnings that came of making them."""

    # By the name of a frame of `accounting.inputs.Records`, rows with that frame's columns.
    records: dict[str, pl.DataFrame] = field(default_factory=dict)
    # Where a second row ends an outage: the outage's PLACE, and that row's as up_load_id and so on.
    restorations: list[pl.DataFrame] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)


def as_outages(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows as outage records. Where they do not say, they are corrective and no flag is set."""
    flags = {column.name: False for column in OUTAGE_RECORDS.columns if column.type == "BOOLEAN"}
    usual = flags | {"kind": "corrective"}
    return _completed(rows, OUTAGE_RECORDS).with_columns(
        pl.col(name).fill_null(value) for name, value in usual.items()
    )


def as_register(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows as those of an asset register."""
    return _completed(rows, ASSET_RECORDS)


def _completed(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    return conform(pl.concat([empty(table), rows], how="diagonal_relaxed"), table)

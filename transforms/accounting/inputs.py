"""What the accounts are made from."""

from dataclasses import dataclass, field

import polars as pl

from fleetlife.schemas.tables.records import (
    ASSET_RECORDS,
    LIFETIME_RECORDS,
    METER_RECORDS,
    OUTAGE_RECORDS,
    RECURRENCE_RECORDS,
)
from fleetlife.transforms.frames import empty


def _no_files() -> pl.DataFrame:
    return pl.DataFrame(schema={"load_id": pl.Int64, "source": pl.String, "file": pl.String})


@dataclass(frozen=True)
class Records:
    """Validated records, free of duplicates across files and of future dates."""

    # It may also have `continues`: true where a record is further work on an earlier failure.
    # The records of such a job then share a number in `job`.
    outages: pl.DataFrame = field(default_factory=lambda: empty(OUTAGE_RECORDS))
    assets: pl.DataFrame = field(default_factory=lambda: empty(ASSET_RECORDS))
    # The source and the file of each load_id, and its `mapping` as in `loads`, if that is known.
    files: pl.DataFrame = field(default_factory=_no_files)
    # The fleets named on quarantined rows of the log.
    refused_fleets: tuple[str, ...] = ()
    meters: pl.DataFrame = field(default_factory=lambda: empty(METER_RECORDS))
    lifetimes: pl.DataFrame = field(default_factory=lambda: empty(LIFETIME_RECORDS))
    recurrences: pl.DataFrame = field(default_factory=lambda: empty(RECURRENCE_RECORDS))
    # The fleets known only by their stints, which are not repaired unless the settings say so.
    stint_fleets: tuple[str, ...] = ()

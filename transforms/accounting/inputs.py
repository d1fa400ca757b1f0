"""What the accounts are made from."""

from dataclasses import dataclass, field

import polars as pl

from fleetlife.schemas.shapes import LIFETIMES, METERS, RECURRENCES
from fleetlife.schemas.tables.records import ASSET_RECORDS, OUTAGE_RECORDS
from fleetlife.transforms.frames import empty


def _no_files() -> pl.DataFrame:
    return pl.DataFrame(schema={"load_id": pl.Int64, "source": pl.String, "file": pl.String})


@dataclass(frozen=True)
class Records:
    """Validated records, free of duplicates across files and of future dates."""

    outages: pl.DataFrame = field(default_factory=lambda: empty(OUTAGE_RECORDS))
    assets: pl.DataFrame = field(default_factory=lambda: empty(ASSET_RECORDS))
    # The source and the file of each load_id.
    files: pl.DataFrame = field(default_factory=_no_files)
    # The fleets named on quarantined rows of the log.
    refused_fleets: tuple[str, ...] = ()
    meters: pl.DataFrame = field(default_factory=lambda: empty(METERS.table))
    lifetimes: pl.DataFrame = field(default_factory=lambda: empty(LIFETIMES.table))
    recurrences: pl.DataFrame = field(default_factory=lambda: empty(RECURRENCES.table))

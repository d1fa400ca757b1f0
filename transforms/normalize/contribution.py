"""What the records of one shape give to the accounts."""

from dataclasses import dataclass, field

import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning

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

"""What the overview reads and writes."""

from datetime import timedelta

import polars as pl

from fleetlife.schemas.tables.accounting import FLEET_PERIODS, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.overview import OVERVIEW
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, Selection
from fleetlife.transforms.analyses.overview.figures import overview
from fleetlife.transforms.analyses.overview.periods import WEEKS

# Two of the longest periods, and half a year for a silence after them.
_LOOKBACK = timedelta(weeks=2 * WEEKS[0] + 26)


def _compute(inputs: Inputs) -> Frames:
    def local_day(instant: pl.Expr) -> pl.Expr:
        zone = inputs.settings.timezone
        return instant.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.date()

    fleets = inputs[FLEET_SUMMARY]
    # An outage counts on the day of its middle, where most of its downtime is near.
    middle = pl.col("started_at") + pl.duration(minutes=(30 * pl.col("down_hours")).cast(pl.Int64))
    squares = (
        inputs[OUTAGES]
        .group_by("fleet", period_start=local_day(middle))
        .agg(down_squares=(pl.col("down_hours") ** 2).sum())
    )
    whole_days = (
        inputs[FLEET_PERIODS]
        .join(fleets.select("fleet", "since", "as_of", "silent_since"), "fleet")
        .filter(
            pl.col("started_at") >= pl.col("since"),
            pl.col("period_start") < local_day(pl.min_horizontal("as_of", "silent_since")),
        )
        .join(squares, ["fleet", "period_start"], "left")
    )
    dwindling = inputs[WARNINGS]["fleet"]
    return {OVERVIEW: overview(whole_days, fleets, dwindling, inputs.settings.confidence)}


OVERALL = Analysis(
    _compute,
    reads=(
        FLEET_SUMMARY,
        Selection(WARNINGS, "fleet", "code = 'records_dwindle'"),
        Selection(OUTAGES, "fleet, started_at, down_hours", "down_hours > 0"),
        Selection(
            FLEET_PERIODS,
            "fleet, period_start, started_at, failures, repairs, observed_hours, up_hours, "
            "down_hours, corrective_cost, planned_cost, orders, costed_orders",
            f"grain = 'day' AND period_start + {_LOOKBACK.days} > "
            "(SELECT max(coalesce(silent_since, as_of)) FROM fleet_summary)",
        ),
    ),
    writes=(OVERVIEW,),
)

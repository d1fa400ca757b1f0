"""The totals of each mode."""

import polars as pl

from fleetlife.transforms.accounting.clock import hours, total
from fleetlife.transforms.accounting.costs import with_costs
from fleetlife.transforms.accounting.expressions import is_first_of, is_last_of, of_fleet, ratio
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.indices import if_downtime_known

_KEYS = ["fleet_id", "mode"]
_HOURS_A_YEAR = 8766


def summarise_modes(
    history: OperatingHistory, orders: pl.DataFrame, summary: pl.DataFrame
) -> pl.DataFrame:
    """The rows of `mode_summary`, given those of `work_orders` and the fleets' indices."""
    fleets, sharers = history.fleets, pl.col("sharers")
    down = history.down.select("outage_id", *_KEYS, "is_failure", "is_repair", "repair", "down")
    # Most outages are one record, whose mode they already have.
    is_shared = ~(is_first_of("outage_id") & is_last_of("outage_id"))
    named = history.corrective.select("outage_id", "mode", "job", "continues")
    named = named.filter(is_shared | pl.col("job").is_not_null())
    if named["continues"].any():
        # Further work on a job belongs to the mode of its first record.
        first = pl.col("mode").filter(~pl.col("continues")).first().over("job")
        named = named.with_columns(mode=pl.when("continues").then(first).otherwise("mode"))
    named = named.select("outage_id", "mode").drop_nulls().unique()
    named = named.with_columns(sharers=pl.len().over("outage_id"))
    modes = (
        down.join(named, "outage_id", "left")
        .with_columns(
            pl.col("down") // sharers.fill_null(1), mode=pl.coalesce("mode_right", "mode")
        )
        .group_by(_KEYS)
        .agg(
            total("repair", "down"),
            failures=pl.col("is_failure").sum(),
            repairs=pl.col("is_repair").sum(),
        )
    )
    if not orders.is_empty():
        worked_on = orders.filter("is_counted").select(_KEYS).unique()
        modes = modes.join(worked_on, _KEYS, "full", nulls_equal=True, coalesce=True)
    failures = pl.col("failures").fill_null(0)
    modes = modes.sort(_KEYS, nulls_last=True).with_columns(
        failures,
        failures_per_asset_year=ratio(
            failures.cast(pl.Int64) * _HOURS_A_YEAR, of_fleet(summary, "observed_hours")
        ),
        mttr_hours=if_downtime_known(fleets, ratio(hours(pl.col("repair")), pl.col("repairs"))),
        down_hours=if_downtime_known(fleets, hours(pl.col("down").fill_null(0))),
        exposure=of_fleet(summary, "exposure"),
    )
    return with_costs(modes, _KEYS, orders, fleets)

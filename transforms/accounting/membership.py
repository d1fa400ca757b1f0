"""Which fleet each record and each register row belongs to."""

from datetime import datetime

import polars as pl

from fleetlife.transforms.accounting.expressions import run_number

DEFAULT_FLEET = "all"


def assign_register_fleets(register: pl.DataFrame, log: pl.DataFrame) -> pl.DataFrame:
    """One row for each unbroken service interval of an asset in a fleet.

    `moved_in` marks an interval that follows an earlier one of the same id, and `new_at` is when
    the asset itself was new, if that is known.
    """
    entered, left = pl.col("entered"), pl.col("left")
    intervals = (
        _name_fleets(register, log)
        .with_columns(
            entered=pl.col("in_service_at").fill_null(datetime.min),
            left=pl.col("retired_at").fill_null(datetime.max),
        )
        .sort("fleet", "asset", "entered", "left")
        .with_columns(interval=run_number("entered", "left", ["fleet", "asset"]))
        .group_by("fleet", "asset", "interval")
        .agg(entered.min(), left.max())
        .sort("asset", "entered", "left", "fleet")
        .with_columns(moved_in=(left.cum_min().shift().over("asset") <= entered).fill_null(False))
        .with_columns(new=pl.when("moved_in").then(entered.min().over("asset")).otherwise(entered))
    )
    return intervals.select(
        "fleet",
        "asset",
        "moved_in",
        in_service_at=pl.when(entered > datetime.min).then(entered),
        retired_at=pl.when(left < datetime.max).then(left),
        new_at=pl.when(pl.col("new") > datetime.min).then("new"),
    )


def assign_log_fleets(log: pl.DataFrame, register: pl.DataFrame) -> pl.DataFrame:
    """Give a record that names no fleet the one in which the register has its asset that day."""
    if not log["fleet"].has_nulls():
        return log
    has_one_interval = pl.col("asset").is_unique()
    unambiguous = register.filter(has_one_interval).select("asset", only_fleet="fleet")
    started = pl.col("started_at")
    # Negative or zero within an interval; otherwise how far outside it the record lies.
    outside = pl.max_horizontal(pl.col("in_service_at") - started, started - pl.col("retired_at"))
    dated = (
        log.lazy()
        .filter(pl.col("fleet").is_null())
        .select("asset", "started_at")
        .join(register.lazy().filter(~has_one_interval), on="asset")
        .with_columns(outside=outside.dt.total_microseconds().fill_null(0).clip(lower_bound=0))
        .sort("outside", "in_service_at", "fleet", descending=[False, True, False], nulls_last=True)
        .unique(["asset", "started_at"], keep="first", maintain_order=True)
        .select("asset", "started_at", dated_fleet="fleet")
        .collect()
    )
    return (
        log.join(unambiguous, on="asset", how="left")
        .join(dated, on=["asset", "started_at"], how="left")
        .with_columns(pl.coalesce("fleet", "only_fleet", "dated_fleet", pl.lit(DEFAULT_FLEET)))
        .drop("only_fleet", "dated_fleet")
    )


def _name_fleets(register: pl.DataFrame, log: pl.DataFrame) -> pl.DataFrame:
    """A register row with no fleet takes its asset's fleet in the log, or the log's only one."""
    if not register["fleet"].has_nulls():
        return register
    seen = log.select("asset", logged_fleet="fleet").unique()
    names = seen["logged_fleet"].unique().fill_null(DEFAULT_FLEET)
    fallback = names[0] if len(names) == 1 else DEFAULT_FLEET
    unnamed = (
        register.filter(pl.col("fleet").is_null())
        .join(seen.drop_nulls(), on="asset", how="left")
        .with_columns(fleet=pl.col("logged_fleet").fill_null(fallback))
        .drop("logged_fleet")
    )
    return pl.concat([register.drop_nulls("fleet"), unnamed])

"""Rows of `asset_events` and `work_orders` from recurrence tables."""

import polars as pl

_ASSET = ("fleet", "asset")
_ROW = ("load_id", "sheet", "row_number")


def recurrence_events(gaps: pl.DataFrame) -> pl.DataFrame:
    """Each asset's start at age 0, its failures and its end, from its lifetimes in order."""
    gaps = gaps.with_columns(life_used=pl.col("time").cum_sum().over(_ASSET))
    ends = gaps.group_by(_ASSET, maintain_order=True).agg(pl.col("life_used").last())
    failures = (
        gaps.filter("failed")
        .select(*_ASSET, "mode", "life_used", "resolution", tie=pl.int_ranges("count"))
        .explode("tie")
    )
    parts = {"start": ends.with_columns(life_used=0.0), "failure": failures, "end": ends}
    named = (rows.with_columns(kind=pl.lit(kind)) for kind, rows in parts.items())
    return pl.concat(named, how="diagonal_relaxed").with_columns(
        pl.col("resolution").fill_null(0),
        event=pl.int_range(1, pl.len() + 1).over(_ASSET),
        date_only=False,
        blind_time=0.0,
    )


def recurrence_orders(gaps: pl.DataFrame) -> pl.DataFrame:
    """An order for each event, in the fleets whose table gives costs."""
    return (
        gaps.with_columns(life_used=pl.col("time").cum_sum().over(_ASSET))
        .filter("failed")
        .filter((pl.col("cost") != 0).any().over("fleet"))
        .select(*_ASSET, "mode", "cost", "life_used", *_ROW, tie=pl.int_ranges("count"))
        .explode("tie")
        .with_columns(kind=pl.lit("corrective"), is_counted=True)
    )

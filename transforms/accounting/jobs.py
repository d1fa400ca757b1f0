"""A job that continues in later outages is one repair, of their total length."""

import polars as pl

from fleetlife.transforms.accounting.history import OperatingHistory


def with_later_work(spans: pl.DataFrame, history: OperatingHistory) -> pl.DataFrame:
    """Add `later` to rows with an `outage_id`: the ticks of finished later work on its job."""
    further = history.down.select("outage_id", "repair", "continues").filter("continues")
    if further.is_empty():
        return spans.with_columns(later=pl.lit(0, pl.Int64))
    first_outages = (
        history.corrective.select("asset_id", "job", "outage_id")
        .drop_nulls("job")
        .with_columns(first=pl.col("outage_id").min().over("asset_id", "job"))
        .group_by("outage_id")
        .agg(pl.col("first").min())
    )
    later = (
        further.join(first_outages, on="outage_id")
        .group_by(outage_id="first")
        .agg(later=pl.col("repair").sum())
    )
    return spans.join(later, on="outage_id", how="left", maintain_order="left").with_columns(
        pl.col("later").fill_null(0)
    )

"""The outages and stoppages behind the totals."""

import polars as pl

from fleetlife.schemas.tables.accounting import METER_USAGE, OUTAGE_LINKS
from fleetlife.transforms.accounting.clock import hours, position
from fleetlife.transforms.accounting.expressions import is_first_of, look_up, of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.timeline import LENGTH
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.shapes.common import PLACE


def outage_rows(history: OperatingHistory) -> pl.DataFrame:
    """Every outage, with what it added to the figures: nothing, if it was not observed."""
    fleets = history.fleets
    observed = history.down.group_by("outage_id").agg(
        pl.col("is_failure", "is_repair", "to_at").max(), pl.col("down", "repair").sum()
    )
    is_closed = pl.col("ended_at").is_not_null()
    is_timed = ~of_fleet(fleets, "unresolved")
    reach = pl.when("is_open").then(pl.coalesce("to_at", "until")).when(is_timed).then("ended_at")
    duration = position(fleets, reach) - position(fleets, "started_at")
    return (
        with_later_work(history.outages, history)
        .join(observed, on="outage_id", how="left", maintain_order="left")
        .with_columns(
            pl.col("is_failure", "is_repair").fill_null(False),
            asset=look_up(history.assets["asset"], "asset_id"),
            state=pl.when(is_closed)
            .then(pl.lit("closed"))
            .when("is_open")
            .then(pl.lit("open"))
            .otherwise(pl.lit("unknown")),
            duration_hours=hours(duration),
            job_hours=pl.when("is_failure").then(hours(duration + pl.col("later"))),
            repair_hours=pl.when(is_timed).then(hours(pl.col("repair").fill_null(0))),
            down_hours=pl.when(is_timed, is_closed | pl.col("is_open")).then(
                hours(pl.col("down").fill_null(0))
            ),
        )
    )


def link_rows(history: OperatingHistory, restorations: pl.DataFrame | None) -> pl.DataFrame:
    """The rows of `outage_links`: each outage's records, and in a states log those that end it."""
    links = conform(history.corrective, OUTAGE_LINKS)
    if restorations is not None:
        ups = links.join(restorations, PLACE).select("outage_id", **{n: f"up_{n}" for n in PLACE})
        links = pl.concat([links, ups.unique()])
    return links.sort(links.columns)


def usage_rows(history: OperatingHistory) -> pl.DataFrame:
    """The rows of `meter_usage`: stretches of uptime, each with the life used in it."""
    if history.usage is None:
        return empty(METER_USAGE).with_columns(fleet_id=pl.lit(0, pl.UInt32))
    return history.usage.pieces.with_columns(asset=look_up(history.windows["asset"], "window_id"))


def stoppage_rows(history: OperatingHistory) -> pl.DataFrame:
    """The rows of `stoppages`: time down, in planned work, or away between two windows."""
    stopped = history.timeline.filter(pl.col("state") != "up", LENGTH > 0).select(
        "window_id", "fleet_id", "started_at", "ended_at", "clock_start", "clock_end",
        kind=pl.col("state").cast(pl.String),
    )  # fmt: skip
    away = history.windows.select(
        "window_id",
        "fleet_id",
        started_at=pl.col("as_of").shift(),
        ended_at="since",
        clock_start=pl.col("clock_end").shift(),
        clock_end="clock_start",
        kind=pl.when(~is_first_of("asset_id")).then(pl.lit("away")),
    ).filter(pl.col("kind").is_not_null(), LENGTH > 0)
    return (
        pl.concat([away, stopped])
        .sort("window_id", maintain_order=True)
        .with_columns(asset=look_up(history.windows["asset"], "window_id"), hours=hours(LENGTH))
    )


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

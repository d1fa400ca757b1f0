"""From records to outages, and the part of each that was observed."""

from datetime import time, timedelta

import polars as pl

from fleetlife.transforms.accounting.clock import position
from fleetlife.transforms.accounting.expressions import of_fleet

KIND = pl.Enum(["corrective", "planned", "ignored"])
IS_CORRECTIVE = pl.col("kind") == "corrective"
# An open ticket: the log has a cell for the end, and it is empty. `runs_on` marks a record whose
# end was cleared because it lies after the cutoff.
IS_TICKET = pl.col("ended_at").is_null() & pl.col("has_end_column") & ~pl.col("runs_on")


def unstuck(log: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """Make each corrective record that outlasts `stuck_after` one of unknown duration."""
    if fleets["stuck_after"].null_count() == fleets.height:
        return log
    too_long = pl.col("ended_at") - pl.col("started_at") > of_fleet(fleets, "stuck_after")
    is_stuck = IS_CORRECTIVE & too_long.fill_null(False)
    return log.with_columns(
        ended_at=pl.when(~is_stuck).then("ended_at"),
        has_end_column=pl.col("has_end_column") & ~is_stuck,
    )


def in_order(log: pl.DataFrame) -> pl.DataFrame:
    """The records that count, in the order of what they say, and only then of where they stand."""
    # Of records that start and end together, one that names a mode comes first.
    order = ("asset_id", "started_at", "last_at", pl.col("mode").is_null(), "mode", "cost")
    return log.filter(pl.col("kind") != "ignored").sort(*order, "load_id", "sheet", "row_number")


def read_ends(log: pl.DataFrame, fleets: pl.DataFrame, open_tickets: pl.Expr) -> pl.DataFrame:
    """Add `is_open`, and `until`: how far each record reaches.

    `open_tickets` is the setting of that name for each row: auto, down or unknown.
    """
    started, closed = pl.col("started_at"), pl.col("ended_at").is_not_null()
    # Later finished work shows that the asset came back: any work for a planned record, and
    # corrective work for a corrective one.
    last_repair = pl.when(closed & IS_CORRECTIVE).then(started).max().over("asset_id")
    last_work = pl.when(closed).then(started).max().over("asset_id")
    overtaken = pl.when(IS_CORRECTIVE).then(last_repair).otherwise(last_work) > started
    stays_open = (open_tickets == "down") | ((open_tickets == "auto") & ~overtaken.fill_null(False))
    is_open = pl.col("runs_on") | (IS_TICKET & stays_open)
    return log.with_columns(
        is_open=is_open & (of_fleet(fleets, "repairable") | ~IS_CORRECTIVE)
    ).with_columns(
        until=pl.when("is_open")
        .then(of_fleet(fleets, "as_of"))
        .otherwise(pl.coalesce("ended_at", "started_at"))
    )


def number_outages(log: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The corrective records, each with the `outage_id` of the outage that it is part of."""
    corrective = log.filter(IS_CORRECTIVE)
    pause = pl.col("started_at") - pl.col("until").cum_max().shift().over("asset_id")
    pauses = corrective.select("fleet_id", "started_at", "date_only", pause=pause)
    is_new = (pl.col("pause") > of_fleet(fleets, "merge_gap")).fill_null(True)
    begins = pauses.select(is_new).to_series().scatter(_resumed_at_midnight(pauses, fleets), False)
    return corrective.with_columns(outage_id=begins.cum_sum().set_sorted())


def _resumed_at_midnight(pauses: pl.DataFrame, fleets: pl.DataFrame) -> pl.Series:
    """The rows that start at 00:00, after one that a daily log cut off at 23:59 or 23:59:59."""
    pause = pl.col("pause")
    is_brief = (pause == timedelta(minutes=1)) | pause.is_between(
        timedelta(0), timedelta(seconds=1)
    )
    zone = fleets["timezone"][0] if fleets.height else "UTC"
    local = pl.col("started_at").dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    brief = pauses.with_row_index().filter(is_brief, ~pl.col("date_only"))
    return brief.filter(local.dt.time() == time())["index"]


def merge(corrective: pl.DataFrame) -> pl.DataFrame:
    """One row for each outage. One of unknown duration reaches no further than its start."""
    merged = corrective.group_by("outage_id", maintain_order=True).agg(
        pl.col("fleet_id", "asset_id", "started_at", "mode").first(),
        pl.col("until", "is_open", "ended_at", "date_only", "length_stated", "is_outlier").max(),
        pl.col("work_started_at").min(),
        pl.col("parts_ready_at").max(),
        pl.col("cost").sum(),
        pl.col("continues").all(),
        costed=pl.col("cost").count(),
        records=pl.len(),
    )
    is_closed = ~pl.col("is_open") & pl.col("ended_at").is_not_null()
    return merged.with_columns(
        ended_at=pl.when(is_closed).then("until"),
        until=pl.when(is_closed | pl.col("is_open")).then("until").otherwise("started_at"),
        cost=pl.when(pl.col("costed") > 0).then("cost"),
    ).drop("costed")


def clip_to_windows(spans: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    """Each span with each window that it meets, and the part they share: `from_at` to `to_at`."""
    return (
        spans.join(
            windows.select("asset_id", "window_id", "since", "as_of", "opened_at"),
            on="asset_id",
            maintain_order="left_right",
        )
        .with_columns(
            from_at=pl.max_horizontal("started_at", "since"),
            to_at=pl.min_horizontal("until", "as_of"),
        )
        .filter(pl.col("from_at") <= pl.col("to_at"))
    )


def observed_outages(
    outages: pl.DataFrame, windows: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """The observed part of each outage, and whether it counts as a failure and as a repair."""
    started = pl.col("started_at")
    starts_inside = started >= pl.col("since")
    ends_inside = (pl.col("ended_at") <= pl.col("as_of")).fill_null(False)
    length = position(fleets, "to_at") - position(fleets, "from_at")
    return (
        clip_to_windows(outages, windows)
        .with_columns(
            is_failure=starts_inside & started.ne_missing(pl.col("opened_at")),
            is_repair=starts_inside & ends_inside & of_fleet(fleets, "repairable"),
            down=length,
        )
        .with_columns(repair=pl.col("down") * pl.col("is_repair"))
        # Further work on an earlier failure adds to its repair time, but to neither count.
        .with_columns(continues=pl.col("continues") & pl.col("is_failure"))
        .with_columns(pl.col("is_failure", "is_repair") & ~pl.col("continues"))
        .drop("since", "as_of", "opened_at", "cost", "records", "work_started_at", "parts_ready_at")
    )

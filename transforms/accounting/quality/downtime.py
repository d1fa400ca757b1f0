"""Warnings about the few records on which a fleet's downtime can hang."""

from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.tables.notices import Notice
from fleetlife.transforms.accounting.clock import hours, position, total
from fleetlife.transforms.accounting.expressions import look_up, of_fleet, ratio
from fleetlife.transforms.accounting.ledger import Ledger, follow
from fleetlife.transforms.accounting.outages import (
    IS_CORRECTIVE,
    IS_TICKET,
    clip_to_stints,
    read_ends,
)
from fleetlife.transforms.accounting.quality.wording import by_fleet, counted, listed, with_files
from fleetlife.transforms.accounting.timeline import build_timeline, time_in

_FEW = 5
# A record stands out when it is this many times as long as the fleet's median record.
_OUTLIER = 10
_READINGS = {"down": "as down until `as_of`", "unknown": "as of unknown duration"}


def unknown_durations(summary: pl.DataFrame) -> Iterator[Notice]:
    affected = summary.filter("repairable", "has_ends", pl.col("unknown_durations") > 0)
    for fleet, count in affected.select("fleet", "unknown_durations").iter_rows():
        yield Notice(
            "unknown_durations",
            f"The duration of {counted(count, 'failure')} is unknown. Such a failure counts in "
            "MTBF, adds no downtime and stays out of MTTR.",
            fleet,
            count=count,
        )


def other_readings(ledger: Ledger, summary: pl.DataFrame) -> Iterator[Notice]:
    """Account again, under each forced reading, for just the assets that it would change."""
    fleets = ledger.fleets
    for reading, meaning in _READINGS.items():
        tickets = ledger.log.filter(
            IS_TICKET & IS_CORRECTIVE & (pl.col("is_open") != (reading == "down")),
            of_fleet(fleets, "repairable"),
        )
        if tickets.is_empty():
            continue
        affected = pl.col("asset_id").is_in(tickets["asset_id"].implode())
        stints = ledger.stints.filter(affected)
        log = read_ends(ledger.log.filter(affected), fleets, pl.lit(reading))
        _, _, down, planned = follow(log, stints, fleets)
        before = ledger.timeline.join(stints, on="stint_id", how="semi")
        after = build_timeline(stints, down, planned, fleets)
        up = hours(pl.col("up") - pl.col("up_old") + pl.col("up_new"))
        stopped = hours(pl.col("down") - pl.col("down_old") + pl.col("down_new"))
        moves = (
            summary.join(_totals(before), on="fleet_id", suffix="_old")
            .join(_totals(after), on="fleet_id", suffix="_new")
            .join(tickets.group_by("fleet_id").len(), on="fleet_id")
            .filter(pl.col("down_old") != pl.col("down_new"))
            .select("fleet", "len", "availability", other=ratio(up, up + stopped))
            .drop_nulls("other")
        )
        for fleet, count, availability, other in moves.iter_rows():
            now = "unknown" if availability is None else f"{availability:.3%}"
            yield Notice(
                "open_tickets",
                f"Reading {counted(count, 'record')} with no end {meaning} "
                f'(`open_tickets = "{reading}"`) would move availability from {now} to '
                f"{other:.3%}.",
                fleet,
                count=count,
            )


def unfinished_planned_work(ledger: Ledger) -> Iterator[Notice]:
    work = ledger.log.filter(IS_TICKET & ~IS_CORRECTIVE).with_columns(
        asset=look_up(ledger.assets["asset"], "asset_id")
    )
    for fleet, rows in by_fleet(work, ledger.fleets):
        yield Notice(
            "planned_without_end",
            f"Found {counted(rows.height, 'planned record')} with no end, on "
            f"{listed(rows['asset'])}. Of these, {rows['is_open'].sum():,} run until `as_of` and "
            "the rest take no time. Close them in the log, or set `open_tickets`.",
            fleet,
            count=rows.height,
        )


def dominant_records(
    ledger: Ledger, summary: pl.DataFrame, files: pl.DataFrame
) -> Iterator[Notice]:
    """Name a fleet's few longest records, if they stand out and cover most of its downtime."""
    fleets, length = ledger.fleets, pl.col("length")
    start, end = position(fleets, "from_at"), position(fleets, "to_at")
    lineage = ["load_id", "sheet", "row_number"]
    spans = ledger.corrective.select("fleet_id", "asset_id", "started_at", "until", *lineage)
    longest = (
        clip_to_stints(spans, ledger.stints)
        .with_columns(length=end - start)
        .filter(length > 0)
        .filter(length >= _OUTLIER * length.quantile(0.5, "lower").over("fleet_id"))
        .sort(-length, *lineage)
        .filter(pl.int_range(pl.len()).over("fleet_id") < _FEW)
        .sort("stint_id", "from_at", *lineage)
    )
    # The records may overlap each other, and shared time counts once.
    fresh = end - pl.max_horizontal(start, end.cum_max().shift().over("stint_id"))
    named = (
        with_files(longest, files)
        .with_columns(fresh=fresh.clip(lower_bound=0))
        .with_columns(
            of_fleet(fleets, "fleet"),
            asset=look_up(ledger.assets["asset"], "asset_id"),
            hours=hours(length),
            few=pl.len().over("fleet_id"),
            share=hours(pl.col("fresh").sum().over("fleet_id")) / of_fleet(summary, "down_hours"),
        )
        .filter(pl.col("share") > 0.5)
        .sort(-length, *lineage)
    )
    for row in named.iter_rows(named=True):
        who = "It" if row["few"] == 1 else f"With {counted(row['few'] - 1, 'other record')}, it"
        yield Notice(
            "dominant_downtime",
            f"One record keeps asset {row['asset']} down for {row['hours']:,.0f} h from "
            f"{row['from_at']:%Y-%m-%d %H:%M} UTC. {who} makes up {row['share']:.0%} of the "
            "fleet's downtime. If it is a stuck alarm or a forgotten ticket, correct its end or "
            "leave it out with `where`.",
            row["fleet"],
            row["file"],
            row["sheet"],
            row["row_number"],
        )


def _totals(timeline: pl.DataFrame) -> pl.DataFrame:
    times = timeline.select("fleet_id", time_in("up"), time_in("down"))
    return times.group_by("fleet_id").agg(total("up", "down"))

"""Warnings about downtime: repairs that cannot be timed, and the few records that dominate it."""

from collections.abc import Iterator

import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.schemas.indices import AVAILABILITY
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted, examples, percent
from fleetlife.transforms.accounting.clock import hours, position, total
from fleetlife.transforms.accounting.dates import latest
from fleetlife.transforms.accounting.expressions import by_fleet, look_up, of_fleet, with_files
from fleetlife.transforms.accounting.history import OperatingHistory, derive_outages
from fleetlife.transforms.accounting.outages import (
    IS_CORRECTIVE,
    IS_TICKET,
    clip_to_windows,
    read_ends,
)
from fleetlife.transforms.accounting.timeline import build_timeline, time_in

# Few enough to check by hand.
_MOST_NAMED = 5
_TICKET_RULES = {"down": "as down until `as_of`", "unknown": "as of unknown duration"}


def unknown_durations(summary: pl.DataFrame) -> Iterator[RunWarning]:
    """Warn of failures that count in MTBF but add nothing to downtime or MTTR."""
    affected = summary.filter("repairable", "has_ends", pl.col("unknown_durations") > 0)
    for fleet, count in affected.select("fleet", "unknown_durations").iter_rows():
        yield RunWarning(
            "unknown_durations",
            f"The duration of {counted(count, 'failure')} is unknown. Such a failure counts in "
            "MTBF, adds no downtime and stays out of MTTR.",
            fleet,
            count=count,
        )


def open_ticket_sensitivity(
    history: OperatingHistory, summary: pl.DataFrame
) -> Iterator[RunWarning]:
    """Say how far each other value of `open_tickets` would move availability, if that shows.

    Only the assets that it would change are accounted for again.
    """
    fleets = history.fleets
    for reading, meaning in _TICKET_RULES.items():
        tickets = history.log.filter(
            IS_TICKET & IS_CORRECTIVE & (pl.col("is_open") != (reading == "down")),
            of_fleet(fleets, "repairable") & of_fleet(fleets, "has_ends"),
        )
        if tickets.is_empty():
            continue
        affected = pl.col("asset_id").is_in(tickets["asset_id"].implode())
        windows = history.windows.filter(affected)
        log = read_ends(history.log.filter(affected), fleets, pl.lit(reading))
        _, _, down, planned = derive_outages(log, windows, fleets)
        before = history.timeline_of(windows)
        after = build_timeline(windows, down, planned, fleets)
        up = hours(pl.col("up") - pl.col("up_old") + pl.col("up_new"))
        stopped = hours(pl.col("down") - pl.col("down_old") + pl.col("down_new"))
        moves = (
            summary.join(_totals(before), on="fleet_id", suffix="_old")
            .join(_totals(after), on="fleet_id", suffix="_new")
            .join(tickets.group_by("fleet_id").len(), on="fleet_id")
            .filter(pl.col("down_old") != pl.col("down_new"))
            .select(
                "fleet",
                "len",
                "availability",
                other=AVAILABILITY.expr(up_hours=up, down_hours=stopped),
            )
            .drop_nulls("other")
        )
        for fleet, count, availability, other in moves.iter_rows():
            if percent(availability) == percent(other):
                continue
            now = "unknown" if availability is None else f"{availability:.3%}"
            yield RunWarning(
                "open_tickets",
                f"Reading {counted(count, 'record')} with no end {meaning} "
                f'(`open_tickets = "{reading}"`) would move availability from {now} to '
                f"{other:.3%}.",
                fleet,
                count=count,
            )


def unfinished_planned_work(history: OperatingHistory) -> Iterator[RunWarning]:
    """Warn of planned records that have no end."""
    work = history.log.filter(IS_TICKET & ~IS_CORRECTIVE).with_columns(
        asset=look_up(history.assets["asset"], "asset_id")
    )
    for fleet, rows in by_fleet(work, history.fleets):
        yield RunWarning(
            "planned_without_end",
            f"Found {counted(rows.height, 'planned record')} with no end, on "
            f"{examples(rows['asset'])}. Of these, {rows['is_open'].sum():,} run until `as_of` and "
            "the rest take no time. Close them in the log, or set `open_tickets`.",
            fleet,
            count=rows.height,
        )


def dominant_records(
    history: OperatingHistory, summary: pl.DataFrame, files: pl.DataFrame
) -> Iterator[RunWarning]:
    """Name a fleet's few longest records, if they stand out and cover most of its downtime."""
    fleets, length = history.fleets, pl.col("length")
    start, end = position(fleets, "from_at"), position(fleets, "to_at")
    lineage = ["load_id", "sheet", "row_number"]
    spans = history.corrective.select("fleet_id", "asset_id", "started_at", "until", *lineage)
    longest = (
        clip_to_windows(spans, history.windows)
        .with_columns(length=end - start)
        .filter(length > 0)
        .filter(
            length
            >= thresholds.OUTLYING_REPAIR_FACTOR * length.quantile(0.5, "lower").over("fleet_id")
        )
        .sort(-length, *lineage)
        .filter(pl.int_range(pl.len()).over("fleet_id") < _MOST_NAMED)
        .sort("window_id", "from_at", *lineage)
    )
    # The records may overlap each other, and shared time counts once.
    unshared = end - pl.max_horizontal(start, end.cum_max().shift().over("window_id"))
    named = (
        with_files(longest, files)
        .with_columns(unshared=unshared.clip(lower_bound=0))
        .with_columns(
            of_fleet(fleets, "fleet"),
            asset=look_up(history.assets["asset"], "asset_id"),
            hours=hours(length),
            few=pl.len().over("fleet_id"),
            share=hours(pl.col("unshared").sum().over("fleet_id"))
            / of_fleet(summary, "down_hours"),
        )
        .filter(pl.col("share") > 0.5)
        .sort(-length, *lineage)
    )
    for row in named.iter_rows(named=True):
        who = "It" if row["few"] == 1 else f"With {counted(row['few'] - 1, 'other record')}, it"
        yield RunWarning(
            "dominant_downtime",
            f"One record keeps asset {row['asset']} down for {row['hours']:,.0f} h from "
            f"{row['from_at']:%Y-%m-%d %H:%M} UTC. {who} makes up {row['share']:.0%} of the "
            "fleet's downtime. If it is a stuck alarm or a forgotten ticket, correct its end, "
            "leave it out with `where`, or set `stuck_after`.",
            row["fleet"],
            row["file"],
            row["sheet"],
            row["row_number"],
        )


def uncertain_mttr(summary: pl.DataFrame) -> Iterator[RunWarning]:
    """Fleets whose mean repair rests on so few long ones that no bounds can be trusted."""
    lopsided = summary.filter(
        pl.col("repairs") >= thresholds.FEWEST_REPAIRS_TO_BE_LOPSIDED,
        pl.col("three_longest_share").fill_nan(0) > 0.5,
        pl.col("repair_longest_hours")
        >= thresholds.OUTLYING_REPAIR_FACTOR * pl.col("repair_median_hours"),
    )
    for row in lopsided.iter_rows(named=True):
        yield RunWarning(
            "uncertain_mttr",
            f"The 3 longest of {row['repairs']:,} repairs make up {row['three_longest_share']:.0%} "
            f"of the repair time: the median is {row['repair_median_hours']:,.2f} h, and the "
            f"longest {row['repair_longest_hours']:,.1f} h. So few cannot show how often long "
            "repairs come or how long they get, and the bounds on MTTR and availability may be "
            "too narrow. Plan for the usual repair and the long one apart.",
            row["fleet"],
        )


def _totals(timeline: pl.DataFrame) -> pl.DataFrame:
    times = timeline.select("fleet_id", time_in("up"), time_in("down"))
    return times.group_by("fleet_id").agg(total("up", "down"))


def unresolved_repairs(
    history: OperatingHistory, summary: pl.DataFrame, timezone: str
) -> Iterator[RunWarning]:
    """Say why MTTR and availability are withheld, and the range of each that the dates allow."""
    fleets = history.fleets
    if not fleets["unresolved"].any():
        return
    extremes = (
        history.corrective.filter(of_fleet(fleets, "unresolved"))
        .with_columns(start=latest("started_at", timezone), end=latest("ended_at", timezone))
        .group_by("outage_id")
        .agg(pl.col("start").min(), pl.col("end").max())
    )
    start, end = position(fleets, "start"), position(fleets, "ended_at")
    ranges = (
        history.down.filter("is_repair")
        .join(extremes, on="outage_id")
        .with_columns(
            shortest=(end - start).clip(lower_bound=0),
            longest=position(fleets, "end") - position(fleets, "started_at"),
        )
        .group_by("fleet_id")
        .agg(total("shortest", "longest"))
    )
    working = hours(pl.col("up") + pl.col("down"))

    def availability(repair: str) -> pl.Expr:
        return (1 - hours(pl.col("down") - pl.col("repair") + pl.col(repair)) / working).clip(0, 1)

    rows = (
        summary.join(ranges, on="fleet_id")
        .filter(working > 0)
        .select(
            "fleet",
            "repairs",
            shortest=hours(pl.col("shortest")) / pl.col("repairs"),
            longest=hours(pl.col("longest")) / pl.col("repairs"),
            least=availability("longest"),
            most=availability("shortest"),
        )
    )
    for fleet, repairs, shortest, longest, least, most in rows.iter_rows():
        yield RunWarning(
            "dates_only",
            "MTTR and availability are not given: most repairs have a date with no time, and end "
            f"within a day or so. The dates allow an MTTR from {shortest:,.1f} to {longest:,.1f} "
            f"h, and an availability from {least:.2%} to {most:.2%}. Export the times of day, or a "
            "column of durations.",
            fleet,
            count=repairs,
        )

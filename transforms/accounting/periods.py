"""Each fleet's tallies by day, week, month and year.

Spans are never cut into days. A span adds one to a running level where it starts and takes one
away where it ends, so the work grows with spans plus days, not with their product.
"""

from datetime import UTC, datetime, time
from functools import reduce
from operator import add
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Indices, Integers
from fleetlife.schemas.indices import AVAILABILITY, DOWNTIME_RATIO, OBSERVED_READINESS
from fleetlife.transforms.accounting.clock import position, total
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.indices import TALLIES, if_downtime_known
from fleetlife.transforms.accounting.meters import Usage
from fleetlife.transforms.accounting.timeline import LENGTH

_GRAINS = {"day": "1d", "week": "1w", "month": "1mo", "year": "1y"}
_COUNTS = {"failures": "is_failure", "repairs": "is_repair", "repair": "repair"}
# How many assets are in each state at a period's first instant.
_LEVELS = ("up_then", "down_then", "judged_then", "ready_then")


def period_tallies(history: OperatingHistory, orders: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """One row for each fleet and period in which anything was observed, or an order counted."""
    fleets = history.fleets
    days = _with_metered(_days(history.windows, fleets, timezone), history.usage)
    times = reduce(add, (_times(days, part.timeline) for part in history.parts()))
    daily = _with_counts(days.hstack(times), history.down)
    daily = _with_orders(daily, orders.filter("is_counted"))
    periods = pl.concat(_roll_up(daily, grain) for grain in _GRAINS)
    # A period with no service time has no first instant of service to look at.
    periods = periods.with_columns(pl.col(_LEVELS) * (LENGTH > 0))
    # A point index is the same ratio, of assets at the first instant in place of hours.
    levels = {name.replace("_then", "_hours"): pl.col(name) for name in _LEVELS}
    return periods.filter(
        pl.any_horizontal(pl.col("up", "down", "planned", "failures", "repairs", "ordered") > 0)
    ).with_columns(
        point_availability=if_downtime_known(fleets, AVAILABILITY.expr(**levels)),
        point_downtime_ratio=if_downtime_known(fleets, DOWNTIME_RATIO.expr(**levels)),
        point_readiness=if_downtime_known(fleets, OBSERVED_READINESS.expr(**levels)),
    )


def _days(windows: pl.DataFrame, fleets: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """Each fleet's local days, from the first of the week or year in which observation begins."""
    ends = pl.col("first", "last")
    first, last = pl.col("first"), pl.col("last")
    days = (
        windows.group_by("fleet_id")
        .agg(first=pl.min("since"), last=pl.max("as_of"))
        .with_columns(ends.dt.replace_time_zone("UTC").dt.convert_time_zone(timezone).dt.date())
        .sort("fleet_id")
        .select(
            "fleet_id",
            day=pl.date_ranges(
                pl.min_horizontal(first.dt.truncate("1y"), first.dt.truncate("1w")), last
            ),
        )
        .explode("day")
        .with_columns(next_day=pl.col("day").dt.offset_by("1d"))
    )
    # zoneinfo gives a day's first instant even where a clock change skips or repeats midnight.
    zone = ZoneInfo(timezone)
    dates = pl.concat([days["day"], days["next_day"]]).unique()
    midnights = pl.Series(
        [datetime.combine(date, time(), zone).astimezone(UTC) for date in dates],
        dtype=pl.Datetime("us", "UTC"),
    ).dt.replace_time_zone(None)
    return days.select(
        "fleet_id",
        "day",
        started_at=pl.col("day").replace_strict(dates, midnights).cast(pl.Datetime("us")),
        ended_at=pl.col("next_day").replace_strict(dates, midnights).cast(pl.Datetime("us")),
    ).with_columns(
        clock_start=position(fleets, "started_at"), clock_end=position(fleets, "ended_at")
    )


def _times(days: pl.DataFrame, timeline: pl.DataFrame) -> pl.DataFrame:
    """Each day's ticks in each state, and the assets in that state at its first instant."""
    # Laid end to end, all fleets' days form one rising axis that one search can use.
    lengths = days.select(LENGTH).to_series().to_numpy()
    day_ends = lengths.cumsum()
    day_starts = day_ends - lengths
    offset = _by_fleet(days, day_starts - days["clock_start"].to_numpy(), timeline)
    edges = np.append(day_starts, day_ends[-1:])
    size = len(edges)

    def on_axis(column: str) -> Integers:
        return timeline[column].to_numpy() + offset

    starts, ends = on_axis("clock_start"), on_axis("clock_end")
    # The first day whose first instant is not before the stretch. The next stretch's is therefore
    # the first that this one no longer covers.
    next_day = np.searchsorted(day_starts, starts)

    def spread(name: str, length: pl.Expr, stops: Integers, where: pl.Expr) -> list[pl.Series]:
        rows = np.flatnonzero(timeline.select(where & (LENGTH > 0)).to_series().to_numpy())
        first, stops = starts[rows], stops[rows]
        last = first + timeline.select(length).to_series().to_numpy()[rows]
        enters, leaves = next_day[rows], next_day[rows + 1]
        cut_short = stops < ends[rows]
        leaves[cut_short] = np.searchsorted(day_starts, stops[cut_short])
        level = (np.bincount(enters, minlength=size) - np.bincount(leaves, minlength=size)).cumsum()
        # Whole days at that level, put right for the days in which spans start and end.
        parts = _sum_at(enters, edges[enters] - first, size)
        parts -= _sum_at(leaves, edges[leaves] - last, size)
        return [
            pl.Series(name, level[:-1] * lengths + parts[1:]),
            pl.Series(f"{name}_then", level[:-1]),
        ]

    columns = []
    for state in ("up", "down", "planned"):
        columns += spread(state, LENGTH, ends, pl.col("state") == state)
    for part in ("judged", "ready"):
        stop = f"{part}_stop"
        columns += spread(part, pl.col(part), on_axis(stop), pl.col(stop) > pl.col("clock_start"))
    return pl.DataFrame(columns)


def _with_metered(days: pl.DataFrame, usage: Usage | None) -> pl.DataFrame:
    """Add the life that each day's meters measured, as differences of the fleet's running total."""
    metered = np.zeros(days.height)
    fleet_ids, edges = days["fleet_id"].to_numpy(), days.select("clock_start", "clock_end")
    for pieces in usage.pieces.partition_by("fleet_id") if usage else ():
        rate_changes = pl.concat(
            [
                pieces.select("rate", at="clock_start"),
                pieces.select(-pl.col("rate"), at="clock_end"),
            ]
        ).sort("at", "rate")
        at, rate = rate_changes["at"].to_numpy(), rate_changes["rate"].to_numpy().cumsum()
        cumulative = np.append(0, (rate[:-1] * np.diff(at)).cumsum())
        rows = np.flatnonzero(fleet_ids == pieces["fleet_id"][0])
        used = np.diff(np.interp(edges[rows].to_numpy(), at, cumulative)).ravel()
        # Rounding must not give an idle day a trace of exposure.
        metered[rows] = np.where(used > 1e-12 * cumulative[-1], used, 0)
    return days.with_columns(metered=metered)


def _sum_at(index: Indices, values: Integers, size: int) -> Integers:
    sums = np.zeros(size, np.int64)
    np.add.at(sums, index, values)
    return sums


def _with_counts(days: pl.DataFrame, down: pl.DataFrame) -> pl.DataFrame:
    """Add the failures and the repairs that start on each day."""
    midnights = days["started_at"].unique().sort().to_physical().to_numpy()

    def day_number(rows: pl.DataFrame) -> Indices:
        return np.searchsorted(midnights, rows["started_at"].to_physical().to_numpy(), "right")

    # A day that a change of time zone skipped has no length, and shares its instant with the next.
    days = days.filter(pl.col("started_at") < pl.col("ended_at"))
    row = _by_fleet(days, np.arange(days.height) - day_number(days), down) + day_number(down)
    return days.with_columns(
        pl.Series(name, _sum_at(row, down[column].cast(pl.Int64).to_numpy(), days.height))
        for name, column in _COUNTS.items()
    )


def _with_orders(days: pl.DataFrame, orders: pl.DataFrame) -> pl.DataFrame:
    """Add whether an order began on each day: it may be all that was seen of its asset."""
    if orders.is_empty():
        return days.with_columns(ordered=False)
    rows = orders.select("fleet_id", "started_at").sort("started_at")
    numbered = days.select("fleet_id", "started_at").with_row_index()
    found = rows.join_asof(numbered, on="started_at", by="fleet_id", check_sortedness=False)
    return days.with_columns(ordered=pl.int_range(pl.len()).is_in(found["index"].implode()))


def _by_fleet(days: pl.DataFrame, values: Integers, rows: pl.DataFrame) -> Integers:
    """For each of the rows, the value that all the days of its fleet share."""
    fleet_ids = days["fleet_id"].to_numpy()
    shared = np.zeros(fleet_ids.max(initial=0) + 1, np.int64)
    shared[fleet_ids] = values
    return shared[rows["fleet_id"].to_numpy()]


def _roll_up(daily: pl.DataFrame, grain: str) -> pl.DataFrame:
    """The daily rows summed to `grain`. Point counts come from each period's first day."""
    return (
        daily.with_columns(period_start=pl.col("day").dt.truncate(_GRAINS[grain]))
        .group_by("fleet_id", "period_start", maintain_order=True)
        .agg(
            total(*TALLIES),
            pl.col("metered", "ordered").sum(),
            pl.col("started_at", "clock_start", *_LEVELS).first(),
            pl.col("clock_end").last(),
        )
        .with_columns(grain=pl.lit(grain))
    )

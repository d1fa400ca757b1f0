"""Each fleet's tallies by day, week, month and year.

Spans are never cut into days. A span adds one to a running level where it starts and takes one
away where it ends, so the work grows with spans plus days, not with their product.
"""

from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fleetlife.transforms.accounting.clock import position, total
from fleetlife.transforms.accounting.expressions import ratio
from fleetlife.transforms.accounting.indices import TALLIES, if_downtime_known
from fleetlife.transforms.accounting.timeline import LENGTH

Integers = NDArray[np.int64]

_GRAINS = {"day": "1d", "week": "1w", "month": "1mo", "year": "1y"}
_LEVELS = ("up_then", "down_then", "judged_then", "ready_then")


def period_tallies(
    timeline: pl.DataFrame, down: pl.DataFrame, fleets: pl.DataFrame, timezone: str
) -> pl.DataFrame:
    """One row for each fleet and period in which anything was observed."""
    days = _days(timeline, fleets, timezone)
    daily = _with_counts(_with_times(days, timeline), down)
    periods = pl.concat(_roll_up(daily, grain) for grain in _GRAINS)
    up, stopped = pl.col("up_then"), pl.col("down_then")
    return periods.filter(
        pl.any_horizontal(pl.col("up", "down", "planned", "failures", "repairs") > 0)
    ).with_columns(
        point_availability=if_downtime_known(fleets, ratio(up, up + stopped)),
        point_downtime_ratio=if_downtime_known(fleets, ratio(stopped, up + stopped)),
        point_readiness=if_downtime_known(
            fleets, ratio(pl.col("ready_then"), pl.col("judged_then"))
        ),
    )


def _days(timeline: pl.DataFrame, fleets: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """Each fleet's local days, from the first of the week or year in which observation begins."""
    local_date = pl.col("started_at").dt.convert_time_zone(timezone).dt.date()
    first, last = pl.col("first"), pl.col("last")
    days = (
        timeline.with_columns(pl.col("started_at").dt.replace_time_zone("UTC"))
        .group_by("fleet_id")
        .agg(pl.col("started_at").min(), latest=pl.col("started_at").max())
        .with_columns(first=local_date, started_at="latest")
        .with_columns(last=local_date)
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


def _with_times(days: pl.DataFrame, timeline: pl.DataFrame) -> pl.DataFrame:
    """Add each day's ticks in each state, and the assets in that state at its first instant."""
    # Laid end to end, all fleets' days form one rising axis that one search can use.
    lengths = days.select(LENGTH).to_series().to_numpy()
    day_ends = lengths.cumsum()
    day_starts = day_ends - lengths
    fleet_ids = days["fleet_id"].to_numpy()
    offsets = np.zeros(fleet_ids.max(initial=0) + 1, np.int64)
    offsets[fleet_ids] = day_starts - days["clock_start"].to_numpy()

    def spread(name: str, length: pl.Expr, stop: str, where: pl.Expr) -> list[pl.Series]:
        spans = timeline.select("fleet_id", "clock_start", length=length, stop=stop, where=where)
        spans = spans.filter("where")
        offset = offsets[spans["fleet_id"].to_numpy()]
        starts = spans["clock_start"].to_numpy() + offset
        ends = starts + spans["length"].to_numpy()
        # The first day whose first instant the span covers, and the first that it no longer does.
        enters = np.searchsorted(day_starts, starts)
        leaves = np.searchsorted(day_starts, spans["stop"].to_numpy() + offset)
        size = len(lengths) + 1
        level = (np.bincount(enters, minlength=size) - np.bincount(leaves, minlength=size)).cumsum()
        # Whole days at that level, put right for the days in which spans start and end.
        edges = np.append(day_starts, day_ends[-1:])
        parts = _sum_at(enters, edges[enters] - starts, size)
        parts -= _sum_at(leaves, edges[leaves] - ends, size)
        return [
            pl.Series(name, level[:-1] * lengths + parts[1:]),
            pl.Series(f"{name}_then", level[:-1]),
        ]

    columns = []
    for state in ("up", "down", "planned"):
        columns += spread(state, LENGTH, "clock_end", pl.col("state") == state)
    for part in ("judged", "ready"):
        stop = f"{part}_stop"
        columns += spread(part, pl.col(part), stop, pl.col(stop) > pl.col("clock_start"))
    return days.with_columns(columns)


def _sum_at(index: NDArray[np.intp], values: Integers, size: int) -> Integers:
    sums = np.zeros(size, np.int64)
    np.add.at(sums, index, values)
    return sums


def _with_counts(days: pl.DataFrame, down: pl.DataFrame) -> pl.DataFrame:
    """Add the failures and the repairs that start on each day."""
    midnights = days["started_at"].unique().sort()
    counted = down.select("fleet_id", "started_at", "is_failure", "is_repair", "repair").filter(
        pl.col("is_failure") | pl.col("is_repair")
    )
    day = np.searchsorted(midnights.to_numpy(), counted["started_at"].to_numpy(), side="right") - 1
    counts = (
        counted.with_columns(started_at=midnights.gather(day))
        .group_by("fleet_id", "started_at")
        .agg(
            failures=pl.col("is_failure").sum(),
            repairs=pl.col("is_repair").sum(),
            repair=pl.col("repair").sum(),
        )
    )
    # A day that a change of time zone skipped has no length, and shares its instant with the next.
    return (
        days.filter(pl.col("started_at") < pl.col("ended_at"))
        .join(counts, on=["fleet_id", "started_at"], how="left", maintain_order="left")
        .with_columns(pl.col("failures", "repairs", "repair").fill_null(0))
    )


def _roll_up(daily: pl.DataFrame, grain: str) -> pl.DataFrame:
    return (
        daily.with_columns(period_start=pl.col("day").dt.truncate(_GRAINS[grain]))
        .group_by("fleet_id", "period_start", maintain_order=True)
        .agg(
            total(*TALLIES),
            pl.col("started_at", "clock_start", *_LEVELS).first(),
            pl.col("clock_end").last(),
        )
        .with_columns(grain=pl.lit(grain))
    )

"""Lifetimes: from each restoration to the next failure, or to the end of observation."""

import polars as pl

from fleetlife.schemas.tables.model import LINEAGE
from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, hours, life, position
from fleetlife.transforms.accounting.expressions import is_first_of, is_last_of, look_up, of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.meters.usage import Usage, life_at

_MINUTE = TICKS_PER_HOUR // 60
_SECOND = _MINUTE // 60


def split_lifetimes(history: OperatingHistory) -> pl.DataFrame:
    """One lifetime for each failure, and a censored one, even if empty, to end each window.

    In the fleet's life unit, `entry` is the age at which it came under observation, `used` is the
    life seen, and `time` is their sum.
    """
    timeline, down, windows, fleets = (
        history.timeline,
        history.down,
        history.windows,
        history.fleets,
    )

    def of_window(column: str) -> pl.Expr:
        return look_up(windows[column], "window_id")

    # Without durations, a second failure on the same day is not seen.
    down = down.with_columns(hides_rest_of_day=pl.col("date_only") & ~pl.col("length_stated"))
    kept = ("window_id", "outage_id", "mode", "date_only", "hides_rest_of_day", "to_at")
    # Both frames hold the failures in the same order: by window, then by time.
    failures = (
        down.filter("is_failure")
        .select(*kept, ended_at="started_at")
        .with_columns(timeline.filter("fails")["up_before"], failed=True)
    )
    censored = timeline.filter(is_last_of("window_id")).select(
        "window_id", "ended_at", "up_before", failed=False
    )
    # An outage under way when observation begins is no failure, but its end is a restoration.
    inherited = (
        down.filter(~pl.col("is_failure"), ~pl.col("continues"))
        .group_by("window_id")
        .agg(restored_at=pl.col("to_at").max(), restored_blind=pl.col("hides_rest_of_day").max())
    )
    is_first, repairable = is_first_of("window_id"), of_fleet(fleets, "repairable")
    new_at, since, up_before = of_window("new_at"), of_window("since"), pl.col("up_before")
    starts_known = pl.col("restored_at").is_not_null() | (new_at == since).fill_null(False)
    prior_service = position(fleets, since) - position(fleets, new_at)
    timed = (
        pl.concat([failures, censored], how="diagonal")
        .sort("window_id", maintain_order=True)
        .join(inherited, on="window_id", how="left", maintain_order="left")
        .with_columns(fleet_id=of_window("fleet_id"), asset_id=of_window("asset_id"))
        .with_columns(
            started_at=pl.when(is_first)
            .then(pl.coalesce("restored_at", since))
            .otherwise(pl.col("to_at").shift()),
            starts_blind=pl.when(is_first)
            .then("restored_blind")
            .otherwise(pl.col("hides_rest_of_day").shift()),
            seen=pl.when(is_first).then(up_before).otherwise(up_before.diff()),
            before=pl.when(~repairable).then(prior_service).fill_null(0),
            remaining=position(fleets, of_window("limit_at")) - position(fleets, "ended_at"),
            age_known=pl.when(repairable)
            .then(~is_first | starts_known)
            .otherwise(new_at.is_not_null()),
        )
        .with_columns(
            entry=life(fleets, pl.col("before")),
            used=life(fleets, pl.col("seen")),
            hourly=of_fleet(fleets, "life_per_up_hour"),
        )
    )
    measured = timed if history.usage is None else _by_meter(timed, history.usage)
    return measured.with_columns(time=pl.col("entry") + pl.col("used"))


def _by_meter(timed: pl.DataFrame, usage: Usage) -> pl.DataFrame:
    """For metered assets, put what the meter shows in place of the fleet's rate."""
    timed = timed.with_row_index("lifetime")
    rows = timed.join(usage.windows.select("window_id", "run", "fallback_rate"), on="window_id")
    end = pl.col("run") + pl.col("up_before")
    start = end - pl.col("seen")
    new, began, ended = (
        life_at(rows, run, usage.knots) for run in (start - pl.col("before"), start, end)
    )
    metered = rows.select(
        "lifetime",
        entry=(began - new).clip(lower_bound=0).fill_null(0),
        used=(ended - began).clip(lower_bound=0),
        hourly=pl.col("fallback_rate") * TICKS_PER_HOUR,
    )
    return timed.update(metered, on="lifetime").sort("lifetime")


def lifetime_rows(all_lives: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The rows of `lifetimes`: all but the empty censored ones, with bounds on each failure age."""
    used, time, resolution = pl.col("used"), pl.col("time"), pl.col("resolution")
    step = (
        pl.when(pl.col("failed") & pl.col("date_only"))
        .then(of_fleet(fleets, "day_ticks"))
        .when(used == 0)
        .then(_recording_step())
        .otherwise(0)
    )
    return (
        all_lives.filter(used.is_not_null(), pl.col("failed") | (used > 0))
        .with_columns(resolution=hours(step) * pl.col("hourly"))
        # A meter that never moved still counts in whole units.
        .with_columns(resolution=pl.when(used + resolution > 0).then(resolution).otherwise(1))
        .with_columns(
            *(pl.lit(None).alias(column.name) for column in LINEAGE),
            time_lower=pl.max_horizontal("entry", time - resolution),
            time_upper=pl.when("failed").then(time + resolution),
            limit_time=time + hours(pl.col("remaining")) * pl.col("hourly"),
            date_only=pl.col("date_only").fill_null(False),
            blind_time=hours(of_fleet(fleets, "day_ticks") // 2)
            * pl.col("hourly")
            * pl.col("starts_blind").fill_null(False),
            count=1,
        )
    )


def _recording_step() -> pl.Expr:
    """An hour, a minute or a second: the coarsest that all of a fleet's failures fall on."""

    past_hour = pl.col("ended_at").dt.epoch("us") % TICKS_PER_HOUR
    on_hour, on_minute = ~pl.col("failed") | (past_hour == 0), past_hour % _MINUTE == 0
    step = pl.when(on_hour).then(TICKS_PER_HOUR).when(on_minute).then(_MINUTE).otherwise(_SECOND)
    return step.min().over("fleet_id")

"""Each fleet's rules and window, and the register's intervals of service."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.sources import source_title
from fleetlife.schemas.tables.warnings_and_alerts import Alert
from fleetlife.transforms.accounting.clock import longest_day
from fleetlife.transforms.accounting.expressions import (
    HOURS,
    of_fleet,
    run_number,
    usual_name,
)


def assign_register_fleets(register: pl.DataFrame, log: pl.DataFrame, blank: str) -> pl.DataFrame:
    """One row for each unbroken service interval of an asset in a fleet.

    `moved_in` marks an interval that follows an earlier one of the same id, and `new_at` is when
    the asset itself was new, if that is known. `blank` is the fleet of last resort.
    """
    entered, left = pl.col("entered"), pl.col("left")
    intervals = (
        _name_fleets(register, log, blank)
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


def _name_fleets(register: pl.DataFrame, log: pl.DataFrame, blank: str) -> pl.DataFrame:
    """A register row with no fleet takes its asset's fleet in the log, or the log's only one."""
    if not register["fleet"].has_nulls():
        return register
    seen = log.select("asset", logged_fleet="fleet").unique()
    names = seen["logged_fleet"].unique().fill_null(blank)
    fallback = names[0] if len(names) == 1 else blank
    unnamed = (
        register.filter(pl.col("fleet").is_null())
        .join(seen.drop_nulls(), on="asset", how="left")
        .with_columns(fleet=pl.col("logged_fleet").fill_null(fallback))
        .drop("logged_fleet")
    )
    return pl.concat([register.drop_nulls("fleet"), unnamed])


_RULES = pl.Schema(
    {
        "fleet": pl.String(),
        "set_since": pl.Datetime("us"),
        "set_as_of": pl.Datetime("us"),
        "runs_to_now": pl.Boolean(),
        "window": pl.String(),
        "in_whole_days": pl.Boolean(),
        "downtime_cost_per_hour": pl.Float64(),
        "currency": pl.String(),
        "mission_hours": pl.Float64(),
        "merge_gap": pl.Duration("us"),
        "open_tickets": pl.String(),
        "stuck_after": pl.Duration("us"),
        "in_service_hours": pl.Boolean(),
        "timezone": pl.String(),
        "retire_after": pl.Duration("us"),
        "availability_target": pl.Float64(),
        "repairable": pl.Boolean(),
        "life_per_up_hour": pl.Float64(),
        "life_unit": pl.String(),
        "by_meter": pl.Boolean(),
        "usage_per_hour": pl.Float64(),
        "calendar": pl.String(),
        "day_ticks": pl.Int64(),
        "size": pl.Int64(),
    }
)


def fleet_rules(names: Iterable[str], settings: Settings, now: datetime) -> pl.DataFrame:
    """One row of settings for each fleet, numbered in the order of their names."""
    rows = []
    for name in sorted(set(names)):
        rules = settings.rules_for(name)
        as_of = now if rules.as_of == "now" else rules.as_of and min(rules.as_of, now)
        ends = {"set_since": rules.since, "set_as_of": as_of, "runs_to_now": as_of == now}
        days = {"window": "log", "in_whole_days": True} if rules.window == "days" else {}
        unit = usual_name(rules.life_unit or HOURS)
        usage = {
            "by_meter": unit != HOURS,
            "life_per_up_hour": (rules.hours_per_day or 24) / 24,
            "life_unit": "operating hours" if rules.hours_per_day and unit == HOURS else unit,
        }
        service = {
            "calendar": rules.calendar and rules.calendar.model_dump_json(),
            "in_service_hours": bool(rules.calendar) and rules.durations_in == "service",
            "timezone": settings.timezone,
            "day_ticks": longest_day(rules.calendar) // timedelta(microseconds=1),
        }
        rows.append(vars(rules) | ends | days | usage | service | {"fleet": name})
    return pl.DataFrame(rows, schema=_RULES).with_row_index("fleet_id")


def with_sources(activity: pl.DataFrame, files: pl.DataFrame) -> pl.DataFrame:
    """Add each load's `source`, its `last_at` for the fleet, and the source's own last instant."""
    return (
        activity.join(files.select("load_id", "source"), "load_id", "left", maintain_order="left")
        .with_columns(last_at=pl.max_horizontal("last_start", "last_end"))
        .with_columns(source_last_at=pl.col("last_at").max().over("source"))
    )


def with_windows(fleets: pl.DataFrame, activity: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add `since`, `as_of`, and the `cutoff` from which nothing is known, if there is one.

    `log_last_at` is the start of the latest record of any fleet, where there is no cutoff.
    """
    first, last, source_last = pl.col("first_at"), pl.col("last_at"), pl.col("source_last_at")
    own = activity.group_by("fleet_id").agg(first.min(), last.max(), source_last.max())

    def default_end(own_end: pl.Expr, log_end: pl.Expr) -> pl.Expr:
        # A fleet with no records has no window of its own, and takes the log's.
        return pl.coalesce(pl.when(pl.col("window") != "log").then(own_end), log_end)

    goes_stale = source_last.fill_null(source_last.max()) + settings.stale_after
    cutoff = pl.min_horizontal("set_as_of", pl.when("runs_to_now").then(goes_stale))
    latest_start = pl.lit(activity["last_start"].max(), pl.Datetime("us"))
    return fleets.join(own, on="fleet_id", how="left", maintain_order="left").with_columns(
        cutoff=cutoff,
        log_last_at=pl.when(cutoff.is_null()).then(latest_start),
        since=pl.coalesce("set_since", default_end(first, first.min())),
        as_of=pl.coalesce(cutoff, default_end(last, last.max())),
    )


def in_whole_days(
    fleets: pl.DataFrame, last_reading: datetime | None, zone: str, now: datetime
) -> pl.DataFrame:
    """Under `window = "days"`, an unset end reaches the last reading, and both take whole days."""

    def midnight(instant: pl.Expr, rounding_up: bool) -> pl.Expr:
        local = instant.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        if rounding_up:
            local = (local - timedelta(microseconds=1)).dt.truncate("1d").dt.offset_by("1d")
        return local.dt.truncate("1d").dt.convert_time_zone("UTC").dt.replace_time_zone(None)

    last = pl.max_horizontal("as_of", pl.lit(last_reading, pl.Datetime("us")))
    opens, closes = midnight(pl.col("since"), False), pl.min_horizontal(midnight(last, True), now)
    applies = pl.col("in_whole_days")
    return fleets.with_columns(
        since=pl.when(applies, pl.col("set_since").is_null()).then(opens).otherwise("since"),
        as_of=pl.when(applies, pl.col("cutoff").is_null()).then(closes).otherwise("as_of"),
    )


def stale_alerts(
    fleets: pl.DataFrame, activity: pl.DataFrame, settings: Settings, now: datetime
) -> list[Alert]:
    """An alert for each source of a fleet watched up to `now` that is silent for `stale_after`."""
    stale = (
        activity.filter(of_fleet(fleets, "runs_to_now"))
        .filter(pl.col("source_last_at") + settings.stale_after < now)
        .group_by("source", "source_last_at")
        .agg(fleet=of_fleet(fleets, "fleet").unique())
        .sort("source")
    )
    return [
        Alert(
            "stale_source",
            fleet=names[0] if len(names) == 1 else None,
            subject=source,
            message=f"{source_title(source)} has no record after "
            f"{source_last_at:%Y-%m-%d %H:%M} UTC. A fleet with no fresher source earns no "
            f"exposure after {source_last_at + settings.stale_after:%Y-%m-%d %H:%M} UTC. Check the "
            "export, or raise `stale_after` if such a silence is normal.",
        )
        for source, source_last_at, names in stale.iter_rows()
    ]


def known_by_cutoff(log: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """Drop the records that start from the cutoff on, and reopen those that end after it.

    `runs_on` marks the reopened ones, which keep their `recorded_end`. `last_at` is each record's
    last known instant.
    """
    cutoff = of_fleet(fleets, "cutoff")
    runs_on = (pl.col("ended_at") > cutoff).fill_null(False)
    return log.filter((pl.col("started_at") < cutoff).fill_null(True)).with_columns(
        runs_on=runs_on,
        recorded_end="ended_at",
        ended_at=pl.when(~runs_on).then("ended_at"),
        last_at=pl.when(runs_on).then(cutoff).otherwise(pl.coalesce("ended_at", "started_at")),
    )

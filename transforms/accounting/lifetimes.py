"""Each asset's lifetimes, and its events placed on the life that it had used by then.

A lifetime runs from a restoration to the next failure, or to the end of observation.
"""

import polars as pl

from fleetlife.schemas.tables.model import LINEAGE
from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, hours, life, position
from fleetlife.transforms.accounting.expressions import (
    is_first_of,
    is_last_of,
    look_up,
    of_fleet,
    with_fleet_ids,
)
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.meters import Usage, life_at
from fleetlife.transforms.accounting.outages import IS_CORRECTIVE
from fleetlife.transforms.accounting.timeline import uptime_until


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
        .select(*kept, "is_outlier", ended_at="started_at")
        .with_columns(timeline.filter("fails")["up_before"], failed=True)
        # To the fits, a life runs on through an outlier.
        .filter(~pl.col("is_outlier"))
    )
    censored = timeline.filter(is_last_of("window_id")).select(
        "window_id", "ended_at", "up_before", failed=False
    )
    # An outage under way when observation begins is no failure, but its end is a restoration.
    inherited = (
        down.filter(~pl.any_horizontal("is_failure", "continues", "is_outlier"))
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
        .then(of_fleet(fleets, "recording_step"))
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


# In the order that they take at one instant.
_KIND = pl.Enum(["start", "failure", "planned", "removed", "fitted", "end"])
_UP, _USED = pl.col("up_before"), pl.col("life_used")


def event_rows(history: OperatingHistory, lives: pl.DataFrame) -> pl.DataFrame:
    """The rows of `asset_events`, given those of `lifetimes` with their working columns."""
    windows, fleets = history.windows, history.fleets
    modes, jobs = _failure_modes(history), _planned_jobs(history)
    half_day = hours(of_fleet(fleets, "day_ticks") // 2) * pl.col("hourly")
    failures = lives.filter("failed").select(
        "window_id", "outage_id", "up_before", "resolution", "date_only",
        at="ended_at", blind_time=half_day * pl.col("hides_rest_of_day"),
    )  # fmt: skip
    ends = history.timeline.filter(is_last_of("window_id"))
    parts = {
        "start": windows.select(
            "window_id", at="since", up_before=pl.lit(0, pl.Int64), age=pl.lit(None, pl.Float64)
        ),
        "failure": failures.join(modes, "outage_id", "left", maintain_order="left_right"),
        "planned": _observed_jobs(jobs, history),
        **_exchanges(history),
        "end": ends.select("window_id", "up_before", at="ended_at"),
    }
    observed = _of_kinds(parts).sort("window_id", "at", "kind", maintain_order=True)
    # An asset that comes back to its fleet goes on from where it left.
    brought = pl.when(is_first_of("window_id") & ~is_first_of("asset_id")).then(_USED.shift())
    observed = _with_life_used(observed, history).with_columns(
        _USED + brought.fill_null(0).cum_sum().over("asset_id")
    )
    earlier = _with_life_used(_earlier_events(history, modes, jobs), history)
    rows = pl.concat(
        [earlier.with_columns(event=0), observed.with_columns(event=_event_number())],
        how="diagonal_relaxed",
    )
    rows = rows.drop_nulls("life_used").sort("fleet_id", "window_id", maintain_order=True)
    return rows.with_columns(
        pl.col("resolution", "blind_time").fill_null(0),
        pl.col("date_only").fill_null(False),
        asset=look_up(windows["asset"], "window_id"),
    )


def entry_ages(history: OperatingHistory) -> pl.DataFrame:
    """By `asset_id`, the life used between entering service and the start of observation."""
    fleets = history.fleets
    dated = history.windows.filter(is_first_of("asset_id"), pl.col("new_at").is_not_null())
    new = dated.select("window_id", up_before=position(fleets, "new_at") - pl.col("clock_start"))
    return _with_life_used(new, history).select("asset_id", entry_age=_USED.abs())


def life_used_at(
    points: pl.DataFrame, history: OperatingHistory, events: pl.DataFrame
) -> pl.Series:
    """The `life_used` at each instant `at` within a window, given the rows of `asset_events`."""
    up = uptime_until(points, "at", history.timeline, history.fleets)
    starts = events.filter(kind="start").select("window_id", brought=_USED)
    within = _with_life_used(points.select("window_id", up_before=up), history)
    within = within.join(starts, "window_id", "left", maintain_order="left")
    return within["life_used"] + within["brought"]


def life_since_opening(points: pl.DataFrame, history: OperatingHistory) -> pl.Series:
    """The life used from the start of each row's window to its `at`; negative before the start."""
    fleets, at, since = history.fleets, pl.col("at"), pl.col("since")
    ordered = points.with_row_index("row").sort("window_id", "at")
    inside = ordered.with_columns(at=pl.max_horizontal(at, since))
    # No stop is known before observation, so the asset is taken to have run.
    early = (position(fleets, at) - position(fleets, since)).clip(upper_bound=0)
    up = early + uptime_until(inside, "at", history.timeline, fleets)
    reached = _with_life_used(ordered.select("row", "window_id", up_before=up), history)
    return reached.sort("row")["life_used"]


def _exchanges(history: OperatingHistory) -> dict[str, pl.DataFrame]:
    """By kind, the events at which a unit with a serial number was removed or fitted."""
    if history.fittings is None:
        return {}
    windows = history.windows.select("fleet_id", "asset", "window_id", "since", "as_of")
    rows = (
        with_fleet_ids(history.fittings, history.fleets)
        .join(windows, ["fleet_id", "asset"])
        .filter(pl.col("at").is_between("since", "as_of"))
        .sort("window_id", "at", "mode", "age")
    )
    rows = rows.with_columns(up_before=uptime_until(rows, "at", history.timeline, history.fleets))
    columns = ("window_id", "at", "mode", "age", "up_before")
    return {kind: rows.filter(kind=kind).select(columns) for kind in ("removed", "fitted")}


def _of_kinds(parts: dict[str, pl.DataFrame]) -> pl.DataFrame:
    named = (rows.with_columns(kind=pl.lit(kind, _KIND)) for kind, rows in parts.items())
    return pl.concat(named, how="diagonal_relaxed")


def _failure_modes(history: OperatingHistory) -> pl.DataFrame:
    """Each outage with each mode that one of its records names."""
    named = history.corrective.select("outage_id", "mode", "continues").drop_nulls("mode")
    return named.filter(~pl.col("continues")).drop("continues").unique().sort("outage_id", "mode")


def _planned_jobs(history: OperatingHistory) -> pl.DataFrame:
    """Planned records, less those within an outage that name its mode or none: its repair."""
    planned = history.log.filter(~IS_CORRECTIVE, ~pl.col("is_outlier"))
    jobs = planned.select("asset_id", "mode", "until", at="started_at")
    outages = history.outages.select("asset_id", "outage_id", at="started_at", restored="until")
    latest = jobs.join_asof(outages, on="at", by="asset_id", check_sortedness=False)
    during = latest.with_columns(pl.when(pl.col("at") <= pl.col("restored")).then("outage_id"))
    return (
        during.filter(pl.col("outage_id").is_null() | pl.col("mode").is_not_null())
        .join(history.corrective, ["outage_id", "mode"], "anti", maintain_order="left")
        .unique(["asset_id", "at", "mode"], keep="last", maintain_order=True)
        .drop("outage_id", "restored")
    )


def _observed_jobs(jobs: pl.DataFrame, history: OperatingHistory) -> pl.DataFrame:
    windows = history.windows.select("asset_id", "fleet_id", "window_id", "since", "as_of")
    inside = jobs.join(windows, "asset_id", maintain_order="left").filter(
        pl.col("at").is_between("since", "as_of")
    )
    up = uptime_until(inside, "at", history.timeline, history.fleets)
    return inside.select("window_id", "at", "mode", up_before=up)


def _earlier_events(
    history: OperatingHistory, modes: pl.DataFrame, jobs: pl.DataFrame
) -> pl.DataFrame:
    """The last event of each kind and mode before observation. The asset is taken to run since."""
    first = history.windows.filter(is_first_of("asset_id"))
    opening = first.select("asset_id", "fleet_id", "window_id", "since", "new_at", "opened_at")
    at = pl.col("at")

    def before(rows: pl.DataFrame, or_else: pl.Expr) -> pl.DataFrame:
        return rows.join(opening, "asset_id", maintain_order="left").filter(
            (at < pl.col("since")) | or_else, (at >= pl.col("new_at")).fill_null(True)
        )

    outages = history.outages.filter(~pl.col("continues"), ~pl.col("is_outlier"))
    outages = outages.select("asset_id", "outage_id", "until", at="started_at")
    # A failure that opens its asset's window is not counted, but its repair begins a life.
    failures = before(outages, at == pl.col("opened_at")).join(
        modes, "outage_id", "left", maintain_order="left_right"
    )
    idle = position(history.fleets, "until") - position(history.fleets, "since")
    return (
        _of_kinds({"failure": failures, "planned": before(jobs, pl.lit(False))})
        .unique(["asset_id", "kind", "mode"], keep="last", maintain_order=True)
        .select("window_id", "at", "kind", "mode", "outage_id", up_before=idle.clip(upper_bound=0))
    )


def _with_life_used(points: pl.DataFrame, history: OperatingHistory) -> pl.DataFrame:
    """Add the life between a window's start and `up_before`, which may be negative."""
    windows, usage = history.windows, history.usage
    points = points.with_columns(
        look_up(windows[key], "window_id").alias(key) for key in ("fleet_id", "asset_id")
    ).with_columns(life_used=life(history.fleets, _UP))
    if usage is None:
        return points
    points = points.with_row_index("point")
    rows = points.join(usage.windows.select("window_id", "run", "fallback_rate"), on="window_id")
    began, reached = (life_at(rows, pl.col("run") + up, usage.knots) for up in (0, _UP))
    at_its_rate = hours(_UP) * pl.col("fallback_rate") * TICKS_PER_HOUR
    metered = rows.select("point", life_used=pl.coalesce(reached - began, at_its_rate))
    return points.update(metered, on="point").sort("point").drop("point")


def _event_number() -> pl.Expr:
    """Rows with no life between them are one event, but two outages never are."""
    is_edge, outage = pl.col("kind").is_in(["start", "end"]), pl.col("outage_id")
    moved = (is_edge | is_edge.shift() | (_USED.diff() != 0)).fill_null(True)
    standstill = pl.when(outage.is_not_null()).then(moved.cum_sum())
    fails_again = (standstill == standstill.forward_fill().shift()) & (
        outage != outage.forward_fill().shift()
    )
    number = (moved | fails_again.fill_null(False)).cum_sum().cast(pl.Int64)
    return number - pl.when(is_first_of("asset_id")).then(number).forward_fill() + 1

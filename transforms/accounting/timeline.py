"""Each window as consecutive stretches of uptime, downtime and planned work."""

import polars as pl

from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, position
from fleetlife.transforms.accounting.expressions import is_last_of, look_up, of_fleet

STATE = pl.Enum(["up", "down", "planned"])
LENGTH = pl.col("clock_end") - pl.col("clock_start")
_KEYS = ("fleet_id", "window_id")


def build_timeline(
    windows: pl.DataFrame, down: pl.DataFrame, planned: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """One row for each change of state and each failure, and an empty one at each window's end.

    `down` and `planned` hold spans already clipped to their windows. In the result, `fails` marks
    a stretch that begins with a failure, and `up_before` is the window's uptime so far.
    """
    events = pl.concat(
        [
            _events(windows, "since"),
            _events(down, "from_at", down=1, fails="is_failure"),
            _events(down, "to_at", down=-1),
            _events(planned, "from_at", planned=1),
            _events(planned, "to_at", planned=-1),
            _events(windows, "as_of"),
        ]
    ).sort("window_id", "started_at")
    # Every span closes within its window, so the running sums need no grouping.
    state = (
        pl.when(pl.col("down").cum_sum() > 0)
        .then(pl.lit("down", STATE))
        .when(pl.col("planned").cum_sum() > 0)
        .then(pl.lit("planned", STATE))
        .otherwise(pl.lit("up", STATE))
    )
    ends_window = is_last_of("window_id")
    failures = pl.col("failures")
    changes = (
        events.select(*_KEYS, "started_at", state=state, failures=pl.col("fails").cum_sum())
        .filter(ends_window | is_last_of("started_at"))
        .with_columns(fails=failures > failures.shift(fill_value=0))
        .filter(
            pl.col("fails")
            | ends_window
            | ends_window.shift(fill_value=True)
            | (pl.col("state") != pl.col("state").shift())
        )
        .drop("failures")
    )

    def following(column: str) -> pl.Expr:
        return pl.when(ends_window).then(column).otherwise(pl.col(column).shift(-1))

    up = time_in("up")
    return (
        changes.with_columns(clock_start=position(fleets, "started_at"))
        .with_columns(ended_at=following("started_at"), clock_end=following("clock_start"))
        .with_columns(up_before=up.cum_sum().over("window_id") - up)
    )


def time_in(state: str) -> pl.Expr:
    """A stretch's ticks if it is in `state`, and otherwise 0, named after the state."""
    return (LENGTH * (pl.col("state") == state)).alias(state)


def with_readiness(
    timeline: pl.DataFrame, windows: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """Add how much of each stretch, from its start, is `judged` for a mission, and `ready` for it.

    A mission may end at the very end of observation. That one instant has no length, but it can
    be a midnight, so `judged_stop` and `ready_stop` give the first tick that no longer qualifies.
    """
    start, end = pl.col("clock_start"), pl.col("clock_end")
    mission = (of_fleet(fleets, "mission_hours") * TICKS_PER_HOUR).round().clip(1, 2**62)
    mission = mission.cast(pl.Int64)
    window_end = look_up(windows["clock_end"], "window_id")
    obstacle = pl.when("fails").then(start).when(is_last_of("window_id")).then(start + 1)
    next_obstacle = obstacle.backward_fill().shift(-1)

    def stop(qualifies: pl.Expr, limit: pl.Expr) -> pl.Expr:
        reach = pl.max_horizontal(start, pl.min_horizontal(end, limit - mission))
        return pl.when(qualifies).then(reach).otherwise(start)

    def length(stop_column: str) -> pl.Expr:
        return (pl.min_horizontal(stop_column, window_end - mission) - start).clip(lower_bound=0)

    return timeline.with_columns(
        judged_stop=stop(pl.col("state") != "planned", window_end + 1),
        ready_stop=stop(pl.col("state") == "up", next_obstacle),
    ).with_columns(judged=length("judged_stop"), ready=length("ready_stop"))


def uptime_until(
    windows: pl.DataFrame, instant: str, timeline: pl.DataFrame, fleets: pl.DataFrame
) -> pl.Series:
    """Each window's uptime before an instant within it."""
    found = windows.select("window_id", at=instant).join_asof(
        timeline, left_on="at", right_on="started_at", by="window_id", check_sortedness=False
    )
    since_change = position(fleets, "at") - pl.col("clock_start")
    return found.select(pl.col("up_before") + since_change * (pl.col("state") == "up")).to_series()


def _events(
    spans: pl.DataFrame, at: str, down: int = 0, planned: int = 0, fails: str | bool = False
) -> pl.DataFrame:
    return spans.select(*_KEYS, started_at=at, fails=fails).with_columns(
        down=pl.lit(down, pl.Int32), planned=pl.lit(planned, pl.Int32)
    )

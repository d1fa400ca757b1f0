"""Each metered asset's life, as a piecewise linear function of its uptime.

An asset's `run` is its fleet's clock less the asset's stoppages so far, so it stands still while
the asset does. Time outside observation has no known stoppages, and counts as running.
"""

from dataclasses import dataclass

import polars as pl

from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, position
from fleetlife.transforms.accounting.expressions import is_last_of, look_up, of_fleet, ratio
from fleetlife.transforms.accounting.meters.cleaning import WEEK, read_steps
from fleetlife.transforms.accounting.timeline import LENGTH

_RUN = pl.col("run")


@dataclass(frozen=True)
class Usage:
    """The life that meters measured, piecewise linear in uptime. Rates are life per tick."""

    windows: pl.DataFrame  # the `run` at which each begins, and its asset's `fallback_rate`
    knots: pl.DataFrame  # the line's corners: `life` at a `run`, and the `rate` from there on
    pieces: pl.DataFrame  # observed uptime, cut wherever the rate changes
    steps: pl.DataFrame  # the readings that were used
    mistyped: pl.DataFrame  # and those that were not


def measure_usage(
    readings: pl.DataFrame, windows: pl.DataFrame, timeline: pl.DataFrame, fleets: pl.DataFrame
) -> Usage:
    """Clean the readings, and interpolate each metered asset's life between them over uptime."""
    stopped = LENGTH * (pl.col("state") != "up")
    stretches = (
        timeline.filter(of_fleet(fleets, "by_meter"))
        .with_columns(asset_id=look_up(windows["asset_id"], "window_id"))
        .with_columns(run=pl.col("clock_start") - stopped.cum_sum().over("asset_id") + stopped)
    )
    steps, mistyped = read_steps(_on_run(readings, stretches, fleets))
    starts = (
        stretches.group_by("window_id", maintain_order=True)
        .agg(pl.col("fleet_id", "asset_id", "run").first())
        .with_columns(new=position(fleets, look_up(windows["new_at"], "window_id")))
    )
    assets = _fallback_rates(starts, steps, fleets)
    knots = _knots(steps, assets)
    starts = starts.join(
        assets.select("asset_id", "fallback_rate"), "asset_id", maintain_order="left"
    )
    return Usage(starts, knots, _pieces(stretches, knots), steps, mistyped)


def life_at(points: pl.DataFrame, run: pl.Expr, knots: pl.DataFrame) -> pl.Series:
    """The cumulative life of each row's asset at `run`, interpolated between its `knots`."""
    found = _join_latest(
        points.select("asset_id", run=run).with_row_index().sort("asset_id", "run"),
        knots.with_columns(corner=_RUN),
    )
    height = pl.col("life") + pl.col("rate") * (_RUN - pl.col("corner"))
    return found.sort("index").select(height).to_series()


def _join_latest(rows: pl.DataFrame, earlier: pl.DataFrame, on: str = "run") -> pl.DataFrame:
    """Each row with its asset's last row of `earlier`. Both are in order within each asset."""
    return rows.join_asof(earlier, on=on, by="asset_id", check_sortedness=False)


def _on_run(readings: pl.DataFrame, stretches: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    # A window's empty last stretch stands for all the time after it.
    runs = (pl.col("state") == "up") | is_last_of("window_id")
    states = stretches.select("asset_id", "run", "clock_start", at="started_at", runs=runs)
    observed = readings.join(stretches, "asset_id", "semi").sort("asset_id", "at")
    clock = pl.col("clock")
    return (
        _join_latest(observed, states, on="at")
        .with_columns(clock=position(fleets, "at"))
        .with_columns(
            run=(_RUN + (clock - pl.col("clock_start")) * pl.col("runs")).fill_null(clock)
        )
    )


def _fallback_rates(
    starts: pl.DataFrame, steps: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """Each asset's rate where no readings give one: its own, or the settings', or its fleet's."""
    advance, span = pl.col("advance"), pl.col("span")
    measured = (
        steps.drop_nulls("advance")
        .group_by("asset_id")
        .agg(advance.sum(), span.cast(pl.Float64).sum())
    )
    fallback_rate = pl.coalesce(
        pl.when(span >= WEEK).then(advance / span),
        of_fleet(fleets, "usage_per_hour") / TICKS_PER_HOUR,
        ratio(advance.sum(), span.sum()).over("fleet_id"),
    )
    return (
        starts.group_by("asset_id", maintain_order=True)
        .agg(pl.col("fleet_id", "run", "new").first())
        .join(measured, "asset_id", "left", maintain_order="left")
        .select(
            "asset_id", "new", origin=pl.min_horizontal("run", "new"), fallback_rate=fallback_rate
        )
        .drop_nulls("fallback_rate")
    )


def _knots(steps: pl.DataFrame, assets: pl.DataFrame) -> pl.DataFrame:
    """The corners of each asset's line: its origin, and each of its sound readings."""
    fallback_rate, life, lead = pl.col("fallback_rate"), pl.col("life"), _RUN - pl.col("origin")
    guess = pl.max_horizontal(fallback_rate * pl.col("span"), "at_least")
    is_last = is_last_of("asset_id")
    read = (
        steps.join(assets, "asset_id", maintain_order="left")
        .with_columns(life=pl.coalesce("advance", guess).cum_sum().over("asset_id"))
        # What a meter gains while its asset stands goes to the uptime that follows.
        .unique(["asset_id", "run"], keep="first", maintain_order=True)
        .with_columns(
            rate=pl.when(is_last)
            .then(fallback_rate)
            .otherwise((life.diff() / _RUN.diff()).shift(-1)),
            estimated=is_last | pl.col("changed").shift(-1),
        )
    )
    # An asset that entered service new cannot have run further than its first reading shows.
    ceiling = pl.when(pl.col("new").is_not_null()).then(pl.col("meter") / lead)
    first = read.unique("asset_id", keep="first").select("asset_id", "run", "meter")
    opening = (
        assets.join(first, "asset_id", "left")
        .filter((lead > 0).fill_null(True))
        .with_columns(rate=pl.min_horizontal(fallback_rate, ceiling), estimated=True)
        .with_columns(life=(-pl.col("rate") * lead).fill_null(0), run="origin")
    )
    columns = ("asset_id", "run", "life", "rate", "estimated")
    return pl.concat([opening.select(columns), read.select(columns)]).sort("asset_id", "run")


def _pieces(stretches: pl.DataFrame, knots: pl.DataFrame) -> pl.DataFrame:
    """Stretches of uptime, cut at the knots so that each has one rate."""
    up = stretches.filter(pl.col("state") == "up", LENGTH > 0).select(
        "asset_id",
        "run",
        "fleet_id",
        "window_id",
        stop=_RUN + LENGTH,
        lag=pl.col("clock_start") - _RUN,
    )
    cuts = _join_latest(knots.select("asset_id", "run"), up).filter(pl.col("stop") > _RUN)
    starts = pl.concat([up, cuts]).unique(["asset_id", "run"]).sort("asset_id", "run")
    end = pl.min_horizontal("stop", pl.when(~is_last_of("asset_id")).then(_RUN.shift(-1)))
    return (
        _join_latest(starts, knots)
        .with_columns(clock_start=_RUN + pl.col("lag"), clock_end=end + pl.col("lag"))
        .with_columns(life=pl.col("rate") * LENGTH)
        .drop_nulls("life")
    )

"""Each metered asset's life, as a broken line over its uptime.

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
    """Rates are life per tick."""

    stints: pl.DataFrame  # the `run` at which each begins, and its asset's `pace`
    knots: pl.DataFrame  # the line's corners: `life` at a `run`, and the `rate` from there on
    pieces: pl.DataFrame  # observed uptime, cut wherever the rate changes
    steps: pl.DataFrame  # the readings that were used
    mistyped: pl.DataFrame  # and those that were not


def measure(
    readings: pl.DataFrame, stints: pl.DataFrame, timeline: pl.DataFrame, fleets: pl.DataFrame
) -> Usage:
    stopped = LENGTH * (pl.col("state") != "up")
    stretches = (
        timeline.filter(of_fleet(fleets, "by_meter"))
        .with_columns(asset_id=look_up(stints["asset_id"], "stint_id"))
        .with_columns(run=pl.col("clock_start") - stopped.cum_sum().over("asset_id") + stopped)
    )
    steps, mistyped = read_steps(_on_run(readings, stretches, fleets))
    starts = (
        stretches.group_by("stint_id", maintain_order=True)
        .agg(pl.col("fleet_id", "asset_id", "run").first())
        .with_columns(new=position(fleets, look_up(stints["new_at"], "stint_id")))
    )
    assets = _paces(starts, steps, fleets)
    knots = _knots(steps, assets)
    starts = starts.join(assets.select("asset_id", "pace"), "asset_id", maintain_order="left")
    return Usage(starts, knots, _pieces(stretches, knots), steps, mistyped)


def life_at(points: pl.DataFrame, run: pl.Expr, knots: pl.DataFrame) -> pl.Series:
    """The line's height at a `run` of each row's asset."""
    found = _latest(
        points.select("asset_id", run=run).with_row_index().sort("asset_id", "run"),
        knots.with_columns(corner=_RUN),
    )
    height = pl.col("life") + pl.col("rate") * (_RUN - pl.col("corner"))
    return found.sort("index").select(height).to_series()


def _latest(rows: pl.DataFrame, earlier: pl.DataFrame, on: str = "run") -> pl.DataFrame:
    """Each row with its asset's last row of `earlier`. Both are in order within each asset."""
    return rows.join_asof(earlier, on=on, by="asset_id", check_sortedness=False)


def _on_run(readings: pl.DataFrame, stretches: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    # A stint's empty last stretch stands for all the time after it.
    runs = (pl.col("state") == "up") | is_last_of("stint_id")
    states = stretches.select("asset_id", "run", "clock_start", at="started_at", runs=runs)
    observed = readings.join(stretches, "asset_id", "semi").sort("asset_id", "at")
    clock = pl.col("clock")
    return (
        _latest(observed, states, on="at")
        .with_columns(clock=position(fleets, "at"))
        .with_columns(
            run=(_RUN + (clock - pl.col("clock_start")) * pl.col("runs")).fill_null(clock)
        )
    )


def _paces(starts: pl.DataFrame, steps: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """Each asset's rate where no readings give one: its own, or the settings', or its fleet's."""
    advance, span = pl.col("advance"), pl.col("span")
    measured = (
        steps.drop_nulls("advance")
        .group_by("asset_id")
        .agg(advance.sum(), span.cast(pl.Float64).sum())
    )
    pace = pl.coalesce(
        pl.when(span >= WEEK).then(advance / span),
        of_fleet(fleets, "usage_per_hour") / TICKS_PER_HOUR,
        ratio(advance.sum(), span.sum()).over("fleet_id"),
    )
    return (
        starts.group_by("asset_id", maintain_order=True)
        .agg(pl.col("fleet_id", "run", "new").first())
        .join(measured, "asset_id", "left", maintain_order="left")
        .select("asset_id", "new", origin=pl.min_horizontal("run", "new"), pace=pace)
        .drop_nulls("pace")
    )


def _knots(steps: pl.DataFrame, assets: pl.DataFrame) -> pl.DataFrame:
    pace, life, lead = pl.col("pace"), pl.col("life"), _RUN - pl.col("origin")
    guess = pl.max_horizontal(pace * pl.col("span"), "at_least")
    is_last = is_last_of("asset_id")
    read = (
        steps.join(assets, "asset_id", maintain_order="left")
        .with_columns(life=pl.coalesce("advance", guess).cum_sum().over("asset_id"))
        # What a meter gains while its asset stands goes to the uptime that follows.
        .unique(["asset_id", "run"], keep="first", maintain_order=True)
        .with_columns(
            rate=pl.when(is_last).then(pace).otherwise((life.diff() / _RUN.diff()).shift(-1)),
            estimated=is_last | pl.col("changed").shift(-1),
        )
    )
    # An asset that entered service new cannot have run further than its first reading shows.
    ceiling = pl.when(pl.col("new").is_not_null()).then(pl.col("meter") / lead)
    first = read.unique("asset_id", keep="first").select("asset_id", "run", "meter")
    opening = (
        assets.join(first, "asset_id", "left")
        .filter((lead > 0).fill_null(True))
        .with_columns(rate=pl.min_horizontal(pace, ceiling), estimated=True)
        .with_columns(life=(-pl.col("rate") * lead).fill_null(0), run="origin")
    )
    columns = ("asset_id", "run", "life", "rate", "estimated")
    return pl.concat([opening.select(columns), read.select(columns)]).sort("asset_id", "run")


def _pieces(stretches: pl.DataFrame, knots: pl.DataFrame) -> pl.DataFrame:
    up = stretches.filter(pl.col("state") == "up", LENGTH > 0).select(
        "asset_id",
        "run",
        "fleet_id",
        "stint_id",
        stop=_RUN + LENGTH,
        lag=pl.col("clock_start") - _RUN,
    )
    cuts = _latest(knots.select("asset_id", "run"), up).filter(pl.col("stop") > _RUN)
    starts = pl.concat([up, cuts]).unique(["asset_id", "run"]).sort("asset_id", "run")
    end = pl.min_horizontal("stop", pl.when(~is_last_of("asset_id")).then(_RUN.shift(-1)))
    return (
        _latest(starts, knots)
        .with_columns(clock_start=_RUN + pl.col("lag"), clock_end=end + pl.col("lag"))
        .with_columns(life=pl.col("rate") * LENGTH)
        .drop_nulls("life")
    )

"""Rows of `lifetimes` from life tables and recurrence tables."""

from math import log

import polars as pl

_TIME, _COUNT = pl.col("time"), pl.col("count")
_FINEST_DECIMALS = 6


def life_table_lifetimes(table: pl.DataFrame) -> pl.DataFrame:
    """One lifetime for each row of a life table. `least` and `most` bound the life it used."""
    status, entry = pl.col("status").fill_null("failed"), pl.col("entry")
    upper = pl.when(status == "interval").then("time_upper").when(status == "failed").then(_TIME)
    lives = (
        table.with_columns(entry.fill_null(0), time_upper=upper, step=_recording_step())
        .with_columns(failed=pl.col("time_upper").is_not_null(), time_lower=_TIME)
        .with_columns(least=_TIME - entry, most=pl.coalesce("time_upper", "time") - entry)
        .with_columns(time=(_TIME + pl.coalesce("time_upper", "time")) / 2)
    )
    return _with_resolution(_with_limits(lives))


def with_ends(events: pl.DataFrame) -> pl.DataFrame:
    """Add each asset's stated `end`, which is NULL if it has no end row."""
    end = pl.when(pl.col("status") == "end").then(_TIME).max().over("fleet", "asset")
    return events.with_columns(pl.col("status").fill_null("event"), end=end)


def recurrence_lifetimes(events: pl.DataFrame) -> pl.DataFrame:
    """The gaps between each asset's events from age 0, and a censored one up to its end."""
    asset, failed = ("fleet", "asset"), pl.col("failed")
    rows = (
        events.with_columns(failed=pl.col("status") == "event", step=_recording_step())
        .with_columns(pl.col("end").fill_null(_TIME.max().over(asset)))
        .filter(pl.when(failed).then(pl.col("end") >= _TIME).otherwise(pl.col("end") == _TIME))
        .sort(*asset, "time", ~failed, "mode", "load_id", "sheet", "row_number")
        .with_columns(began=_TIME.shift(fill_value=0).over(asset))
        .with_row_index("order")
    )
    # Of several events on one row, all but the first follow at once.
    ties = rows.filter(failed, _COUNT > 1).with_columns(began=_TIME, count=_COUNT - 1)
    gap = _TIME - pl.col("began")
    return _with_resolution(
        pl.concat([rows.with_columns(count=pl.lit(1, pl.Int64)), ties])
        .sort("order", maintain_order=True)
        .filter(failed | (gap > 0))
        .with_columns(time=gap, time_lower=gap, least=gap, most=gap, entry=0.0)
        .with_columns(
            time_upper=pl.when(failed).then(_TIME), limit_time=pl.col("end") - pl.col("began")
        )
    )


def _with_resolution(lives: pl.DataFrame) -> pl.DataFrame:
    """Add `resolution`: a life of zero lasted less than the step to which ages were recorded."""
    instant = pl.col("failed") & (pl.col("most") == 0)
    resolution = pl.when(instant).then("step").otherwise(0.0)
    return lives.with_columns(
        time_upper=pl.col("time_upper") + resolution,
        resolution=resolution,
        mode=pl.when("failed").then("mode"),
        age_known=True,
    )


def _recording_step() -> pl.Expr:
    """1, 0.1, 0.01 and so on: the coarsest step that all of a fleet's ages fall on."""
    steps = (
        pl.when((_TIME - _TIME.round(decimals)).abs() < 1e-9).then(10.0**-decimals)
        for decimals in range(_FINEST_DECIMALS)
    )
    return pl.coalesce(*steps, 10.0**-_FINEST_DECIMALS).min().over("fleet")


def _with_limits(lives: pl.DataFrame) -> pl.DataFrame:
    """Add how long each unit would have been watched, which the tests of fit must reproduce.

    A table does not say so for a unit that failed. It gets the median censoring age of the units
    that outlived it, by Kaplan–Meier with the roles of failures and survivors exchanged.
    """
    age, hazard = pl.coalesce("time_upper", "time"), pl.col("hazard")
    leaving = (_COUNT * ~pl.col("failed")) / _COUNT.cum_sum(reverse=True)
    ordered = (
        lives.with_row_index("order")
        .sort("fleet", age, ~pl.col("failed"), "count")
        .with_columns(hazard=(-(1 - leaving).clip(1e-300).log()).cum_sum().over("fleet"))
    )
    survivors = ordered.filter(~pl.col("failed")).select("fleet", "hazard", limit_time="time")
    return (
        ordered.with_columns(hazard + log(2))
        .join_asof(survivors, on="hazard", by="fleet", strategy="forward", check_sortedness=False)
        .with_columns(limit_time=pl.when("failed").then("limit_time").otherwise(_TIME))
        .sort("order")
    )

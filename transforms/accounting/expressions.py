"""Expressions that the steps share.

Fleets, assets and observation windows (an asset's unbroken time under observation) are numbered
by their row in their own frame, so `fleet_id`, `asset_id` and `window_id` fetch a value without
a join.
"""

from datetime import timedelta

import polars as pl


def look_up(values: pl.Series, row: str) -> pl.Expr:
    """The element of `values` that the column `row` points to."""
    return pl.lit(values).gather(pl.col(row))


def of_fleet(fleets: pl.DataFrame, column: str) -> pl.Expr:
    """The value of a column of `fleets` for each row's `fleet_id`."""
    return look_up(fleets[column], "fleet_id").alias(column)


def is_first_of(key: str) -> pl.Expr:
    """Whether a row is the first of its key, in a frame sorted by that key."""
    return pl.col(key).ne_missing(pl.col(key).shift())


def is_last_of(key: str) -> pl.Expr:
    """Whether a row is the last of its key, in a frame sorted by that key."""
    return pl.col(key).ne_missing(pl.col(key).shift(-1))


def run_number(
    start: str, end: str, by: str | list[str], gap: pl.Expr | timedelta = timedelta(0)
) -> pl.Expr:
    """Number, from 1, the runs of spans that lie within `gap`. Sort by `by` and `start` first."""
    reached = pl.col(end).cum_max().shift().over(by)
    return (pl.col(start) - reached > gap).fill_null(True).cum_sum()


def ratio(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """part ÷ whole, or NULL where the whole is not above zero."""
    return pl.when(whole > 0).then(part / whole)

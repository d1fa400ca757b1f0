"""The two measures: time that counts, on each fleet's clock, and the life used in it.

Every length in the accounts is a difference of clock positions. Positions are whole
microseconds, so that up + down + planned = observed holds exactly, in any order of summing.
"""

import polars as pl

from fleetlife.transforms.accounting.expressions import of_fleet

TICKS_PER_HOUR = 3_600_000_000


def position(fleets: pl.DataFrame, instant: str | pl.Expr) -> pl.Expr:
    """Where an instant lies on the clock of the row's fleet, which reads 0 at its `since`."""
    moment = pl.col(instant) if isinstance(instant, str) else instant
    return (moment - of_fleet(fleets, "since")).dt.total_microseconds()


def hours(ticks: pl.Expr) -> pl.Expr:
    # Whole hours are split off first: Polars divides by multiplying, which would blur them.
    whole, rest = ticks // TICKS_PER_HOUR, ticks % TICKS_PER_HOUR
    return whole.cast(pl.Float64) + rest.cast(pl.Float64) / TICKS_PER_HOUR


def life(fleets: pl.DataFrame, up_ticks: pl.Expr) -> pl.Expr:
    """The life that an asset of the row's fleet uses in so much uptime, in its life unit."""
    return hours(up_ticks) * of_fleet(fleets, "life_per_up_hour")


def total(*columns: str) -> pl.Expr:
    """A sum of ticks over many assets, which can outgrow 64 bits."""
    return pl.col(*columns).cast(pl.Int128).sum()

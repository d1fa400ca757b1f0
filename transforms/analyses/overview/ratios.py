"""The ratio of a rate in the latest period to that in the one before, with bounds."""

import math
from typing import NamedTuple

import polars as pl
from scipy.special import stdtrit

# Few enough that a burst of failures mostly falls within one, and enough to show their scatter.
_BLOCKS = 13


class Ratio(NamedTuple):
    """An estimate and its two-sided bounds."""

    estimate: float
    lower: float
    upper: float

    @property
    def direction(self) -> int:
        """1 for a rise beyond chance, −1 for such a fall, and otherwise 0."""
        return (self.lower > 1) - (self.upper < 1)


def rate_ratio(days: pl.DataFrame, weeks: int, confidence: float) -> Ratio | None:
    """Compare `amount` ÷ `hours` between the periods; None unless both have some amount.

    The variance of the log ratio comes from the differences between like blocks of the two
    periods, which allows for bursts and cancels seasons. It is never less than that of independent
    events (a compound Poisson sum), for which `squares` holds the sum of their squared amounts.
    """
    blocks = min(_BLOCKS, weeks)
    amount, hours = pl.col("amount"), pl.col("hours")
    totals = (
        days.group_by("is_latest")
        .agg(rate=amount.sum() / hours.sum(), least=pl.sum("squares") / amount.sum() ** 2)
        .filter(pl.col("rate") > 0)
        .sort("is_latest")
    )
    if totals.height < 2:
        return None
    residual = (amount / amount.sum() - hours / hours.sum()).over("is_latest")
    differences = (
        days.with_columns(signed=pl.when("is_latest").then(residual).otherwise(-residual))
        .group_by(pl.col("offset") * blocks // (7 * weeks), maintain_order=True)
        .agg(pl.sum("signed"))["signed"]
    )
    if (pairs := len(differences)) < 2:
        return None
    scatter = float((differences**2).sum()) * pairs / (pairs - 1)
    error = math.sqrt(max(scatter, float(totals["least"].sum())))
    spread = math.exp(stdtrit(pairs - 1, (1 + confidence) / 2) * error)
    ratio = totals["rate"][1] / totals["rate"][0]
    return Ratio(ratio, ratio / spread, ratio * spread)


def at_latest_sizes(days: pl.DataFrame) -> pl.DataFrame:
    """Scale each fleet's earlier days to its latest hours, so that the mix stays the same."""
    hours, is_latest = pl.col("hours"), pl.col("is_latest")
    growth = (hours.filter(is_latest).sum() / hours.filter(~is_latest).sum()).over("fleet")
    scale = pl.when(~is_latest & growth.is_finite()).then(growth).otherwise(1)
    return days.with_columns(pl.col("amount", "hours") * scale, pl.col("squares") * scale**2)

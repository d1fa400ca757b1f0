"""How near a band came to what happened."""

import polars as pl

from fleetlife.analytics.backtest.procedure import LEVELS

PERCENTILES = ("p10", "p50", "p90")


def in_band(prefix: str = "") -> pl.Expr:
    """Whether `actual` lies in the 80% band of the columns that start with `prefix`."""
    return pl.col("actual").is_between(pl.col(f"{prefix}p10"), pl.col(f"{prefix}p90"))


def pinball_loss(prefix: str = "") -> pl.Expr:
    """The quantile loss (Koenker and Bassett, 1978), averaged over the three percentiles."""
    misses = [pl.col("actual") - pl.col(prefix + name) for name in PERCENTILES]
    low, middle, high = (
        level * miss - miss.clip(upper_bound=0) for level, miss in zip(LEVELS, misses, strict=True)
    )
    return (low + middle + high) / 3


def summarise(backtests: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Coverage and mean loss in each group, for the forecast and for its baseline."""
    return (
        backtests.group_by(by)
        .agg(
            origins=pl.len(),
            coverage=in_band().mean(),
            pinball_loss=pinball_loss().mean(),
            baseline_coverage=in_band("baseline_").mean(),
            baseline_pinball_loss=pinball_loss("baseline_").mean(),
        )
        .with_columns(loss_ratio=pl.col("pinball_loss") / pl.col("baseline_pinball_loss"))
        .sort(by)
    )

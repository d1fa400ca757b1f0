"""Split grouped life tables, so that each row counts either failures or survivors."""

import polars as pl


def split_survivors(table: pl.DataFrame) -> pl.DataFrame:
    """A grouped table's survivors get rows of their own, at the end of their interval."""
    survivors = table.filter(pl.col("survivors") > 0).with_columns(
        count="survivors",
        time=pl.coalesce("time_upper", "time"),
        time_upper=pl.lit(None, pl.Float64),
        status=pl.lit("censored"),
        mode=pl.lit(None, pl.String),
    )
    # An inspection table lists the intervals in which nothing failed, too.
    return pl.concat([table.filter(pl.col("count") > 0), survivors])

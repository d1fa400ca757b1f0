"""The days between the sampled rows, read roughly, before the dates are parsed in earnest."""

import polars as pl

from fleetlife.transforms.normalize.inference import Context

_FORMS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%Y%m%d")


def days_between(context: Context, by: list[str]) -> pl.Series:
    """The gaps between the distinct start days of rows that agree in the columns `by`."""
    sample, origin = context.evidence.sample, context.source.columns.get("started_at")
    if origin is None or not origin.columns:
        return pl.Series(dtype=pl.Int64)
    text = sample[origin.columns[0]].str.extract(r"^([^\sT]+)").str.replace_all(r"[./]", "-")
    readings = [text.str.to_date(form, strict=False) for form in _FORMS]
    # %Y also takes two digits, as a year of the first century.
    readings = [days.set(days.dt.year() < 1900, None) for days in readings]
    rows = pl.DataFrame(
        {"key": sample.select(by).to_struct(), "day": max(readings, key=pl.Series.count)}
    )
    gaps = pl.col("day").diff().over("key").dt.total_days()
    return rows.drop_nulls().unique().sort("day").select(gaps).to_series().drop_nulls()

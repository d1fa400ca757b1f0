"""Rank the orders of day, month and year, for dates that do not settle it."""

from datetime import date

import polars as pl

from fleetlife.schemas.sources import DateOrder
from fleetlife.transforms.normalize.values.dates import read_dates

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


def plausible_orders(dates: pl.DataFrame, today: date) -> list[DateOrder]:
    """The orders that read all the dates, the likeliest first; none if they contradict each other.

    A log has no future dates, runs in one direction, and covers its period closely. Dots are not
    used with the month first. `dates` has the lower-case `text` and its `row`.
    """
    texts = dates.sort("row", maintain_order=True)["text"]
    read = pl.DataFrame([read_dates(texts, order, today).alias(order) for order in _ORDERS])
    read = read.filter(pl.any_horizontal(pl.all().is_not_null()))
    has_dots = texts.str.contains(".", literal=True).all()

    def oddness(order: DateOrder) -> tuple[int, ...]:
        days = read[order].cast(pl.Int64)
        steps = days.diff()
        future = (read[order] > today).sum()
        reversals = min((steps < 0).sum(), (steps > 0).sum())
        span = days.sort().diff().sum()
        return int(future), has_dots and order == "mdy", int(reversals), int(span)

    return sorted((order for order in _ORDERS if not read[order].has_nulls()), key=oddness)

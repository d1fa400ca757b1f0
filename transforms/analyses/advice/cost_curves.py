"""Rows of `replacement_curves`: the cost of the ages around the one that is advised."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.tables.life import REPLACEMENT_CURVES
from fleetlife.transforms.frames import conform, schema_of

Row = dict[str, Any]

# The cost soars towards age 0, and has levelled off well before three times the best age.
_FROM, _TO, _AGES = 0.3, 2.5, 30


def cost_curve(advice: Row, cost_at: Callable[[float], Estimate]) -> list[Row]:
    """Points around the advised age and the one in use; none if the advice names neither."""
    marks = [age for age in map(advice.get, ("age", "interval_in_use")) if age and age < np.inf]
    if not marks:
        return []
    ages = np.union1d(np.geomspace(_FROM * min(marks), _TO * max(marks), _AGES), marks)
    return [
        dict(zip(("cost_rate", "cost_rate_lower", "cost_rate_upper"), cost_at(age), strict=True))
        | {"age": age, "extrapolated": not advice["youngest_age"] <= age <= advice["oldest_age"]}
        for age in ages.tolist()
    ]


def curves_frame(advice: Iterable[Row]) -> pl.DataFrame:
    """The table, from rows of `replacement_ages` that carry their `curve`."""
    points = [
        point | {"fleet": row["fleet"], "mode": row["mode"]}
        for row in advice
        for point in row.get("curve", ())
    ]
    frame = pl.DataFrame(points, schema_of(REPLACEMENT_CURVES)).fill_nan(None)
    return conform(frame.filter(pl.col("cost_rate").is_finite()), REPLACEMENT_CURVES)

"""Apply a shape's own rules to its rows."""

from collections.abc import Callable
from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.shapes import logs, tables

_BY_SHAPE: dict[str, Callable[[Candidates, Source, datetime], None]] = {
    "outages": logs.outages,
    "assets": logs.assets,
    "states": logs.states,
    "meters": logs.meters,
    "corrections": logs.corrections,
    "lifetimes": tables.lifetimes,
    "recurrences": tables.recurrences,
}


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Complete the rows in place. `due_at` is when a future date would change a row's reading."""
    never_future = [f.name for f in candidates.mapping.shape.fields if f.never_future]
    due = [pl.when(pl.col(name) > now).then(name) for name in never_future]
    candidates.set(due_at=pl.min_horizontal(*due, pl.lit(None, pl.Datetime("us"))))
    _BY_SHAPE[candidates.mapping.shape.name](candidates, source, now)

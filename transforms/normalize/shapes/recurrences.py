"""Recurrent events: the ages at which each repairable asset failed, with no dates."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import RECURRENCE_STATUSES
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.shapes.common import (
    fill_count_and_unit,
    read_statuses,
    time_is_age,
)


def recognises(match: Match) -> bool:
    """Unlike a life table, it names an asset twice, or marks the end of observation."""
    status = match.column("status")
    has_ends = status is not None and "end" in match.evidence.values(status).str.to_lowercase()
    return time_is_age(match) and "asset" in match.fields and (match.repeats("asset") or has_ends)


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Read the statuses. Without that column, every row is an event."""
    read_statuses(candidates, RECURRENCE_STATUSES, source)
    if "status" not in candidates.mapping.origins:
        candidates.set(status=pl.lit("event"))
    fill_count_and_unit(candidates, source)


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """The ends of observation, and the rows that count at least one event."""
    counted = records.filter((pl.col("count") > 0) | (pl.col("status") == "end"))
    return Contribution({"recurrences": counted})

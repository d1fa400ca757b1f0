"""Recurrent events: the ages at which each repairable asset failed, with no dates."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.shapes.common import ASSET
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import RECURRENCE_STATUSES
from fleetlife.transforms.normalize.asset_column import looks_like_id
from fleetlife.transforms.normalize.candidates import Candidates
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.shapes.common import (
    fill_count_and_unit,
    read_statuses,
    time_is_age,
)
from fleetlife.transforms.normalize.values.text import meanings_of


def recognises(match: Match) -> bool:
    """Unlike a life table, it names an asset twice, or marks the end of observation."""
    status = match.column("status")
    has_ends = status is not None and "end" in match.evidence.values(status).str.to_lowercase()
    if not (time_is_age(match) and "asset" in match.fields):
        return False
    asset = match.column("asset")
    if asset is None or "asset" in match.source.columns or match.evidence.choices(ASSET, [asset]):
        return match.repeats("asset") or has_ends
    # Under an unknown name, the column may as well hold the groups of a life table.
    is_id = has_ends or looks_like_id(match.evidence, asset)
    return is_id and match.repeats("asset") and _each_ends_once(match, asset, status)


def _each_ends_once(match: Match, asset: str, status: str | None) -> bool:
    """A group of lives may have many survivors, but an asset leaves observation once."""
    if status is None:
        return True
    sample = match.evidence.sample
    is_end = meanings_of(sample[status], RECURRENCE_STATUSES, {}) == "end"
    ended = sample[asset].filter(is_end)
    return ended.is_unique().all() and 2 * ended.len() > sample[asset].n_unique()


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

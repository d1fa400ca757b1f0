"""An outage log: work orders, alarms or stoppages, each with a start."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.ends import place_ends
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.shapes.common import classify_kinds
from fleetlife.transforms.normalize.stated_durations import use_durations


def recognises(match: Match) -> bool:
    """A start, or an end and a duration, is evidence enough."""
    return True


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Classify the work, take missing ends from durations, and leave future ends open."""
    mapped = candidates.mapping.origins
    classify_kinds(candidates, source)
    candidates.set(
        has_end_column=pl.lit("ended_at" in mapped or "duration" in mapped),
        date_only=pl.col("started_at_date_only"),
        end_date_only=pl.col("ended_at_date_only"),
        length_stated=pl.lit(False),
    )
    if "started_at" in mapped and "ended_at" in mapped:
        place_ends(candidates)
    if "duration" in mapped:
        use_durations(candidates)
    _open_future_ends(candidates, now)
    candidates.set(end_date_only=pl.col("end_date_only") & pl.col("ended_at").is_not_null())


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """Each record is an outage as it stands."""
    return Contribution({"outages": records})


def _open_future_ends(candidates: Candidates, now: datetime) -> None:
    future_end = pl.when(pl.col("ended_at") > now).then("ended_at")
    candidates.set(future_end=future_end, due_at=pl.min_horizontal("due_at", future_end))
    is_future = pl.col("future_end").is_not_null()
    candidates.blank("ended_at", is_future)
    message = pl.format(
        "The end {} is in the future, so the record is read as still open.",
        pl.col("future_end").dt.strftime("%Y-%m-%d %H:%M UTC"),
    )
    candidates.warnings.append(RowWarning("future_end", is_future, message))

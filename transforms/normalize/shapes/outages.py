"""An outage log: work orders, alarms or stoppages, each with a start."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning, is_unreadable, text_of
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.shapes.common import classify_kinds

_HOUR_IN_MICROSECONDS = 3_600_000_000


def recognises(match: Match) -> bool:
    """A start is evidence enough."""
    return True


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Classify the work, take missing ends from durations, and leave future ends open."""
    mapped = candidates.mapping.origins
    classify_kinds(candidates, source)
    if "duration" in mapped:
        _end_by_duration(candidates)
    _open_future_ends(candidates, now)
    candidates.set(
        has_end_column=pl.lit("ended_at" in mapped or "duration" in mapped),
        date_only=pl.col("started_at_date_only"),
    )


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """Each record is an outage as it stands."""
    return Contribution({"outages": records})


def _end_by_duration(candidates: Candidates) -> None:
    start, end, stated = pl.col("started_at"), pl.col("ended_at"), pl.col("duration")
    has_end = text_of("ended_at").is_not_null()
    elapsed = (end - start).dt.total_microseconds() / _HOUR_IN_MICROSECONDS
    # Either timestamp may itself be rounded: to the minute, or to the day.
    rounding = pl.col("duration_step") + pl.when("started_at_date_only").then(24).otherwise(1 / 60)
    disagrees = is_unreadable("duration") | ((elapsed - stated).abs() > rounding)
    candidates.set(
        disputed_duration=pl.when(has_end & disagrees).then(text_of("duration")),
        elapsed_hours=elapsed.round(2),
        ended_at=pl.when(has_end)
        .then(end)
        .otherwise(start + pl.duration(microseconds=(stated * _HOUR_IN_MICROSECONDS).round())),
    )
    candidates.blank("duration", has_end & (is_unreadable("duration") | (stated < 0)))
    message = 'The duration "{}" disagrees with the timestamps, which give {} h and are used.'
    candidates.warnings.append(
        RowWarning(
            "duration_disagrees",
            pl.col("disputed_duration").is_not_null(),
            pl.format(message, "disputed_duration", "elapsed_hours"),
        )
    )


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

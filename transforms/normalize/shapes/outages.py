"""An outage log: work orders, alarms or stoppages, each with a start."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning, is_unreadable, text_of
from fleetlife.transforms.normalize.contribution import Contribution
from fleetlife.transforms.normalize.evidence import Match
from fleetlife.transforms.normalize.shapes.common import classify_kinds

_HOUR_IN_MICROSECONDS = 3_600_000_000
_START, _END = pl.col("started_at"), pl.col("ended_at")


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
    if "duration" in mapped:
        _use_durations(candidates)
    _end_on_day_of_start(candidates)
    _open_future_ends(candidates, now)
    candidates.set(end_date_only=pl.col("end_date_only") & _END.is_not_null())


def contribute(records: pl.DataFrame, files: pl.DataFrame) -> Contribution:
    """Each record is an outage as it stands."""
    return Contribution({"outages": records})


def _span(hours: pl.Expr) -> pl.Expr:
    return pl.duration(microseconds=(hours * _HOUR_IN_MICROSECONDS).round())


def _use_durations(candidates: Candidates) -> None:
    """Two timestamps outrank a stated duration, which outranks a date with no time."""
    stated = pl.col("duration")
    has_both = text_of("started_at").is_not_null() & text_of("ended_at").is_not_null()
    is_dated = pl.col("date_only") | pl.col("end_date_only")
    elapsed = (_END - _START).dt.total_microseconds() / _HOUR_IN_MICROSECONDS
    # Either timestamp may itself be rounded: to the minute, or to the day.
    rounding = pl.col("duration_step") + pl.when(is_dated).then(24).otherwise(1 / 60)
    disagrees = is_unreadable("duration") | ((elapsed - stated).abs() > rounding)
    candidates.set(
        disputed_duration=pl.when(has_both & disagrees).then(text_of("duration")),
        elapsed_hours=elapsed.round(2),
    )
    candidates.blank("duration", has_both & (is_unreadable("duration") | (stated < 0)))
    _derive_starts(candidates)
    # A faulty end stays as it is, for the row's rules to find.
    is_in_order = candidates.day_of(_END) >= candidates.day_of(_START)
    takes_length = text_of("ended_at").is_null() | (is_dated & is_in_order)
    candidates.set(
        length_stated=(stated.is_not_null() & (pl.col("length_stated") | takes_length)).fill_null(
            False
        )
    )
    candidates.set(
        ended_at=pl.when("length_stated", _START.is_not_null())
        .then(_START + _span(stated))
        .otherwise(_END),
        end_date_only=pl.col("end_date_only") & ~pl.col("length_stated"),
    )
    outranked = 'The duration "{}" disagrees with the timestamps, which give {} h and are used.'
    used = 'The duration "{}" is used, though the dates are {} h apart.'
    quoted = ("disputed_duration", "elapsed_hours")
    candidates.warnings.append(
        RowWarning(
            "duration_disagrees",
            pl.col("disputed_duration").is_not_null(),
            pl.when("length_stated")
            .then(pl.format(used, *quoted))
            .otherwise(pl.format(outranked, *quoted)),
        )
    )


def _derive_starts(candidates: Candidates) -> None:
    """Count back from the end, where the start is empty, or is only a date and the end is timed."""
    stated = pl.col("duration")
    # From a dated end, whole days only: the start is then a date too, and the end keeps its day.
    back = pl.when("end_date_only").then(stated // 24 * 24).otherwise(stated)
    derived = _END - _span(back)
    is_sharper = (
        pl.col("date_only")
        & ~pl.col("end_date_only")
        & (candidates.day_of(derived) == candidates.day_of(_START))
    )
    applies = derived.is_not_null() & (text_of("started_at").is_null() | is_sharper)
    candidates.set(length_stated=applies.fill_null(False))
    candidates.set(
        started_at=pl.when("length_stated").then(derived).otherwise(_START),
        date_only=pl.when("length_stated").then("end_date_only").otherwise("date_only"),
    )


def _end_on_day_of_start(candidates: Candidates) -> None:
    """A date means some time that day, so an end dated on the day of the start is not before it."""
    if candidates.rows["end_date_only"].any():
        same_day = pl.col("end_date_only") & (candidates.day_of(_END) == candidates.day_of(_START))
        candidates.set(ended_at=pl.when(same_day).then(_START).otherwise(_END))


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

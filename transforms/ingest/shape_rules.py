"""What each shape means beyond its fields' types: kinds of work, and ends from durations."""

from collections.abc import Callable
from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import KINDS, simplify
from fleetlife.transforms.ingest.candidates import Candidates, RowWarning, is_unreadable, text_of
from fleetlife.transforms.values.text import meanings_of

_HOUR_IN_MICROSECONDS = 3_600_000_000
# Registers write 2099 or 9999 for an asset that has no retirement date.
_NEVER = datetime(2098, 12, 30)


def interpret(candidates: Candidates, source: Source, now: datetime) -> None:
    """Complete the rows in place. `due_at` is when a future date would change a row's reading."""
    never_future = [f.name for f in candidates.mapping.shape.fields if f.never_future]
    due = [pl.when(pl.col(name) > now).then(name) for name in never_future]
    candidates.rows = candidates.rows.with_columns(
        due_at=pl.min_horizontal(*due, pl.lit(None, pl.Datetime("us")))
    )
    _BY_SHAPE[candidates.mapping.shape.name](candidates, source, now)


def _outages(candidates: Candidates, source: Source, now: datetime) -> None:
    mapped = candidates.mapping.origins
    _classify_kinds(candidates, source)
    if "duration" in mapped:
        _end_by_duration(candidates)
    _open_future_ends(candidates, now)
    candidates.rows = candidates.rows.with_columns(
        has_end_column=pl.lit("ended_at" in mapped or "duration" in mapped),
        date_only=pl.col("started_at_date_only"),
    )


def _assets(candidates: Candidates, source: Source, now: datetime) -> None:
    _blank_where(candidates, "retired_at", pl.col("retired_at") >= _NEVER)


def _classify_kinds(candidates: Candidates, source: Source) -> None:
    known = {word: kind for kind, words in KINDS.items() for word in words}
    known |= {simplify(word): kind for kind in KINDS for word in getattr(source, kind)}
    kinds = meanings_of(candidates.rows["kind_text"], known)
    candidates.rows = candidates.rows.with_columns(
        kind=kinds.fill_null("corrective"), kind_is_known=kinds.is_not_null()
    )
    message = (
        'The kind "{}" is not a known word, so it counts as corrective. '
        "List it under `corrective`, `planned` or `ignored`."
    )
    unknown = text_of("kind").is_not_null() & ~pl.col("kind_is_known")
    candidates.warnings.append(
        RowWarning("unknown_kind", unknown, pl.format(message, text_of("kind")), grouped=True)
    )


def _end_by_duration(candidates: Candidates) -> None:
    start, end, stated = pl.col("started_at"), pl.col("ended_at"), pl.col("duration")
    has_end = text_of("ended_at").is_not_null()
    elapsed = (end - start).dt.total_microseconds() / _HOUR_IN_MICROSECONDS
    # Either timestamp may itself be rounded: to the minute, or to the day.
    rounding = pl.col("duration_step") + pl.when("started_at_date_only").then(24).otherwise(1 / 60)
    disagrees = is_unreadable("duration") | ((elapsed - stated).abs() > rounding)
    candidates.rows = candidates.rows.with_columns(
        disputed_duration=pl.when(has_end & disagrees).then(text_of("duration")),
        elapsed_hours=elapsed.round(2),
        ended_at=pl.when(has_end)
        .then(end)
        .otherwise(start + pl.duration(microseconds=(stated * _HOUR_IN_MICROSECONDS).round())),
    )
    _blank_where(candidates, "duration", has_end & (is_unreadable("duration") | (stated < 0)))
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
    candidates.rows = candidates.rows.with_columns(
        future_end=future_end, due_at=pl.min_horizontal("due_at", future_end)
    )
    is_future = pl.col("future_end").is_not_null()
    _blank_where(candidates, "ended_at", is_future)
    message = pl.format(
        "The end {} is in the future, so the record is read as still open.",
        pl.col("future_end").dt.strftime("%Y-%m-%d %H:%M UTC"),
    )
    candidates.warnings.append(RowWarning("future_end", is_future, message))


def _blank_where(candidates: Candidates, name: str, condition: pl.Expr) -> None:
    """Treat a field's cell as empty."""
    keep = ~condition.fill_null(False)
    candidates.rows = candidates.rows.with_columns(
        pl.when(keep).then(column).alias(column) for column in (name, f"{name}_text")
    )


_BY_SHAPE: dict[str, Callable[[Candidates, Source, datetime], None]] = {
    "outages": _outages,
    "assets": _assets,
}

"""Dated records: kinds of work, states, ends from durations, and dates in the future."""

from datetime import datetime

import polars as pl

from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import ACTIONS, KINDS, STATES
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning, is_unreadable, text_of
from fleetlife.transforms.normalize.recognition import life_unit_in
from fleetlife.transforms.normalize.values.text import meanings_of

_HOUR_IN_MICROSECONDS = 3_600_000_000
# Registers write 2099 or 9999 for an asset that has no retirement date.
_NEVER = datetime(2098, 12, 30)


def outages(candidates: Candidates, source: Source, now: datetime) -> None:
    mapped = candidates.mapping.origins
    _classify_kinds(candidates, source)
    if "duration" in mapped:
        _end_by_duration(candidates)
    _open_future_ends(candidates, now)
    candidates.set(
        has_end_column=pl.lit("ended_at" in mapped or "duration" in mapped),
        date_only=pl.col("started_at_date_only"),
    )


def assets(candidates: Candidates, source: Source, now: datetime) -> None:
    candidates.blank("retired_at", pl.col("retired_at") >= _NEVER)


def states(candidates: Candidates, source: Source, now: datetime) -> None:
    _classify_kinds(candidates, source)
    listed = {"down": source.down, "up": source.up}
    candidates.set(
        state=meanings_of(candidates.rows["state_text"], STATES, listed),
        date_only=pl.col("at_date_only"),
    )


def meters(candidates: Candidates, source: Source, now: datetime) -> None:
    unit = source.life_unit or life_unit_in(candidates.mapping.header_of("meter"))
    candidates.set(unit=pl.lit(unit, pl.String))


def corrections(candidates: Candidates, source: Source, now: datetime) -> None:
    def lacks(*fields: str) -> pl.Expr:
        return pl.any_horizontal(text_of(field).is_null() for field in fields)

    action, end = pl.col("action"), pl.col("ended_at")
    candidates.set(
        action=meanings_of(candidates.rows["action_text"], ACTIONS, {}),
        due_at=pl.when(end > now).then(end),
    )
    candidates.refuse(
        (action == "alias") & lacks("asset", "same_as"), "An alias needs asset and same_as."
    )
    candidates.refuse(
        (action != "alias") & lacks("record_id") & lacks("asset", "started_at"),
        "Name the record by its record_id, or by asset and started_at.",
    )
    candidates.refuse(
        (action == "close") & (lacks("ended_at") | (end > now)),
        "To close a record, give an ended_at that has passed.",
    )


def _classify_kinds(candidates: Candidates, source: Source) -> None:
    listed = {kind: getattr(source, kind) for kind in KINDS}
    kinds = meanings_of(candidates.rows["kind_text"], KINDS, listed)
    candidates.set(kind=kinds.fill_null("corrective"), kind_is_known=kinds.is_not_null())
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

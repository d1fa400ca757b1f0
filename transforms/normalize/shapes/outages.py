"""An outage log: work orders, alarms or stoppages, each with a start.

An end may seem to precede its start: dated that day, past midnight, or as the clocks go back. A
stated duration needs a unit, and either it or the times give the length.
"""

import polars as pl

from fleetlife.schemas.units import HOURS_IN, unit_in_header
from fleetlife.transforms.normalize.candidates import Candidates, is_unreadable, text_of
from fleetlife.transforms.normalize.shapes.common import classify_kinds


def interpret_outages(candidates: Candidates) -> None:
    """Classify the work, take missing ends from durations, and leave future ends open."""
    mapped = candidates.mapping.origins
    classify_kinds(candidates)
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
    if "work_started_at" in mapped:
        _start_planned_work(candidates)
    _open_future_ends(candidates)
    candidates.set(end_date_only=pl.col("end_date_only") & pl.col("ended_at").is_not_null())


def _start_planned_work(candidates: Candidates) -> None:
    """An asset runs on while its planned job waits, so that job starts when the work does.

    One that has neither begun nor ended has stopped nothing, and renewed nothing.
    """
    begun = pl.col("work_started_at")
    waited = (pl.col("kind") == "planned") & (begun > _START) & (begun <= _END).fill_null(True)
    waited &= begun <= candidates.now
    is_backlog = (pl.col("kind") == "planned") & begun.is_null() & text_of("ended_at").is_null()
    candidates.set(
        kind=pl.when(is_backlog, _END.is_null()).then(pl.lit("ignored")).otherwise("kind"),
        started_at=pl.when(waited).then(begun).otherwise(_START),
        date_only=pl.when(waited).then("work_started_at_date_only").otherwise("date_only"),
    )


def _open_future_ends(candidates: Candidates) -> None:
    future_end = pl.when(pl.col("ended_at") > candidates.now).then("ended_at")
    candidates.set(future_end=future_end, due_at=pl.min_horizontal("due_at", future_end))
    is_future = pl.col("future_end").is_not_null()
    candidates.blank("ended_at", is_future)
    message = pl.format(
        "The end {} is in the future, so the record is read as still open.",
        pl.col("future_end").dt.strftime("%Y-%m-%d %H:%M UTC"),
    )
    candidates.warn("future_end", is_future, message)


# A stop that is logged by times of day alone seldom outlasts a long shift.
_LONG_SHIFT = pl.duration(hours=12)


def place_ends(candidates: Candidates) -> None:
    """Take the reading of each end that keeps its row in order, if there is one."""
    if candidates.rows["ended_at_at_clock_change"].any():
        later = candidates.later_reading("ended_at")
        candidates.set(ended_at=pl.when(_END < _START, later >= _START).then(later).otherwise(_END))
    if _share_a_date(candidates):
        # With no time of day beside the date, no end was written.
        candidates.blank("ended_at", pl.col("end_date_only"))
        candidates.set(ended_at_takes_date=pl.lit(True))
    if candidates.rows["ended_at_takes_date"].any():
        _pass_midnight(candidates)
    if candidates.rows["end_date_only"].any():
        same_day = pl.col("end_date_only") & (candidates.day_of(_END) == candidates.day_of(_START))
        candidates.set(ended_at=pl.when(same_day).then(_START).otherwise(_END))


def _share_a_date(candidates: Candidates) -> bool:
    origins = candidates.mapping.origins
    start, end = origins["started_at"].columns, origins["ended_at"].columns
    return len(end) > 1 and end[:-1] in (start, start[:-1])


def _pass_midnight(candidates: Candidates) -> None:
    """With one date and two times of day, an earlier end is on the next day."""
    day = pl.duration(days=1)
    next_day = pl.coalesce(candidates.to_utc(candidates.to_local(_END) + day), _END + day)
    candidates.set(is_overnight=pl.col("ended_at_takes_date") & (_END < _START))
    candidates.set(ended_at=pl.when("is_overnight").then(next_day).otherwise(_END))
    is_long = pl.col("is_overnight") & (_END - _START > _LONG_SHIFT)
    message = (
        'The end "{}" is earlier in the day than the start "{}", so it is put on the next day.'
    )
    candidates.warn(
        "next_day", is_long, pl.format(message, *map(text_of, ("ended_at", "started_at")))
    )
    mapping = candidates.mapping
    start, end = (list(mapping.origins[name].columns) for name in ("started_at", "ended_at"))
    if "ended_at" in mapping.given.columns or len(start) < 2 or not end:
        return
    are_most = 2 * candidates.count("long", is_long) > candidates.count("ends", _END.is_not_null())
    if candidates.is_time_to_ask("swapped_times", are_most):
        as_read = {"started_at": start, "ended_at": end}
        swapped = {"started_at": [*start[:-1], end[-1]], "ended_at": start}
        candidates.ask(
            "swapped_times",
            f'In most rows "{end[-1]}" is earlier in the day than "{start[-1]}". '
            "Did these stops end on the next day?",
            {
                "stops that end the next day": {"columns": as_read},
                "a start and an end swapped": {"columns": swapped},
            },
            column=end[-1],
            samples=candidates.samples("ended_at", is_long),
        )


_HOUR_IN_MICROSECONDS = 3_600_000_000
_START, _END, _STATED = pl.col("started_at"), pl.col("ended_at"), pl.col("duration")
_ELAPSED = (_END - _START).dt.total_microseconds() / _HOUR_IN_MICROSECONDS
_IS_DATED = pl.col("date_only") | pl.col("end_date_only")
_IS_PLAIN = pl.col("duration_is_plain") & (_STATED > 0)

# The units that a plain number may be in, the most usual first.
_PLAIN_UNITS = ("hours", "minutes", "seconds", "days")
# A unit fits the times if this share of rows agree, which leaves room for slips of the pen.
_FITTING_SHARE = 0.9
# Duplicate tickets make some stops overlap the next; a wrong unit makes many.
_MOST_OVERLAPS = 0.25
# Whole numbers whose median is over this many hours are likelier a count of a smaller unit.
_LONGEST_USUAL_REPAIR = 30
# Twice the tenth by which a figure must move to be asked about.
_MUCH = 0.2
# Among fewer rows, one round figure may well fill most by chance.
_ROWS_TO_SHOW_A_DEFAULT = 20


def use_durations(candidates: Candidates) -> None:
    """Two timestamps outrank a stated duration, which outranks a date with no time."""
    has_both = text_of("started_at").is_not_null() & text_of("ended_at").is_not_null()
    units = _take_likeliest_unit(candidates)
    _ask_which_length(candidates)
    disagrees = is_unreadable("duration") | ~_agrees()
    candidates.set(
        disputed_duration=pl.when(has_both & disagrees).then(text_of("duration")),
        elapsed_hours=_ELAPSED.round(2),
    )
    candidates.blank("duration", has_both & (is_unreadable("duration") | (_STATED < 0)))
    _derive_starts(candidates)
    _derive_ends(candidates)
    _ask_unit(candidates, units)
    _ask_format(candidates)
    _warn_of_disputes(candidates)
    _warn_of_default(candidates)


def _span(hours: pl.Expr) -> pl.Expr:
    return pl.duration(microseconds=(hours * _HOUR_IN_MICROSECONDS).round())


def _agrees(scale: float = 1) -> pl.Expr:
    # Either time may itself be rounded: to the minute, or to the day.
    rounding = pl.col("duration_step") * scale + pl.when(_IS_DATED).then(24).otherwise(1 / 60)
    return (_ELAPSED - _STATED * scale).abs() <= rounding


def _take_likeliest_unit(candidates: Candidates) -> list[str]:
    """Rescale plain numbers whose unit nothing states. Returns the units that they may be in."""
    if candidates.duration_unit or not candidates.rows.select(_IS_PLAIN.any()).item():
        return []
    own = candidates.by_first_rows("duration_units", _plausible_units)
    units = candidates.conventions.choose(f"unit of {candidates.column_of('duration')}", own)
    scale = pl.when("duration_is_plain").then(HOURS_IN[units[0]]).otherwise(1)
    candidates.set(duration=_STATED * scale, duration_step=pl.col("duration_step") * scale)
    return units


def _plausible_units(rows: pl.DataFrame) -> list[str]:
    """The units that the rows' times allow, the likeliest first."""
    gap = (_START.shift(-1) - _START).over("fleet", "asset").dt.total_seconds() / 3600
    spelt = rows.filter(~_IS_PLAIN, _STATED > 0)["duration"]
    rows = rows.sort("started_at").with_columns(gap=pl.when(gap > 0).then(gap)).filter(_IS_PLAIN)

    def holds(condition: pl.Expr) -> bool:
        return bool(rows.select(condition).item())

    def is_too_long(unit: str) -> bool:
        hours = _STATED * HOURS_IN[unit]
        overlaps = hours > pl.col("gap")
        are_counts = (_STATED % 1 == 0).all() & (hours.median() > _LONGEST_USUAL_REPAIR)
        return holds(are_counts | ((overlaps.mean() > _MOST_OVERLAPS) & (overlaps.sum() > 1)))

    def distance(unit: str) -> float:
        """Where most cells state their unit, a bare number is likely to be of their size."""
        ratio = (_STATED.filter(_STATED > 0) * HOURS_IN[unit] / spelt.median()).log().median()
        return abs(rows.select(ratio).item() or 0) if len(spelt) > rows.height else 0

    fitting = [
        unit for unit in _PLAIN_UNITS if holds(_agrees(HOURS_IN[unit]).mean() >= _FITTING_SHARE)
    ]
    return sorted(fitting or _PLAIN_UNITS, key=lambda unit: (distance(unit), is_too_long(unit)))


def _ask_unit(candidates: Candidates, units: list[str]) -> None:
    is_used = _IS_PLAIN & pl.col("length_stated")
    is_open = candidates.count("unitless", is_used & (len(units) > 1)) > 0
    if candidates.is_time_to_ask("duration_unit", is_open):
        candidates.ask(
            "duration_unit",
            f'"{candidates.column_of("duration")}" holds numbers with no unit. '
            f"Are they {units[0]}?",
            {u: {"duration_unit": u} for u in units},
            column=candidates.column_of("duration"),
            samples=candidates.samples("duration", is_used),
        )


def _ask_format(candidates: Candidates) -> None:
    """Under a header that says minutes or seconds, 9:25 is unlikely to be hours and minutes."""
    header = candidates.mapping.header_of("duration")
    if candidates.duration_format or unit_in_header(header) not in ("minutes", "seconds"):
        return
    is_used = text_of("duration").str.contains(r"^\d+:\d\d$") & pl.col("length_stated")
    if candidates.is_time_to_ask("duration_format", candidates.count("two_parts", is_used) > 0):
        candidates.ask(
            "duration_format",
            f'"{header}" holds lengths with a colon. Are they hours and minutes?',
            {
                "hours and minutes": {"duration_format": "h:mm"},
                "minutes and seconds": {"duration_format": "mm:ss"},
            },
            column=candidates.column_of("duration"),
            samples=candidates.samples("duration", is_used),
        )


def _ask_which_length(candidates: Candidates) -> None:
    is_asked = any((x.name, x.basis) == ("end", "open") for x in candidates.mapping.decisions)
    if is_asked or candidates.source.length_from or "ended_at" not in candidates.mapping.origins:
        return
    has_both = ~_IS_DATED & (_STATED > 0) & (_ELAPSED >= 0)
    differs = has_both & ~_agrees() & ((_ELAPSED - _STATED).abs() > _MUCH * _ELAPSED)
    compared, differing = candidates.count("compared", has_both), candidates.count("far", differs)
    if candidates.is_time_to_ask("length_from", 2 * differing > compared):
        column = candidates.column_of("duration")
        candidates.ask(
            "length_from",
            f'In most rows, "{column}" is far from the time between the start and '
            "the end. Was the asset down from the start to the end?",
            {
                "down from start to end": {"length_from": "timestamps"},
                "down for the stated time": {"length_from": "duration"},
            },
            column=column,
            samples=candidates.samples("duration", differs),
        )


def _derive_starts(candidates: Candidates) -> None:
    """Count back from the end, where the start is empty, or is only a date and the end is timed."""
    is_empty = text_of("started_at").is_null()
    if not candidates.rows.select((is_empty | pl.col("date_only")).any()).item():
        return
    # From a dated end, whole days only: the start is then a date too, and the end keeps its day.
    derived = _END - _span(pl.when("end_date_only").then(_STATED // 24 * 24).otherwise(_STATED))
    is_sharper = (
        pl.col("date_only")
        & ~pl.col("end_date_only")
        & (candidates.day_of(derived) == candidates.day_of(_START))
    )
    candidates.set(length_stated=(derived.is_not_null() & (is_empty | is_sharper)).fill_null(False))
    candidates.set(
        started_at=pl.when("length_stated").then(derived).otherwise(_START),
        date_only=pl.when("length_stated").then("end_date_only").otherwise("date_only"),
    )


def _derive_ends(candidates: Candidates) -> None:
    outranks_end = _IS_DATED | (candidates.source.length_from == "duration")
    # An end that is unreadable or before the start stays, for the row's rules to find.
    lacks_end = text_of("ended_at").is_null()
    if "ended_at" in candidates.mapping.origins:
        # Exports give a length of zero to a record that is still open.
        lacks_end &= _STATED != 0
    applies = lacks_end | (outranks_end & (_END >= _START))
    applies = pl.col("length_stated") | (applies & _STATED.is_not_null() & _START.is_not_null())
    candidates.set(length_stated=applies.fill_null(False))
    candidates.set(
        ended_at=pl.when("length_stated").then(_START + _span(_STATED)).otherwise(_END),
        end_date_only=pl.col("end_date_only") & ~pl.col("length_stated"),
    )


def _warn_of_disputes(candidates: Candidates) -> None:
    outranked = 'The duration "{}" disagrees with the timestamps, which give {} h and are used.'
    used = 'The duration "{}" is used, though the start and the end are {} h apart.'
    quoted = ("disputed_duration", "elapsed_hours")
    if candidates.source.length_from is None:
        message = pl.when("length_stated").then(pl.format(used, *quoted))
        candidates.warn(
            "duration_disagrees",
            pl.col("disputed_duration").is_not_null(),
            message.otherwise(pl.format(outranked, *quoted)),
        )


def _warn_of_default(candidates: Candidates) -> None:
    def dominant(rows: pl.DataFrame) -> list[str]:
        texts = rows.filter("length_stated")["duration_text"]
        if len(texts) < _ROWS_TO_SHOW_A_DEFAULT:
            return []
        return [text for text in texts.mode() if 2 * (texts == text).sum() > len(texts)]

    is_constant = candidates.mapping.origins["duration"].value is not None
    if is_constant or not candidates.rows["length_stated"].any():
        return
    for text in candidates.by_first_rows("default_duration", dominant):
        message = (
            f'Most rows have the duration "{text}". If it is a default that nobody changed, '
            "MTTR and availability reflect it, and not the real repairs."
        )
        applies = pl.col("length_stated") & (text_of("duration") == text)
        candidates.warn("default_duration", applies, pl.lit(message), grouped=True)

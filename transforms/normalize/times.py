"""Read a file's instants and durations into its candidates."""

from datetime import datetime, time

import polars as pl

from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning, is_unreadable, text_of
from fleetlife.transforms.normalize.values.durations import read_durations
from fleetlife.transforms.normalize.values.instants import Instants, read_instants

_CLOCK_ALONE = r"(?i)^(18\d\d-12-3\d[ T])?\d{1,2}[:.h]\d\d(:\d\d(\.\d+)?)?\s*([ap]\.?m\.?)?$"
# One or two stops may really begin at midnight.
_MIDNIGHTS_TO_MEAN_DATES = 3
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def add_durations(candidates: Candidates, texts: pl.DataFrame, decimal: str) -> None:
    """Add each field's hours, with `<field>_step` and `<field>_is_plain`."""
    form = candidates.duration_format
    for text in texts:
        name = text.name
        if form == "mm:ss" and _was_typed_as_time_of_day(candidates, name):
            text = text.str.replace(r"^(\d+:\d\d):00$", "${1}")
        hours, *more = read_durations(text, candidates.duration_unit or 1, decimal, form or "h:mm")
        candidates.set(hours.alias(name), *(each.alias(f"{name}_{each.name}") for each in more))


def _was_typed_as_time_of_day(candidates: Candidates, name: str) -> bool:
    """A spreadsheet turns the 9:25 that was typed as minutes and seconds into 09:25:00."""
    is_otherwise = ~text_of(name).str.contains(r"^\d+:\d\d:00$")
    others = candidates.count("not_retyped", is_otherwise)
    return candidates.conventions.hold("retyped", others == 0)


def add_instants(candidates: Candidates, texts: pl.DataFrame, decimal: str, now: datetime) -> None:
    """Add each field's instant, with `<field>_date_only` and `<field>_at_clock_change`."""

    def read(columns: pl.DataFrame) -> dict[str, Instants]:
        rows, source = candidates.rows["row_number"], candidates.mapping.source
        zone, conventions = candidates.zone, candidates.conventions
        return read_instants(columns, rows, source, zone, decimal, now.date(), conventions)

    for name, instants in read(texts).items():
        _set(candidates, name, instants)
        message = (
            f'{name} "{{}}" was repeated or skipped when the clocks changed in {candidates.zone}. '
            "The earlier instant is taken, unless only the later keeps the times in order."
        )
        candidates.warnings.append(
            RowWarning(
                "clock_change", pl.col(f"{name}_at_clock_change"), pl.format(message, text_of(name))
            )
        )
    _ask_date_order(candidates, texts.columns)
    if not candidates.mapping.shape.holds_failures:
        return
    for name in texts.columns:
        _read_midnights_as_dates(candidates, name)
    if {"started_at", "ended_at"} <= set(texts.columns):
        dated = _ends_with_dates(candidates)
        if dated is not None:
            _set(candidates, "ended_at", read(dated)["ended_at"], pl.col("ended_at_takes_date"))


def _set(candidates: Candidates, name: str, read: Instants, where: pl.Expr | None = None) -> None:
    columns = (
        read.utc.alias(name),
        read.date_only.alias(f"{name}_date_only"),
        read.at_clock_change.alias(f"{name}_at_clock_change"),
    )
    if where is None:
        candidates.set(*columns)
    else:
        candidates.set(**{c.name: pl.when(where).then(c).otherwise(c.name) for c in columns})


def _ends_with_dates(candidates: Candidates) -> pl.DataFrame | None:
    """Ends that are only a time of day, each after the date of its start; None if there is none."""
    unread = pl.when(is_unreadable("ended_at")).then(text_of("ended_at"))
    candidates.set(ended_at_takes_date=unread.str.contains(_CLOCK_ALONE).fill_null(False))
    if not candidates.rows["ended_at_takes_date"].any():
        return None
    day = candidates.day_of(pl.col("started_at")).cast(pl.String)
    dated = pl.when("ended_at_takes_date").then(day + " " + text_of("ended_at"))
    return candidates.rows.select(ended_at=dated)


def _read_midnights_as_dates(candidates: Candidates, name: str) -> None:
    """Spreadsheets and databases write a date as its midnight, so a column of them is dates."""
    source = candidates.mapping.source
    if source.epoch or not source.midnights_are_dates:
        return
    has_clock = pl.col(name).is_not_null() & ~pl.col(f"{name}_date_only")
    is_midnight = candidates.to_local(pl.col(name)).dt.time() == time()
    is_timed = has_clock & (~is_midnight | text_of(name).str.contains("24:00", literal=True))
    # The first rows nearly always settle it, which spares a pass over the rest.
    timed = (
        candidates.rows.head(100).select(is_timed.sum()).item()
        or candidates.rows.select(is_timed.sum()).item()
    )
    are_dates = (
        candidates.conventions.tally(f"timed {name}", timed) == 0
        and candidates.count(f"midnight {name}", has_clock) >= _MIDNIGHTS_TO_MEAN_DATES
    )
    if candidates.conventions.hold(f"dates {name}", are_dates):
        candidates.set(**{f"{name}_date_only": pl.col(name).is_not_null()})


def _ask_date_order(candidates: Candidates, names: list[str]) -> None:
    conventions = candidates.conventions
    orders = conventions.open_orders
    if candidates.is_time_to_ask("date_order", len(orders) > 1):
        column = candidates.column_of(names[0])
        candidates.ambiguities.append(
            Ambiguity(
                code="date_order",
                question=f'No date shows the order of those in "{column}", such as '
                f'"{conventions.dates[0]}". Are they written {_ORDERS[orders[0]]}?',
                answers=tuple(Answer(meaning=_ORDERS[o], source={"date_order": o}) for o in orders),
                column=column,
                samples=tuple(conventions.dates[:3]),
                # The totals may stay the same while every outage moves to another month.
                always_ask=True,
            )
        )

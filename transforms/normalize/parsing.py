"""Parse the text of each mapped field by its type: numbers, durations and instants."""

from dataclasses import replace
from datetime import datetime, time

import polars as pl

from fleetlife.schemas.expectations import HOW_TO_WRITE
from fleetlife.schemas.languages import FORMULA_ERROR, cell_words, simplify
from fleetlife.schemas.shapes import AMENDED_VALUES, LIFETIMES, Shape
from fleetlife.schemas.units import TOO_LARGE, currency_in, currency_named
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import schema_of
from fleetlife.transforms.normalize.candidates import Candidates, is_unreadable, text_of
from fleetlife.transforms.normalize.conventions import Conventions
from fleetlife.transforms.normalize.instants import CLOCK_ALONE, Instants, read_instants
from fleetlife.transforms.normalize.mapping import Mapping, field_texts, is_kept
from fleetlife.transforms.normalize.periods import first_days, is_any_day
from fleetlife.transforms.normalize.shapes import handler_of
from fleetlife.transforms.normalize.shapes.corrections import with_amended_values
from fleetlife.transforms.normalize.shapes.tables import NO_VALUE
from fleetlife.transforms.normalize.values import (
    CURRENCY_SIGN,
    meanings_by,
    read_durations,
    read_numbers,
    trimmed,
)


def read_candidates(
    table: RawTable, mapping: Mapping, timezone: str, now: datetime, conventions: Conventions
) -> Candidates:
    """Parse each mapped field by its type, and let the shape complete the rows.

    `timezone` is that of instants which state none, unless the source has its own.
    """
    source = mapping.source
    zone = source.timezone or timezone
    holds_record = ~table.places["skipped"]
    cells, places = table.cells.filter(holds_record), table.places.filter(holds_record)
    texts = with_amended_values(field_texts(cells, mapping, places))
    shape = mapping.shape
    rows = places.select("sheet", "row_number", fault_text="fault").with_columns(
        *(pl.lit(None, dtype).alias(name) for name, dtype in _field_types(shape).items()),
        *(pl.lit(None, pl.String).alias(f"{name}_text") for name in shape.field_names),
        *(
            pl.lit(False).alias(f"{each.name}_{flag}")
            for each in shape.fields
            if each.type == "instant"
            for flag in ("date_only", "at_clock_change", "takes_date")
        ),
        fault=pl.col("fault_text"),
        # When a date that is still in the future will change how the row is read.
        due_at=pl.lit(None, pl.Datetime("us")),
        # A malformed row's cells may be in the wrong columns, so `where` cannot judge it.
        passes_where=is_kept(cells, source) | places["fault"].is_not_null(),
    )
    rows = rows.with_columns(
        *texts.select(pl.all().name.suffix("_text")), *_of_type(texts, shape, "text")
    )
    if "asset" in shape.required and (columns := mapping.origins["asset"].columns):
        # The refusal of a row with no asset can then quote an id such as NA.
        written = cells.select(trimmed(pl.nth(cells.get_column_index(columns[0])))).to_series()
        rows = rows.with_columns(text_of("asset").fill_null(written))
    candidates = Candidates(rows, mapping, conventions, zone, now, conventions.tally("rows", 0))
    conventions.tally("rows", rows.height)
    for name in sorted({"asset", "fleet", "record_id"} & set(texts.columns)):
        candidates.refuse(
            text_of(name).str.contains(FORMULA_ERROR),
            f"{name} is a formula's error, such as #REF!. Mend the formula.",
        )
    decimal = table.decimal or source.decimal or _decimal_of(candidates, texts, table.usual_decimal)
    candidates.decimal = decimal
    _add_numbers(candidates, _of_type(texts, shape, "number", "amount", "count"), decimal)
    if "cost" in texts and "currency" in shape.field_names:
        _add_currencies(candidates)
    candidates.set(*(_read_counts(text, decimal) for text in _of_type(texts, shape, "counts")))
    _add_durations(candidates, _of_type(texts, shape, "duration"), decimal)
    _add_instants(candidates, _of_type(texts, shape, "instant"), decimal)
    handler_of(shape).interpret(candidates)
    due = [pl.when(pl.col(f.name) > now).then(f.name) for f in shape.fields if f.never_future]
    candidates.set(due_at=pl.min_horizontal(*due, "due_at"))
    # Most warnings apply to no row.
    applying = candidates.rows.select(
        each.applies.any().alias(str(at)) for at, each in enumerate(candidates.warnings)
    )
    candidates.warnings = [w for w, a in zip(candidates.warnings, applying, strict=True) if a[0]]
    return candidates


def _field_types(shape: Shape) -> pl.Schema:
    return schema_of([each.column for each in shape.fields])


def _of_type(texts: pl.DataFrame, shape: Shape, *types: str) -> pl.DataFrame:
    fields = (*shape.fields, *AMENDED_VALUES)
    return texts.select(f.name for f in fields if f.type in types and f.name in texts)


def _decimal_of(candidates: Candidates, texts: pl.DataFrame, usual: str | None) -> str:
    shape, rows = candidates.mapping.shape, candidates.rows["row_number"]
    # Times are evidence only where they are counts, such as 45123,5.
    counts = texts.select(
        f.name for f in shape.fields if f.type == "instant" and f.name in texts and not f.is_period
    ).select(pl.when(pl.all().str.contains(r"^\d+[.,]\d+$")).then(pl.all()))
    numeric = [*_of_type(texts, shape, "number", "amount", "count", "duration"), *counts]
    if not numeric:
        return "."
    return candidates.conventions.decimal_mark(pl.DataFrame(numeric), rows, usual)


def _add_numbers(candidates: Candidates, texts: pl.DataFrame, decimal: str) -> None:
    for text in texts:
        numbers = read_numbers(text, decimal)
        candidates.set(**{text.name: pl.when(numbers.abs() < TOO_LARGE).then(numbers)})
    for name in _of_type(texts, candidates.mapping.shape, "count").columns:
        count = pl.col(name)
        whole = pl.when(count % 1 == 0, count < 1e12).then(count).cast(pl.Int64, strict=False)
        candidates.set(**{name: whole})
    for field in (each for each in candidates.mapping.shape.fields if each.dispensable):
        name = field.name
        message = f'{name} "{{}}" is not {HOW_TO_WRITE[field.type]}. Until then it is left empty.'
        candidates.warn(
            f"unreadable_{name}", is_unreadable(name), pl.format(message, text_of(name))
        )


def _read_counts(text: pl.Series, decimal: str) -> pl.Series:
    """Each row's joined cells as a list, with NULL for a blank; NULL if any is no count."""
    cells = text.str.split("|").to_frame("cell").with_row_index("row").explode("cell")
    count, is_blank = pl.col("count"), pl.col("cell").is_in(["", *NO_VALUE])
    is_sound = is_blank | (count.is_between(0, 1e12) & (count % 1 == 0)).fill_null(False)
    rows = (
        cells.with_columns(count=read_numbers(cells["cell"], decimal))
        .group_by("row", maintain_order=True)
        .agg(count.cast(pl.Int64, strict=False), is_sound=is_sound.all())
    )
    return rows.select(pl.when("is_sound").then(count)).to_series().alias(text.name)


def _add_currencies(candidates: Candidates) -> None:
    """Each cost's currency: that of its own column, or else of its cell, or else of its header."""
    written = candidates.rows["currency"].fill_null(
        candidates.rows["cost_text"].str.extract(CURRENCY_SIGN, 0)
    )
    in_header = pl.lit(currency_in(candidates.mapping.header_of("cost")), pl.String)
    codes = meanings_by(written, lambda name: currency_named(name) or name)
    candidates.set(currency=pl.coalesce(codes, in_header))


# One or two stops may really begin at midnight.
_MIDNIGHTS_TO_MEAN_DATES = 3
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _add_durations(candidates: Candidates, texts: pl.DataFrame, decimal: str) -> None:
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


def _add_instants(candidates: Candidates, texts: pl.DataFrame, decimal: str) -> None:
    """Add each field's instant, with `<field>_date_only` and `<field>_at_clock_change`."""

    def read(columns: pl.DataFrame) -> dict[str, Instants]:
        rows, source = candidates.rows["row_number"], candidates.source
        zone, conventions = candidates.zone, candidates.conventions
        return read_instants(
            columns, rows, source, zone, decimal, candidates.now.date(), conventions
        )

    for name in (
        f.name for f in candidates.mapping.shape.fields if f.is_period and f.name in texts
    ):
        days = candidates.count(f"days in {name}", is_any_day(text_of(name)))
        are_months = candidates.conventions.hold(f"months in {name}", days == 0)
        stated = candidates.mapping.given.date_order
        texts = texts.with_columns(first_days(texts[name], are_months and not stated))
    for name, instants in read(texts).items():
        _set(candidates, name, instants)
        message = (
            f'{name} "{{}}" was repeated or skipped when the clocks changed in {candidates.zone}. '
            "The earlier instant is taken, unless only the later keeps the times in order."
        )
        candidates.warn(
            "clock_change", pl.col(f"{name}_at_clock_change"), pl.format(message, text_of(name))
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
    # A spreadsheet dates a time of day in 1899.
    is_undated = is_unreadable("ended_at") | (pl.col("ended_at").dt.year() < 1900)
    unread = pl.when(is_undated).then(text_of("ended_at"))
    candidates.set(ended_at_takes_date=unread.str.contains(CLOCK_ALONE).fill_null(False))
    if not candidates.rows["ended_at_takes_date"].any():
        return None
    day = candidates.day_of(pl.col("started_at")).cast(pl.String)
    dated = pl.when("ended_at_takes_date").then(day + " " + text_of("ended_at"))
    return candidates.rows.select(ended_at=dated)


def _read_midnights_as_dates(candidates: Candidates, name: str) -> None:
    """Spreadsheets and databases write a date as its midnight, so a column of them is dates."""
    source = candidates.source
    if source.epoch or not source.midnights_are_dates:
        return
    has_clock = pl.col(name).is_not_null() & ~pl.col(f"{name}_date_only")
    is_midnight = candidates.to_local(pl.col(name)).dt.time() == time()
    is_timed = has_clock & (~is_midnight | text_of(name).str.contains("24:00", literal=True))
    has_times = candidates.conventions.has_any(f"timed {name}", candidates.rows, is_timed)
    midnights = candidates.count(f"midnight {name}", has_clock)
    are_dates = not has_times and midnights >= _MIDNIGHTS_TO_MEAN_DATES
    if candidates.conventions.hold(f"dates {name}", are_dates):
        candidates.set(**{f"{name}_date_only": pl.col(name).is_not_null()})


def _ask_date_order(candidates: Candidates, names: list[str]) -> None:
    conventions = candidates.conventions
    orders = conventions.choices("date_order")
    if candidates.is_time_to_ask("date_order", len(orders) > 1):
        column = candidates.column_of(names[0])
        candidates.ask(
            "date_order",
            f'No date shows the order of those in "{column}", such as '
            f'"{conventions.dates[0]}". Are they written {_ORDERS[orders[0]]}?',
            {_ORDERS[o]: {"date_order": o} for o in orders},
            column=column,
            samples=tuple(conventions.dates[:3]),
            # The totals may stay the same while every outage moves to another month.
            always_ask=True,
        )


# With nothing else to mark it, an age is a total only if it is the sum of this many. Among fewer,
# as in 100, 200, 300, 600, that happens by chance.
_AGES_IN_A_SUM = 5


def skip_totals(table: RawTable, mapping: Mapping) -> RawTable:
    """The table with each sheet's last row marked as skipped, if it is a life table's totals."""
    if mapping.shape is not LIFETIMES or table.format == "arrays":
        return table
    places = table.places.with_row_index("at")
    totals = [
        sheet["at"][-1]
        for sheet in places.filter(~pl.col("skipped")).partition_by("sheet")
        if _ends_in_totals(table.cells[sheet["at"]], mapping, table.decimal)
    ]
    skipped = pl.col("skipped") | pl.col("at").is_in(totals)
    return replace(table, places=places.with_columns(skipped=skipped).drop("at"))


def _ends_in_totals(cells: pl.DataFrame, mapping: Mapping, decimal: str | None) -> bool:
    last = cells.tail(1).select(trimmed(pl.all())).row(0, named=True)

    def columns(*fields: str) -> list[str]:
        return [c for f in fields if f in mapping.origins for c in mapping.origins[f].columns]

    def is_sum(column: str) -> bool:
        for mark in decimal or mapping.source.decimal or ".,":
            numbers = read_numbers(cells.get_column(column), mark)
            above, total = numbers.head(-1), numbers[-1]
            if total and above.count() > 1 and abs(above.sum() - total) <= 1e-9 * total:
                return True
        return False

    ages = [column for column in columns("time", "time_upper") if last[column]]
    counts = [column for column in columns("count", "survivors") if last[column]]
    has_age = any(character.isdigit() for column in ages for character in last[column])
    is_labelled = any(simplify(cell) in cell_words("total") for cell in last.values() if cell)
    counts_add_up = bool(counts) and all(map(is_sum, counts))
    if not has_age:
        return is_labelled or counts_add_up
    lacks_status = any(last[column] is None for column in columns("status"))
    is_marked = is_labelled or counts_add_up or lacks_status
    is_long = cells.height > _AGES_IN_A_SUM and not counts
    return (is_marked or is_long) and all(map(is_sum, ages))

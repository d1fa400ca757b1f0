"""Recognise a file's shape and columns from its headers, checked against its first values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas import shapes
from fleetlife.schemas.headers import FALLBACK_HEADERS, HEADERS, LIFE_UNITS, TALLY_HEADERS
from fleetlife.schemas.shapes import Field, Shape
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import (
    ACTIONS,
    LIFE_STATUSES,
    RECURRENCE_STATUSES,
    STATES,
    Vocabulary,
    simplify,
)
from fleetlife.transforms.normalize.values.text import trimmed, without_placeholders

ROWS_TO_LOOK_AT = 2000
_CLOCK = r"(?i)^(1899-12-3\d[ T])?(\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]\.?m\.?)?|\d{4}|\d{6})$"
_DATE = r"(?i)\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{2,4}|^(19|20)\d\d[01]\d[0-3]\d|[a-z]{3}.* \d{4}"
_NUMBER = r"^[+-]?[\d\s.,']+([eE][+-]?\d+)?$"
_UNIX_TIME = r"^1\d{9}(\d{3})?(\.\d+)?$"
_DATE_WORDS = {"date", "time", "datetime", "timestamp", "at", "on", "of", "utc", "local", "dt"}
_UNIT_OF_WORD = {word: unit for unit, spellings in LIFE_UNITS.items() for word in spellings}
_MULTIPLES = {"hundreds", "thousands", "millions"}

# One way to fill a field: a column, or a date column and its time column.
Choice = tuple[str, ...]


def header_words(column: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())


def life_unit_in(column: str) -> str | None:
    """The unit that a header such as `Kilometers` or `Age (thousands of cycles)` states."""
    words = header_words(column)
    unit = next((_UNIT_OF_WORD[word] for word in words if word in _UNIT_OF_WORD), None)
    multiple = next((word for word in words if word in _MULTIPLES), None)
    return f"{multiple} of {unit}" if unit and multiple else unit


def names_of(column: str, field: Field) -> set[str]:
    """A header's name as written, and without its unit or its words for date and time."""
    words = header_words(column)
    if field.type == "instant":
        bare = [word for word in words if word not in _DATE_WORDS]
    elif field.type in ("duration", "number", "amount"):
        bare = [word for word in words if word not in {*_UNIT_OF_WORD, *_MULTIPLES, "in", "of"}]
        # In a life table, a header that is only a unit is the age.
        bare = bare or ["time"]
    else:
        bare = words
    return {simplify(name) for name in (column, re.sub(r"[(\[].*", "", column), "".join(bare))}


@dataclass(frozen=True)
class Evidence:
    """The first rows of a file."""

    sample: pl.DataFrame

    @classmethod
    def from_cells(cls, cells: pl.DataFrame) -> "Evidence":
        return cls(cells.head(ROWS_TO_LOOK_AT).select(without_placeholders(trimmed(pl.all()))))

    def values(self, column: str) -> pl.Series:
        return self.sample.get_column(column).drop_nulls()

    def mostly(self, column: str, pattern: str) -> bool:
        values = self.values(column)
        return 2 * values.str.contains(pattern).sum() > values.len()

    def meanings(self, column: str, vocabulary: Vocabulary) -> set[str | None]:
        """What the column's words mean; None stands for the unknown ones."""
        known = {word: meaning for meaning, words in vocabulary.items() for word in words}
        return {known.get(simplify(word)) for word in self.values(column).unique()}

    @property
    def has_dates(self) -> bool:
        return any(self.mostly(column, _DATE) for column in self.sample.columns)

    def choices(self, field: Field, columns: Sequence[str]) -> list[Choice]:
        """Every way in which these columns could fill the field."""
        tallies = {c: name for c in columns if (name := self._tally_of(c))}
        if field.name in tallies.values():
            return [(column,) for column, name in tallies.items() if name == field.name]
        columns = [column for column in columns if column not in tallies]
        for names in (
            {simplify(field.name)},
            HEADERS.get(field.name),
            FALLBACK_HEADERS.get(field.name),
        ):
            found = [column for column in columns if names and names & names_of(column, field)]
            if field.type == "instant" and names is HEADERS.get(field.name):
                return self._with_clocks(field, found, columns)
            if found:
                return [(column,) for column in found]
        return []

    def _tally_of(self, column: str) -> str | None:
        field = next((f for f, names in TALLY_HEADERS.items() if simplify(column) in names), None)
        if field is None:
            return None
        numbers = self.values(column).cast(pl.Int32, strict=False)
        return field if not numbers.has_nulls() and (numbers > 2).any() else None

    def _with_clocks(self, field: Field, found: list[str], columns: Sequence[str]) -> list[Choice]:
        """Join a column of times of day to its column of dates."""
        clocks = [column for column in found if self._is_clock(column)]
        dates = [column for column in found if column not in clocks]
        if clocks and not dates:
            dates = [column for column in columns if simplify(column) == "date"]
        if field.required and not clocks:
            clocks = [c for c in columns if simplify(c) == "time" and self._is_clock(c)]
        if len(dates) == len(clocks) == 1:
            return [(dates[0], clocks[0])]

        def stem(column: str) -> set[str]:
            return set(header_words(column)) - _DATE_WORDS

        return [(date, *(c for c in clocks if stem(c) == stem(date)))[:2] for date in dates]

    def _is_clock(self, column: str) -> bool:
        if self.values(column).is_empty():
            # With no value to judge by, "End time" is a time of day only beside an "End date".
            as_date = simplify(column).replace("time", "date")
            return any(c != column and simplify(c) == as_date for c in self.sample.columns)
        return self.mostly(column, _CLOCK)


def recognise_shape(evidence: Evidence, source: Source) -> Shape | None:
    """The shape that explains the most columns, among those that the values allow."""
    columns = evidence.sample.columns

    def found(shape: Shape) -> dict[str, list[str]]:
        named = {name: list(origin.columns) for name, origin in source.columns.items()}
        choices = {f.name: evidence.choices(f, columns) for f in shape.fields}
        return {name: list(each[0]) for name, each in choices.items() if each} | named

    possible = {
        shape: fields
        for shape in shapes.SHAPES.values()
        # A log with no asset column is still a log; the message can then say what it lacks.
        if set(shape.required) - {"asset"} <= set(fields := found(shape)) <= set(shape.field_names)
        and _values_allow(shape, fields, evidence, source)
    }
    return max(possible, key=lambda s: (len(possible[s]), len(s.required)), default=None)


def _values_allow(
    shape: Shape, fields: dict[str, list[str]], evidence: Evidence, source: Source
) -> bool:
    def column(field: str) -> str | None:
        return next(iter(fields.get(field, ())), None)

    if shape is shapes.OUTAGES:
        return True
    if shape is shapes.CORRECTIONS:
        return (name := column("action")) is None or evidence.meanings(name, ACTIONS) != {None}
    if shape is shapes.STATES:
        name, at = column("state"), simplify(column("at") or "")
        if name is None or source.down or source.epoch:
            return True
        vocabularies = (LIFE_STATUSES, RECURRENCE_STATUSES)
        is_status = any(None not in evidence.meanings(name, words) for words in vocabularies)
        if is_status and _holds_ages(evidence, column("at")):
            return False
        if {"down", "up"} <= evidence.meanings(name, STATES):
            return True
        return at in ("at", "time", "timestamp") and evidence.values(name).n_unique() <= 2
    asset = column("asset")
    ids_repeat = asset is not None and evidence.values(asset).is_duplicated().any()
    if shape is shapes.METERS:
        return "asset" in fields
    if shape is shapes.ASSETS:
        # A register needs only an id, so a log with unknown date columns must not pass for one.
        is_dated = "in_service_at" in fields or "retired_at" in fields
        is_plain_list = not (evidence.has_dates or ids_repeat or evidence.sample.is_empty())
        return "asset" in fields and (is_dated or is_plain_list)
    time, status = column("time"), column("status")
    if time is not None and (evidence.has_dates or not evidence.mostly(time, _NUMBER)):
        return False
    has_end_rows = status is not None and "end" in evidence.values(status).str.to_lowercase()
    return shape is shapes.LIFETIMES or ("asset" in fields and (ids_repeat or has_end_rows))


def _holds_ages(evidence: Evidence, column: str | None) -> bool:
    """Whether a column holds plain numbers, under a name that does not call them instants."""
    if column is None or simplify(column) != "time":
        return False
    return evidence.mostly(column, _NUMBER) and not evidence.mostly(column, _UNIX_TIME)


def looks_like_status(evidence: Evidence, column: str) -> bool:
    """Whether a column, whatever its name, tells failures from survivors."""
    return any(
        len(meanings := evidence.meanings(column, vocabulary)) > 1 and None not in meanings
        for vocabulary in (LIFE_STATUSES, RECURRENCE_STATUSES)
    )

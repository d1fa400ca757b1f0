"""What a file's headers and first values say about which column holds which field."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.headers import LIFE_UNITS
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.shapes.model import Field
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import (
    LIFE_STATUSES,
    RECURRENCE_STATUSES,
    Vocabulary,
    simplify,
)
from fleetlife.transforms.normalize.values.text import trimmed, without_placeholders

# Columns are recognised from this many first rows, so the cost does not grow with the file.
ROWS_TO_LOOK_AT = 2000
_CLOCK = r"(?i)^(1899-12-3\d[ T])?(\d{1,2}:\d\d(:\d\d(\.\d+)?)?\s*([ap]\.?m\.?)?|\d{4}|\d{6})$"
_DATE = r"(?i)\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{2,4}|^(19|20)\d\d[01]\d[0-3]\d|[a-z]{3}.* \d{4}"
NUMBER = r"^[+-]?[\d\s.,']+([eE][+-]?\d+)?$"
_DATE_WORDS = {"date", "time", "datetime", "timestamp", "at", "on", "of", "utc", "local", "dt"}
_UNIT_OF_WORD = {word: unit for unit, spellings in LIFE_UNITS.items() for word in spellings}
_MULTIPLES = {"hundreds", "thousands", "millions"}
_FIELD_OF_TALLY = {
    header: field.name
    for shape in SHAPES.values()
    for field in shape.fields
    for header in field.tally_headers
}

# One way to fill a field: a column, or a date column and its time column.
Choice = tuple[str, ...]


def header_words(column: str) -> list[str]:
    """A header's words in lower case, split at punctuation and at camelCase."""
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
        """Sample a table's first rows, with placeholders for "no value" made null."""
        return cls(cells.head(ROWS_TO_LOOK_AT).select(without_placeholders(trimmed(pl.all()))))

    def values(self, column: str) -> pl.Series:
        """The column's sampled cells that are not empty."""
        return self.sample.get_column(column).drop_nulls()

    def mostly(self, column: str, pattern: str) -> bool:
        """Whether more than half of the column's values match a regular expression."""
        values = self.values(column)
        return 2 * values.str.contains(pattern).sum() > values.len()

    def meanings(self, column: str, vocabulary: Vocabulary) -> set[str | None]:
        """What the column's words mean; None stands for the unknown ones."""
        known = {word: meaning for meaning, words in vocabulary.items() for word in words}
        return {known.get(simplify(word)) for word in self.values(column).unique()}

    @property
    def has_dates(self) -> bool:
        """Whether any column holds mostly dates."""
        return any(self.mostly(column, _DATE) for column in self.sample.columns)

    def choices(self, field: Field, columns: Sequence[str]) -> list[Choice]:
        """Every way in which these columns could fill the field."""
        tallies = {c: name for c in columns if (name := self._tally_of(c))}
        if field.name in tallies.values():
            return [(column,) for column, name in tallies.items() if name == field.name]
        columns = [column for column in columns if column not in tallies]
        for names in ({simplify(field.name)}, field.headers, field.fallback_headers):
            found = [column for column in columns if names & names_of(column, field)]
            if field.type == "instant" and names is field.headers:
                return self._with_clocks(field, found, columns)
            if found:
                return [(column,) for column in found]
        return []

    def _tally_of(self, column: str) -> str | None:
        """The field that a column of counts fills. Values up to 2 alone could be status codes."""
        field = _FIELD_OF_TALLY.get(simplify(column))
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


@dataclass(frozen=True)
class Match:
    """The columns that would fill one shape's fields, for that shape to accept or reject."""

    # By field. The list is empty where the settings give a constant or SQL, or turn the field off.
    fields: dict[str, list[str]]
    evidence: Evidence
    source: Source

    def column(self, field: str) -> str | None:
        """The field's first column, if it has one."""
        return next(iter(self.fields.get(field, ())), None)

    def repeats(self, field: str) -> bool:
        """Whether some value stands twice in the field's column."""
        column = self.column(field)
        return column is not None and self.evidence.values(column).is_duplicated().any()


def looks_like_status(evidence: Evidence, column: str) -> bool:
    """Whether a column, whatever its name, tells failures from survivors."""
    return any(
        len(meanings := evidence.meanings(column, vocabulary)) > 1 and None not in meanings
        for vocabulary in (LIFE_STATUSES, RECURRENCE_STATUSES)
    )

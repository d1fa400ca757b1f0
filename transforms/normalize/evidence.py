"""What a file's headers and first values say about which column holds which field."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.shapes.model import Field
from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import (
    LIFE_STATUSES,
    RECURRENCE_STATUSES,
    Vocabulary,
    simplify,
)
from fleetlife.transforms.normalize.names import names_of
from fleetlife.transforms.normalize.profiles import Profile, profile_of
from fleetlife.transforms.normalize.values.text import trimmed, without_placeholders

# Columns are recognised from this many first rows, so the cost does not grow with the file.
ROWS_TO_LOOK_AT = 2000
_FIELD_OF_TALLY = {
    header: field.name
    for shape in SHAPES.values()
    for field in shape.fields
    for header in field.tally_headers
}

# One way to fill a field: a column, or a date column and its time column.
Choice = tuple[str, ...]


@dataclass(frozen=True)
class Evidence:
    """The first rows of a file."""

    sample: pl.DataFrame

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        return {}

    @classmethod
    def from_cells(cls, cells: pl.DataFrame) -> "Evidence":
        """Sample a table's first rows, with placeholders for "no value" made null."""
        return cls(cells.head(ROWS_TO_LOOK_AT).select(without_placeholders(trimmed(pl.all()))))

    def values(self, column: str) -> pl.Series:
        """The column's sampled cells that are not empty."""
        return self.sample.get_column(column).drop_nulls()

    def profile(self, column: str) -> Profile:
        """What the column holds. It is worked out when first asked for."""
        if column not in self._profiles:
            self._profiles[column] = profile_of(self.values(column))
        return self._profiles[column]

    def described(self, most: int = 40) -> str:
        """What each column looks like, for a message."""
        columns = self.sample.columns
        looks = [f'"{column}" holds {self.profile(column)}' for column in columns[:most]]
        return "; ".join(looks + ["…"] * (len(columns) > most))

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
        return any(self.profile(c).kind in ("date", "instant") for c in self.sample.columns)

    def choices(self, field: Field, columns: Sequence[str]) -> list[Choice]:
        """Every way in which these columns could fill the field, by their whole names."""
        tallies = {c: name for c in columns if (name := self._tally_of(c))}
        if field.name in tallies.values():
            return [(column,) for column, name in tallies.items() if name == field.name]
        columns = [column for column in columns if column not in tallies]
        for names in ({simplify(field.name)}, field.headers, field.fallback_headers):
            found = [column for column in columns if names & names_of(column, field)]
            if field.type in ("instant", "duration"):
                found = [column for column in found if not self.holds_words(column)]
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

    def holds_words(self, column: str) -> bool:
        """Whether the column has values and hardly a digit, so that it cannot hold times."""
        values = self.values(column)
        return 10 * values.str.contains(r"\d").sum() < values.len()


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

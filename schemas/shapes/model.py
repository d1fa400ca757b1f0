"""What a shape and its fields declare."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

from fleetlife.schemas.languages import (
    Vocabulary,
)
from fleetlife.schemas.tables.model import LINEAGE, Column, SqlType, Table

# A word is one of a few known ones; an amount is a number that cannot be negative. Counts
# are a list, with one from each of the field's columns.
FieldType = Literal["text", "word", "instant", "duration", "number", "amount", "count", "counts"]

_SQL_TYPES: dict[FieldType, SqlType] = {
    "text": "VARCHAR",
    "word": "VARCHAR",
    "instant": "TIMESTAMP",
    "duration": "DOUBLE",
    "number": "DOUBLE",
    "amount": "DOUBLE",
    "count": "BIGINT",
    "counts": "BIGINT[]",
}
_UNITS = {"instant": "UTC", "duration": "h"}


@dataclass(frozen=True)
class Field:
    """One field of a shape. Its type and flags generate its row rules, in `expectations.py`."""

    name: str
    type: FieldType
    meaning: str
    required: bool = False
    # A required field needs no column in a file that has all of these.
    follows_from: tuple[str, ...] = ()
    # A bad cost is no reason to lose a failure: such a value is left empty, with a warning.
    dispensable: bool = False
    never_future: bool = False
    # An instant that may be written as a week, a month, a quarter or a year, for its first day.
    is_period: bool = False
    # The column is optional, but where there is one, an empty cell has no safe meaning.
    never_empty: bool = False
    # Another field of the row, whose value this one may not be less than.
    not_before: str | None = None
    # Usual headers, beside the field's own name. Those of an instant also match with "date",
    # "time", "at" or "on" before or after them.
    headers: frozenset[str] = frozenset()
    # Vaguer headers, taken only when none of `headers` is present.
    fallback_headers: frozenset[str] = frozenset()
    # Headers that usually name a status, but name this field when they hold numbers of units.
    tally_headers: frozenset[str] = frozenset()
    # The usual words in its cells, by meaning.
    vocabulary: Vocabulary = field(default_factory=dict, hash=False)
    # For a word, the end of the refusal 'state "x" is not …', with the mend.
    expected: str = "a known word"

    def is_implied_by(self, present: Collection[str]) -> bool:
        """Whether its value can be worked out from the fields that are present."""
        return bool(self.follows_from) and set(self.follows_from) <= set(present)

    @property
    def column(self) -> Column:
        """The column that stores it."""
        return Column(self.name, _SQL_TYPES[self.type], self.meaning, _UNITS.get(self.type, ""))


@dataclass(frozen=True)
class Shape:
    """A kind of input table, such as an outage log. `grain` says what one row stands for."""

    name: str
    table_name: str
    grain: str
    fields: tuple[Field, ...]
    # SQL expressions that identify a record across files, where it has no record_id.
    match_key: tuple[str, ...] = ()
    # In a table with no key: the columns of a failure's row that a later export repeats unchanged.
    failure_key: tuple[str, ...] = ()
    # Stored columns that no file supplies; the shape's `interpret` fills them.
    derived: tuple[Column, ...] = ()
    # A log gains dated records all the time, so `stale_after` applies to it.
    is_log: bool = False
    # A refused row may then be a lost failure, which the accounts of its fleet must mention.
    holds_failures: bool = False
    # Kept by hand, so a version with fewer rows, or none, is no sign of a faulty export.
    may_shrink: bool = False
    # A SELECT of the records that the accounts need, where those are few of them.
    needed_rows: str | None = None

    @property
    def meaning(self) -> str:
        """A few words that complete "Read as …"."""
        return f"{self.name.replace('_', ' ')} ({self.grain[0].lower()}{self.grain[1:-1]})"

    @property
    def table(self) -> Table:
        """The view of its current records: lineage, fields, then derived columns."""
        columns = (*LINEAGE, *(each.column for each in self.fields), *self.derived)
        return Table(self.table_name, self.grain, columns)

    @property
    def field_names(self) -> list[str]:
        """In the order of declaration, which is also that of the row rules."""
        return [each.name for each in self.fields]

    @property
    def key_expressions(self) -> list[str]:
        """The whole key, as SQL; none for a shape whose identical rows are separate units."""
        if not self.match_key or "record_id" not in self.field_names:
            return list(self.match_key)
        fallback = (f"CASE WHEN record_id IS NULL THEN {part} END" for part in self.match_key)
        # A spreadsheet turns the id 0004001 into 4001, or 4001.0.
        is_padded = "prefix(record_id, '0') OR suffix(record_id, '.0')"
        bare = r"regexp_replace(record_id, '^0+|\.0$', '', 'g')"
        return [f"CASE WHEN {is_padded} THEN {bare} ELSE record_id END", *fallback]

    @property
    def required(self) -> list[str]:
        """The names of the fields without which a file cannot be read."""
        return [each.name for each in self.fields if each.required]

    def missing(self, present: Collection[str]) -> list[str]:
        """The required fields that are neither present nor implied by those that are."""
        needed = (f.name for f in self.fields if f.required and not f.is_implied_by(present))
        return [name for name in needed if name not in present]

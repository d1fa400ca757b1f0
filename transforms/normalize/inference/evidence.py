"""What a file's headers and first values say, and what a pass of inference concludes from them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Literal

import polars as pl

from fleetlife.schemas.languages import fold, header_words, simplify
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.shapes import SHAPES, Field
from fleetlife.schemas.sources import Source
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.units import (
    CJK,
    HOURS_IN,
    LIFE_UNIT_OF_WORD,
    MULTIPLES,
    UNIT_OF_WORD,
    split_header,
)
from fleetlife.schemas.vocabulary import (
    LIFE_STATUSES,
    NO,
    RECURRENCE_STATUSES,
    YES,
    Vocabulary,
)
from fleetlife.transforms.normalize.values import trimmed, without_placeholders

DATE_WORDS = {"datetime", "timestamp", "at", "on", "of", "utc", "local"}
DATE_WORDS |= header_words("date") | header_words("time_of_day")
_UNSPACED = re.compile(f"[{CJK}]")
# A shorter word turns up inside unrelated ones, as "end" does in "vendor".
_SHORTEST_IN_COMPOUND = 6


def names_of(column: str, field: Field) -> frozenset[str]:
    """A header's name as written, and without its unit or its words for date and time."""
    return _names_of(column, field.type)


@lru_cache(maxsize=4096)
def _names_of(column: str, field_type: str) -> frozenset[str]:
    words = split_header(column)
    if field_type == "instant":
        bare = [word for word in words if word not in DATE_WORDS]
    elif field_type in ("duration", "number", "amount"):
        bare = [word for word in words if word not in {*LIFE_UNIT_OF_WORD, *MULTIPLES, "in", "of"}]
        # In a life table, a header that is only a unit is the age.
        bare = bare or ["time"]
    else:
        bare = words
    return frozenset(map(simplify, (column, re.sub(r"[(\[（].*", "", column), "".join(bare))))


@lru_cache(maxsize=4096)
def mentions(column: str, known: frozenset[str]) -> bool:
    """Whether a header holds a known name: among its words, in a compound, or inflected."""
    words, whole = split_header(column), simplify(column)
    runs = {"".join(words[at : at + n]) for at in range(len(words)) for n in (1, 2, 3, 4)}
    # As in "nodenum" or "Pump3".
    runs |= {re.sub(r"(?<=\w{3})(id|no|nr|num|\d+)$", "", word) for word in words}
    # Slavic nouns change their last letter: "начало", but "дата начала".
    stems = {word[:-1] for word in words if len(word) >= 5 and not word.isascii()}
    return bool(runs & known) or any(
        name[:-1] in stems
        or (name in whole and len(name) >= (2 if _UNSPACED.match(name) else _SHORTEST_IN_COMPOUND))
        for name in known
    )


Kind = Literal[
    "empty", "instant", "date", "clock", "length", "money", "number", "flag", "id", "words", "text"
]
_IN_WORDS: dict[Kind, str] = {
    "empty": "nothing",
    "instant": "dates with times",
    "date": "dates",
    "clock": "times of day or lengths of time",
    "length": "lengths of time",
    "money": "money",
    "number": "numbers",
    "flag": "yes or no",
    "id": "ids",
    "words": "a few words",
    "text": "free text",
}

NUMBER = r"^[+-]?[\d\s.,']+([eE][+-]?\d+)?$"
_YEAR = r"(19|20)\d\d"
_DATE = (
    r"(?i)^(\p{L}+\.?,? )?("
    rf"{_YEAR}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?({_YEAR}|\d\d)"
    rf"|\d\d?(st|nd|rd|th|er)?[-/. ]*(de )?\p{{L}}{{3,}}[-/., ]*(de )?({_YEAR}|\d\d)"
    rf"|\p{{L}}{{3,}}[-/. ]+\d\d?(st|nd|rd|th)?[-/., ]+({_YEAR}|\d\d)"
    rf"|{_YEAR}[-/. ]\p{{L}}{{3,}}[-/. ]\d\d?"
    rf"|{_YEAR}(0[1-9]|1[0-2])[0-3]\d(\d{{4}}|\d{{6}})?|\d{{2,4}} ?[年년] ?\d\d? ?[月월] ?\d\d?"
    r")($|[^\d.-]|\.$|\.\D|\.0$)"
)
_TIMED = r"\d[:h時时시] ?\d\d|\d ?(?i:[ap]m)|^\d{8}[ T_]?\d{4}| \d\d?\.\d\d$"
_MIDNIGHT = r"[ T]00?:00(:00(\.0+)?)?Z?$"
_CLOCK = r"(?i)^(1899-12-3\d[ T])?([01]?\d|2[0-4])[:h]\d\d(:\d\d(\.\d+)?)?\s*([ap]\.?m\.?)?$"
_AMOUNT_THEN_WORD = r"^-?\d+(?:[.,]\d+)?\s*(\p{L}+)"
# Tried in this order. The first that fits most of the values names the column's kind.
_PATTERNS: dict[Kind, str] = {
    "clock": _CLOCK,
    "date": _DATE,
    "number": NUMBER,
    "length": r"^\d+:\d\d(:\d\d)?$|^P(\d+[WD])*(T[\d.HMS]+)?$",
    "money": r"^[-(]?(\p{Sc}\s?-?[\d\s.,']+|[\d\s.,']+(\p{Sc}|USD|EUR|GBP))\)?$",
    "id": r"^\S*\d\S*$|^\S+( \S+)? #?\S*\d\S*$",
}
# Enough to tell one kind from another, and cheap for a file of a hundred columns.
_VALUES_TO_JUDGE = 200
# More distinct values than this are not a list of choices.
_FEW = 30


@dataclass(frozen=True)
class Profile:
    """The kind of a column's values, with how many cells are filled and how many differ."""

    kind: Kind
    filled: int
    distinct: int
    examples: tuple[str, ...]

    @property
    def repeats(self) -> bool:
        """Whether some value stands twice."""
        return self.distinct < self.filled

    def __str__(self) -> str:
        return _IN_WORDS[self.kind] + "".join(f', such as "{each}"' for each in self.examples[:1])


def profile_of(values: pl.Series) -> Profile:
    """Profile a column's cells, which are trimmed text with no nulls."""
    distinct = values.unique(maintain_order=True)
    spread = values.gather_every(values.len() // _VALUES_TO_JUDGE + 1)
    examples = tuple(distinct.head(3).str.slice(0, 40))
    return Profile(_kind_of(spread, distinct.len()), values.len(), distinct.len(), examples)


def _kind_of(values: pl.Series, distinct: int) -> Kind:
    def mostly(pattern: str) -> bool:
        return 2 * values.str.contains(pattern).sum() > values.len()

    # SAP writes a date that is still to come as zeros.
    if values.is_empty() or values.str.contains(r"^0[0./-]{7,}$").all():
        return "empty"
    values = values.filter(~values.str.contains(r"^0[0./-]{7,}$"))
    units = values.filter(~values.str.contains(_YEAR)).str.extract(_AMOUNT_THEN_WORD).drop_nulls()
    timed = [word for word in units.unique() if UNIT_OF_WORD.get(simplify(word)) in HOURS_IN]
    if timed and 2 * units.is_in(timed).sum() > values.len():
        return "length"
    kind = next((kind for kind, pattern in _PATTERNS.items() if mostly(pattern)), None)
    if kind == "date":
        is_timed = values.str.contains(_TIMED) & ~values.str.contains(_MIDNIGHT)
        return "instant" if is_timed.any() else "date"
    if kind not in (None, "id"):
        return kind
    if distinct <= 2 and {simplify(word) for word in values.unique()} <= YES | NO | {"x"}:
        return "flag"
    return kind or ("words" if distinct <= _FEW and not mostly(r"(\S+\s+){4}") else "text")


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


def looks_like_status(evidence: Evidence, column: str) -> bool:
    """Whether a column, whatever its name, tells failures from survivors."""
    return any(
        len(meanings := evidence.meanings(column, vocabulary)) > 1 and None not in meanings
        for vocabulary in (LIFE_STATUSES, RECURRENCE_STATUSES)
    )


@dataclass(frozen=True)
class Context:
    """What a pass of inference may look at."""

    file: str
    # As the user wrote it. A key that is set here is never inferred, nor asked about.
    given: Source
    # `given`, with the proposals of the passes so far.
    source: Source
    # The file's first rows. A pass decides by these alone, so that all its pieces are read alike.
    evidence: Evidence
    # The rows at hand. What is decided by these must be checked in `map_later_piece`.
    cells: pl.DataFrame
    # The names of the sheets or archive members that the rows come from.
    sheets: tuple[str, ...] = ()

    @property
    def unused_columns(self) -> list[str]:
        """The columns that no field and no `where` reads so far."""
        taken = {column for origin in self.source.columns.values() for column in origin.columns}
        where = self.source.where or ""
        return [c for c in self.cells.columns if c not in taken and c not in where]


@dataclass(frozen=True)
class Proposal:
    """What a pass concludes: keys for the `[[source]]`, and what it was not sure of."""

    source: dict[str, Any] = field(default_factory=dict)
    ambiguities: list[Ambiguity] = field(default_factory=list)
    warnings: list[RunWarning] = field(default_factory=list)


# Kinds and statuses come from a short list. A column with more words is an id or free text.
MOST_WORDS = 40
# Half of the tenth by which a figure must move to be asked about, since downtime is uneven.
NOTABLE_SHARE = 0.05


def column_of(context: Context, field: str) -> str | None:
    """The one column that fills a field so far, if there is one."""
    origin = context.source.columns.get(field)
    return origin.columns[0] if origin and len(origin.columns) == 1 else None


def has_field(context: Context, *fields: str) -> bool:
    """Whether any of these fields is filled so far."""
    origins = context.source.columns
    return any(field in origins and origins[field].is_used for field in fields)


def is_fully_given(context: Context) -> bool:
    """Whether the user named every required field, so that no other column is used unasked."""
    required = SHAPES[str(context.source.shape)].required
    return all(field in context.given.columns for field in required)


def open_columns(context: Context) -> list[str]:
    """The columns that no field reads, and of which the settings say nothing."""
    settled = {simplify(column) for column in context.source.leave_out}
    return [column for column in context.unused_columns if simplify(column) not in settled]


def shares(context: Context, column: str) -> dict[str, float]:
    """Each word's share of the sampled rows, commonest first; "" is an empty cell.

    Nothing is returned for a column that holds more than a short list of words.
    """
    words = context.evidence.sample.get_column(column).fill_null("").alias("word")
    if words.n_unique() > MOST_WORDS:
        return {}
    tally = words.value_counts(normalize=True, name="share")
    return dict(tally.sort(-pl.col("share"), "word").iter_rows())


def terms(text: str) -> set[str]:
    """A phrase simplified, as a whole and word by word."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return {simplify(text), *re.findall(r"[^\W\d_]+", fold(spaced))}


_FORMS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%Y%m%d")


def days_between(context: Context, by: list[str]) -> pl.Series:
    """The gaps between the distinct start days of rows that agree in the columns `by`."""
    sample, origin = context.evidence.sample, context.source.columns.get("started_at")
    if origin is None or not origin.columns:
        return pl.Series(dtype=pl.Int64)
    text = sample[origin.columns[0]].str.extract(r"^([^\sT]+)").str.replace_all(r"[./]", "-")
    readings = [text.str.to_date(form, strict=False) for form in _FORMS]
    # %Y also takes two digits, as a year of the first century.
    readings = [days.set(days.dt.year() < 1900, None) for days in readings]
    rows = pl.DataFrame(
        {"key": sample.select(by).to_struct(), "day": max(readings, key=pl.Series.count)}
    )
    gaps = pl.col("day").diff().over("key").dt.total_days()
    return rows.drop_nulls().unique().sort("day").select(gaps).to_series().drop_nulls()

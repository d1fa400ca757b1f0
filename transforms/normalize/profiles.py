"""What a column holds, judged by its values alone."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from fleetlife.schemas.units import HOURS_IN, UNIT_OF_WORD
from fleetlife.schemas.vocabulary import NO, YES, simplify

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

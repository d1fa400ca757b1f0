"""Great Expectations' suites as plain data: those that shapes generate, and the user's own.

Row rules look at a frame that holds, for each field, its value (an instant as microseconds, a text
as its length) and the flags `<field>_given` and `<field>_read`.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, model_validator

from fleetlife.schemas.fields import Section
from fleetlife.schemas.shapes import Field, Shape

# Exports write 1899-12-30, 1900-01-01 or 0001-01-01 where they mean "no date".
EARLIEST_REAL_DATE = datetime(1901, 1, 1)
# Above this share the batch rule fails, which only informs.
USUAL_REFUSED_SHARE = 0.05
# A smaller fall is put down to ordinary deletions; a larger one could lose history unnoticed.
LEAST_VOLUME = 0.9

HOW_TO_WRITE = {
    "instant": "a date or time. Write it like 2025-01-31 14:30, with no zone's name, or check "
    "`date_order` and `epoch`",
    "duration": "a duration, or is too long to be real. Write it like 2.5, 2:30 or 1d 4h",
    "number": "a number, or is too large to be real. Write it like 1234.5, or check `decimal`",
    "amount": "a number, or is too large to be real. Write it like 1234.5, or check `decimal`",
    "count": "a whole number, or is too large to be real. Correct it",
    "counts": "a row of whole numbers, none negative. Correct it",
}


@dataclass(frozen=True)
class Rule:
    """One expectation. In `message`, each {} takes the text of the next field in `quotes`."""

    name: str
    expectation: str
    arguments: dict[str, Any]
    message: str
    quotes: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        """The columns that the expectation looks at."""
        return [value for key, value in self.arguments.items() if key.startswith("column")]


def row_suite(shape: Shape, mapped: Collection[str], now: datetime) -> list[Rule]:
    """The rules for the fields that a file has. A row is refused for the first that it breaks."""
    well_formed = Rule(
        "malformed_row", "ExpectColumnValuesToBeNull", {"column": "fault"}, "{}", ("fault",)
    )
    fields = [field for field in shape.fields if field.name in mapped]
    implied = [f for f in shape.fields if f.name not in mapped and f.is_implied_by(mapped)]
    return [
        well_formed,
        *(rule for field in fields for rule in _presence_rules(field)),
        *(rule for field in fields for rule in _value_rules(field, mapped, now)),
        *(rule for field in implied for rule in _implied_rules(field, now)),
    ]


def _implied_rules(field: Field, now: datetime) -> Iterator[Rule]:
    name, origins = field.name, " and ".join(field.follows_from)
    yield Rule(
        f"missing_{name}",
        "ExpectColumnValuesToNotBeNull",
        {"column": name},
        f"{name} is worked out from {origins}, and one of them is empty. Fill it in, or leave "
        "such rows out with `where`.",
    )
    if field.never_future:
        yield _between(
            f"future_{name}",
            name,
            f"{name}, worked out from {origins}, is in the future. The row will load once that "
            "time has passed.",
            max_value=_microseconds(now),
        )


def _presence_rules(field: Field) -> Iterator[Rule]:
    name = field.name
    if field.type != "text" and not field.dispensable:
        yield Rule(
            f"unreadable_{name}",
            "ExpectColumnPairValuesToBeEqual",
            {"column_A": f"{name}_given", "column_B": f"{name}_read"},
            f'{name} "{{}}" is not {HOW_TO_WRITE.get(field.type, field.expected)}.',
            (name,),
        )
    if field.required or field.never_empty:
        yield Rule(
            f"missing_{name}",
            "ExpectColumnValuesToNotBeNull",
            {"column": name},
            f"{name} is empty. Fill it in, or leave such rows out with `where`.",
        )


def _value_rules(field: Field, mapped: Collection[str], now: datetime) -> Iterator[Rule]:
    name = field.name
    if field.type == "instant":
        yield _between(
            f"placeholder_{name}",
            name,
            f'{name} "{{}}" is before 1901, so it is a placeholder. Correct it or leave it empty.',
            min_value=_microseconds(EARLIEST_REAL_DATE),
        )
    if field.never_future:
        yield _between(
            f"future_{name}",
            name,
            f'{name} "{{}}" is in the future. The row will load once that time has passed; if it '
            "has, check `timezone` and `date_order`.",
            max_value=_microseconds(now),
        )
    if field.type in ("duration", "amount", "count"):
        yield _between(
            f"negative_{name}", name, f'{name} "{{}}" is negative. Correct it.', min_value=0
        )
    if field.not_before and field.not_before in mapped:
        yield Rule(
            f"{name}_before_{field.not_before}",
            "ExpectColumnPairValuesAToBeGreaterThanB",
            {
                "column_A": name,
                "column_B": field.not_before,
                "or_equal": True,
                "ignore_row_if": "either_value_is_missing",
            },
            f'{name} "{{}}" is before {field.not_before} "{{}}". Correct one of them.',
            (name, field.not_before),
        )


def batch_suite() -> list[Rule]:
    """The rules for a frame with one row for each source. They inform, and refuse nothing."""
    return [
        _between(
            "refused_share",
            "refused_share",
            f"At most {USUAL_REFUSED_SHARE:.0%} of its rows are quarantined.",
            max_value=USUAL_REFUSED_SHARE,
        ),
        _between(
            "freshness",
            "freshness",
            "The age of its newest record, as a multiple of `stale_after`, is at most 1.",
            max_value=1.0,
        ),
        _between(
            "volume",
            "volume",
            f"It has records: between {LEAST_VOLUME} and 2 times as many as in the previous run.",
            min_value=LEAST_VOLUME,
            max_value=2.0,
        ),
    ]


def _between(name: str, column: str, message: str, **limits: float) -> Rule:
    quotes = (column,) * message.count("{}")
    return Rule(
        name, "ExpectColumnValuesToBeBetween", {"column": column, **limits}, message, quotes
    )


def _microseconds(moment: datetime) -> int:
    return (moment - datetime(1970, 1, 1)) // timedelta(microseconds=1)


ReadAs = Literal["text", "number", "time"]

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list")
# Great Expectations names its types by what they judge, so these patterns need not import it.
_NAMES_ROWS = re.compile(r"Expect(ColumnValue|ColumnPairValues|Compound|Multicolumn|SelectColumn)")
_COMPARES_ROWS = re.compile(r"Unique$|creasing|ZScores|Outliers")
_MEASURES_TEXT = re.compile(r"Lengths|Count|Proportion|Table")
_NEEDS_NUMBERS = re.compile(r"Mean|Median|Stdev|Sum|Quantile|ZScores|Outliers")
_NEEDS_AN_ORDER = re.compile(r"GreaterThan|creasing|(Values|Min|Max)ToBeBetween")


def _class_name(written: str) -> str:
    """The library writes a type both as ExpectColumnToExist and as expect_column_to_exist."""
    words = "".join(word[:1].upper() + word[1:] for word in written.split("_"))
    return words.replace("KlDivergence", "KLDivergence")


class Expect(Section):
    """An expectation on a file's own columns. Any other key is one of its type's arguments."""

    model_config = ConfigDict(extra="allow")

    type: Annotated[str, AfterValidator(_class_name)]
    """A type of Great Expectations, as `ExpectColumnToExist` or `expect_column_to_exist`."""
    action: Literal["warn", "quarantine"] = "warn"
    """What becomes of a row that breaks it."""
    where: str | None = None
    """SQL that picks the rows to judge, like a source's `where`. It replaces `row_condition`."""
    read_as: ReadAs | None = None
    """How the cells are compared; by default, like the type's arguments."""
    description: str | None = None
    """The rule in your own words, for messages and the report."""

    @property
    def arguments(self) -> dict[str, Any]:
        """As JSON holds them, so that stored settings mean the same. Times are ISO text."""
        return json.loads(json.dumps(self.model_extra, default=_iso))

    @property
    def columns(self) -> list[str]:
        """The columns whose cells it judges; none if it is about the table."""
        if self.type == "ExpectColumnToExist":
            return []
        return [str(name) for name in self._values_of(*_COLUMN_KEYS)]

    @property
    def names_rows(self) -> bool:
        """Whether it tells which rows break it, unlike one on a mean or a count."""
        return bool(_NAMES_ROWS.match(self.type))

    @property
    def judges_each_row_alone(self) -> bool:
        """Whether its verdict on some rows holds whatever other rows there are."""
        is_relative = _COMPARES_ROWS.search(self.type) or "mostly" in self.arguments
        return self.names_rows and not is_relative

    @property
    def cell_type(self) -> ReadAs | None:
        """How its cells are read: as stated, or like its arguments. None if they do not show it."""
        if self.read_as or _MEASURES_TEXT.search(self.type):
            return self.read_as or "text"
        limits = self._values_of("min_value", "max_value")
        compared = limits + self._values_of("value_set", "value_pairs_set")
        if _NEEDS_NUMBERS.search(self.type) or {type(each) for each in compared} & {int, float}:
            return "number"
        if limits and all(re.match(r"\d{4}-\d\d-\d\d", str(each)) for each in limits):
            return "time"
        return None if _NEEDS_AN_ORDER.search(self.type) else "text"

    @property
    def sentence(self) -> str:
        """Its `description`, or else its type and arguments in words."""
        if self.description:
            return self.description.rstrip(".") + "."
        words = re.sub(r"(?<=.)(?=[A-Z])", " ", self.type).capitalize()
        given = self.arguments | ({"where": self.where} if self.where else {})
        stated = (f"{key} = {json.dumps(each, ensure_ascii=False)}" for key, each in given.items())
        return f"{words}: {', '.join(stated)}."

    def _values_of(self, *keys: str) -> list[Any]:
        return _flat([value for key, value in self.arguments.items() if key in keys])

    @model_validator(mode="after")
    def _can_do_what_it_says(self) -> "Expect":
        if "row_condition" in self.arguments:
            raise ValueError("choose its rows with `where`, in SQL, in place of `row_condition`")
        if self.action == "quarantine" and not self.names_rows:
            raise ValueError(f'{self.type} names no rows to quarantine; use action = "warn"')
        if self.action == "quarantine" and "mostly" in self.arguments:
            raise ValueError("every row that breaks it is quarantined, so leave `mostly` out")
        if self.cell_type is None:
            # As text, 9 comes after 10.
            raise ValueError('say how to compare the cells: read_as = "number", "time" or "text"')
        return self


def by_rule_name(expectations: Sequence[Expect]) -> dict[str, Expect]:
    """The expectations, under their names in `expectations` and `quarantine`."""
    named, seen = {}, Counter[str]()
    for each in expectations:
        name = re.sub(r"(?<=.)(?=[A-Z])", "_", each.type).lower()
        name += f" ({', '.join(each.columns)})" if each.columns else ""
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} {seen[name]}"] = each
    return named


def _flat(values: list[Any]) -> list[Any]:
    return [x for each in values for x in (_flat(each) if isinstance(each, list) else [each])]


def _iso(moment: date) -> str:
    return moment.isoformat().replace("+00:00", "Z")

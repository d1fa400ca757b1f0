"""What a `[[source.expect]]` section may hold: one of the user's own expectations."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, model_validator

from fleetlife.schemas.fields import Section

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
    action: Literal["warn", "quarantine"] = "warn"
    # SQL that picks the rows to which it applies, like a source's `where`.
    where: str | None = None
    read_as: ReadAs | None = None
    description: str | None = None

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

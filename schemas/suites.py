"""Great Expectations suites, as plain data, generated from the record shapes.

Row rules look at a frame that holds, for each field, its value (an instant as microseconds, a text
as its length) and the flags `<field>_given` and `<field>_read`.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from fleetlife.schemas.shapes.model import Field, Shape

# Exports write 1899-12-30, 1900-01-01 or 0001-01-01 where they mean "no date".
EARLIEST_REAL_DATE = datetime(1901, 1, 1)
# Above this share the batch rule fails, which only informs.
USUAL_REFUSED_SHARE = 0.05

_HOW_TO_WRITE = {
    "instant": "a date or time. Write it like 2025-01-31 14:30, or check `date_order` and `epoch`",
    "duration": "a duration. Write it like 2.5, 2:30 or 1d 4h",
    "number": "a number. Write it like 1234.5, or check `decimal`",
    "amount": "a number. Write it like 1234.5, or check `decimal`",
    "count": "a whole number. Correct it",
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
    yield _between(
        f"future_{name}",
        name,
        f"{name}, worked out from {origins}, is in the future. The row will load once that time "
        "has passed.",
        max_value=_microseconds(now),
    )


def _presence_rules(field: Field) -> Iterator[Rule]:
    name = field.name
    if field.type != "text" and not field.dispensable:
        yield Rule(
            f"unreadable_{name}",
            "ExpectColumnPairValuesToBeEqual",
            {"column_A": f"{name}_given", "column_B": f"{name}_read"},
            f'{name} "{{}}" is not {_HOW_TO_WRITE.get(field.type, field.expected)}.',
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
            "It has records: between 0.9 and 2 times as many as in the previous run.",
            min_value=0.9,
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

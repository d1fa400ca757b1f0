"""The columns that could say how long a stop lasted."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from fleetlife.schemas.languages import header_words as listed
from fleetlife.schemas.languages import simplify, term_words
from fleetlife.schemas.shapes.outages import OUTAGES
from fleetlife.schemas.units import HOURS_IN, unit_in_header
from fleetlife.transforms.normalize.evidence import Evidence
from fleetlife.transforms.normalize.names import mentions, names_of

DURATION = next(field for field in OUTAGES.fields if field.name == "duration")
_DOWNTIME = DURATION.headers | term_words("downtime")
# Lengths of time, but of the work or of the plan.
_NOT_DOWNTIME = listed("labour") | listed("intended") | term_words("other_length")
# Numbers that measure something else.
_OTHER_NUMBERS = frozenset().union(
    *map(listed, ("cost", "meter", "count", "record_id", "parent_id", "asset", "serial")),
    term_words("other_number"),
)


@dataclass(frozen=True)
class Length:
    """A column of numbers or lengths of time, and whether its name says that it is the downtime."""

    column: str
    is_named: bool


def is_named_as_duration(column: str) -> bool:
    """Whether the whole header is a usual one for the downtime."""
    return bool(names_of(column, DURATION) & {"duration", *DURATION.headers})


def lengths_in(evidence: Evidence, columns: Sequence[str]) -> list[Length]:
    """The candidates, the likeliest first."""
    merits = {column: merit for column in columns if (merit := _merit(evidence, column))}
    return [Length(c, merits[c] >= 3) for c in sorted(merits, key=lambda c: -merits[c])]


def _merit(evidence: Evidence, column: str) -> int:
    """5 or 4 for a whole name, 3 for part of one, 2 for any length of time, 1 for any measure."""
    if is_named_as_duration(column):
        return 0 if evidence.holds_words(column) else 4 + (simplify(column) == "duration")
    profile, unit = evidence.profile(column), unit_in_header(column)
    if profile.kind not in ("number", "clock", "length") or (unit and unit not in HOURS_IN):
        return 0
    is_time = profile.kind != "number" or unit is not None
    is_other = mentions(column, _OTHER_NUMBERS)
    if mentions(column, _DOWNTIME) and (is_time or not is_other):
        return 2 if mentions(column, _NOT_DOWNTIME) else 3
    if is_other or simplify(column) in listed("month") | listed("day") | listed("year"):
        return 0
    return 2 if is_time else int(_is_measure(evidence, column))


def _is_measure(evidence: Evidence, column: str) -> bool:
    """False for flags, grades such as a priority, row numbers and codes of a fixed width."""
    values = evidence.values(column)
    whole = values.str.replace(r"^([01])[.,]0$", "${1}").cast(pl.Int64, strict=False)
    if whole.has_nulls():
        return not values.str.starts_with("-").any()
    is_code = values.str.len_bytes().n_unique() == 1 and len(values[0]) > 3
    is_counter = whole.len() > 3 and (whole.diff().drop_nulls() > 0).all()
    return not (is_code or is_counter or (whole <= 5).all() or (whole < 0).any())

"""The ways in which people write a length of time."""

import re
from datetime import timedelta

from pydantic import TypeAdapter

from fleetlife.schemas.languages import fold
from fleetlife.schemas.units import HOURS_IN, UNIT_OF_WORD

HOURS_PER_UNIT = {word: HOURS_IN[unit] for word, unit in UNIT_OF_WORD.items() if unit in HOURS_IN}

_TERM = re.compile(r"(\d+(?:\.\d+)?)\s*([^\W\d_]+)[\s,]*")


def parse_span(value: object) -> timedelta:
    """Read a setting such as `4` (hours), `"90 min"` or `"1d 4h"`."""
    if isinstance(value, timedelta):
        return value
    text = fold(str(value)).strip()
    if text.startswith("p"):
        return TypeAdapter(timedelta).validate_python(text.upper())
    if re.fullmatch(r"\d+(\.\d+)?", text):
        text += "h"
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text) or any(unit not in HOURS_PER_UNIT for _, unit in terms):
        raise ValueError('give hours as a number, or text such as "90 min", "30d" or "1d 4h"')
    hours = sum(float(amount) * HOURS_PER_UNIT[unit] for amount, unit in terms)
    if hours > 1000 * HOURS_PER_UNIT["year"]:
        raise ValueError("give a length of at most 1,000 years")
    return timedelta(hours=hours)

"""The ways in which people write a length of time."""

import re
from datetime import timedelta

from pydantic import TypeAdapter

_SPELLINGS = {
    1 / 3_600_000: "ms millisecond milliseconds",
    1 / 3600: "s sec secs second seconds",
    1 / 60: "m min mins minute minutes",
    1.0: "h hr hrs hour hours",
    24.0: "d day days",
    168.0: "w wk wks week weeks",
    8766.0: "y yr yrs year years",
}
HOURS_PER_UNIT = {word: hours for hours, words in _SPELLINGS.items() for word in words.split()}

_TERM = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]+)[\s,]*")


def parse_span(value: object) -> timedelta:
    """Read a setting such as `4` (hours), `"90 min"` or `"1d 4h"`."""
    if isinstance(value, timedelta):
        return value
    text = str(value).strip().lower()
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

"""Weekly service hours and holidays, as the settings write them."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from fleetlife.schemas.fields import Section

MINUTES_PER_DAY = 24 * 60

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {"daily": "mon-sun", "weekdays": "mon-fri", "weekends": "sat-sun"}
_TO = r"\s*(?:-|–|—|\bto\b)\s*"
_TIME = r"(\d{1,2})(?:[:.]([0-5]\d))?\s*(am|pm)?"
_HOURS_HELP = 'write days and then hours, such as "Mon-Fri 06:00-22:00" or "Sat, Sun 22:00-06:00"'
_HOLIDAY_HELP = 'write 2025-04-18, "2025-08-04 to 2025-08-15", or "Dec 25" for every year'
_ISO_DATE = r"\d{4}-\d\d-\d\d"

# From and to, in minutes after Monday 00:00 on the wall clock.
Shift = tuple[int, int]


class Calendar(Section):
    """When a fleet is in service."""

    timezone: str
    shifts: tuple[Shift, ...]
    holidays: tuple[str, ...]  # as YYYY-MM-DD, or as MM-DD for every year


def _read_shifts(value: object) -> tuple[Shift, ...]:
    lines = value if isinstance(value, list | tuple) else [value]
    shifts = {shift for line in lines for part in str(line).split(";") for shift in _shifts(part)}
    if not shifts:
        raise ValueError(_HOURS_HELP)
    return tuple(sorted(shifts))


def _shifts(line: str) -> list[Shift]:
    """The shifts of one entry, such as "Mon-Fri 06:00-12:00, 13:00-22:00"."""
    text = line.strip().lower().replace("24/7", "daily")
    days, *rest = re.split(r"(?=\d)", text, maxsplit=1)
    spans = [_span(part.strip()) for part in rest[0].split(",")] if rest else [(0, MINUTES_PER_DAY)]
    return [
        (day * MINUTES_PER_DAY + start, day * MINUTES_PER_DAY + end)
        for day in _weekdays(days.strip(" :,"))
        for start, end in spans
    ]


def _weekdays(text: str) -> list[int]:
    """The days named, with Monday as 0. A range may wrap round the week, as "Fri-Mon" does."""
    days: list[int] = []
    for part in map(str.strip, text.split(",")):
        ends = [_weekday(name) for name in re.split(_TO, _DAY_GROUPS.get(part, part), maxsplit=1)]
        days += [(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def _weekday(name: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(name) > 1 and day.startswith(name):
            return number
    raise ValueError(f'"{name}" is not a day; {_HOURS_HELP}' if name else _HOURS_HELP)


def _span(text: str) -> Shift:
    """Start and end in minutes after midnight. An end not after its start is on the next day."""
    match = re.fullmatch(f"{_TIME}{_TO}{_TIME}", text)
    if not match:
        raise ValueError(f'"{text}" is not a span of hours; {_HOURS_HELP}')
    start, end = _minutes(*match.groups()[:3]), _minutes(*match.groups()[3:])
    # "9-5" and "9:00-5:00" usually mean an afternoon, but would read as a shift of 20 hours.
    may_be_afternoon = end <= start < 13 * 60 and len(match[4]) == 1 and not match[6]
    if may_be_afternoon or bool(match[3]) != bool(match[6]):
        raise ValueError(f'"{text}" has two readings; use the 24-hour clock, as in 09:00-17:00')
    return start, end if end > start else end + MINUTES_PER_DAY


def _minutes(hour: str, minute: str | None, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    minutes = 60 * hours + int(minute or 0)
    if minutes > MINUTES_PER_DAY or (half and int(hour) > 12):
        raise ValueError(f"{hour}:{minute or '00'}{half or ''} is not a time of day")
    return minutes


def _read_holidays(value: object) -> tuple[str, ...]:
    entries = value if isinstance(value, list | tuple) else [value]
    return tuple(sorted({day for entry in entries for day in _holidays(str(entry).strip())}))


def _holidays(text: str) -> list[str]:
    """The days of one entry, in the forms that `Calendar.holidays` holds."""
    if match := re.fullmatch(f"({_ISO_DATE})(?:{_TO}({_ISO_DATE}))?", text):
        first, last = date.fromisoformat(match[1]), date.fromisoformat(match[2] or match[1])
        if last < first:
            raise ValueError(f'"{text}" ends before it starts')
        return [str(first + timedelta(days)) for days in range((last - first).days + 1)]
    for form in ("%b %d", "%B %d", "%d %b", "%d %B"):
        try:
            # A leap year, so that 29 February is a date.
            return [f"{datetime.strptime(f'{text} 2000', f'{form} %Y'):%m-%d}"]
        except ValueError:
            continue
    raise ValueError(f'"{text}" is not a holiday; {_HOLIDAY_HELP}')


def _unless_stored(read: Callable[[object], object]) -> BeforeValidator:
    """Read what a user wrote. A run's stored settings are JSON, and hold the result already."""

    def validate(value: Any, info: ValidationInfo) -> object:
        return tuple(value) if info.mode == "json" else read(value)

    return BeforeValidator(validate)


ALWAYS = _read_shifts("24/7")
ServiceHours = Annotated[tuple[Shift, ...], _unless_stored(_read_shifts)]
Holidays = Annotated[tuple[str, ...], _unless_stored(_read_holidays)]

"""A month, a quarter or a year that can be closed."""

import re
from dataclasses import dataclass
from datetime import date, datetime

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.fields import parse_datetime, to_utc

_PERIOD = re.compile(r"([12]\d{3})(?:-(0?[1-9]|1[0-2])|[- ]?Q([1-4]))?", re.IGNORECASE)


@dataclass(frozen=True)
class Period:
    """It runs from `first_day` until `next_day`, which is no part of it."""

    name: str
    first_day: date
    next_day: date

    @classmethod
    def parse(cls, text: str) -> "Period":
        """From 2025-10, 2025-Q3 or 2025."""
        if not (match := _PERIOD.fullmatch(text.strip())):
            raise InputError(f'"{text}" is not a period. Write it like 2025-10, 2025-Q3 or 2025.')
        year, month, quarter = (int(each or 0) for each in match.groups())
        name = f"{year}-{month:02}" if month else f"{year}-Q{quarter}" if quarter else str(year)
        first, months = (month, 1) if month else (3 * quarter - 2, 3) if quarter else (1, 12)
        years_on, following = divmod(first + months - 1, 12)
        return cls(name, date(year, first, 1), date(year + years_on, following + 1, 1))

    def edges(self, timezone: str) -> tuple[datetime, datetime]:
        """Its first instant and that of the next period, in naive UTC."""
        start, end = (to_utc(parse_datetime(d), timezone) for d in (self.first_day, self.next_day))
        return start, end

"""Figures as people say them, for the sentences of findings and advice."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from fleetlife.analytics.intensity.model import Estimate

_CALENDAR_UNITS = (("years", 8766), ("months", 730.5), ("days", 24))


def figure(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with thousands separators."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def times(ratio: float) -> str:
    """A ratio, with a third digit only where two would read as 1."""
    return figure(ratio, 3 if 0.95 < ratio < 1.15 else 2)


def share(value: float) -> str:
    """A share as a percentage, which rounds to neither 0% nor 100%."""
    return f"{figure(100 * value, 3 if 0.99 < value < 1 else 1 if abs(value) < 0.095 else 2)}%"


def bounded(estimate: Estimate, form: Callable[[float], str], unit: str = "") -> str:
    """As in "3.5 times as often (2.9 to 4.2)"."""
    return f"{form(estimate.value)}{unit} ({form(estimate.lower)} to {form(estimate.upper)})"


def mapped(estimate: Estimate, function: Callable[[float], Any]) -> Estimate:
    """The estimate and its bounds under a rising or a falling function."""
    value, *ends = (float(function(each)) for each in estimate)
    return Estimate(value, *sorted(ends))


def change(ratio: Estimate, rose: str = "rose", fell: str = "fell") -> str:
    """As in "rose 3.5-fold (2.9 to 4.2)" or "fell by 75% (70% to 79%)"."""
    if ratio.lower > 1000:
        return f"{rose} more than a thousandfold"
    if ratio.value >= 1.8:
        return f"{rose} {bounded(ratio, times, '-fold')}"
    size = mapped(ratio, lambda each: each - 1 if ratio.value > 1 else 1 - each)
    return f"{rose if ratio.value > 1 else fell} by {bounded(size, share)}"


@dataclass(frozen=True)
class Units:
    """How one fleet's ages and dates are said. `indices` is its row of indices."""

    indices: dict[str, Any]
    zone: str = "UTC"

    def life(self, amount: float) -> str:
        """An amount of life, as in "1,900 h"."""
        unit = self.indices["life_unit"]
        return f"{figure(amount)} {'h' if unit in ('hours', 'up hours') else unit or ''}".strip()

    def age(self, amount: float) -> str:
        """The same with the time that it takes, where that is known: "48,000 h (5.5 years)"."""
        rate = self.indices.get("life_per_up_hour")
        if rate and self.indices.get("since") and self.indices["life_unit"] != "days":
            for name, hours in _CALENDAR_UNITS:
                if amount / rate >= 3 * hours:
                    return f"{self.life(amount)} (about {figure(amount / rate / hours, 2)} {name})"
        return self.life(amount)

    def instant(self, day: float) -> datetime:
        """The UTC instant that lies `day` days after observation began."""
        return self.indices["since"] + timedelta(seconds=round(day * 86_400))

    def date(self, day: float) -> str:
        """Its local date, as in "3 Mar 2025"."""
        local = self.instant(day).replace(tzinfo=UTC).astimezone(ZoneInfo(self.zone))
        return f"{local.day} {local:%b %Y}"

"""How figures, dates and lists of names are written, in tables, findings and warnings.

`number` and `percent` keep the digits that a table's column needs; `figure`, `times` and `share`
round as people do in a sentence.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    import polars as pl

MISSING = "–"
_MAX_PERCENT_DECIMALS = 6
# What is seen, and what follows from it if a law fits.
PHASES = {
    "early_failures": ("The failure rate falls with age", ", so replacing by age would not help"),
    "constant": ("The failure rate shows no steady change with age", ""),
    "wear_out": ("The failure rate rises with age", ": units wear out"),
    "bathtub": ("The failure rate falls with age at first and then rises", ": a bathtub"),
    "too_few_data": ("There are too few failures to say whether the rate changes with age", ""),
}
# Terminal codes, separators of lines, and the marks that set the direction of writing (Unicode
# Standard Annex 9), with which a name can turn round the figures that follow it.
_CONTROLS = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u206f\ufff9-\ufffb]"
)
_ACRONYMS = {"mttf": "MTTF", "mtbf": "MTBF", "mttr": "MTTR"}
_CALENDAR_UNITS = (("year", 8766), ("month", 730.5), ("day", 24))  # in hours
_Bounded = tuple[float, float, float]  # a value, its lower bound and its upper bound


def number(value: float | None, digits: int = 3) -> str:
    """Round to significant digits, but never drop a digit before the point."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    magnitude = int(f"{value:.{digits - 1}e}".partition("e")[2])
    if not -7 <= magnitude < 10:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def rough(value: float | None) -> str:
    """An estimate to three significant digits, as in "209,000"."""
    return number(value and float(f"{value:.3g}"))


def whole(value: float | None) -> str:
    """Rounded to an integer, with thousands separators."""
    return MISSING if value is None else f"{value:,.0f}"


def counted(value: int, noun: str) -> str:
    """A count with its noun, as in "1 asset" or "1,200 assets"."""
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def percent(share: float | None) -> str:
    """Keep two digits of the distance to 0% or 100%, so that 99.958% never reads as 100%."""
    if share is None or not math.isfinite(share):
        return MISSING
    if 0 < share < 1e-4:
        return "<0.01%"
    distance = 100 * min(share, 1 - share)
    if distance <= 0:
        return f"{share:.0%}"
    decimals = max(1, 1 - math.floor(math.log10(distance) + 1e-9))
    return f"{share:.{min(decimals, _MAX_PERCENT_DECIMALS)}%}"


def chance(share: float | None) -> str:
    """A simulated chance, which is never exact and never certain."""
    if share is None:
        return MISSING
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def figure(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with thousands separators."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def times(ratio: float) -> str:
    """A ratio, with a third digit only where two would read as 1."""
    return figure(ratio, 3 if 0.95 < ratio < 1.15 else 2)


def share(value: float) -> str:
    """A share as a percentage, which rounds to neither 0% nor 100%."""
    return f"{figure(100 * value, 3 if 0.99 < value < 1 else 1 if abs(value) < 0.095 else 2)}%"


def bounded(estimate: _Bounded, form: Callable[[float], str], unit: str = "") -> str:
    """As in "3.5 times as often (2.9 to 4.2)"."""
    value, lower, upper = map(form, estimate)
    return f"{value}{unit} ({lower} to {upper})"


def change(ratio: _Bounded, rose: str = "rose", fell: str = "fell") -> str:
    """As in "rose 3.5-fold (2.9 to 4.2)" or "fell by 75% (70% to 79%)"."""
    value, lower, upper = ratio
    if lower > 1000:
        return f"{rose} more than a thousandfold"
    if value >= 1.8:
        return f"{rose} {bounded(ratio, times, '-fold')}"
    if value > 1:
        return f"{rose} by {bounded((value - 1, lower - 1, upper - 1), share)}"
    return f"{fell} by {bounded((1 - value, 1 - upper, 1 - lower), share)}"


def duration(span: timedelta) -> str:
    """A span in the largest unit of which it has at least two, as in "3 months"."""
    hours = span / timedelta(hours=1)
    for name, length in _CALENDAR_UNITS:
        if hours >= 2 * length:
            return counted(round(hours / length), name)
    return counted(round(hours), "hour") if hours >= 1 else "less than an hour"


def hours_said(hours: float) -> str:
    """Many hours as people say them, as in "2.6 years" or "74 days"."""
    return f"{number(hours / 8766, 2)} years" if hours >= 8766 else f"{whole(hours / 24)} days"


def level(share: float) -> str:
    """A share that the user chose, such as a target, as they would write it."""
    return f"{100 * share:.10g}%"


def p_value(value: float, replicates: int | None = None) -> str:
    """A p-value, written as an upper limit where it is the least that its test can give.

    That is 1 ÷ (replicates + 1) for a bootstrap, or 0.01 where a plainly poor fit was rejected with
    0 replicates. Pass None for a test that is no bootstrap.
    """
    if value < 0.001:
        return "p < 0.001"
    is_floor = replicates is not None and math.isclose(
        value, 1 / (replicates + 1) if replicates else 0.01
    )
    return f"p {'≤' if is_floor else '='} {value:.{3 if value < 0.1 else 2}f}"


def calendar_day(day: date) -> str:
    """As in "3 Mar 2025"."""
    return f"{day.day} {day:%b %Y}"


def local_time(instant: datetime | None, zone: str) -> str:
    """A stored UTC instant in an IANA zone, as in "3 Mar 2025, 14:05"."""
    if instant is None:
        return MISSING
    local = instant.replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
    return f"{local.day} {local:%b %Y, %H:%M}"


def local_date(instant: datetime | None, zone: str) -> str:
    """The date of a stored UTC instant in an IANA zone, as in "3 Mar 2025"."""
    return local_time(instant, zone).partition(",")[0]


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
                    return f"{self.life(amount)} (about {figure(amount / rate / hours, 2)} {name}s)"
        return self.life(amount)

    def instant(self, day: float) -> datetime:
        """The UTC instant that lies `day` days after observation began."""
        return self.indices["since"] + timedelta(seconds=round(day * 86_400))

    def date(self, day: float) -> str:
        """Its local date, as in "3 Mar 2025"."""
        return local_date(self.instant(day), self.zone)


def unit(life_unit: str | None) -> str:
    """A life unit as it follows a figure: "h" for hours, and any other as the user wrote it."""
    return "h" if life_unit in (None, "hour", "hours") else str(life_unit)


def words(code: str | None) -> str:
    """A stable name, such as `too_few_failures`, as a label."""
    if code is None:
        return MISSING
    label = " ".join(_ACRONYMS.get(word, word) for word in code.split("_"))
    return label[:1].upper() + label[1:]


def visible(text: str) -> str:
    """Users' text for a screen: each control character but a tab or a newline becomes U+FFFD."""
    return _CONTROLS.sub("\ufffd", text.replace("\r\n", "\n"))


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few names and a count of the rest, as in "P-1, P-2 and 3 more"."""
    every = list(names)
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if every[most:] else "")


def in_quotes(names: Iterable[str], most: int = 8) -> str:
    """The same with each name in quotation marks."""
    return listed((f'"{name}"' for name in names), most)


def examples(names: "pl.Series") -> str:
    """The same for the distinct names of a column, in alphabetical order."""
    return listed(names.unique().sort())


def all_of(names: Sequence[str]) -> str:
    """Every name, as in "site, model and age"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def sentences(message: str | None) -> list[str]:
    """Split a message at each full stop that a space and a capital follow."""
    return re.split(r"(?<=\.) (?=[A-Z])", message) if message else []


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name that is spelt most like this one, for "did you mean"."""
    return get_close_matches(name, list(known), n=1, cutoff=0)[0]

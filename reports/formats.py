"""How figures are written for a reader."""

import math
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from markupsafe import Markup, escape

MISSING = "–"
_MAX_PERCENT_DECIMALS = 6
PHASES = {
    "early_failures": "The failure rate falls with age, so replacing by age would not help.",
    "constant": "The failure rate shows no steady change with age.",
    "wear_out": "The failure rate rises with age: units wear out.",
    "bathtub": "The failure rate falls with age at first and then rises: a bathtub.",
    "too_few_data": "There are too few failures to say whether the rate changes with age.",
}
_ACRONYMS = {"mttf": "MTTF", "mtbf": "MTBF", "mttr": "MTTR"}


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


def duration(span: timedelta) -> str:
    """A span in the largest unit of which it has at least two, as in "3 months"."""
    hours = span / timedelta(hours=1)
    for name, length in (("year", 8766), ("month", 730.5), ("day", 24)):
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


def local_time(instant: datetime | None, zone: str) -> str:
    """A stored UTC instant in an IANA zone, as in "3 Mar 2025, 14:05"."""
    if instant is None:
        return MISSING
    local = instant.replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
    return f"{local.day} {local:%b %Y, %H:%M}"


def local_date(instant: datetime | None, zone: str) -> str:
    """The date of a stored UTC instant in an IANA zone, as in "3 Mar 2025"."""
    return local_time(instant, zone).partition(",")[0]


def unit(life_unit: str | None) -> str:
    """A life unit as it follows a figure: "h" for hours, and any other as the user wrote it."""
    return "h" if life_unit in (None, "hour", "hours") else str(life_unit)


def words(code: str | None) -> str:
    """A stable name, such as `too_few_failures`, as a label."""
    if code is None:
        return MISSING
    label = " ".join(_ACRONYMS.get(word, word) for word in code.split("_"))
    return label[:1].upper() + label[1:]


def prose(message: str | None) -> Markup:
    """A message as HTML: all of it is escaped, and `settings` are then set as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(message or ""))))


def sentences(message: str | None) -> list[str]:
    """Split a message at each full stop that a space and a capital follow."""
    return re.split(r"(?<=\.) (?=[A-Z])", message) if message else []

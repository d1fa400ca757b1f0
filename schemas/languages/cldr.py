"""Names of months, weekdays and units from Unicode's CLDR, through Babel.

Loading the locales takes a noticeable time, so callers try the words they know first.
"""

from collections import defaultdict
from functools import cache

from fleetlife.schemas.languages import languages, simplify

_CONTEXTS = ("format", "stand-alone")
_TIME_UNITS = ("millisecond", "second", "minute", "hour", "day", "week", "month", "year")
# Between them, these amounts take every plural form of our languages.
_AMOUNTS = (1, 2, 5, 1.5)


@cache
def month_numbers() -> dict[str, int]:
    """The number of each simplified name of a month, and of each abbreviation of only one."""
    from babel.dates import get_month_names

    # Excel writes März as Mrz.
    numbers: dict[str, set[int]] = defaultdict(set, mrz={3}, maerz={3})
    for language in languages():
        for context in _CONTEXTS:
            for width in ("wide", "abbreviated"):
                for number, name in get_month_names(width, context, language).items():  # type: ignore[arg-type]
                    word = simplify(name)
                    for spelling in (word, word[:3], word[:4]):
                        numbers[spelling].add(number)
    return {word: min(found) for word, found in numbers.items() if len(found) == 1}


@cache
def weekday_names() -> frozenset[str]:
    """The simplified names of the days of the week."""
    from babel.dates import get_day_names

    return frozenset(
        simplify(name)
        for language in languages()
        for width in ("wide", "abbreviated", "short")
        for name in get_day_names(width, "format", language).values()
    )


@cache
def time_units() -> dict[str, str]:
    """The unit, such as `hours`, of each simplified full name of a unit of time."""
    from babel.units import format_unit

    written = {
        format_unit(amount, f"duration-{unit}", "long", locale=language): f"{unit}s"
        for language in languages()
        for unit in _TIME_UNITS
        for amount in _AMOUNTS
    }
    return {simplify(text.lstrip("0123456789.,")): unit for text, unit in written.items()}

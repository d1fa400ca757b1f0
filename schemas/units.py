"""Units of time, of life and of money: their names and sizes, in headers and in settings."""

import re
from datetime import timedelta
from functools import cache

from pydantic import TypeAdapter

from fleetlife.schemas.languages import fold, languages, simplify, time_units, unit_words

# No count, cost, age or meter comes near this. Doubles skip whole numbers from 9e15, so a larger
# one is a placeholder or a slip, and would swamp every sum that it joined.
TOO_LARGE = 1e15

HOURS_IN = {
    "milliseconds": 1 / 3_600_000,
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "days": 24.0,
    "weeks": 168.0,
    "months": 730.5,
    "years": 8766.0,
}
UNIT_OF_WORD = {word: unit for unit in languages()["en"]["units"] for word in unit_words(unit)}

# What follows a comma is set apart like a bracket: "Простой, час".
_BRACKETED = re.compile(r"[(\[【,]([^(\[)\]】]*)")
CJK = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
_TOKEN = re.compile(rf"[{CJK}]+|[^\W\d_{CJK}]+")
# These say "time" as often as "hours", so they are a unit only in brackets.
ALSO_TIME = frozenset({"時間", "시간", "时", "時", "час", "hora", "heure", "ora", "godzina"})


def unit_named(word: str) -> str | None:
    """The unit, such as `hours`, that a word spells in any language; None if it spells none."""
    word = simplify(word)
    # Our lists cover the Latin alphabet, so an English header never waits for CLDR.
    return UNIT_OF_WORD.get(word) or (None if word.isascii() else time_units().get(word))


@cache
def unit_in_header(header: str) -> str | None:
    """The unit that a header states, as in `Dauer (Min.)`, `DowntimeHrs` or `停机分钟`.

    A unit in brackets outranks one among the words. The result is a key of `HOURS_IN`, or `km`,
    `miles`, `cycles`, `revolutions` or `operations`; None if there is no unit, or several.
    """
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header))
    for inside in _BRACKETED.findall(text):
        if found := {unit_named(token) for token in _TOKEN.findall(inside)} - {None}:
            return found.pop() if len(found) == 1 else None
    tokens = _TOKEN.findall(_BRACKETED.sub(" ", text))
    if tokens[:1] == ["год"]:
        return None  # Here it is the Russian year; after another word, the Ukrainian hour.
    # A lone letter is a unit only at the end: "durée d'arrêt" is not in days.
    tokens = [token for token in tokens[:-1] if len(token) > 1] + tokens[-1:]
    found = {_unit_of_token(token) for token in tokens if token not in ALSO_TIME} - {None}
    return found.pop() if len(found) == 1 else None


def _unit_of_token(token: str) -> str | None:
    """Chinese, Japanese and German join the unit to the end of the word before it."""
    shortest = 2 if re.match(f"[{CJK}]", token) else 6
    endings = (token[at:] for at in range(1, len(token) - shortest + 1))
    spelt = (word for word in (token, *endings) if word in UNIT_OF_WORD and word not in ALSO_TIME)
    return UNIT_OF_WORD.get(next(spelt, ""))


# A lone letter heads a column of anything, so only h counts.
LIFE_UNIT_OF_WORD = {
    word: unit
    for unit in dict.fromkeys(UNIT_OF_WORD.values())
    for word in unit_words(unit) - {*ALSO_TIME, "год"}
    if unit != "milliseconds" and (len(word) > 1 or word == "h")
}


MULTIPLES = {"hundreds", "thousands", "millions"}


def split_header(column: str) -> list[str]:
    """A header's words in lower case, split at punctuation and at camelCase."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column)))


def life_unit_in(column: str) -> str | None:
    """The unit that a header such as `Kilometers` or `Age (thousands of cycles)` states."""
    words = split_header(column)
    unit = next((LIFE_UNIT_OF_WORD[word] for word in words if word in LIFE_UNIT_OF_WORD), None)
    multiple = next((word for word in words if word in MULTIPLES), None)
    return f"{multiple} of {unit}" if unit and multiple else unit


def conversion(unit: str, wanted: str) -> float | None:
    """How many of the life unit `wanted` make one `unit`; None if they measure different things."""
    own, other = (LIFE_UNIT_OF_WORD.get(simplify(name), simplify(name)) for name in (unit, wanted))
    # An hour meter serves a life unit such as "engine hours".
    other = "hours" if own in HOURS_IN and "hour" in other else other
    for sizes in (HOURS_IN, {"km": 1.0, "miles": 1.609344}):
        if own in sizes and other in sizes:
            return sizes[own] / sizes[other]
    return 1.0 if own == other else None


_CURRENCY_OF_WORD = {
    fold(word).strip(): code
    for code, text in languages()["en"]["currencies"].items()
    for word in text.split(",")
}
# Signs that several currencies use.
SHARED_SIGNS = {"$": {"USD", "CAD", "AUD", "NZD", "MXN", "SGD", "HKD"}, "¥": {"JPY", "CNY"}}


def currency_named(text: str) -> str | None:
    """The ISO 4217 code or the shared sign that a text names, as EUR for "€" or "euros"."""
    text = fold(text).strip(" .").upper()
    is_code = text in SHARED_SIGNS or re.fullmatch("[A-Z]{3}", text)
    return _CURRENCY_OF_WORD.get(text.lower()) or (text if is_code else None)


def currency_in(header: str) -> str | None:
    """The currency that a header such as `Cost (EUR)` or `Kosten €` states."""
    tokens = [*split_header(header), *re.findall(r"[^\w\s]", header)]
    known = {*_CURRENCY_OF_WORD.values(), *SHARED_SIGNS}
    return next((code for code in map(currency_named, tokens) if code in known), None)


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

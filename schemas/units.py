"""Units of time and of life: their names, their lengths, and finding one in a header."""

import re
from functools import cache

from fleetlife.schemas.languages import cldr, fold, languages, simplify, unit_words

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
_CJK = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
_TOKEN = re.compile(rf"[{_CJK}]+|[^\W\d_{_CJK}]+")
# These say "time" as often as "hours", so they are a unit only in brackets.
ALSO_TIME = frozenset({"時間", "시간", "时", "時", "час", "hora", "heure", "ora", "godzina"})


def unit_named(word: str) -> str | None:
    """The unit, such as `hours`, that a word spells in any language; None if it spells none."""
    word = simplify(word)
    # Our lists cover the Latin alphabet, so an English header never waits for CLDR.
    return UNIT_OF_WORD.get(word) or (None if word.isascii() else cldr.time_units().get(word))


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
    shortest = 2 if re.match(f"[{_CJK}]", token) else 6
    endings = (token[at:] for at in range(1, len(token) - shortest + 1))
    spelt = (word for word in (token, *endings) if word in UNIT_OF_WORD and word not in ALSO_TIME)
    return UNIT_OF_WORD.get(next(spelt, ""))

"""What a header says: as a whole, and by the words in it."""

import re
from functools import lru_cache

from fleetlife.schemas.headers import LIFE_UNITS
from fleetlife.schemas.languages import fold, simplify
from fleetlife.schemas.languages import header_words as listed
from fleetlife.schemas.shapes.model import Field

DATE_WORDS = {"datetime", "timestamp", "at", "on", "of", "utc", "local"}
DATE_WORDS |= listed("date") | listed("time_of_day")
_UNIT_OF_WORD = {word: unit for unit, spellings in LIFE_UNITS.items() for word in spellings}
_MULTIPLES = {"hundreds", "thousands", "millions"}
_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]")
# A shorter word turns up inside unrelated ones, as "end" does in "vendor".
_SHORTEST_IN_COMPOUND = 6


def header_words(column: str) -> list[str]:
    """A header's words in lower case, split at punctuation and at camelCase."""
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column)))


def life_unit_in(column: str) -> str | None:
    """The unit that a header such as `Kilometers` or `Age (thousands of cycles)` states."""
    words = header_words(column)
    unit = next((_UNIT_OF_WORD[word] for word in words if word in _UNIT_OF_WORD), None)
    multiple = next((word for word in words if word in _MULTIPLES), None)
    return f"{multiple} of {unit}" if unit and multiple else unit


def names_of(column: str, field: Field) -> frozenset[str]:
    """A header's name as written, and without its unit or its words for date and time."""
    return _names_of(column, field.type)


@lru_cache(maxsize=4096)
def _names_of(column: str, field_type: str) -> frozenset[str]:
    words = header_words(column)
    if field_type == "instant":
        bare = [word for word in words if word not in DATE_WORDS]
    elif field_type in ("duration", "number", "amount"):
        bare = [word for word in words if word not in {*_UNIT_OF_WORD, *_MULTIPLES, "in", "of"}]
        # In a life table, a header that is only a unit is the age.
        bare = bare or ["time"]
    else:
        bare = words
    return frozenset(map(simplify, (column, re.sub(r"[(\[（].*", "", column), "".join(bare))))


@lru_cache(maxsize=4096)
def mentions(column: str, known: frozenset[str]) -> bool:
    """Whether a header holds a known name: among its words, in a compound, or inflected."""
    words, whole = header_words(column), simplify(column)
    runs = {"".join(words[at : at + n]) for at in range(len(words)) for n in (1, 2, 3, 4)}
    # As in "nodenum" or "Pump3".
    runs |= {re.sub(r"(?<=\w{3})(id|no|nr|num|\d+)$", "", word) for word in words}
    # Slavic nouns change their last letter: "начало", but "дата начала".
    stems = {word[:-1] for word in words if len(word) >= 5 and not word.isascii()}
    return bool(runs & known) or any(
        name[:-1] in stems
        or (name in whole and len(name) >= (2 if _UNSPACED.match(name) else _SHORTEST_IN_COMPOUND))
        for name in known
    )

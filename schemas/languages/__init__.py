"""The words that exports use in their headers and cells, in one data file a language.

Each file has the tables `headers`, `cells`, `units` and `terms`, whose values are words separated
by commas. The English file has every key. The lists are model-written.

Names of months, weekdays and units come from Unicode's CLDR, through Babel. Loading its locales
takes a noticeable time, so callers try the words they know first.
"""

import re
import tomllib
import unicodedata
from collections import defaultdict
from functools import cache, lru_cache
from importlib.resources import files

# Marks on other scripts stay: й is not и, and ガ is not カ.
_LATIN_ACCENTS = re.compile(r"(?<=[a-z])[\u0300-\u036f]+")
# Letters that Unicode does not decompose, or that people type without their mark.
_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "œ": "oe", "ё": "е", "ʼ": "'"})


def fold(text: str) -> str:
    """Text in one width and one case, and without Latin accents."""
    if text.isascii():
        return text.lower()
    apart = unicodedata.normalize("NFD", unicodedata.normalize("NFKC", text).casefold())
    return unicodedata.normalize("NFC", _LATIN_ACCENTS.sub("", apart)).translate(_PLAIN_LETTERS)


@lru_cache(maxsize=2**14)
def simplify(word: str) -> str:
    """A word without the case, accents, spacing and punctuation that vary between exports."""
    # A sign is meaning, not punctuation: -1 is not 1.
    return re.sub(r"(?!^-\d)[\W_]", "", fold(word).strip()) or word.strip()


def words(text: str) -> frozenset[str]:
    """The simplified forms of a comma-separated list of words."""
    return frozenset(simplify(word) for word in text.split(","))


@cache
def languages() -> dict[str, dict[str, dict[str, str]]]:
    """The data files as written, by CLDR's code for the language."""
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text(encoding="utf-8"))
        for file in sorted(files(__name__).iterdir(), key=lambda file: file.name)
        if file.name.endswith(".toml")
    }


@cache
def _words_of_all(table: str, key: str) -> frozenset[str]:
    lists = [each[table][key] for each in languages().values() if key in each[table]]
    if not lists:
        raise KeyError(f"no language lists {key} among its {table}")
    return words(",".join(lists))


def header_words(key: str) -> frozenset[str]:
    """The simplified headers, in all languages, for a key such as `asset` or `asset_fallback`."""
    return _words_of_all("headers", key)


def cell_words(key: str) -> frozenset[str]:
    """The simplified cells, in all languages, for a meaning such as `corrective` or `yes`."""
    return _words_of_all("cells", key)


def unit_words(unit: str) -> frozenset[str]:
    """The simplified spellings, in all languages, of a unit such as `hours`."""
    return _words_of_all("units", unit)


def term_words(key: str) -> frozenset[str]:
    """The simplified words, in all languages, that hint at a meaning such as `person`."""
    return _words_of_all("terms", key)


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


Vocabulary = dict[str, frozenset[str]]

KINDS: Vocabulary = {kind: cell_words(kind) for kind in ("corrective", "planned", "ignored")}
STATE_WORDS: Vocabulary = {state: cell_words(state) for state in ("down", "up")}

YES, NO = cell_words("yes"), cell_words("no")

LIFE_STATUSES: Vocabulary = {
    "failed": cell_words("failed") | YES | cell_words("exact"),
    "censored": cell_words("censored") | NO | cell_words("running"),
    "left": cell_words("left"),
    "interval": cell_words("interval"),
}

RECURRENCE_STATUSES: Vocabulary = {
    "event": cell_words("failed") | YES | cell_words("recurrence"),
    "end": cell_words("censored") | NO,
}

ACTIONS: Vocabulary = {a: words(a) for a in ("close", "exclude", "alias", "amend", "outlier")}

CANCELLED = cell_words("cancelled")


def as_code(word: str) -> str:
    """A word without case, spacing and punctuation. Accents stay: Ö and O may be two codes."""
    if number := re.fullmatch(r"(-?\d+)[.,](\d*?)0*", word.strip()):
        # 1.0 is 1, and 1.5 is not 15.
        return ".".join(filter(None, number.groups()))
    return re.sub(r"(?!^-\d)[\W_]", "", word.strip().lower()) or word.strip()


FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"
# What a cell shows when its formula fails. #N/A is not among them: it means "no value".
FORMULA_ERROR = r"^#(DIV/0!|NAME\?|GETTING_DATA|(NULL|NUM|REF|VALUE|GETTINGDATA|SPILL|CALC)!)$"


def as_spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that would be read as a formula (CSV injection)."""
    return f"'{text}" if re.match(FORMULA_START, text) else text

"""Texts as rows of words, the phrases among them, and what the language files say they mean."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import polars as pl

from fleetlife.analytics import thresholds
from fleetlife.schemas.languages import fold, languages

# An id such as CV-02; an abbreviation such as L/H; a word, with any English contraction; or a mark.
_WORD = (
    r"\b\p{L}{1,4}-\d+|\b\p{L}(?: ?[/&.] ?\p{L}\b)+|[\p{L}\p{M}\p{N}]+(?:['’][st]\b)?"
    r"|[,;:.()/&+!?|\n]|\s-|-\s"
)
# In letters. A long text says early what it is about, and goes on to other things.
_LONGEST_TEXT = 300
_UNSPACED = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]")
_FIELD_OF_TABLE = {"actions": "action", "symptoms": "symptom", "positions": "position"}

# The field to which a phrase gives a value, and that value.
Meaning = tuple[str, str]
# That of a word to be passed over.
FILLER = "stop", ""


def plain(word: str) -> str:
    """A word without its case, accents and inner marks; empty for a mark alone."""
    return re.sub(r"['’]s$|[\W_]", "", fold(word))


def split_words(texts: pl.Series, apart: Collection[str] = ()) -> pl.DataFrame:
    """A row for each word, in order, with the position of its `text`, and as it is `written`.

    Args:
        apart: Words of scripts with no spaces, which are cut out of whatever surrounds them.
    """
    texts = texts.str.head(_LONGEST_TEXT)
    if apart:
        known = sorted(apart, key=lambda word: (-len(word), word))
        texts = texts.str.replace_many(known, [f" {word} " for word in known], leftmost=True)
    words = texts.str.to_lowercase().str.extract_all(_WORD).alias("written")
    return words.to_frame().with_row_index("text").explode("written").drop_nulls()


def unspaced(phrases: Iterable[str]) -> set[str]:
    """Those of the phrases that are in a script with no spaces."""
    return {phrase for phrase in phrases if _UNSPACED.search(phrase)}


def find_phrases(words: pl.DataFrame, keys: Collection[str], within: str) -> pl.DataFrame:
    """Each place where words in a row spell a `key`: its first row `at`, and its `size` in words.

    A key has no spaces, so "gear box" and "gearbox" are one phrase. None crosses a change in the
    column `within`, or a mark.
    """
    starts = pl.Series([key[:n] for key in keys for n in range(1, len(key))], dtype=pl.String)
    whole, key = pl.Series(list(keys), dtype=pl.String).implode(), pl.col("key")
    growing = words.select(key="word", size=pl.lit(1, pl.UInt32)).with_row_index("at")
    found = [growing.filter(key.is_in(whole))]
    while (growing := growing.filter(key.is_in(starts.implode()))).height:
        growing = growing.filter(pl.col("at") + pl.col("size") < words.height)
        following = words.select("word", within)[growing["at"] + growing["size"]]
        goes_on = (following[within] == words[within].gather(growing["at"])) & (
            following["word"] != ""
        )
        growing = growing.with_columns(key + following["word"], pl.col("size") + 1).filter(goes_on)
        found.append(growing.filter(key.is_in(whole)))
    return pl.concat(found)


def _listed(language: str, table: str, key: str) -> list[str]:
    listed = languages()[language][table].get(key, "").split(",")
    return list(filter(None, map(str.strip, listed)))


def _entries(language: str) -> Iterator[tuple[str, Meaning]]:
    for role in ("stop", "link"):
        yield from ((word, (role, "")) for word in _listed(language, "grammar", role))
    for table, field in _FIELD_OF_TABLE.items():
        for key in languages()[language][table]:
            meaning = field, key.replace("_", " ")
            yield from ((word, meaning) for word in _listed(language, table, key))


@cache
def ranks() -> dict[str, int]:
    """The place of each action, symptom and position in the English file. The first wins."""
    values = (key for table in _FIELD_OF_TABLE for key in languages()["en"][table])
    return {key.replace("_", " "): rank for rank, key in enumerate(values)}


@dataclass(frozen=True)
class Lexicon:
    """The words that name no part, in a log's `languages`. The first of those is the main one."""

    languages: tuple[str, ...]

    @classmethod
    def of(cls, texts: pl.Series) -> "Lexicon":
        """That of the texts' languages. A stop word of one, such as "die", is a part in another."""
        candidates = [cls((name,)) for name in sorted(languages(), key=lambda name: name != "en")]
        apart = {word for each in candidates for word in each.apart}
        counts = split_words(texts, apart)["written"].value_counts().rows()
        left = [(word, n) for written, n in counts if len(word := plain(written)) > 1]
        chosen: dict[str, int] = {}
        while True:
            # Each language counts only for the words that those before it do not know.
            hits = {each: [n for word, n in left if each.meaning(word)] for each in candidates}
            fewest = thresholds.FEWEST_WORDS_OF_LANGUAGE if chosen else 1
            known = {each: sum(ns) * (len(ns) >= fewest) for each, ns in hits.items()}
            best = max(known, key=known.__getitem__)
            if known[best] <= thresholds.LEAST_SHARE_OF_LANGUAGE * max(chosen.values(), default=0):
                return cls(tuple(dict.fromkeys([*chosen, "en"])))
            chosen[best.languages[0]] = known[best]
            left = [(word, n) for word, n in left if not best.meaning(word)]

    @cached_property
    def _all(self) -> list[tuple[str, Meaning]]:
        return [entry for language in reversed(self.languages) for entry in _entries(language)]

    @cached_property
    def phrases(self) -> Mapping[str, Meaning]:
        """Each phrase that is listed whole, as it is written."""
        return {word: meaning for word, meaning in self._all if not word.endswith("*")}

    @cached_property
    def _whole(self) -> Mapping[str, Meaning]:
        return {plain(word): meaning for word, meaning in self.phrases.items()}

    @cached_property
    def _stems(self) -> Mapping[str, Meaning]:
        return {plain(word): meaning for word, meaning in self._all if word.endswith("*")}

    @cached_property
    def apart(self) -> set[str]:
        """As `split_words` takes it."""
        return unspaced(word for word, _ in self._all)

    @property
    def head_is_first(self) -> bool:
        """Whether a phrase begins with its main noun, as "bomba de agua" does."""
        return _listed(self.languages[0], "grammar", "head") == ["first"]

    def meaning(self, word: str) -> Meaning | None:
        """What a plain word means, if it is listed or has a listed stem."""
        stems = (self._stems.get(word[:n]) for n in range(len(word), 1, -1))
        by_stem = next(filter(None, stems), None)
        if by_stem and by_stem[0] != "position" and word.endswith(self._tools):
            by_stem = None
        return self._whole.get(word) or by_stem

    @cached_property
    def _tools(self) -> tuple[str, ...]:
        return tuple(map(fold, _listed(self.languages[0], "grammar", "tools")))

    def bare_forms(self, word: str) -> list[str]:
        """The word, and whatever it may be without an ending."""
        cut = (word.removesuffix(old) + new for old, new in self._endings if word.endswith(old))
        return [word, *(each for each in cut if len(each) > 2)]

    @cached_property
    def _endings(self) -> list[tuple[str, str]]:
        endings = _listed(self.languages[0], "grammar", "endings")
        return [(fold(old), new) for old, _, new in (each.partition(">") for each in endings)]

"""What a text is made of: words with a meaning, and between them the nouns that may name parts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import polars as pl

from fleetlife.transforms.coding.spellings import nearest_words
from fleetlife.transforms.coding.words import (
    FILLER,
    Lexicon,
    Meaning,
    find_phrases,
    plain,
    ranks,
    split_words,
    unspaced,
)

_FIELD, _ROW = pl.col("field"), pl.col("row")
_WORDS = pl.Schema(dict.fromkeys(("written", "word", "field", "value"), pl.String))


@dataclass(frozen=True)
class Parser:
    """Reads texts. What it makes of one never depends on the others.

    Attributes:
        spellings: The usual spelling of each word that the log had when it was mined.
        own: The owner's phrases, as written, which outrank the lexicon's.
    """

    lexicon: Lexicon
    spellings: Mapping[str, str] = field(default_factory=dict)
    own: Mapping[str, Meaning] = field(default_factory=dict)

    def words(self, texts: pl.Series) -> pl.DataFrame:
        """Each `word` in its usual spelling, with any `field` and `value` that it has alone."""
        rows = split_words(texts, self.lexicon.apart | unspaced(self.own))
        distinct = {written: plain(written) for written in rows["written"].unique()}
        usual = self._respelt(set(distinct.values()))
        meant = {word: self._meaning(word) for word in usual.values()}
        table = [(written, usual[word], *meant[usual[word]]) for written, word in distinct.items()]
        known = pl.DataFrame(table, _WORDS, orient="row")
        return rows.join(known, "written", maintain_order="left").with_row_index("row")

    def keys(self, phrases: Collection[str]) -> list[str]:
        """Each phrase as `find_phrases` takes it."""
        words = self.words(pl.Series(list(phrases), dtype=pl.String))
        joined = dict(words.group_by("text").agg(pl.col("word").str.join()).rows())
        return [joined.get(place, "") for place in range(len(phrases))]

    def parse(self, texts: pl.Series) -> pl.DataFrame:
        """The `words`, where those of a listed phrase have its meaning. A noun has no `field`."""
        words, phrases = self.words(texts), self._phrases
        meanings = pl.DataFrame(
            [(key, *meaning) for key, meaning in phrases.items()],
            ["key", "field", "value"],
            orient="row",
        )
        found = find_phrases(words, phrases, "text").filter(
            (pl.col("size") > 1) | pl.col("key").is_in(self.keys(self._own_words))
        )
        covered = (
            found.join(meanings, "key")
            .with_columns(row=pl.int_ranges("at", pl.col("at") + pl.col("size"), dtype=pl.UInt32))
            .explode("row")
            .sort("size", "at", descending=[True, False])
            .unique("row", keep="first")
        )
        return words.with_columns(
            words[name].clone().scatter(covered["row"], covered[name])
            for name in ("field", "value")
        )

    @cached_property
    def _own_words(self) -> dict[str, Meaning]:
        return {phrase: meant for phrase, meant in self.own.items() if meant[0] != "component"}

    @cached_property
    def _phrases(self) -> dict[str, Meaning]:
        listed = {**self.lexicon.phrases, **self._own_words}
        return dict(zip(self.keys(listed), listed.values(), strict=True))

    def _respelt(self, words: set[str]) -> dict[str, str]:
        """A word that is new since the mining may be a form or a misspelling of a known one."""
        known, found = self.spellings, {}
        for word in words:
            forms = [word] if self._meaning(word)[0] else self.lexicon.bare_forms(word)
            found[word] = next((known[form] for form in forms if form in known), None)
        new = [word for word in words if not found[word] and not self._meaning(word)[0]]
        forms_of = {word: self.lexicon.bare_forms(word) for word in new if known and word.isalpha()}
        slips = nearest_words({*chain(*forms_of.values())}, sorted(set(known.values())))
        for word, forms in forms_of.items():
            found[word] = next((slips[form] for form in forms if form in slips), None)
        return {word: found[word] or word for word in words}

    def _meaning(self, word: str) -> tuple[str | None, str | None]:
        if not word:
            return "link", ""
        # Numbers, ids and initials name no part.
        is_name = word.isalpha() and (len(word) > 1 or bool(unspaced([word])))
        is_name |= not word.isascii() and not any(map(str.isdigit, word)) and len(word) > 1
        return self.lexicon.meaning(word) or ((None, None) if is_name else FILLER)


def stated(words: pl.DataFrame) -> pl.DataFrame:
    """By `text`, its `action`, its `symptom` and its `position`, such as "left rear"."""
    rank = pl.col("value").replace_strict(ranks(), default=-1, return_dtype=pl.Int32)
    meant = words.filter(_FIELD.is_in(["action", "symptom", "position"]))
    meant = meant.select("text", "field", "value", rank=rank).unique().sort("text", "rank", "value")
    first = meant.unique(["text", "field"], keep="first")
    places = meant.filter(field="position").group_by("text").agg(pl.col("value").str.join(" "))
    rows = meant.select("text").unique()
    for name in ("action", "symptom", "position"):
        values = places if name == "position" else first.filter(field=name)
        rows = rows.join(values.select("text", pl.col("value").alias(name)), "text", "left")
    return rows


def noun_runs(words: pl.DataFrame, head_is_first: bool) -> pl.DataFrame:
    """The nouns, each with its `run` of nouns, its `depth` from the run's head, and `is_object`.

    That is the run that a replacement most likely acts on: "leak at pump, replaced seal".
    """
    is_new_text = (pl.col("text") != pl.col("text").shift()).fill_null(True)
    is_verb = (_FIELD == "action") & (pl.col("value") == "replace")
    parted = words.with_columns(
        run=(is_new_text | _FIELD.is_in(["link", "action", "symptom"]).fill_null(False)).cum_sum(),
        clause=(is_new_text | _FIELD.eq_missing("link")).cum_sum(),
    )
    verbs = parted.filter(is_verb).unique("text", keep="first")
    nouns = parted.filter(_FIELD.is_null()).select(
        "text", "row", "word", "written", "run", "clause"
    )
    beside = nouns.join(verbs.select("text", verb="row", verb_clause="clause"), "text")
    objects = (
        beside.sort(
            pl.col("clause") != pl.col("verb_clause"),
            pl.col("verb") > _ROW,
            (_ROW.cast(pl.Int64) - pl.col("verb")).abs(),
        )
        .unique("text", keep="first")
        .get_column("run")
    )
    place, run = pl.int_range(pl.len(), dtype=pl.UInt32), pl.col("run")
    first = pl.when(run.ne_missing(run.shift())).then(place).forward_fill()
    last = pl.when(run.ne_missing(run.shift(-1))).then(place).backward_fill()
    return nouns.with_columns(
        depth=place - first if head_is_first else last - place,
        is_object=run.is_in(objects.implode()),
    )

"""Give texts their codes: by the owner's dictionary, else the classifier, else the vocabulary."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from fleetlife.schemas.languages import languages
from fleetlife.schemas.tables.codes import TEXT_CODES
from fleetlife.transforms.coding.classifier import Classifier
from fleetlife.transforms.coding.dictionary import COLUMNS, meanings
from fleetlife.transforms.coding.sentences import Parser, noun_runs, stated
from fleetlife.transforms.coding.words import FILLER, Lexicon, find_phrases
from fleetlife.transforms.frames import conform

_IS_COMPONENT = pl.col("field") == "component"
_AS_SUBJECT = pl.col("match") == "subject"


@dataclass(frozen=True)
class Coder:
    """The same text always gets the same codes from the same inputs.

    Attributes:
        dictionary: As `read_dictionary` gives it.
        vocabulary: The rows of `vocabulary`.
    """

    dictionary: pl.DataFrame
    vocabulary: pl.DataFrame
    classifier: Classifier | None = None

    def code(self, texts: pl.Series) -> pl.DataFrame:
        """The rows of `store.text_codes`."""
        words = self._parser.parse(texts)
        nouns = noun_runs(words, self._parser.lexicon.head_is_first)
        rows = texts.alias("written").to_frame().with_row_index("text")
        for found in (stated(words), self._subjects(nouns), self._named(words, nouns)):
            rows = rows.join(found, "text", "left", maintain_order="left")
        learned = self.classifier.components(texts) if self.classifier else None
        rows = rows.with_columns(learned=pl.lit(learned, pl.String))
        is_owned, is_named = pl.col("is_owned").fill_null(False), pl.col("named").is_not_null()
        takes_named = is_named & (pl.col("names_main") | ~is_owned)
        takes_subject = ~takes_named & (is_owned | pl.col("learned").is_null())
        # Replacing an engine's filter is a repair of the engine.
        is_piece = (takes_subject & ~pl.col("replaced")) | (
            takes_named & pl.col("replaced") & ~pl.col("names_main")
        )

        def chosen(named: pl.Expr | str, subject: pl.Expr | str, learned: pl.Expr) -> pl.Expr:
            return (
                pl.when(takes_named)
                .then(named)
                .when(takes_subject)
                .then(subject)
                .otherwise(learned)
            )

        coder = pl.when(is_owned).then(pl.lit("dictionary")).when(pl.col("subject").is_not_null())
        rows = rows.with_columns(
            text="written",
            phrase=chosen("named_phrase", "phrase", pl.lit(None)),
            component=chosen("named", "subject", pl.col("learned")),
            system=chosen("named_system", "system", self._system_of(pl.col("learned"))),
            coded_by=chosen(pl.lit("dictionary"), coder.then(pl.lit("mined")), pl.lit("learned")),
            action=pl.when(is_piece, action="replace").then(pl.lit("repair")).otherwise("action"),
            own_system=self._system_of(pl.col("written")),
        )
        return conform(rows, TEXT_CODES)

    @cached_property
    def _parser(self) -> Parser:
        def listed(field: str) -> dict[str, str]:
            return dict(self.vocabulary.filter(field=field)["phrase", "value"].rows())

        # With no descriptions to tell the language by, a column of actions may be in any.
        ranks = listed("language") or {name: str(name != "en") for name in languages()}
        lexicon = Lexicon(tuple(sorted(ranks, key=ranks.__getitem__)))
        return Parser(
            lexicon,
            listed("spelling"),
            dict.fromkeys(listed("filler"), FILLER) | meanings(self.dictionary),
        )

    def _keyed(self, entries: pl.DataFrame) -> pl.DataFrame:
        """Components' phrases by `key`. Of two with one key, the first stands."""
        keys = pl.Series("key", self._parser.keys(entries["phrase"].to_list()), pl.String)
        return entries.with_columns(keys).filter(pl.col("key") != "").unique("key", keep="first")

    @cached_property
    def _owned(self) -> pl.DataFrame:
        """The owner's components. One with no system keeps any that was mined for its phrase."""
        mined = dict(self.vocabulary.filter(_IS_COMPONENT)["phrase", "system"].rows())
        found = (
            pl.col("phrase")
            .str.to_lowercase()
            .replace_strict(mined, default=None, return_dtype=pl.String)
        )
        system = pl.coalesce(
            each.drop_nulls().first().over("value") for each in (pl.col("system"), found)
        )
        return (
            self.dictionary.select(COLUMNS)
            .filter(_IS_COMPONENT)
            .with_columns(system=pl.coalesce(system, "value"))
        )

    def _system_of(self, component: pl.Expr) -> pl.Expr:
        """That of a component which the log itself names: the dictionary's, or else its own."""
        systems = {name.lower(): x for name, x in self._owned["value", "system"].rows()}
        named = component.str.to_lowercase()
        return named.replace_strict(systems, default=component, return_dtype=pl.String)

    @cached_property
    def _subject_phrases(self) -> pl.DataFrame:
        mined = self.vocabulary.filter(_IS_COMPONENT).with_columns(is_owned=False)
        owned = self._owned.filter(_AS_SUBJECT).with_columns(is_owned=True)
        return self._keyed(pl.concat([owned.select(mined.columns), mined]))

    def _subjects(self, nouns: pl.DataFrame) -> pl.DataFrame:
        """By `text`, the phrase that it is about, and whether that is the very thing `replaced`.

        Best is the longest phrase at the head of the action's object, or else of the first run.
        """
        entries, depth, is_object = self._subject_phrases, pl.col("depth"), pl.col("is_object")
        found = find_phrases(nouns, entries["key"].to_list(), "run")
        heads = found["at"] + (0 if self._parser.lexicon.head_is_first else found["size"] - 1)
        best = (
            found.hstack(nouns.select("text", "run", "depth", "is_object")[heads])
            .sort(
                is_object, depth == 0, "size", "run", "depth", descending=[True] * 3 + [False] * 2
            )
            .unique("text", keep="first")
            .join(entries, "key")
            .select("text", *entries.columns, replaced=is_object & (depth == 0))
        )
        return self._placed(best, nouns).select(
            "text", "phrase", "system", "is_owned", "replaced", subject="value"
        )

    def _placed(self, subjects: pl.DataFrame, nouns: pl.DataFrame) -> pl.DataFrame:
        """A part of many systems takes the one that its text names: "bolt on fan" is a fan bolt."""
        wholes = self.vocabulary.filter(field="whole").select(
            word="value", whole="phrase", home="system"
        )
        named = nouns.join(wholes, "word").sort("run", "depth", descending=[False, True])
        rows = subjects.filter(pl.col("system").is_null()).join(
            named.unique("text", keep="first").select("text", "whole", "home"), "text"
        )
        parts = ("value", "whole") if self._parser.lexicon.head_is_first else ("whole", "value")
        name = pl.concat_str(parts, separator=" ")
        rows = rows.select("text", "replaced", phrase=name, value=name, system="home")
        # The longer phrase may itself be listed, with another name.
        listed = self._keyed(rows.select("phrase").unique()).join(
            self._subject_phrases.drop("phrase"), "key"
        )
        return subjects.update(rows.update(listed, "phrase"), "text").update(
            rows.join(listed, "phrase").select("text", "is_owned"), "text"
        )

    def _named(self, words: pl.DataFrame, nouns: pl.DataFrame) -> pl.DataFrame:
        """By `text`, the owner's phrase that holds its main noun, or else the first and longest."""
        entries = self._keyed(self._owned.filter(~_AS_SUBJECT))
        found = find_phrases(words, entries["key"].to_list(), "text").join(entries, "key")
        mains = nouns.filter(depth=0).sort(~pl.col("is_object"), "run").unique("text", keep="first")
        last = pl.col("at") + pl.col("size") - 1
        return (
            found.with_columns(words["text"].gather(found["at"]))
            .join(mains.select("text", main="row"), "text", "left")
            .with_columns(names_main=pl.col("main").is_between("at", last).fill_null(False))
            .sort(~pl.col("names_main"), "at", last, descending=[False, False, True])
            .unique("text", keep="first")
            .select(
                "text", "names_main", named="value", named_phrase="phrase", named_system="system"
            )
        )

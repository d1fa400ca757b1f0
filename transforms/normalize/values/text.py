"""Tidy cells, and match them against known words."""

from collections.abc import Callable, Mapping, Sequence

import polars as pl

from fleetlife.schemas.vocabulary import Vocabulary, as_code, simplify

_INVISIBLE = " \t\r\n\u00a0\u200b\u202f\ufeff"
_PLACEHOLDERS = ["", "NA", "N/A", "n/a", "na", "#N/A", "NULL", "null", "Null", "NaN", "nan", "NaT"]
_PLACEHOLDERS += ["None", "none", "<NA>", "\\N", "-", "--", "–", "—", "?"]


def trimmed(cells: pl.Expr) -> pl.Expr:
    """Cells without spaces or invisible characters at their ends; null if nothing is left."""
    return cells.str.strip_chars(_INVISIBLE).replace("", None)


def without_placeholders(cells: pl.Expr) -> pl.Expr:
    """NULL in place of `NA` and the like."""
    return pl.when(~cells.is_in(_PLACEHOLDERS)).then(cells)


def meanings_of(
    words: pl.Series, usual: Vocabulary, listed: Mapping[str, Sequence[str]]
) -> pl.Series:
    """Each word's meaning, in any case or spacing, or NULL. The settings' lists come first."""
    known = {word: meaning for meaning, spellings in usual.items() for word in spellings}
    known |= {simplify(word): meaning for meaning, given in listed.items() for word in given}
    codes = {as_code(word): meaning for meaning, given in listed.items() for word in given}
    distinct = words.drop_nulls().unique().to_list()
    meanings = {word: codes.get(as_code(word)) or known.get(simplify(word)) for word in distinct}
    return words.replace_strict(meanings, default=None, return_dtype=pl.String)


def per_distinct(text: pl.Series, read: Callable[[pl.Series], pl.DataFrame]) -> pl.DataFrame:
    """Read each distinct value once: a million rows hold only a few thousand days."""
    distinct = text.unique().rename("text")
    known = read(distinct).with_columns(distinct)
    every_row = text.rename("text").to_frame()
    return every_row.join(known, on="text", how="left", maintain_order="left").drop("text")

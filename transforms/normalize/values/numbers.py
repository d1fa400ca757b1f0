"""Numbers with either decimal mark, thousands marks and currency signs."""

import polars as pl

from fleetlife.schemas.errors import InputError

_CURRENCY_AND_SPACING = (
    r"^(?:R|US|NT)\$|[\s'’\p{Sc}]|^[A-Z]{3}\b|\b[A-Z]{3}$|(?:грн|руб|zł|[円元원])\.?$"
)
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-()"}


def _pattern(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}"
    return rf"^[+-]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?$"


def _bare(text: pl.Series) -> pl.Series:
    text = text.str.replace_many(_FULL_WIDTH)
    signed = text.str.replace_all(_CURRENCY_AND_SPACING, "").str.replace("−", "-")
    # Accountants write a credit as (12.50); SAP writes 12.50-.
    return signed.str.replace(r"^\((.*)\)$|^(.*\d)-$", "-${1}${2}")


def decimal_votes(columns: pl.DataFrame, rows: pl.Series) -> pl.DataFrame:
    """Each distinct number with a mark, its first row, and whether just one reading fits it."""
    marked = pl.concat(
        pl.DataFrame({"text": column, "row": rows}).filter(column.str.contains_any([*".,．，"]))
        for column in columns
    ).unique("text", keep="first", maintain_order=True)
    bare = _bare(marked["text"])
    as_point, as_comma = (bare.str.contains(_pattern(mark)) for mark in ".,")
    votes = marked.with_columns(only_point=as_point & ~as_comma, only_comma=as_comma & ~as_point)
    return votes.filter(as_point | as_comma)


def decide_decimal(votes: pl.DataFrame, usual: str | None) -> str:
    """The decimal mark that the file's numbers show; `usual` is what its format implies."""
    only_point, only_comma = votes["only_point"].sum(), votes["only_comma"].sum()
    if only_point != only_comma:
        # Values in the minority's style are then unreadable, and reported one by one.
        return "." if only_point > only_comma else ","
    if votes.is_empty() or (usual == "." and not votes["text"].str.contains(",").any()):
        return "."
    text, row = votes.select("text", "row").row(0)
    raise InputError(
        f'"{text}" in row {row} could have a decimal mark or a thousands mark. '
        'Set decimal = "." or decimal = "," for this source.'
    )


def plain_numbers(text: pl.Series, decimal: str) -> pl.Series:
    """Numbers respelt as Python writes them; NULL for anything else."""
    bare = _bare(text)
    plain = bare.str.replace_all("," if decimal == "." else ".", "", literal=True)
    readable = bare.str.contains(_pattern(decimal))
    return pl.select(pl.when(readable).then(plain.str.replace(",", "."))).to_series()


def read_numbers(text: pl.Series, decimal: str) -> pl.Series:
    """Finite floats, given the decimal mark; null where the text is no such number."""
    numbers = text.cast(pl.Float64, strict=False)
    if decimal != "." or numbers.null_count() > text.null_count():
        numbers = plain_numbers(text, decimal).cast(pl.Float64, strict=False)
    return pl.select(pl.when(numbers.is_finite()).then(numbers)).to_series()

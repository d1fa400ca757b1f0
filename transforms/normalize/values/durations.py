"""Durations written as numbers, `2:30`, `1d 4h`, `2 Std 30 Min` or ISO 8601."""

import re

import polars as pl

from fleetlife.schemas.sources import DurationFormat
from fleetlife.schemas.units import HOURS_IN, unit_named
from fleetlife.transforms.normalize.values.numbers import plain_numbers
from fleetlife.transforms.normalize.values.text import per_distinct

# Monitoring systems, which write "1M 2d 3h", count 30 days to a month.
_MONTH = 720.0
_AMOUNT = r"\d+(?:\.\d+)?"
_TERM = rf"{_AMOUNT}\s*\p{{L}}*"
_SIXTY = r"([0-5]\d(?:\.\d+)?)"
# Other spellings, rewritten as amounts with units. In ISO 8601, an M before the T is refused.
_RESPELLINGS = (
    (rf"(?i)^p((?:{_AMOUNT}[wd])*)(?:t((?:{_AMOUNT}[hms])+))?$", "${1}${2}"),
    (r"\s(?:and|und|et|y|e|i|и|і|та)\s+(\d+\s*\p{L})", " ${1}"),
    (rf"^(\d+)[.: ](\d\d?):([0-5]\d):{_SIXTY}$", "${1}d ${2}h ${3}min ${4}s"),
)
_THREE_PARTS = rf"(^|[^\d:.])(\d+):([0-5]\d):{_SIXTY}$"
_TWO_PARTS = rf"(^|[^\d:.])(\d+):{_SIXTY}(?:\s*(?:h|hrs?)\.?)?$"
_FORMATS: dict[tuple[str | None, ...], DurationFormat] = {
    ("hours", "minutes"): "h:mm",
    ("hours", "minutes", "seconds"): "h:mm",
    ("minutes", "seconds"): "mm:ss",
    ("days", "hours", "minutes"): "d:hh:mm",
}


def format_in_header(header: str) -> DurationFormat | None:
    """The format that a name such as `Duration (mm:ss)` or `Dauer [Std:Min]` states."""
    written = re.search(r"[^\W\d_]+(?::[^\W\d_]+)+", header.lower())
    parts = written[0].split(":") if written else []
    units = (unit_named(part[0] if len(set(part)) == 1 else part) for part in parts)
    return _FORMATS.get(tuple(units))


def read_durations(
    text: pl.Series, hours_per_unit: float, decimal: str, form: DurationFormat = "h:mm"
) -> pl.DataFrame:
    """Lengths of time; `hours_per_unit` is for plain numbers, and `form` for those with colons.

    Returns `hours`; `step`, the hours that the last written digit stands for; and `is_plain`, true
    for a number with no unit.
    """
    return per_distinct(text, lambda distinct: _read(distinct, hours_per_unit, decimal, form))


def _read(
    text: pl.Series, hours_per_unit: float, decimal: str, form: DurationFormat
) -> pl.DataFrame:
    cells = pl.DataFrame({"text": text, "amount": plain_numbers(text, decimal)}).with_row_index()
    spelt = _sum_terms(_respelt(cells.filter(pl.col("amount").is_null()), decimal, form))
    hours = pl.coalesce(pl.col("amount").cast(pl.Float64) * hours_per_unit, "hours")
    return cells.join(spelt, on="index", how="left", maintain_order="left").select(
        # Beyond ten thousand years it is a placeholder, and would overflow a timestamp.
        hours=pl.when(hours.abs() < 1e8).then(hours),
        step=pl.coalesce("step", _last_digit() * hours_per_unit),
        is_plain=pl.col("amount").is_not_null(),
    )


def _last_digit() -> pl.Expr:
    return 0.1 ** pl.col("amount").str.extract(r"\.(\d+)").str.len_chars().fill_null(0)


def _respelt(cells: pl.DataFrame, decimal: str, form: DurationFormat) -> pl.DataFrame:
    """The cells that are, or can be rewritten as, a run of amounts with units; and their `sign`."""
    if decimal == ".":
        cells = cells.filter(~pl.col("text").str.contains(r"\d,\d{3}\b"))
    text = pl.col("text").str.normalize("NFKC").str.strip_prefix("-")
    text = text.str.replace_all(r"(\d),(\d)", "${1}.${2}")
    three = "${1}${2}d ${3}h ${4}min" if form == "d:hh:mm" else "${1}${2}h ${3}min ${4}s"
    two = "${1}${2}min ${3}s" if form == "mm:ss" else "${1}${2}h ${3}min"
    for spelling, usual in (*_RESPELLINGS, (_THREE_PARTS, three), (_TWO_PARTS, two)):
        text = text.str.replace(spelling, usual)
    sign = pl.when(pl.col("text").str.starts_with("-")).then(-1).otherwise(1)
    run = rf"^(?:{_AMOUNT}\s*\p{{L}}+\.?[\s,:]*)+(?:[0-5]\d)?$"
    return cells.select("index", text=text, sign=sign).filter(pl.col("text").str.contains(run))


def _sum_terms(cells: pl.DataFrame) -> pl.DataFrame:
    terms = cells.with_columns(pl.col("text").str.extract_all(_TERM)).explode("text")
    terms = terms.with_columns(
        amount=pl.col("text").str.extract(f"({_AMOUNT})"),
        word=pl.col("text").str.extract(r"(\p{L}+)"),
    )
    lengths = HOURS_IN | {"months": _MONTH}
    known = {w: lengths.get(unit_named(w) or "") for w in terms["word"].drop_nulls().unique()}
    unit, index = pl.col("unit"), pl.col("index")
    before, after = (pl.when(index.shift(n) == index).then(unit.shift(n)) for n in (1, -1))
    terms = terms.with_columns(
        unit=pl.col("word").replace_strict(known, default=None, return_dtype=pl.Float64)
    ).with_columns(
        # An M is months where its place shows it, and 2h30 ends in minutes.
        unit=pl.when(pl.col("word") == "M", (after >= HOURS_IN["minutes"]) | (before > _MONTH))
        .then(_MONTH)
        .when(pl.col("word").is_null(), before == 1)
        .then(HOURS_IN["minutes"])
        .otherwise(unit)
    )
    terms = terms.with_columns(
        is_sound=unit.is_not_null() & (unit < before).fill_null(True),
        hours=pl.col("amount").cast(pl.Float64, strict=False) * unit * pl.col("sign"),
        step=_last_digit() * unit,
    )
    sums = terms.group_by("index").agg(pl.col("is_sound").all(), pl.sum("hours"), pl.min("step"))
    return sums.filter("is_sound").drop("is_sound")

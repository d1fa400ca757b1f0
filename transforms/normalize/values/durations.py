"""Durations written as numbers, `2:30`, `1d 4h` or ISO 8601."""

import re

import polars as pl

from fleetlife.schemas.durations import HOURS_PER_UNIT
from fleetlife.transforms.normalize.values.numbers import plain_numbers
from fleetlife.transforms.normalize.values.text import per_distinct

_AMOUNT = r"\d+(?:\.\d+)?"
_UNITS = {"w": 168.0, "d": 24.0, "h": 1.0, "m": 1 / 60, "s": 1 / 3600}


def _term(name: str) -> str:
    spellings = "|".join(word for word, hours in HOURS_PER_UNIT.items() if hours == _UNITS[name])
    return rf"(?:(?<{name}>{_AMOUNT})\s*(?:{spellings})\.?[\s,]*)?"


_FORMS = (
    r"^(?:(?<d>\d+)\s*(?:d|days?)[\s,]*)?(?<h>\d+):(?<m>[0-5]\d)(?::(?<s>[0-5]\d(?:\.\d+)?))?$",
    "^" + "".join(_term(name) for name in _UNITS) + "$",
    # An M before the T would be months, which have no fixed length.
    rf"^p{_term('w')}{_term('d')}(?:t{_term('h')}{_term('m')}{_term('s')})?$",
)


def unit_in_header(header: str) -> str | None:
    """The unit that a name such as `Downtime (min)` or `downtime_hrs` states."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    return next((word for word in reversed(words) if word in HOURS_PER_UNIT), None)


def read_durations(text: pl.Series, unit: str, decimal: str) -> pl.DataFrame:
    """`hours`, and `step`: the hours that the last written digit stands for."""
    return per_distinct(text, lambda distinct: _read(distinct, HOURS_PER_UNIT[unit], decimal))


def _read(text: pl.Series, hours_per_unit: float, decimal: str) -> pl.DataFrame:
    number = plain_numbers(text, decimal)
    readings = [_sum_of_terms(number.to_frame("n"), {"n": hours_per_unit})]
    spelt = text.str.to_lowercase().str.replace_all(r"(\d),(\d)", "${1}.${2}")
    if decimal == ".":
        spelt = spelt.set(text.str.contains(r"\d,\d{3}\b").fill_null(False), None)
    sign = 1 - 2 * spelt.str.starts_with("-").cast(pl.Int8)
    for form in _FORMS:
        terms = spelt.str.strip_prefix("-").str.extract_groups(form).struct.unnest()
        readings.append(_sum_of_terms(terms, _UNITS).with_columns(pl.col("hours") * sign))
    return pl.select(
        pl.coalesce(reading[name] for reading in readings).alias(name) for name in ("hours", "step")
    )


def _sum_of_terms(terms: pl.DataFrame, hours_per_unit: dict[str, float]) -> pl.DataFrame:
    def step(name: str) -> pl.Expr:
        decimals = pl.col(name).str.extract(r"\.(\d+)").str.len_chars().fill_null(0)
        return pl.when(pl.col(name).is_not_null()).then(hours_per_unit[name] * 0.1**decimals)

    total = pl.sum_horizontal(
        pl.col(name).cast(pl.Float64) * hours_per_unit[name] for name in terms.columns
    )
    # Beyond ten thousand years it is a placeholder, and would overflow a timestamp.
    readable = pl.any_horizontal(pl.all().is_not_null()) & (total.abs() < 1e8)
    return terms.select(
        hours=pl.when(readable).then(total),
        step=pl.min_horizontal(step(name) for name in terms.columns),
    )

"""A date whose year, month and day, and perhaps hour and minute, each have a column."""

from collections import defaultdict

import polars as pl

from fleetlife.schemas.languages import header_words, simplify, term_words, unit_words
from fleetlife.transforms.normalize import names
from fleetlife.transforms.normalize.evidence import Evidence
from fleetlife.transforms.normalize.expressions import joined_date
from fleetlife.transforms.normalize.inference import Context
from fleetlife.transforms.normalize.layouts.stand_ins import StandIn

_WORDS = {
    "year": header_words("year"),
    "month": header_words("month") | {"mo"},
    "day": header_words("day") | {"dy"},
    # Only the singular: "Hours" beside a date is a length of time.
    "hour": term_words("hour"),
    "minute": (unit_words("minutes") | {"mi", "mn", "mm"}) - {"m", "mins", "minutes", "minuten"},
    "second": term_words("second"),
}
_VALUES = {
    "year": r"^((19|20)\d\d|\d\d)(\.0+)?$",
    "month": r"^((0?[1-9]|1[0-2])(\.0+)?|\p{L}{3,}\.?)$",
    "day": r"^(0?[1-9]|[12]\d|3[01])(\.0+)?$",
    "hour": r"^([01]?\d|2[0-4])(\.0+|:\d\d(:\d\d)?)?$",
    "minute": r"^[0-5]?\d(\.0+)?$",
    "second": r"^[0-5]?\d(\.0+)?$",
}
# The share of a column's cells that must be possible values; the rest are slips.
_FITTING_SHARE = 0.8


def dates_in_parts(context: Context) -> list[StandIn]:
    """One column of dates for each set of parts, such as Start year, Start month and Start day."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for column in context.unused_columns:
        for part, pattern in _VALUES.items():
            stem = _stem(column, part)
            if stem is None or part in groups[stem]:
                continue
            fits = context.evidence.values(column).str.contains(pattern)
            if fits.sum() >= _FITTING_SHARE * fits.len():
                groups[stem][part] = column
                break
    found = []
    for stem, parts in groups.items():
        present = next((n for n, part in enumerate(_WORDS) if part not in parts), len(_WORDS))
        columns = [parts[part] for part in list(_WORDS)[:present]]
        if present >= 3 and not _repeats_a_date(context, stem, columns):
            values = joined_date([pl.nth(context.cells.columns.index(c)) for c in columns])
            found.append(StandIn(f"{stem} date".strip(), values, columns))
    return found


def _stem(column: str, part: str) -> str | None:
    """What a header says besides naming the part; None if it does not name it."""
    words = names.header_words(column)
    rest = [word for word in words if simplify(word) not in _WORDS[part]]
    if len(rest) < len(words):
        return " ".join(rest)
    # Compounds, such as Startjahr and 开始年.
    whole = simplify(column)
    endings = [w for w in _WORDS[part] if whole.endswith(w) and (len(w) > 2 or not w.isascii())]
    return whole.removesuffix(max(endings, key=len)) if endings else None


def _repeats_a_date(context: Context, stem: str, parts: list[str]) -> bool:
    """Whether the parts were only split off a column of whole dates, as for a pivot table."""
    sample = context.evidence.sample
    for column in (column for column in sample.columns if column not in parts):
        name = simplify(column)
        is_end = bool({name, *names.header_words(column)} & header_words("ended_at"))
        is_same = simplify(stem) in name if stem else not is_end
        is_dated = Evidence(sample[[column]]).has_dates
        if column == f"{stem} date".strip() or (is_same and is_dated):
            return True
    return False

"""Find the row of column names below any titles, and the row of units below that."""

import re
from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from fleetlife.schemas.durations import HOURS_PER_UNIT
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.headers import LIFE_UNITS
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.vocabulary import simplify

Row = Sequence[str | None]

# How many rows are looked at to find the header.
HEAD_ROWS = 100
# These two patterns serve Polars as well as `re`.
DATE = r"\d{1,4}[-./ ](?:\d{1,2}|[A-Za-z]{3,9})[-./ ]\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4}"
NUMBER = r"[-+$€£]? ?\d[\d.,:' \xa0]*(?:[eE][-+]?\d+)? ?[%€]?"

_NAMES = frozenset(
    name
    for shape in SHAPES.values()
    for field in shape.fields
    if field.headers
    for name in (field.name, *field.headers, *field.fallback_headers)
)
_UNITS = frozenset().union(HOURS_PER_UNIT, *LIFE_UNITS.values())
_KNOWN = _NAMES | _UNITS
_NAME_SUFFIX = re.compile(r"[(\[].*|[\W_](?:date|time|at|on)$", re.IGNORECASE)
_UNIT_LIKE = re.compile(
    r"[(\[].*[)\]]|[-%$€£#]|usd|eur|gbp|date|time|text|utc|[dmyhs]{2,4}(?:[-./: ][dmyhs]{2,4})+",
    re.IGNORECASE,
)


class _CellCounts(NamedTuple):
    """How many of a row's cells are filled, dates, numbers and known header names."""

    filled: int
    dates: int
    numbers: int
    known: int

    @property
    def could_be_names(self) -> bool:
        # A column may be named by a year or a size, so allow numbers in under a fifth of the
        # cells, or in under half if other cells are known names.
        return not self.dates and self.numbers * (2 if self.known > 1 else 5) < self.filled


def _filled(row: Row) -> list[str]:
    return [text[:100] for cell in row[:500] if cell and (text := cell.strip())]


def known_names(row: Row) -> int:
    """How many of the usual header names the row holds."""
    return len({cell for cell in _filled(row) if {simplify(cell), _bare_name(cell)} & _KNOWN})


def _bare_name(cell: str) -> str:
    return simplify(_NAME_SUFFIX.sub("", cell))


def _count_cells(row: Row) -> _CellCounts:
    cells = _filled(row)
    dates = sum(re.match(DATE, cell) is not None for cell in cells)
    numbers = sum(re.fullmatch(NUMBER, cell) is not None for cell in cells)
    return _CellCounts(len(cells), dates, numbers, 0 if dates else known_names(row))


def holds_values(row: Row) -> bool:
    """Whether any cell is a date or a number, as in a record and seldom in a header."""
    return any(re.match(DATE, cell) or re.fullmatch(NUMBER, cell) for cell in _filled(row))


def outline(row: Row) -> list[tuple[int, int, int]]:
    """Which cells are text, dates and numbers. A label such as "Printed:" counts as empty."""
    return [_count_cells([None if cell and cell.endswith(":") else cell])[:3] for cell in row]


def find_header(rows: Sequence[Row], header_row: int | None) -> int:
    """The header's index among a table's first rows."""
    if header_row is not None:
        if header_row > len(rows) or not _filled(rows[header_row - 1]):
            raise InputError(f"row {header_row} holds no column names. Correct `header_row`.")
        return header_row - 1
    counts = {at: count for at, row in enumerate(rows) if (count := _count_cells(row)).filled}
    if not counts:
        raise InputError("it is empty. Export it again, with the column names in its first row.")
    usual = median_high(count.filled for count in counts.values())
    candidates, records_follow = _rows_of_names(counts, usual)
    if not candidates:
        raise InputError(
            "no row of column names was found above its records. Add one, or give its number "
            "as `header_row`."
        )
    widest = max(counts[at].filled for at in candidates)
    header = next(at for at in candidates if counts[at].filled > widest / 2 or counts[at].known > 1)
    if records_follow:
        # A title may be as wide as the table, so a later row with more known names wins.
        for at in candidates:
            is_better = (counts[at].known, counts[at].filled) > (counts[header].known, widest - 1)
            named = counts[at].known >= min(2, counts[at].filled) and counts[at].filled > widest / 2
            gains = counts[at].known > counts[header].known or counts[header].filled < widest
            if at > header and is_better and named and gains and not find_units(rows[at:]):
                header = at
    return header


def _rows_of_names(counts: dict[int, _CellCounts], usual: int) -> tuple[list[int], bool]:
    """The rows above the first record that could be the header, and whether there is a record."""
    candidates: list[int] = []
    with_values = 0
    for at, count in counts.items():
        wide = count.filled > usual / 2
        if count.could_be_names:
            if count.known > 1 or (wide and not with_values):
                candidates.append(at)
        elif candidates and (wide or counts[candidates[-1]].known > 1):
            return candidates, True
        elif count.filled >= usual:
            # One or two such rows may be a title's "Period, from, to". More are records.
            with_values += 1
            if with_values > 2:
                break
    return candidates, False


def find_units(rows: Sequence[Row]) -> dict[int, str]:
    """The unit at each position, if the first row is one of units for the values below it."""
    cells = {at: text for at, cell in enumerate(rows[0]) if cell and (text := cell.strip())}
    if not cells or holds_values(rows[0]):
        return {}
    labelled = simplify(cells[min(cells)]) in ("unit", "units", "uom")
    if labelled:
        del cells[min(cells)]
    is_unit = {
        at: simplify(text) in _UNITS or _UNIT_LIKE.fullmatch(text) is not None
        for at, text in cells.items()
    }
    heads_values = any(
        holds_values([row[at] for row in rows[1:20] if at < len(row)])
        for at in cells
        if is_unit[at]
    )
    if heads_values and (labelled or all(is_unit.values())):
        return {at: text.strip("()[] ") for at, text in cells.items()}
    return {}

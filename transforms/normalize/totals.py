"""Find the row of totals under a life table, which would be read as one more group of lives."""

from dataclasses import replace

import polars as pl

from fleetlife.schemas.languages import cell_words, simplify
from fleetlife.schemas.shapes import LIFETIMES
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.mapping import Mapping
from fleetlife.transforms.normalize.values.numbers import read_numbers
from fleetlife.transforms.normalize.values.text import trimmed

# With nothing else to mark it, an age is a total only if it is the sum of this many. Among fewer,
# as in 100, 200, 300, 600, that happens by chance.
_AGES_IN_A_SUM = 5


def skip_totals(table: RawTable, mapping: Mapping) -> RawTable:
    """The table with each sheet's last row marked as skipped, if it is a life table's totals."""
    if mapping.shape is not LIFETIMES or table.format == "arrays":
        return table
    places = table.places.with_row_index("at")
    totals = [
        sheet["at"][-1]
        for sheet in places.filter(~pl.col("skipped")).partition_by("sheet")
        if _ends_in_totals(table.cells[sheet["at"]], mapping, table.decimal)
    ]
    skipped = pl.col("skipped") | pl.col("at").is_in(totals)
    return replace(table, places=places.with_columns(skipped=skipped).drop("at"))


def _ends_in_totals(cells: pl.DataFrame, mapping: Mapping, decimal: str | None) -> bool:
    last = cells.tail(1).select(trimmed(pl.all())).row(0, named=True)

    def columns(*fields: str) -> list[str]:
        return [c for f in fields if f in mapping.origins for c in mapping.origins[f].columns]

    def is_sum(column: str) -> bool:
        for mark in decimal or mapping.source.decimal or ".,":
            numbers = read_numbers(cells.get_column(column), mark)
            above, total = numbers.head(-1), numbers[-1]
            if total and above.count() > 1 and abs(above.sum() - total) <= 1e-9 * total:
                return True
        return False

    ages = [column for column in columns("time", "time_upper") if last[column]]
    counts = [column for column in columns("count", "survivors") if last[column]]
    has_age = any(character.isdigit() for column in ages for character in last[column])
    is_labelled = any(simplify(cell) in cell_words("total") for cell in last.values() if cell)
    counts_add_up = bool(counts) and all(map(is_sum, counts))
    if not has_age:
        return is_labelled or counts_add_up
    lacks_status = any(last[column] is None for column in columns("status"))
    is_marked = is_labelled or counts_add_up or lacks_status
    is_long = cells.height > _AGES_IN_A_SUM and not counts
    return (is_marked or is_long) and all(map(is_sum, ages))

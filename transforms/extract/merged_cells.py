"""Cells that are merged down a column, whose value a workbook stores in the first row only."""

import io
from collections import defaultdict
from collections.abc import Collection, Sequence
from xml.etree import ElementTree as ET

import polars as pl
from python_calamine import CalamineWorkbook

from fleetlife.schemas.languages import header_words, simplify

# A merged range's column in the sheet's grid, and its first and last row, all counted from 0.
Merge = tuple[int, int, int]

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def excel_merges(data: bytes, sheets: Collection[str]) -> dict[str, list[Merge]]:
    """The merges in these sheets of an xlsx or xls workbook."""
    merges = {}
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for name in sheets:
            sheet = book.get_sheet_by_name(name)
            # A grid begins at the first column that holds a value.
            _, margin = sheet.start or (0, 0)
            ranges = sheet.merged_cell_ranges or []
            merges[name] = [(left - margin, top, end) for (top, left), (end, _) in ranges]
    return merges


def open_document_merges(content: bytes, sheets: Collection[str]) -> dict[str, list[Merge]]:
    """The merges in these sheets of an OpenDocument workbook, from its content.xml."""
    merges = {}
    for sheet in ET.fromstring(content).iter(f"{_TABLE}table"):
        spans, filled, row = [], set(), 0
        for line in sheet.iter(f"{_TABLE}table-row"):
            column = 0
            for cell in line:
                if _VALUE_TYPE in cell.attrib:
                    filled.add(column)
                    spans.append((column, row, row + _number(cell, "rows-spanned") - 1))
                column += _number(cell, "columns-repeated")
            row += _number(line, "rows-repeated")
        margin = min(filled, default=0)
        name = sheet.get(f"{_TABLE}name", "")
        merges[name] = [(column - margin, top, end) for column, top, end in spans if end > top]
    return {name: merges.get(name, []) for name in sheets}


def _number(element: ET.Element, of: str) -> int:
    return int(element.get(f"{_TABLE}number-{of}", 1))


def filled_down(
    cells: pl.DataFrame, rows: pl.Series, names: Sequence[str | None], merges: Sequence[Merge]
) -> pl.DataFrame:
    """The cells under a header, with each merged value in all the rows that it spans.

    `rows` numbers them from 1. A cost stays in its first row, as it would otherwise be added up
    once for each.
    """
    spans = defaultdict(list)
    for column, top, end in merges:
        if end > top and 0 <= column < cells.width:
            spans[column].append((top + 1, end + 1))
    for column, bounds in spans.items():
        if simplify((names[column] or "").split("(")[0]) in {"cost", *header_words("cost")}:
            continue
        own = pl.DataFrame({"row": rows, "text": cells.to_series(column)})
        merged = (
            pl.DataFrame(bounds, schema=["row", "end"], orient="row")
            .join(own.rename({"text": "value"}), on="row")
            .sort("row")
        )
        value = pl.when(pl.col("row") <= pl.col("end")).then("value")
        filled = own.join_asof(merged, on="row").select(pl.coalesce("text", value))
        cells = cells.with_columns(filled.to_series().alias(cells.columns[column]))
    return cells

"""The Excel workbook of summary tables."""

import io
import math
from datetime import date
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from fleetlife.reports.exports.sheets import SHEETS, Sheet
from fleetlife.warehouse.database import Warehouse, quoted

# Far below Excel's 1,048,576: cells are written one by one, and the CSV files have every row.
MAX_ROWS = 5_000
# Excel's own limits: the length of a cell's text, and the year at which its dates begin.
_MAX_CHARACTERS = 32_767
_FIRST_YEAR = 1900


def write_workbook(warehouse: Warehouse, path: Path) -> None:
    """Write each of `SHEETS`, and an About sheet that names the run and any rows left out."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        sheets = [
            s for s in SHEETS if not s.is_optional or warehouse.rows(f"FROM {s.rows} LIMIT 1")
        ]
        extents = [(sheet.name, _add_sheet(book, sheet, warehouse)) for sheet in sheets]
        _add_about(book, warehouse, extents)
    path.write_bytes(content.getvalue())


def _add_sheet(book: Workbook, sheet: Sheet, warehouse: Warehouse) -> str:
    """Write the sheet, and say how much of its table it holds."""
    columns = ", ".join(heading.sql or quoted(heading.column) for heading in sheet.headings)
    rows = warehouse.rows(f"SELECT {columns} FROM {sheet.rows} LIMIT {MAX_ROWS}")
    [(total,)] = warehouse.rows(f"SELECT count(*) FROM (FROM {sheet.rows})")
    worksheet = book.add_worksheet(sheet.name)
    if sheet.is_optional:
        worksheet.activate()
    top, extent = 0, f"All rows: {total:,}."
    if total > len(rows):
        top = 1
        extent = f"Only the first {len(rows):,} of {total:,} rows; {sheet.export}.csv has them all."
        worksheet.write_string(
            0, 0, extent, book.add_format({"bold": True, "font_color": "#B00020"})
        )
    header = book.add_format(
        {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E8EDF2", "bottom": 1}
    )
    worksheet.set_row(top, 46)
    for column, heading in enumerate(sheet.headings):
        worksheet.set_column(
            column, column, heading.width, book.add_format({"num_format": heading.format})
        )
        worksheet.write_string(top, column, heading.title, header)
    for row, values in enumerate(rows, top + 1):
        for column, value in enumerate(values):
            _write(worksheet, row, column, value)
    worksheet.freeze_panes(top + 1, 1)
    worksheet.autofilter(top, 0, top + len(rows), len(sheet.headings) - 1)
    return extent


def _add_about(book: Workbook, warehouse: Warehouse, extents: list[tuple[str, str]]) -> None:
    [(run_id, started_at, timezone, confidence)] = warehouse.rows(
        "SELECT run_id, started_at, timezone, confidence FROM runs ORDER BY run_id DESC LIMIT 1"
    )
    worksheet = book.add_worksheet("About")
    worksheet.set_column(0, 0, 24, book.add_format({"bold": True}))
    worksheet.set_column(1, 1, 90, book.add_format({"align": "left"}))
    facts = [
        ("Run", run_id),
        ("Started", f"{started_at:%Y-%m-%d %H:%M} UTC"),
        ("Time zone of periods", timezone),
        ("Bounds", f"Two-sided, at {100 * confidence:g}% confidence."),
        ("Totals", "Add up hours and counts, then divide. Do not average availability or MTBF."),
        *extents,
    ]
    for row, (name, fact) in enumerate(facts):
        _write(worksheet, row, 0, name)
        _write(worksheet, row, 1, fact)


def _write(worksheet: Worksheet, row: int, column: int, value: Any) -> None:
    """Write by type: `worksheet.write` would turn text into formulas and links."""
    if isinstance(value, str):
        _write_text(worksheet, row, column, value)
    elif isinstance(value, date):
        if value.year > _FIRST_YEAR:
            worksheet.write_datetime(row, column, value)
        else:
            worksheet.write_string(row, column, str(value))
    elif value is not None and math.isfinite(value):
        worksheet.write_number(row, column, value)


def _write_text(worksheet: Worksheet, row: int, column: int, text: str) -> None:
    if len(text) > _MAX_CHARACTERS:
        text = text[: _MAX_CHARACTERS - 1] + "…"
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for its own XML, and would not escape it.
        worksheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        worksheet.write_string(row, column, text)

"""A sheet's typed cells as the text that a clean CSV export would hold."""

import re
from dataclasses import dataclass
from datetime import timedelta

import fastexcel
import numpy as np
import polars as pl
from pydantic import TypeAdapter

from fleetlife.schemas.spreadsheets import FORMULA_ERROR
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.limits import check_columns

_ERRORS = {"NA": "#N/A", "Div0": "#DIV/0!", "Name": "#NAME?"}
_ERROR_TEXT = f"^#N/A$|{FORMULA_ERROR}"
_SERIAL = re.compile(r"value: ([-\d.e]+), datetime_type: (\w+)")
_ISO_DURATION = TypeAdapter(timedelta)
_COMMA_NUMBER = r"^\s*-?\d[\d. ]*,\d+\s*$"


@dataclass(frozen=True)
class SheetCells:
    """A sheet as a grid of text, with the decimal mark of its numbers if that is known."""

    # Row i is the row that a spreadsheet numbers i + 1.
    grid: pl.DataFrame
    decimal: str | None
    warnings: list[RunWarning]


def sheet_cells(book: fastexcel.ExcelReader, name: str) -> SheetCells:
    """Read one sheet as text.

    fastexcel gives each column a single type, so the sheet is loaded again as numbers or booleans
    where the text alone does not show what a cell held.
    """

    def load(dtype: fastexcel.DType) -> fastexcel.ExcelSheet:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)

    sheet = load("string")
    check_columns(sheet.width)
    if not sheet.width:
        return SheetCells(pl.DataFrame(), None, [])
    batch, failures = sheet.to_arrow_with_errors()
    grid = pl.DataFrame(batch)
    grid.columns = [str(position) for position in range(grid.width)]
    grid = _patched(grid, {at: _untyped_text(why) for at, why in _details(failures)})

    # Times of day and durations come as instants soon after the workbook's epoch.
    if early := _columns_with(grid, r"^(18\d\d|19[0-6]\d)-\d\d-\d\d \d\d:"):
        _, failures = load("float").to_arrow_with_errors()
        spans = {at: _duration_text(why) for at, why in _details(failures) if str(at[1]) in early}
        grid = _patched(grid, spans)
    grid = grid.with_columns(_without_midnights(column) for column in grid)

    decimal = None
    long = _columns_with(grid, r"^-?(\d{16,}|\d+\.\d{7,})$")
    commas = _columns_with(grid, _COMMA_NUMBER)
    if long or commas or _columns_with(grid, r"^-?\d+\.\d+$"):
        # Only a typed number can be read as a boolean; text that looks like one cannot.
        typed = pl.DataFrame(load("boolean").to_arrow()).select(pl.all().is_not_null())
        typed.columns = grid.columns
        if long:
            numbers = pl.DataFrame(load("float").to_arrow())
            grid = grid.with_columns(
                _without_float_noise(grid[c], numbers.to_series(int(c)), typed[c]).alias(c)
                for c in long
            )
        if any((grid[c].str.contains(".", literal=True) & typed[c]).any() for c in grid.columns):
            grid, decimal = grid.with_columns(_with_points(grid[c]) for c in commas), "."
    return SheetCells(grid, decimal, _error_warnings(grid, name))


def _details(failures: fastexcel.CellErrors | None) -> list[tuple[tuple[int, int], str]]:
    return [(e.offset_position, e.detail) for e in failures.errors] if failures else []


def _columns_with(grid: pl.DataFrame, pattern: str) -> list[str]:
    return [found.name for found in grid.select(pl.all().str.contains(pattern).any()) if found[0]]


def _patched(grid: pl.DataFrame, texts: dict[tuple[int, int], str | None]) -> pl.DataFrame:
    patches = pl.DataFrame(
        [(*at, text) for at, text in texts.items() if text is not None],
        schema={"row": pl.Int64, "column": pl.Int64, "text": pl.String},
        orient="row",
    )
    return grid.with_columns(
        grid.to_series(patch["column"][0]).clone().scatter(patch["row"], patch["text"])
        for patch in patches.sort("row").partition_by("column")
    )


def _untyped_text(detail: str) -> str:
    """The cells that fastexcel will not give as text: errors, and OpenDocument's times."""
    if error := re.search(r"Error\((\w+)\)", detail):
        return _ERRORS.get(error[1], f"#{error[1].upper()}!")
    if duration := re.search(r'DurationIso\("(.*)"\)', detail):
        try:
            return _clock(_ISO_DURATION.validate_python(duration[1]).total_seconds())
        except ValueError:
            return duration[1]
    return "#VALUE!"


def _duration_text(detail: str) -> str | None:
    serial = _SERIAL.search(detail)
    if serial and (serial[2] == "TimeDelta" or float(serial[1]) < 1):
        return _clock(float(serial[1]) * 86_400)
    return None


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(abs(seconds) * 1000), 60_000)
    text = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}".removesuffix(".000")
    return f"-{text}" if seconds < 0 else text


def _without_midnights(text: pl.Series) -> pl.Series:
    """Timestamps as plain dates if all are at midnight, which is how a sheet stores dates."""
    is_instant = text.str.contains(r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?$")
    if not is_instant.any():
        return text
    if text.filter(is_instant).str.slice(11).eq("00:00:00").all():
        return text.str.slice(0, 10).zip_with(is_instant.fill_null(False), text)
    return text.str.replace("T", " ").zip_with(is_instant.fill_null(False), text)


def _without_float_noise(text: pl.Series, numbers: pl.Series, typed: pl.Series) -> pl.Series:
    """A spreadsheet keeps 15 digits; any more come from binary arithmetic."""
    rounded = numbers.round_sig_figs(15).cast(pl.String).str.strip_suffix(".0")
    text = rounded.zip_with(typed & (numbers != numbers.floor()).fill_null(False), text)
    rare = (typed & ((numbers.abs() > 2**53) | text.str.contains(r"\de"))).arg_true()
    if rare.is_empty():
        return text
    return text.scatter(rare, [np.format_float_positional(n, trim="-") for n in numbers[rare]])


def _with_points(text: pl.Series) -> pl.Series:
    """Respell decimal commas that were entered as text, to match the typed numbers beside them."""
    is_comma = text.str.contains(_COMMA_NUMBER).fill_null(False)
    if not text.filter(is_comma).str.contains(r",\d\d?\s*$").any():
        return text
    return text.str.replace_all(r"[. ]", "").str.replace(",", ".").zip_with(is_comma, text)


def _error_warnings(grid: pl.DataFrame, sheet: str) -> list[RunWarning]:
    errors = grid.select(pl.sum_horizontal(pl.all().str.contains(_ERROR_TEXT))).to_series()
    if not errors.sum():
        return []
    message = (
        "Cells hold a formula's error in place of a value. #N/A counts as empty, and the others, "
        "such as #REF!, are kept as that text. Mend the formulas."
    )
    first = (errors > 0).arg_true()[0] + 1
    return [
        RunWarning("error_cells", message, sheet=sheet, row_number=first, count=int(errors.sum()))
    ]

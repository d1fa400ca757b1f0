"""Excel and OpenDocument workbooks."""

import re
import struct
import zipfile
from dataclasses import replace

import fastexcel
import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract import parts
from fleetlife.transforms.extract.containers import unpack
from fleetlife.transforms.extract.grid import table_from_grid
from fleetlife.transforms.extract.limits import UnpackBudget, check_extent, refusing_damage
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.extract.sheet_cells import sheet_cells
from fleetlife.transforms.extract.xls_trial import refuse_if_fatal

_PROTECTED = "it is protected by a password. Save a copy without one."
# A sheet this short that holds no table is taken for a cover or a note.
_NOTE_ROWS = 30
# Sheets with other columns are left out only if the log has at least this many times their rows.
# Otherwise the user is asked, since they may hold records.
_LOG_TO_OTHER_ROWS = 5


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is an xlsx, xlsb or OpenDocument file."""
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def read_zipped_workbook(
    data: bytes, archive: zipfile.ZipFile, options: FileOptions, budget: UnpackBudget
) -> RawTable:
    """Read an xlsx, xlsb or OpenDocument workbook.

    Sizes are checked first: fastexcel checks none, and lays out each sheet in full.
    """
    budget.expect(sum(member.file_size for member in archive.infolist()))
    for name in archive.namelist():
        part = unpack(archive, name, budget)
        if name == "META-INF/manifest.xml" and b"encryption-data" in part:
            raise InputError(_PROTECTED)
        if "worksheets/" in name and name.endswith(".xml"):
            check_extent(*_xlsx_extent(part))
        if name == "content.xml":
            for sheet in part.split(b"<table:table ")[1:]:
                check_extent(*_ods_extent(sheet))
    is_ods = "content.xml" in archive.namelist()
    return _read(data, options, "OpenDocument workbook" if is_ods else "Excel workbook")


def read_xls(data: bytes, options: FileOptions) -> RawTable:
    """Read an Excel 97-2003 workbook, after checking that it is safe to open."""
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(_PROTECTED)
    # Each sheet's DIMENSIONS record, by which the library reserves memory.
    for record in re.findall(rb"\x00\x02\x0e\x00(.{12})\x00\x00", data, re.DOTALL):
        first_row, rows, first_column, columns = struct.unpack("<IIHH", record)
        if first_row > rows or first_column > columns:
            raise InputError(
                "this workbook is damaged (a sheet ends before it starts). Save it again."
            )
        check_extent(rows, columns)
    refuse_if_fatal(data)
    return _read(data, options, "Excel 97-2003 workbook")


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    """The last row and column that hold a value. Cells that are merely formatted cost nothing."""
    tags = pl.Series([xml.decode(errors="replace")]).str.extract_all(r"<(?:\w+:)?c\s[^>]*[^/>]>")
    places = tags.explode().str.extract_groups(r"""\sr=["']([A-Z]+)(\d+)""").struct.unnest()
    rows = places.select(pl.nth(1).cast(pl.Int64, strict=False).max()).item() or 0
    columns = 0
    for letter in max(places[:, 0].drop_nulls().unique(), key=lambda c: (len(c), c), default=""):
        columns = columns * 26 + ord(letter) - ord("A") + 1
    return rows, columns


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """The same for OpenDocument, where one tag may stand for many rows or cells."""
    rows = pl.Series([xml.decode(errors="replace")]).str.split("<table:table-row").explode()[1:]
    up_to_last_value = rows.str.extract(r"(?s)^(.*office:value-type[^>]*>)")
    filled = up_to_last_value.is_not_null().arg_true()
    if filled.is_empty():
        return 0, 0
    heights = rows.str.extract(r'rows-repeated="(\d{1,12})').cast(pl.Int64).fill_null(1)
    repeats = up_to_last_value.str.extract_all(r'columns-repeated="\d{1,12}').list.eval(
        pl.element().str.extract(r"(\d+)").cast(pl.Int64) - 1
    )
    widths = up_to_last_value.str.count_matches("<table:(covered-)?table-cell") + repeats.list.sum()
    return heights.cum_sum()[filled[-1]], widths.to_frame().max().item() or 0


def _read(data: bytes, options: FileOptions, format: str) -> RawTable:
    with refusing_damage("workbook"):
        try:
            book = fastexcel.read_excel(data)
        except fastexcel.FastExcelError as error:
            if "password" in str(error).lower():
                raise InputError(_PROTECTED) from None
            raise
        names = book.sheet_names
        if options.sheet:
            names = parts.chosen(names, options.sheet, "sheet")
        sheets = {name: sheet_cells(book, name) for name in names}
    tables, notes = {}, {}
    for name, cells in sheets.items():
        if cells.grid.is_empty():
            continue
        try:
            table = table_from_grid(cells.grid, options, format=format, sheet=name)
        except InputError as error:
            notes[name] = InputError(f'sheet "{name}": {error}')
            if options.sheet or cells.grid.height > _NOTE_ROWS:
                raise notes[name] from None
        else:
            tables[name] = replace(
                table, decimal=cells.decimal, warnings=[*table.warnings, *cells.warnings]
            )
    if not tables:
        raise next(iter(notes.values()), InputError("its sheets are empty. Export it again."))
    log = tables if options.sheet else _log_sheets(tables)
    table = parts.joined(log, "sheet")
    others = [name for name in [*tables, *notes] if name not in log]
    return replace(
        table,
        usual_decimal=".",
        warnings=[*parts.left_out(others, "sheet"), *table.warnings],
    )


def _log_sheets(tables: parts.Parts) -> parts.Parts:
    """The sheets that are plainly the log, or else all of them."""
    groups = parts.by_header(tables)
    # A single column is a page of notes, however long.
    log = next((g for g in groups if next(iter(g.values())).cells.width > 1), groups[0])
    columns = parts.column_set(next(iter(log.values())))
    for group in groups:
        own = parts.column_set(next(iter(group.values())))
        if group is log or len(own) == 1 or not parts.row_count(group):
            continue
        # With most columns in common it is more of the log, and leaving it out would lose records.
        is_alike = 2 * len(own & columns) > min(len(own), len(columns))
        if is_alike or parts.row_count(group) * _LOG_TO_OTHER_ROWS > parts.row_count(log):
            return tables
    return log

"""Excel and OpenDocument workbooks."""

import re
import struct
import zipfile
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import fastexcel
import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract import parts
from fleetlife.transforms.extract.containers import unpack
from fleetlife.transforms.extract.grid import table_from_grid
from fleetlife.transforms.extract.limits import UnpackBudget, check_extent, refusing_damage
from fleetlife.transforms.extract.merged_cells import Merge, excel_merges, open_document_merges
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.extract.sheet_cells import sheet_cells
from fleetlife.transforms.extract.sheet_choice import choose_sheets
from fleetlife.transforms.extract.xls_trial import refuse_if_fatal

_PROTECTED = "it is protected by a password. Save a copy without one."
# A sheet this short that holds no table is taken for a cover or a note.
_NOTE_ROWS = 30

_MergeFinder = Callable[[Collection[str]], dict[str, list[Merge]]]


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
    # Finding merged cells takes a second reading, so it is done only where there are some.
    find_merges: _MergeFinder | None = None
    for name in archive.namelist():
        part = unpack(archive, name, budget)
        if name == "META-INF/manifest.xml" and b"encryption-data" in part:
            raise InputError(_PROTECTED)
        if "worksheets/" in name and name.endswith(".xml"):
            check_extent(*_xlsx_extent(part))
            if b"mergeCell " in part:
                find_merges = partial(excel_merges, data)
        if name == "content.xml":
            for sheet in part.split(b"<table:table ")[1:]:
                check_extent(*_ods_extent(sheet))
            if b"number-rows-spanned" in part:
                find_merges = partial(open_document_merges, part)
    is_ods = "content.xml" in archive.namelist()
    format = "OpenDocument workbook" if is_ods else "Excel workbook"
    return _read(data, options, format, find_merges)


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
    return _read(data, options, "Excel 97-2003 workbook", partial(excel_merges, data))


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


def _read(
    data: bytes, options: FileOptions, format: str, find_merges: _MergeFinder | None
) -> RawTable:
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
        sheets = {name: cells for name, cells in sheets.items() if not cells.grid.is_empty()}
        merges = find_merges(sheets) if find_merges else {}
    tables, notes = {}, {}
    for name, cells in sheets.items():
        try:
            table = table_from_grid(
                cells.grid, options, format=format, sheet=name, merges=merges.get(name, ())
            )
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
    log, ambiguities = (tables, []) if options.sheet else choose_sheets(tables)
    table = parts.joined(log, "sheet")
    others = [name for name in [*tables, *notes] if name not in log]
    return replace(
        table,
        usual_decimal=".",
        ambiguities=[*ambiguities, *table.ambiguities],
        warnings=[*parts.left_out(others, "sheet"), *table.warnings],
    )

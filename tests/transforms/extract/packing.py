"""Small files in each binary format. A typed cell with a number format is (value, format)."""

import io
import zipfile

import xlsxwriter
import xlwt
from odf import opendocument, table, text

from fleetlife.schemas.sources import FileOptions
from fleetlife.transforms.extract.files import read_file


def read(data, name="log", **options):
    return read_file(data, name, FileOptions(path=name, **options))


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _cells(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell is not None:
                yield row, column, *(cell if isinstance(cell, tuple) else (cell, "General"))


def xlsx(sheets, **options):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, column, value, style in _cells(rows):
                if str(value).startswith("#"):
                    sheet.write_formula(row, column, "=A1", None, value)
                else:
                    sheet.write(row, column, value, book.add_format({"num_format": style}))
    return file.getvalue()


def xls(sheets):
    book, file = xlwt.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, column, value, style in _cells(rows):
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=style))
    book.save(file)
    return file.getvalue()


def ods(sheets):
    """A cell may also be a dict of OpenDocument attributes."""
    book, file = opendocument.OpenDocumentSpreadsheet(), io.BytesIO()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for cells in rows:
            sheet.addElement(row := table.TableRow())
            for value in cells or [None]:
                if isinstance(value, str):
                    cell = table.TableCell(valuetype="string")
                    cell.addElement(text.P(text=value))
                elif isinstance(value, int | float):
                    cell = table.TableCell(valuetype="float", value=value)
                else:
                    cell = table.TableCell(**(value or {}))
                row.addElement(cell)
    book.write(file)
    return file.getvalue()

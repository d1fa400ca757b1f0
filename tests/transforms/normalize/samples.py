"""One small sample of each shape, and the forms in which people save or type such a table."""

import csv
import gzip
import io
import json
import lzma
import zipfile
from datetime import datetime, timedelta, timezone
from functools import partial

import polars as pl
import xlsxwriter
import xlwt
from odf import opendocument, table, text


def at(day, hour=0, minute=0):
    return datetime(2024, 3, day, hour, minute)


SAMPLES = {
    "outages": [
        ["asset", "started_at", "ended_at", "kind", "mode", "cost"],
        ["4012", at(1, 8, 30), at(1, 14), "corrective", "Seal, inner", 1250.5],
        ["4012", at(5, 22), at(7), "planned", None, 80.25],
        ["007", at(14, 0, 15), None, "corrective", 'Shaft 2" bent', None],
        ["P-9", at(25, 12), at(26, 1, 45), "corrective", "Bearing", 12.0],
    ],
    "assets": [
        ["asset", "fleet", "in_service_at", "retired_at"],
        ["4012", "Pumps", at(1), None],
        ["007", "Pumps", at(2), at(28)],
        ["P-9", "Fans", at(15), None],
    ],
    "states": [
        ["asset", "at", "state"],
        ["4012", at(1, 8), "down"],
        ["4012", at(2), "up"],
        ["007", at(17, 13, 5), "down"],
        ["007", at(19, 12), "up"],
    ],
    "meters": [
        ["asset", "at", "meter"],
        ["4012", at(1, 8), 1020.5],
        ["4012", at(20, 8), 1433.25],
        ["007", at(21, 16), 12.0],
    ],
    "lifetimes": [
        ["time", "status", "count", "mode"],
        [1200.5, "failed", 1.0, "Wear"],
        [80.25, "failed", 2.0, "Crack"],
        [2500.0, "censored", 14.0, None],
    ],
    "recurrences": [
        ["asset", "time", "status"],
        ["4012", 1200.5, "event"],
        ["4012", 1400.0, "end"],
        ["007", 30.25, "event"],
        ["007", 900.0, "end"],
    ],
}


def spelt(rows, instant=str, number="{:g}".format, missing="", word=str):
    def cell(value):
        if value is None:
            return missing
        return {datetime: instant, float: number, str: word}[type(value)](value)

    return [rows[0], *([cell(value) for value in row] for row in rows[1:])]


def delimited(rows, encoding="utf-8", above=(), below=(), dialect=None, **spelling):
    buffer = io.StringIO()
    csv.writer(buffer, **(dialect or {})).writerows([*above, *spelt(rows, **spelling), *below])
    return buffer.getvalue().encode(encoding)


def dated(pattern):
    return partial(delimited, instant=lambda instant: instant.strftime(pattern))


def european(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def end_of_day(instant):
    if instant.hour or instant.minute:
        return str(instant)
    return f"{instant - timedelta(days=1):%Y-%m-%d} 24:00:00"


def shouted(word):
    vocabulary = {"corrective", "planned", "down", "up", "failed", "censored", "event", "end"}
    return f" {word.upper()} " if word in vocabulary else word


def typed(value):
    """As a spreadsheet takes it: 4012 becomes a number."""
    return float(value) if value == "4012" else value


def xlsx(rows, sheets=1, first_row=0):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        size = -(-len(rows[1:]) // sheets)
        for start in range(1, len(rows), size):
            sheet = book.add_worksheet()
            if first_row:
                sheet.write(0, 0, "Monthly export")
            for number, row in enumerate([rows[0], *rows[start : start + size]], first_row):
                sheet.write_row(number, 0, map(typed, row))
    return buffer.getvalue()


def xls(rows):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Log")
    for number, row in enumerate(rows):
        for position, value in enumerate(row):
            form = "YYYY-MM-DD hh:mm" if isinstance(value, datetime) else "General"
            sheet.write(number, position, typed(value), xlwt.easyxf(num_format_str=form))
    book.save(buffer)
    return buffer.getvalue()


def ods(rows):
    sheet = table.Table(name="Log")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in map(typed, row):
            if isinstance(value, datetime):
                cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
            elif isinstance(value, float):
                cell = table.TableCell(valuetype="float", value=value)
            else:
                cell = table.TableCell(valuetype="string")
                cell.addElement(text.P(text=value))
            line.addElement(cell)
    document, buffer = opendocument.OpenDocumentSpreadsheet(), io.BytesIO()
    document.spreadsheet.addElement(sheet)
    document.write(buffer)
    return buffer.getvalue()


def objects(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def as_json(value):
    return json.dumps(value, default=datetime.isoformat).encode()


def parquet(rows):
    buffer = io.BytesIO()
    pl.DataFrame(objects(rows)).write_parquet(buffer)
    return buffer.getvalue()


def zipped(rows):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("export/log.csv"), delimited(rows))
    return buffer.getvalue()


KYIV_IN_WINTER = timezone(timedelta(hours=2))
UNIX_EPOCH, EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)

FORMATS = {
    "csv": delimited,
    "tsv": partial(delimited, dialect={"delimiter": "\t"}),
    "xlsx": xlsx,
    "xlsx on two sheets": partial(xlsx, sheets=2),
    "xlsx with a title": partial(xlsx, first_row=3),
    "xls": xls,
    "ods": ods,
    "json": lambda rows: as_json(objects(rows)),
    "json in an envelope": lambda rows: as_json({"version": 2, "data": objects(rows)}),
    "json lines": lambda rows: b"\n".join(map(as_json, objects(rows))),
    "parquet": parquet,
    "zip": zipped,
    "gz": lambda rows: gzip.compress(delimited(rows), mtime=0),
    "xz": lambda rows: lzma.compress(delimited(rows)),
}
HABITS = {
    "byte-order mark": partial(delimited, encoding="utf-8-sig"),
    "utf-16": partial(delimited, encoding="utf-16", dialect={"delimiter": "\t"}),
    "windows-1251": partial(delimited, encoding="cp1251", above=[["Журнал відмов обладнання"]]),
    "windows-1252": partial(delimited, encoding="cp1252", above=[["Relevé des pannes, été"]]),
    "pipes": partial(delimited, dialect={"delimiter": "|"}),
    "all quoted": partial(delimited, dialect={"quoting": csv.QUOTE_ALL}),
    "old Mac line ends": partial(delimited, dialect={"lineterminator": "\r"}),
    "decimal commas": partial(delimited, dialect={"delimiter": ";"}, number=european),
    "thousands marks": partial(delimited, number="{:,.2f}".format),
    "title and blank rows": partial(delimited, above=[["Export"], []], below=[[], [""] * 3]),
    "total row": lambda rows: delimited(rows, below=[["Total", *[""] * (len(rows[0]) - 2), 17]]),
    "placeholders": partial(delimited, missing="NA"),
    "any case": lambda rows: delimited(
        [[f" {name.replace('_', ' ').upper()}" for name in rows[0]], *rows[1:]], word=shouted
    ),
    "quoted line breaks": lambda rows: delimited(
        [[*rows[0], "remarks"], *([*row, "first\nsecond"] for row in rows[1:])]
    ),
}
TIMES = {
    "day first": dated("%d.%m.%Y %H:%M"),
    "month first, AM/PM": dated("%m/%d/%Y %I:%M:%S %p"),
    "month names": dated("%d %b %Y %H:%M"),
    "two-digit years": dated("%d/%m/%y %H:%M"),
    "YYYYMMDD": dated("%Y%m%d %H%M%S"),
    "24:00:00": partial(delimited, instant=end_of_day),
    "offsets": partial(
        delimited, instant=lambda t: (t + timedelta(hours=2)).replace(tzinfo=KYIV_IN_WINTER)
    ),
    "Unix time": partial(delimited, instant=lambda t: int((t - UNIX_EPOCH).total_seconds())),
    "Excel serials": partial(delimited, instant=lambda t: (t - EXCEL_EPOCH) / timedelta(days=1)),
}

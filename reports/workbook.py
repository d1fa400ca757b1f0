"""The Excel workbook of summary tables: its sheets, headers, number formats and charts."""

import io
import re
from dataclasses import dataclass
from datetime import datetime
from html import escape
from pathlib import Path
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
from xlsxwriter import Workbook

from fleetlife.reports.exports import PROVISIONAL
from fleetlife.schemas.wording import words
from fleetlife.warehouse.database import Warehouse, quoted

TEXT, COUNT, HOURS, FIGURE, SHARE = "@", "#,##0", "#,##0.0", "#,##0.00", "0.000%"
INSTANT = "yyyy-mm-dd hh:mm"
# Far below Excel's 1,048,576, so that the workbook opens at once. The CSV files have every row.
MAX_ROWS = 5_000
# Excel's own limits: the length of a cell's text, and the year at which its dates begin.
_MAX_CHARACTERS = 32_767
_FIRST_YEAR, _DAY_ZERO = 1900, datetime(1899, 12, 30)
# Excel writes these as _x0001_, and so must write that form's own underscore likewise.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Heading(NamedTuple):
    """A sheet's column: its source, title, Excel number format and width in characters."""

    column: str
    title: str
    format: str = TEXT
    width: int = 13
    # The SQL that gives its cells, if it is no column of the sheet's rows.
    sql: str | None = None


@dataclass(frozen=True)
class Sheet:
    """One worksheet. `rows` is the SQL that follows FROM."""

    name: str
    # The rows that matter most come first, in case the sheet cannot hold them all.
    rows: str
    # The export that has every row.
    export: str
    headings: tuple[Heading, ...]
    # Such a sheet is left out when it has no rows.
    is_optional: bool = False
    # The columns that get a chart for each fleet, and its type. The second column is their date.
    charted: tuple[tuple[str, str], ...] = ()


def _bounded(column: str, title: str, form: str) -> tuple[Heading, ...]:
    sides = (Heading(f"{column}_{s}", f"{title}, {s} bound", form) for s in ("lower", "upper"))
    return (Heading(column, title, form), *sides)


_FLEET = Heading("fleet", "Fleet", width=24)
_PROVISIONAL = Heading("provisional", "Provisional", sql=f"if({PROVISIONAL}, 'provisional', NULL)")
_UNIT = Heading("life_unit", "Life unit")
_CURRENCY = Heading("currency", "Currency")
_TOTALS = (
    Heading("failures", "Failures", COUNT),
    Heading("up_hours", "Up (h)", HOURS, 16),
    Heading("down_hours", "Down (h)", HOURS),
    Heading("planned_hours", "Planned (h)", HOURS),
)
_MTBF = Heading("mtbf", "MTBF (life unit)", HOURS)
_AVAILABILITY = Heading("availability", "Availability", SHARE)
_WITH_UNIT = "JOIN (SELECT fleet, life_unit FROM fleet_summary) USING (fleet)"


def _periods(grain: str, date_format: str) -> Sheet:
    start = Heading("period_start", grain.capitalize(), date_format)
    return Sheet(
        f"{grain.capitalize()}s",
        f"fleet_periods {_WITH_UNIT} WHERE grain = '{grain}' ORDER BY period_start DESC, fleet",
        f"fleet_{grain}s",
        (_FLEET, start, *_TOTALS, _AVAILABILITY, _MTBF, _UNIT, _PROVISIONAL),
    )


# The latest whole months, or weeks if the record is short, of the fleets that failed most in them.
_MAX_CHARTED, _MAX_PERIODS = 12, 36
_TRENDS = f"""(
    SELECT *, sum(failures) OVER (PARTITION BY fleet) AS weight FROM (
        SELECT fleet, period_start, grain, currency,
               if(is_silent, NULL, p.failures) AS failures,
               if(is_silent, NULL, p.availability) AS availability,
               if(is_silent OR p.costed_orders = 0, NULL,
                  coalesce(p.corrective_cost + p.planned_cost, p.corrective_cost, p.planned_cost))
                   AS cost
        FROM fleet_periods AS p JOIN fleet_summary USING (fleet)
        WHERE grain = if(as_of - since < INTERVAL 180 DAY, 'week', 'month')
          AND period_start > since - INTERVAL 1 DAY
          AND period_start + ('1 ' || grain)::INTERVAL < as_of + INTERVAL 1 DAY
        QUALIFY row_number() OVER (PARTITION BY fleet ORDER BY period_start DESC) <= {_MAX_PERIODS}
    )
    QUALIFY count(*) OVER (PARTITION BY fleet) > 1
) QUALIFY dense_rank() OVER (ORDER BY weight DESC, fleet) <= {_MAX_CHARTED}
ORDER BY weight DESC, fleet, period_start"""

SHEETS = (
    Sheet(
        "Fleets",
        "fleet_summary ORDER BY fleet",
        "fleet_summary",
        (
            _FLEET,
            Heading("assets", "Assets", COUNT),
            *_TOTALS,
            *_bounded("availability", "Availability", SHARE),
            Heading("availability_target", "Target", SHARE),
            _UNIT,
            *_bounded("mtbf", _MTBF.title, HOURS),
            *_bounded("mttf", "MTTF (life unit)", HOURS),
            *_bounded("mttr_hours", "MTTR (h)", FIGURE),
            *_bounded("operational_readiness", "Readiness", SHARE),
            *_bounded("technical_utilization", "Technical utilization", SHARE),
            Heading("law", "Life law"),
            Heading("law_status", "Status of the law"),
            Heading("as_of", "As of (UTC)", INSTANT, 17),
            Heading("reason", "Note", width=60),
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Alerts",
        "alerts ORDER BY fleet, code, subject",
        "alerts",
        (_FLEET, Heading("message", "Alert", width=120), _PROVISIONAL),
    ),
    Sheet(
        "Priorities",
        "priorities ORDER BY rank",
        "priorities",
        (
            Heading("rank", "Rank", COUNT, 7),
            _FLEET,
            Heading("action", "What to do", width=60),
            Heading("failures_per_year", "Failures a year at stake", HOURS),
            Heading("down_hours_per_year", "Downtime a year at stake (h)", HOURS),
            *_bounded("cost_per_year", "Cost a year at stake", COUNT),
            Heading("reason", "Why", width=120),
            Heading("caution", "Caution", width=60),
            _PROVISIONAL._replace(sql=f"if(provisional OR {PROVISIONAL}, 'provisional', NULL)"),
        ),
    ),
    Sheet(
        "Findings",
        "findings ORDER BY fleet, mode NULLS FIRST, rowid",
        "findings",
        (
            _FLEET,
            Heading("mode", "Mode", width=24),
            Heading("code", "Kind", width=17),
            Heading("message", "Finding", width=120),
            Heading("measure", "Measure", width=17),
            *_bounded("estimate", "Estimate", FIGURE),
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Forecasts",
        "forecasts ORDER BY horizon_days, fleet, metric",
        "forecasts",
        (
            _FLEET,
            Heading("horizon_days", "Days ahead", COUNT),
            Heading("metric", "Metric", width=22),
            Heading("mean", "Mean", "[<=1]0.0000;#,##0.0"),
            Heading("p10", "10th percentile", "[<=1]0.0000;#,##0.0"),
            Heading("p90", "90th percentile", "[<=1]0.0000;#,##0.0"),
            Heading("reason", "Note", width=60),
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Modes",
        "mode_summary LEFT JOIN (SELECT fleet, currency FROM fleet_summary) USING (fleet) "
        "ORDER BY failures DESC, fleet, mode",
        "mode_summary",
        (
            _FLEET,
            Heading("mode", "Mode", width=30),
            Heading("failures", "Failures", COUNT),
            Heading("down_hours", "Down (h)", HOURS),
            Heading("mttr_hours", "MTTR (h)", FIGURE),
            Heading("corrective_cost", "Cost of repairs", COUNT),
            Heading("planned_cost", "Cost of planned work", COUNT),
            _CURRENCY,
            Heading("costed_share", "Orders with a cost", "0%"),
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Trends",
        _TRENDS,
        "fleet_periods",
        (
            _FLEET,
            Heading("period_start", "From", "yyyy-mm-dd"),
            Heading("grain", "Period"),
            Heading("failures", "Failures", COUNT),
            _AVAILABILITY,
            Heading("cost", "Cost of work", COUNT),
            _CURRENCY,
            _PROVISIONAL,
        ),
        charted=(("failures", "column"), ("availability", "line"), ("cost", "column")),
    ),
    _periods("year", "yyyy"),
    _periods("month", "yyyy-mm"),
    Sheet(
        "Assets",
        f"asset_summary {_WITH_UNIT} ORDER BY failures DESC, fleet, asset",
        "asset_summary",
        (
            _FLEET,
            Heading("asset", "Asset", width=18),
            Heading("state", "State"),
            *_TOTALS,
            _AVAILABILITY,
            _MTBF,
            _UNIT,
            _PROVISIONAL,
        ),
    ),
    Sheet(
        "Restatements",
        "restatements ORDER BY period DESC, rowid",
        "restatements",
        (
            Heading("period", "Period"),
            _FLEET,
            Heading("figure", "Figure", width=22),
            Heading("reported", "Reported", "General"),
            Heading("restated", "Now", "General"),
            Heading("reason", "Why", width=120),
        ),
        is_optional=True,
    ),
    Sheet(
        "Corrections",
        "corrections ORDER BY rowid",
        "corrections",
        (
            *(Heading(n, words(n)) for n in ("action", "record_id", "asset", "field", "was")),
            *(Heading(n, words(n), width=20) for n in ("value", "same_as", "made_by", "note")),
            Heading("made_at", "Made at (UTC)", INSTANT, 17),
        ),
        is_optional=True,
    ),
    Sheet(
        "Questions",
        "questions ORDER BY rowid",
        "questions",
        (
            _FLEET,
            Heading("file", "File", width=24),
            Heading("number", "Number"),
            Heading("message", "Question", width=120),
            Heading("setting", "The setting that answers it", width=60),
        ),
        is_optional=True,
    ),
)


def write_workbook(warehouse: Warehouse, path: Path) -> None:
    """Write each of `SHEETS`, their charts, and a sheet that names the run and rows left out.

    XlsxWriter lays the sheets out, each with one blank row in its columns' formats. It is slow to
    write cells, so that row's XML is then replaced by the table's.
    """
    layout, tables, extents = io.BytesIO(), {}, []
    with Workbook(layout, {"in_memory": True}) as book:
        for sheet in SHEETS:
            columns = ", ".join(heading.sql or quoted(heading.column) for heading in sheet.headings)
            rows = warehouse.query(f"SELECT {columns} FROM {sheet.rows} LIMIT {MAX_ROWS}")
            if rows.height or not sheet.is_optional:
                extents.append((sheet.name, _add_sheet(book, sheet, rows.height, warehouse)))
                tables[f"xl/worksheets/sheet{len(book.worksheets())}.xml"] = rows
            if sheet.charted and rows.height:
                _add_charts(book, sheet, rows)
        _add_about(book, warehouse, extents)
    with ZipFile(layout) as source, ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            content = source.read(name)
            if name in tables and tables[name].height:
                content = _filled(content.decode(), tables[name]).encode()
            target.writestr(name, content)


def _add_sheet(book: Workbook, sheet: Sheet, rows: int, warehouse: Warehouse) -> str:
    """Lay out a sheet of so many rows, and say how much of its table it holds."""
    total = rows
    if rows == MAX_ROWS:
        [(total,)] = warehouse.rows(f"SELECT count(*) FROM (FROM {sheet.rows})")
    worksheet = book.add_worksheet(sheet.name)
    if sheet.export == "questions":
        worksheet.activate()
    top, extent = 0, f"All rows: {total:,}."
    if total > rows:
        top = 1
        extent = f"Only the first {rows:,} of {total:,} rows; {sheet.export}.csv has them all."
        worksheet.write_string(
            0, 0, extent, book.add_format({"bold": True, "font_color": "#B00020"})
        )
    header = book.add_format(
        {"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#E8EDF2", "bottom": 1}
    )
    worksheet.set_row(top, 46)
    for column, heading in enumerate(sheet.headings):
        form = book.add_format({"num_format": heading.format})
        worksheet.set_column(column, column, heading.width, form)
        worksheet.write_string(top, column, heading.title, header)
        if rows:
            worksheet.write_blank(top + rows, column, None, form)
    worksheet.freeze_panes(top + 1, 1)
    worksheet.autofilter(top, 0, top + rows, len(sheet.headings) - 1)
    return extent


def _add_charts(book: Workbook, sheet: Sheet, rows: pl.DataFrame) -> None:
    """A row of Excel's own charts for each fleet. They refer to the cells of `sheet`.

    Each also holds its values, for viewers that do not read the cells.
    """
    worksheet, first = book.add_worksheet("Charts"), 1
    worksheet.hide_gridlines(2)
    worksheet.set_landscape()
    worksheet.fit_to_pages(1, 0)
    for place, own in enumerate(rows.partition_by("fleet", maintain_order=True)):
        fleet, _, grain, *_, currency, provisional = own.row(0)
        last, days = first + own.height - 1, own["period_start"] - _DAY_ZERO.date()
        for across, (name, kind) in enumerate(each for each in sheet.charted if own[each[0]].sum()):
            column, chart = own.get_column_index(name), book.add_chart({"type": kind})
            notes = ", ".join(filter(None, (currency if name == "cost" else None, provisional)))
            label = f"{sheet.headings[column].title} by {grain}" + f" ({notes})" * bool(notes)
            series = {
                "categories": [sheet.name, first, 1, last, 1],
                "categories_data": days.dt.total_days().to_list(),
                "values": [sheet.name, first, column, last, column],
                "values_data": own[name].to_list(),
                "line" if kind == "line" else "fill": {"color": "#0072B2"},
            }
            chart.add_series(series | {"gap": 30})
            # XlsxWriter would read some fleets' names as formulas, so the title refers to its cell.
            title = {"name": [sheet.name, first, 0], "data": [fleet], "name_font": {"size": 13}}
            chart.set_title(title)
            dates = "mmm yyyy" if grain == "month" else "d mmm yyyy"
            chart.set_x_axis({"text_axis": True, "num_format": dates})
            grid = {"visible": True, "line": {"color": "#DDE3E9"}}
            chart.set_y_axis({"name": label, "major_gridlines": grid})
            chart.set_legend({"none": True})
            worksheet.insert_chart(15 * place, 8 * across, chart)
        first = last + 1


def _filled(xml: str, rows: pl.DataFrame) -> str:
    """A worksheet's XML with `rows` in place of its last row, on whose number they end."""
    start, end = xml.rindex("<row "), xml.index("</sheetData>")
    blanks = re.findall(r'<c r="([A-Z]+)(\d+)" s="(\d+)"/>', xml[start:end])
    number = (pl.int_range(pl.len()) + int(blanks[0][1]) - rows.height + 1).cast(pl.String)
    cells = (
        pl.format(f'<c r="{letters}{{}}" s="{style}"{{}}</c>', "#", _content(column))
        for (letters, _, style), column in zip(blanks, rows, strict=True)
    )
    line = pl.concat_str(pl.format('<row r="{}">', "#"), *cells, ignore_nulls=True) + "</row>"
    lines = rows.lazy().with_columns(number.alias("#")).select(line.str.join(""))
    return f"{xml[:start]}{lines.collect(engine='in-memory').item()}{xml[end:]}"


def _content(column: pl.Series) -> pl.Expr:
    """What follows a cell's style in its XML (ECMA-376, 18.3.1.4). Null if the cell is empty."""
    value = pl.col(column.name)
    text, number = ' t="inlineStr"><is><t xml:space="preserve">{}</t></is>', "><v>{}</v>"
    if column.dtype == pl.String:
        escaped = {each: _escaped(each) for each in column.drop_nulls().unique()}
        return pl.format(text, value.replace(escaped))
    if column.dtype.is_temporal():
        days = (value.cast(pl.Datetime("us")) - _DAY_ZERO).dt.total_seconds() / 86_400
        as_text = pl.format(text, value.dt.to_string().str.strip_suffix(".000000"))
        return (
            pl.when(value.dt.year() > _FIRST_YEAR).then(pl.format(number, days)).otherwise(as_text)
        )
    return pl.when(value.cast(pl.Float64).is_finite()).then(pl.format(number, value))


def _escaped(text: str) -> str:
    if len(text) > _MAX_CHARACTERS:
        text = text[: _MAX_CHARACTERS - 1] + "…"
    return _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, quote=False))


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
        worksheet.write_row(row, 0, (name, fact))

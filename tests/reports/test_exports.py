import csv
import io
import re
import zipfile
from dataclasses import replace

import polars as pl
import pytest

from fleetlife.reports import exports, staging, workbook
from fleetlife.reports.exports import EXPORTS, restamp_export, write_export
from fleetlife.schemas.languages import as_spreadsheet_text
from fleetlife.warehouse.database import literal
from tests.project import Project

NAMES = ["=1+1", "@SUM(A1)", "-2", "{=A1}", "https://example.invalid", "<r>&</r>", 'a,"b"/ї', "007"]
ODD_TEXTS = ["a\x01b", "_x0041_", " <&> "]
LOG = "asset,started_at,ended_at\nA,2025-01-01 10:00,2025-01-01 12:00\n"


def sheet(path, name, **options):
    return pl.read_excel(path, sheet_name=name, **options)


@pytest.fixture(scope="module")
def demo(demo_workspace):
    return demo_workspace.root / "exports"


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("awkward"))
    log = io.StringIO()
    rows = [(name, name, "2025-01-01 10:00", "2025-01-02 10:00") for name in NAMES]
    csv.writer(log).writerows([("fleet", "asset", "started_at", "ended_at"), *rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exports, "BATCH_ROWS", 3)  # so that files are written in several pieces
        project.run(project.write("log.csv", log.getvalue().encode()))
    return project.workspace.root / "exports"


@pytest.mark.parametrize("export", EXPORTS, ids=lambda export: export.name)
def test_every_row_has_the_run_and_both_formats_agree(demo, export):
    rows = pl.read_parquet(demo / f"{export.name}.parquet")
    assert set(rows["run_id"]) <= {1}
    assert (demo / f"{export.name}.csv").exists() == export.as_csv
    if export.as_csv:
        text = pl.read_csv(demo / f"{export.name}.csv", infer_schema=False)
        assert (text.columns, text.height) == (rows.columns, rows.height)


@pytest.mark.parametrize("name", ["days", "weeks", "months", "years"])
def test_a_naive_sum_of_periods_is_the_fleets_total(demo, name):
    periods = pl.read_csv(demo / f"fleet_{name}.csv", infer_schema_length=None)
    periods = periods.drop("run_id", "fleet", "period_start", "provisional", "is_silent")
    totals = pl.read_parquet(demo / "fleet_summary.parquet").select(periods.columns).sum()
    # A column with nothing in it, such as unpriced downtime, is read as text.
    assert periods.cast(pl.Float64).sum().row(0) == pytest.approx(totals.row(0))


def test_the_workbook_holds_the_warehouses_figures(demo):
    fleets = pl.read_parquet(demo / "fleet_summary.parquet").sort("fleet")
    shown = sheet(demo / "fleetlife.xlsx", "Fleets")
    assert shown["Availability"].to_list() == pytest.approx(fleets["availability"].to_list())
    assert shown["As of (UTC)"].to_list() == fleets["as_of"].dt.date().to_list()
    for name in ("Modes", "Years", "Months", "Assets"):
        assert sheet(demo / "fleetlife.xlsx", name)["Failures"].sum() == fleets["failures"].sum()


def test_the_workbooks_charts_point_at_their_fleets_cells(demo):
    trends = sheet(demo / "fleetlife.xlsx", "Trends")
    months = pl.read_parquet(demo / "fleet_months.parquet")
    with zipfile.ZipFile(demo / "fleetlife.xlsx") as book:
        charts = [book.read(name).decode() for name in book.namelist() if "charts/chart" in name]
    counts = [chart for chart in charts if "Failures by month" in chart]
    assert len(counts) == months["fleet"].n_unique()
    assert any("Cost of work by month (EUR)" in chart for chart in charts)
    assert any("Availability by month" in chart and "lineChart" in chart for chart in charts)
    for chart in counts:
        first, last = map(int, re.search(r"Trends!\$D\$(\d+):\$D\$(\d+)", chart).groups())
        cells = trends[first - 2 : last - 1]
        [fleet] = cells["Fleet"].unique()
        assert f"<c:v>{fleet}</c:v>" in chart
        # The first and the last month are seen only in part.
        whole = months.filter(fleet=fleet).sort("period_start")[1:-1]
        assert set(whole.select("period_start", "failures").rows()) <= set(
            cells.select("From", "Failures").rows()
        )


def test_a_blank_is_not_charted_as_zero_and_a_name_is_no_formula(
    demo_workspace, tmp_path, monkeypatch
):
    rows = """(
        SELECT '=Fleets!$A$1' AS fleet, DATE '2025-01-06' + 7 * range::INT AS period_start,
               'week' AS grain, nullif(range + 4, 5) AS failures, NULL::DOUBLE AS availability,
               NULL::DOUBLE AS cost, 'EUR' AS currency FROM range(3)
    )"""
    [trends] = (each for each in workbook.SHEETS if each.charted)
    monkeypatch.setattr(workbook, "SHEETS", [replace(trends, rows=rows)])
    with demo_workspace.read() as warehouse:
        workbook.write_workbook(warehouse, tmp_path / "gap.xlsx")
    with zipfile.ZipFile(tmp_path / "gap.xlsx") as book:
        chart = book.read("xl/charts/chart1.xml").decode()
    assert re.findall(r"<c:v>(.*?)<", chart.partition("<c:val>")[2]) == ["4", "6"]
    assert all(cells.startswith("Trends!") for cells in re.findall(r"<c:f>(.*?)<", chart))


@pytest.mark.slow
def test_names_are_unaltered_in_parquet_and_inert_in_csv(awkward):
    assert set(pl.read_parquet(awkward / "asset_summary.parquet")["asset"]) == set(NAMES)
    text = pl.read_csv(awkward / "asset_summary.csv", infer_schema=False)
    assert set(text["asset"]) == set(map(as_spreadsheet_text, NAMES)) != set(NAMES)


def test_excel_can_tell_that_a_csv_file_is_utf_8(awkward):
    for path in awkward.glob("*.csv"):
        content = path.read_bytes()
        assert content.isascii() or content.startswith(b"\xef\xbb\xbfrun_id,")
    assert (awkward / "asset_summary.csv").read_bytes().count(b"\xef\xbb\xbf") == 1


def test_a_csv_file_of_plain_ascii_has_no_mark_to_hide_its_first_column(demo):
    with (demo / "fleet_periods.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["run_id"].isdecimal()


def test_names_stay_text_in_the_workbook(awkward):
    assert set(sheet(awkward / "fleetlife.xlsx", "Assets")["Asset"]) == set(NAMES)
    with zipfile.ZipFile(awkward / "fleetlife.xlsx") as book:
        pages = b"".join(book.read(name) for name in book.namelist() if "worksheets/" in name)
    assert b'state="frozen"' in pages
    assert b"<f>" not in pages
    assert b"<f " not in pages
    assert b"<hyperlink" not in pages


def test_the_workbook_keeps_odd_text_and_old_dates_and_leaves_out_what_is_no_number(
    demo_workspace, tmp_path, monkeypatch
):
    texts = ", ".join(map(literal, ODD_TEXTS))
    rows = f"(SELECT unnest([{texts}]) AS text, DATE '1850-02-01' AS day, 'inf'::DOUBLE AS figure)"
    headings = tuple(workbook.Heading(name, name) for name in ("text", "day", "figure"))
    monkeypatch.setattr(workbook, "SHEETS", [workbook.Sheet("Odd", rows, "odd", headings)])
    with demo_workspace.read() as warehouse:
        workbook.write_workbook(warehouse, tmp_path / "odd.xlsx")
    found = sheet(tmp_path / "odd.xlsx", "Odd", drop_empty_cols=False).rows()
    assert found == [(text, "1850-02-01", None) for text in ODD_TEXTS]


@pytest.mark.parametrize(("text", "is_possible"), [("ї", True), ("a\n19,b", False)])
def test_a_restamped_export_is_the_one_that_would_be_written(
    demo_workspace, tmp_path, monkeypatch, text, is_possible
):
    monkeypatch.setattr(exports, "BATCH_ROWS", 30)
    monkeypatch.setattr(exports, "_PIECE_BYTES", 7)
    export = replace(EXPORTS[0], select=f"SELECT range, {literal(text)} AS text FROM range(100)")
    old, new, copied = folders = [tmp_path / name for name in ("old", "new", "copied")]
    for folder in folders:
        folder.mkdir()
    with demo_workspace.read() as warehouse:
        write_export(warehouse, export, old, 19, for_excel=True)
        write_export(warehouse, export, new, 20, for_excel=True)
    assert not restamp_export(export.files(old), copied, 18, 20)
    assert not restamp_export(export.files(old), copied, 19, 100)
    assert restamp_export(export.files(old), copied, 19, 20) == is_possible
    for path in export.files(new) if is_possible else ():
        assert (copied / path.name).read_bytes() == path.read_bytes()


def test_a_sheet_that_is_cut_short_says_so(demo_workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 10)
    with demo_workspace.read() as warehouse:
        workbook.write_workbook(warehouse, tmp_path / "cut.xlsx")
    note = "Only the first 10 of 144 rows; fleet_months.csv has them all."
    months = sheet(tmp_path / "cut.xlsx", "Months", has_header=False)
    assert (months.item(0, 0), months.height) == (note, 12)
    assert ("Months", note) in sheet(tmp_path / "cut.xlsx", "About", has_header=False).rows()


def test_a_run_replaces_every_export_and_a_failed_one_none(project, monkeypatch):
    def contents():
        return {p: p.read_bytes() for p in (project.workspace.root / "exports").iterdir()}

    def fail(warehouse, path):
        raise RuntimeError("no workbook")

    log = project.write("log.csv", LOG)
    project.run(log)
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(staging, "write_workbook", fail)
        with pytest.raises(RuntimeError, match="no workbook"):
            project.run(log)
    assert contents() == before
    project.run(log)
    assert contents().keys() == before.keys()
    runs = {run for p in before if p.suffix == ".parquet" for run in pl.read_parquet(p)["run_id"]}
    assert runs == {3}


def test_names_that_differ_only_in_case_stay_apart_for_a_tool_that_ignores_case(project):
    rows = [("Насоси", "p1", "Seal")] * 3 + [("НАСОСИ", "P1", "seal")] * 2
    rows += [("насоси", "P2", "Shaft"), ("Fans", "F1", "Seal")]
    log = [f"{','.join(row)},2025-01-{day:02}\n" for day, row in enumerate(rows, start=1)]
    project.run(project.write("log.csv", "fleet,asset,mode,started_at\n" + "".join(log)))
    folder = project.workspace.root / "exports"
    fleets = {"Насоси": 3, "НАСОСИ (spelling 2)": 2, "насоси (spelling 3)": 1, "Fans": 1}
    for name in ("fleet_summary", "fleet_days", "asset_summary", "mode_summary"):
        totals = pl.read_csv(folder / f"{name}.csv").group_by("fleet").agg(pl.sum("failures"))
        assert dict(totals.rows()) == fleets
    outages = pl.read_parquet(folder / "outages.parquet")
    assert set(outages["asset"]) == {"p1", "P1 (spelling 2)", "P2", "F1"}
    assert set(outages["mode"]) == {"Seal", "seal (spelling 2)", "Shaft"}
    # The warehouse keeps the user's own spellings, and the user is told of them.
    assert set(project.column("SELECT fleet FROM fleet_summary")) == {row[0] for row in rows}
    told = project.column("SELECT message FROM warnings WHERE code = 'names_alike'")
    assert len(told) == 3
    assert 'such as "Насоси", "НАСОСИ", "насоси", and are counted apart' in " ".join(told)

import json
import os
import re
import shutil
import subprocess

import pytest

from fleetlife.reports.nightly import render_report
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.layout import apply_layout
from tests.reports.pages import MARKUP, Page


@pytest.fixture(scope="module")
def page(html):
    return Page(html)


@pytest.fixture
def empty(tmp_path):
    with Warehouse(tmp_path / "fleet.duckdb", read_only=False) as warehouse:
        warehouse.execute("CREATE SCHEMA history; CREATE SCHEMA store")
        apply_layout(warehouse)
        yield warehouse


def test_the_heading_gives_local_time_and_the_window_rule(page):
    assert "15 Nov 2024, 00:00 (Europe/Kyiv)" in page.text("top")
    assert "Window rule “log”" in page.text("top")


def test_the_fleet_table_shows_figures_with_bounds(page):
    # 3 assets for 319 days, less 60 outages of 5 h, leave 22,668 h up.
    assert re.search(
        r"3 60 98\.7% [\d.]+% to [\d.]+% .* 378 h \d+ to \d+ h 5\.00 h", page.text("fleets")
    )
    assert "95% confidence" in page.text("fleets")
    assert "98.7%, under its target of 99.9%" in page.text("attention")


def test_warnings_come_before_a_fleets_figures(page):
    text = page.fleet(MARKUP)
    assert text.index("only the 3 assets seen in the log") < text.index("MTBF,")


@pytest.mark.parametrize(
    ("fleet", "reason"),
    [("Serviced only", "No failure was seen"), ("No ends", "does not say when outages ended")],
)
def test_a_missing_chart_gives_its_reason(page, fleet, reason):
    assert reason in page.fleet(fleet)


def test_a_refused_fleet_gives_its_reason_and_no_figures(page, warehouse):
    [(reason,)] = warehouse.rows("SELECT reason FROM fleet_summary WHERE fleet = 'Unreadable'")
    assert reason in page.fleet("Unreadable")
    assert "MTBF" not in page.fleet("Unreadable")
    assert "No figures could be given for Unreadable" in page.text("attention")


def test_no_missing_value_leaks(page):
    for section in page.attributes("id"):
        assert not re.search(r"\b(None|nan|NaN|inf|Infinity)\b", page.text(section))


def test_quarantine_shows_the_row_as_it_was_read(page):
    assert "a.csv, row 65" in page.text("quality")
    assert f"started_at: {MARKUP}" in page.text("quality")


def test_users_text_stays_text(page):
    tags = [tag for tag, _ in page.elements]
    assert MARKUP in page.text("fleets")
    assert "img" not in tags
    assert tags.count("script") == 3


def test_every_link_stays_in_the_page(page):
    assert page.attributes("src") == []
    assert set(page.attributes("href")) <= {"data:,", *(f"#{id}" for id in page.attributes("id"))}


def test_fleets_share_specs(page):
    book = json.loads(page.text("chart-book"))
    assert len(book["specs"]) < len(book["charts"]) == len(page.attributes("data-chart"))


def test_a_week_cut_short_by_as_of_is_marked(page):
    charts = json.loads(page.text("chart-book"))["charts"]
    flags = next(
        each["columns"]["is_partial"] for each in charts if "is_partial" in each["columns"]
    )
    # Weeks, from Monday 1 January in Kyiv to Friday 15 November.
    assert flags == [False] * 45 + [True]


def test_a_warehouse_without_a_run_is_refused(empty):
    with pytest.raises(WorkspaceError, match="no run"):
        render_report(empty)


def test_a_run_without_fleets_still_shows_its_notices(empty):
    empty.execute("INSERT INTO runs (run_id, timezone, confidence) VALUES (1, 'UTC', 0.9)")
    empty.execute("INSERT INTO alerts (code, message) VALUES ('stale', ?)", [MARKUP])
    empty.execute("INSERT INTO warnings (code, fleet, message) VALUES ('odd', 'Gone', ?)", [MARKUP])
    page = Page(render_report(empty))
    assert "no record was accepted" in page.text("fleets")
    assert MARKUP in page.text("attention")
    assert MARKUP in page.text("quality")


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_draws_every_chart_without_complaint(html, page, tmp_path):
    report = tmp_path / "report.html"
    # Nothing scrolls into view in a dump of the page, so ask for every chart as printing does.
    printing = '<script type="module">dispatchEvent(new Event("beforeprint"))</script>'
    report.write_text(html + printing, encoding="utf-8")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --enable-logging=stderr --dump-dom "
        "--virtual-time-budget=10000"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    command = ["chromium", *flags.split(), *as_root, profile, report.as_uri()]
    result = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    assert "CONSOLE" not in result.stderr
    drawn = [tag for tag, _ in Page(result.stdout).elements].count("svg")
    assert drawn == len(page.attributes("data-chart"))

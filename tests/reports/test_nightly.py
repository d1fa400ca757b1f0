import json
import re
import shutil

import pytest

from fleetlife.reports import fleets
from fleetlife.reports.fleet_rows import FleetRows
from fleetlife.reports.nightly import render_report
from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.layout import apply_layout
from tests.reports.pages import MARKUP, Page


@pytest.fixture(scope="module")
def page(html):
    return Page(html)


@pytest.fixture(scope="module")
def demo_page(demo_html):
    return Page(demo_html)


@pytest.fixture
def empty(tmp_path):
    with Warehouse(tmp_path / "fleet.duckdb", read_only=False) as warehouse:
        warehouse.execute("CREATE SCHEMA history; CREATE SCHEMA store")
        apply_layout(warehouse)
        yield warehouse


def test_the_heading_gives_local_time(page):
    assert "15 Nov 2024, 00:00 (Europe/Kyiv)" in page.text("top")


def test_the_window_rule_is_among_the_assumptions(page):
    assert "first to the last record of the whole log" in page.text("quality")


def test_the_fleet_table_shows_figures_with_bounds(page):
    # 3 assets for 319 days, less 60 outages of 5 h, leave 22,668 h up.
    assert re.search(
        r"3 assets, 60 failures 98\.7% [\d.]+% to [\d.]+% .* 378 h \d+ to \d+ h 5\.00 h",
        page.text("fleets"),
    )
    assert "95% confidence" in page.text("fleets")
    assert "98.7%, under its target of 99.9%" in page.text("attention")


def test_warnings_come_before_a_fleets_figures(page):
    text = page.fleet(MARKUP)
    assert text.index("only the 3 assets seen in the log") < text.index("MTBF,")


@pytest.mark.parametrize(
    ("fleet", "reason"),
    [("Serviced only", "No failure was seen"), ("No ends", "MTTR and availability are unknown")],
)
def test_a_missing_chart_gives_its_reason(page, fleet, reason):
    assert reason in page.fleet(fleet)


def test_a_refused_fleet_gives_its_reason_and_no_figures(page, warehouse):
    [(reason,)] = warehouse.rows("SELECT reason FROM fleet_summary WHERE fleet = 'Unreadable'")
    assert reason in page.fleet("Unreadable")
    assert "MTBF" not in page.fleet("Unreadable")
    assert "No figures could be given for Unreadable" in page.text("attention")


def test_no_missing_value_leaks(page, demo_page):
    for each in (page, demo_page):
        for section in each.attributes("id"):
            assert not re.search(r"\b(None|nan|NaN|inf|Infinity)\b", each.text(section))


def test_quarantine_shows_the_row_as_it_was_read(page):
    assert "a.csv, row 65" in page.text("quality")
    assert f"started_at: {MARKUP}" in page.text("quality")


def test_users_text_stays_text(page):
    tags = [tag for tag, _ in page.elements]
    assert MARKUP in page.text("fleets")
    assert "img" not in tags
    assert tags.count("script") == 4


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


def test_a_run_without_fleets_still_shows_its_warnings(empty):
    empty.execute("INSERT INTO runs (run_id, timezone, confidence) VALUES (1, 'UTC', 0.9)")
    empty.execute("INSERT INTO alerts (code, message) VALUES ('stale', ?)", [MARKUP])
    empty.execute("INSERT INTO warnings (code, fleet, message) VALUES ('odd', 'Gone', ?)", [MARKUP])
    page = Page(render_report(empty))
    assert "no record was accepted" in page.text("fleets")
    assert MARKUP in page.text("attention")
    assert MARKUP in page.text("quality")


def test_alike_warnings_share_one_plain_headline(empty):
    empty.execute("INSERT INTO runs (run_id, timezone, confidence) VALUES (1, 'UTC', 0.9)")
    empty.execute(
        "INSERT INTO warnings (code, message) "
        "SELECT 'dominant_downtime', 'Record ' || range FROM range(5)"
    )
    page = Page(render_report(empty))
    assert page.text("attention").count("stuck alarms") == 1
    assert "Record 0 4 more like it Record 1" in page.text("quality")


def test_the_last_30_days_are_set_against_the_30_before(demo, demo_page):
    last, before = (
        demo.rows(
            "SELECT count(*) FROM outages WHERE fleet = 'Radios' AND is_failure "
            "AND DATE '2025-06-01' - started_at::DATE BETWEEN ? AND ?",
            days,
        )[0][0]
        for days in ([1, 30], [31, 60])
    )
    words = f"{abs(last - before)} {'more' if last > before else 'fewer'} than"
    row = demo_page.text("fleets").partition("Radios")[2]
    assert f"{last} failures {'same as' if last == before else words} before" in row


def test_a_fleets_section_has_every_part(demo_page):
    text = demo_page.fleet("Fire-engine pumps")
    for part in (
        "Wear-out", "“Shaft seal” causes", "Forecast, 80% range", "Probability paper", "MCF",
        "Repair times", "Chance of meeting the target", "Most likely to fail", "Tests for a trend",
        "Life laws of the commonest modes", "Spares to hold", "Forecasts remade from past dates",
    ):  # fmt: skip
        assert part in text
    assert "Bad actors" in demo_page.fleet("Generators")


def test_modes_of_units_that_are_not_repaired_are_counted_once(demo):
    modes = FleetRows(demo, "UTC", []).rows("Batteries")["modes"]
    [(failures,)] = demo.rows("SELECT failures FROM fleet_summary WHERE fleet = 'Batteries'")
    assert sum(row["failures"] for row in modes) == failures


def test_past_the_limit_fleets_with_alerts_keep_their_charts(demo, demo_page, monkeypatch):
    monkeypatch.setattr(fleets, "MAX_IN_FULL", 1)
    page = Page(render_report(demo))
    assert "Probability paper" in page.fleet("Fire-engine pumps")
    assert "The other 3 fleets, in brief" in page.text("brief")
    assert page.text("brief").count("Expect ") == 3
    assert page.text("fleets") == demo_page.text("fleets")
    assert {f"#{id}" for id in page.attributes("id")} >= set(page.attributes("href")) - {"data:,"}


def test_an_issued_forecast_is_shown_once_it_has_been_scored(awkward_workspace, tmp_path):
    copy = shutil.copy(awkward_workspace / "fleet.duckdb", tmp_path / "fleet.duckdb")
    with Warehouse(copy, read_only=False) as warehouse:
        warehouse.execute(
            "INSERT INTO issued_forecasts "
            "(fleet, origin, horizon_days, metric, mean, p10, p90, actual, in_band) "
            "VALUES ('No ends', '2024-03-01', 30, 'failures', 4.2, 2, 7, 9, false)"
        )
        text = Page(render_report(warehouse)).fleet("No ends")
    assert "1 Mar 2024 30 days 4.20 2 to 7 9 out of range" in text

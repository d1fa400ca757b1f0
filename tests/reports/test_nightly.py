import re

import pytest

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.layout import write_blank
from tests.reports.pages import MARKUP, Page, report_of


@pytest.fixture(scope="module")
def page(html):
    return Page(html)


@pytest.fixture(scope="module")
def demo_page(demo_html):
    return Page(demo_html)


@pytest.fixture
def empty(tmp_path):
    write_blank(tmp_path / "fleet.duckdb")
    with Warehouse(tmp_path / "fleet.duckdb", read_only=False) as warehouse:
        yield warehouse


def test_the_heading_gives_local_time(page):
    assert "15 Nov 2024, 00:00 (Europe/Kyiv)" in page.text("top")


def test_the_window_rule_is_among_the_assumptions(page):
    assert "first to the last record of the whole log" in page.text("quality")


def test_no_missing_value_leaks(page, demo_page):
    for each in (page, demo_page):
        for section in ("top", "overview", "quality", "systems"):
            assert not re.search(r"\b(None|nan|NaN|inf|Infinity)\b", each.text(section))


def test_a_fleet_without_figures_needs_attention(page):
    assert "No figures could be given for Unreadable" in page.text("attention")


def test_quarantine_shows_the_row_as_it_was_read(page):
    assert "a.csv, row 65" in page.text("quality")
    assert f"started_at: {MARKUP}" in page.text("quality")


def test_users_text_stays_text(page):
    tags = [tag for tag, _ in page.elements]
    assert MARKUP in page.text("fleets")
    assert "img" not in tags
    assert tags.count("script") == 5


def test_a_warehouse_without_a_run_is_refused(empty):
    with pytest.raises(WorkspaceError, match="no run"):
        report_of(empty)


def test_a_run_without_fleets_still_shows_its_warnings(empty):
    empty.execute("INSERT INTO runs (run_id, timezone, confidence) VALUES (1, 'UTC', 0.9)")
    empty.execute("INSERT INTO alerts (code, message) VALUES ('stale', ?)", [MARKUP])
    empty.execute("INSERT INTO warnings (code, fleet, message) VALUES ('odd', 'Gone', ?)", [MARKUP])
    page = Page(report_of(empty))
    assert "no record of a failure was accepted" in page.text("fleets")
    assert MARKUP in page.text("attention")
    assert MARKUP in page.text("quality")


def test_alike_warnings_share_one_plain_headline(empty):
    empty.execute("INSERT INTO runs (run_id, timezone, confidence) VALUES (1, 'UTC', 0.9)")
    empty.execute(
        "INSERT INTO warnings (code, message) "
        "SELECT 'dominant_downtime', 'Record ' || range FROM range(5)"
    )
    page = Page(report_of(empty))
    assert page.text("attention").count("stuck alarms") == 1
    assert "Record 0 4 more like it Record 1" in page.text("quality")

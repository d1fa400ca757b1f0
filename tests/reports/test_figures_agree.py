"""A figure that appears twice is the same in both places, and is said in plain words."""

import re
import shutil

import pytest

from fleetlife.reports.asset_files import index_file
from fleetlife.reports.nightly import fleet_list
from fleetlife.reports.phrases import fleet_title, row_fault
from fleetlife.schemas.wording import calendar_day, number
from fleetlife.warehouse.database import Warehouse
from tests.reports.pages import Page, asset_tables, report_of


@pytest.fixture
def copy(demo_workspace, tmp_path):
    path = shutil.copy(demo_workspace.database, tmp_path / "fleet.duckdb")
    with Warehouse(path, read_only=False) as warehouse:
        yield warehouse


def test_an_assets_fleet_average_is_the_figure_of_its_fleets_view(demo, demo_html):
    page, fleets = Page(demo_html), asset_tables(index_file(demo, "", {}, "").content)["fleets"]
    assert len(fleets) == 4
    for fleet in fleets:
        text = page.fleet(fleet["fleet"])
        assert f"{number(fleet['failures_per_year'])} per asset-year" in text
        assert f"Cost per asset-year {number(fleet['cost_per_year'])} EUR" in text


def test_the_tiles_and_the_table_cover_one_year(demo, demo_html):
    tiles = {row["figure"]: row for row in demo.records("FROM overview")}
    fleets, page = fleet_list(demo, "UTC").active, Page(demo_html)
    columns = {"failures": "year_failures", "availability": "year_down_hours", "cost": "year_cost"}
    for figure, column in columns.items():
        total = sum(fleet[column] or 0 for fleet in fleets)
        assert total == pytest.approx(tiles[figure]["latest_total"])
    day = calendar_day(tiles["failures"]["last_day"])
    assert f"to {day}" in page.text("standing")
    assert f"ends on {day}" in page.text("fleets")


def test_the_table_counts_the_assets_that_served_together(demo_html):
    # 300 batteries are in service, and each that fails is replaced by another.
    table = Page(demo_html).text("fleets")
    assert re.search(r"Batteries \d+ assets on record, about (29\d|300) at a time", table)
    assert table.count("at a time") == 1


def test_costs_that_few_orders_have_neither_rank_the_fleets_nor_pass_for_nothing(copy):
    copy.execute("UPDATE fleet_periods SET orders = 5 * orders")
    copy.execute(
        "UPDATE fleet_periods SET costed_orders = 0, corrective_cost = if(orders > 0, NULL, 0) "
        "WHERE fleet = 'Radios'"
    )
    fleets = fleet_list(copy, "UTC")
    assert fleets.ordered_by == "year_down_hours"
    assert [row["fleet"] for row in fleets.active if row["year_cost"] is None] == ["Radios"]
    assert Page(report_of(copy)).text("fleets").count("from 20% of orders") == 3


def test_priorities_that_came_and_went_are_news(copy):
    copy.execute("INSERT INTO runs SELECT * REPLACE (2 AS run_id) FROM runs")
    [(action,)] = copy.rows("SELECT action FROM priorities WHERE rank = 1")
    copy.execute("UPDATE priorities SET subject = 'x', action = 'Look.' WHERE rank = 1")
    news = Page(report_of(copy)).text("news")
    assert "New priority in Fire-engine pumps : Look." in news
    assert f"No longer a priority in Fire-engine pumps : {action}" in news
    assert news.count("priority") == 2


def test_a_first_run_is_not_checked_against_a_previous_one(demo_html):
    assert "previous run" not in Page(demo_html).text("quality")


def test_the_page_names_no_rule_by_its_code_and_explains_its_terms(demo_html):
    page = Page(demo_html)
    assert not re.search(r"Expect[A-Z]|\b[Ss]tarted at\b", page.text("quality"))
    for term in ("Provisional", "Quarantine", "Mode", "K g", "K og", "K tu", "T 0", "of uptime"):
        assert term in page.text("terms")
    assert row_fault("ended_at_before_started_at") == "The end is before the start"
    assert row_fault("future_in_service_at") == "The date in service is in the future"
    assert fleet_title("all") == "Fleet “all”"


def test_a_priority_names_each_asset_once(demo):
    [(action, reason)] = demo.rows("SELECT action, reason FROM priorities WHERE kind = 'bad_actor'")
    names = re.findall(r"GEN-\d+", action + reason)
    assert len(names) == len(set(names)) > 1

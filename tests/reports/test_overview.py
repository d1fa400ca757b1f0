"""The report's first screen."""

import re
import shutil

import pytest

from fleetlife.reports.nightly import fleet_list
from fleetlife.warehouse.database import Warehouse
from tests.reports.pages import MARKUP, Page, report_of, unpacked


@pytest.fixture
def copy(awkward_workspace, tmp_path):
    path = shutil.copy(awkward_workspace / "fleet.duckdb", tmp_path / "fleet.duckdb")
    with Warehouse(path, read_only=False) as warehouse:
        yield warehouse


def add_closed_depots(warehouse, number, failures):
    warehouse.execute(
        "INSERT INTO fleet_summary SELECT summary.* REPLACE ('Depot ' || range AS fleet, "
        "? AS failures, TIMESTAMP '2007-01-01' AS since, TIMESTAMP '2008-03-01' AS as_of, "
        "NULL AS silent_since) FROM fleet_summary AS summary, range(?) WHERE fleet = 'No ends'",
        [failures, number],
    )


def test_the_fleet_table_shows_figures_with_bounds_and_no_empty_column(html):
    page = Page(html)
    # 3 assets for 319 days, less 60 outages of 5 h, leave 22,668 h up.
    figures = r"60 12\.5 days 98\.7% [\d.]+% to [\d.]+% .* 15\.7 days [\d.]+ to [\d.]+ 5\.00 h"
    assert re.search(figures, page.text("fleets"))
    assert "95% confidence" in page.text("fleets")
    assert "Cost" not in page.text("fleets")
    assert "98.7%, under its target of 99.9%" in page.text("attention")


def test_the_first_screen_gives_the_year_the_priorities_and_the_fleets_by_cost(demo, demo_html):
    page = Page(demo_html)
    [(failures,)] = demo.rows(
        "SELECT sum(failures) FROM fleet_periods "
        "WHERE grain = 'day' AND DATE '2025-06-01' - period_start BETWEEN 1 AND 364"
    )
    assert f"{failures:,} failures in all" in page.text("standing")
    actions = demo.query("SELECT action FROM priorities ORDER BY rank LIMIT 5")["action"]
    assert len(actions) == 3
    assert re.search(".*".join(map(re.escape, actions)), page.text("priorities"))
    fleets = fleet_list(demo, "UTC").active
    assert sum(fleet["year_failures"] for fleet in fleets) == failures
    assert all(fleet["forecast"] for fleet in fleets)
    costs = [fleet["year_cost"] for fleet in fleets]
    assert costs == sorted(costs, reverse=True)


def test_every_link_leads_somewhere_in_the_page(html, demo_html):
    for page in map(Page, (html, demo_html)):
        ids = page.attributes("id")
        links = {link for link in page.attributes("href") if not link.startswith("#asset/")}
        assert len(ids) == len(set(ids))
        assert links <= {"data:,", *(f"#{id}" for id in ids)}
        assert page.attributes("src") == []


def test_dormant_fleets_are_folded_away_and_keep_their_views(copy):
    add_closed_depots(copy, 6, failures=30)
    page = Page(report_of(copy))
    table, _, fold = page.text("fleets").partition("6 dormant fleets")
    assert "Depot" not in table
    assert "Depot 0 3 assets, until 1 Mar 2008" in fold
    assert "Depot 5" in unpacked(page.fleet("Depot 5"))


def test_old_fleets_that_hold_most_of_the_record_stay_in_view_without_a_forecast(copy):
    add_closed_depots(copy, 1, failures=3000)
    copy.execute(
        "INSERT INTO forecasts SELECT * REPLACE ('Depot 0' AS fleet) FROM forecasts "
        "WHERE fleet = 'No ends'"
    )
    fleets = fleet_list(copy, "UTC")
    assert fleets.dormant == []
    assert [row["fleet"] for row in fleets.active[:3]] == ["Depot 0", MARKUP, "No ends"]
    assert fleets.active[0]["p90"] > 0
    assert fleets.active[0]["forecast"] is None


def test_the_second_run_says_what_changed_even_if_one_run_is_kept(project):
    project.configure("retention = { runs = 1 }\nstale_after = '1d'")
    days = [f"Vans,A,2025-05-{day:02} 08:00\n" for day in range(1, 30, 3)]
    project.run(project.write("log.csv", "fleet,asset,start\n" + "".join(days)))
    first = Page(project.workspace.latest_report.read_text())
    assert first.text("news") == ""
    assert "The log has no record after 28 May 2025" in first.text("attention")
    days += [f"Vans,A,2025-05-{day:02} 19:00\n" for day in range(2, 28, 3)]
    days.append("Cranes,C,2025-05-20 10:00\n")
    project.run(project.write("log.csv", "fleet,asset,start\n" + "".join(days)))
    news = Page(project.workspace.latest_report.read_text()).text("news")
    assert "10 more failures on record" in news
    assert "New fleets: Cranes" in news
    assert re.search(r"MTBF of Vans.* moved from", news)

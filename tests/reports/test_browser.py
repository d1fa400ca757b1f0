"""The report in headless Chromium."""

import shutil

import pytest

from fleetlife.reports.nightly import render_report
from fleetlife.warehouse.database import Warehouse
from tests.reports.pages import MARKUP

sync_api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")

# Without these, Chromium itself calls out at every start.
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
DRAWN = "[data-chart]:has(svg .role-mark path)"


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET.split())


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page; the test fails if the page complains, opens a dialog or asks for anything."""
    report, troubles = tmp_path / "report.html", []
    page = browser.new_page(offline=True)
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda asked: asked.url != report.as_uri() and troubles.append(asked.url))

    def open_page(html, width=1240):
        report.write_text(html, encoding="utf-8")
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(report.as_uri())
        return page

    yield open_page
    page.close()
    assert troubles == []


def test_the_table_sorts_and_charts_are_drawn_as_they_come_into_view(visit, demo_html, demo):
    page = visit(demo_html)
    page.wait_for_selector(DRAWN)
    assert page.locator(DRAWN).count() < page.locator("[data-chart]").count()
    for heading, order in [
        ("MTBF", "mtbf"),
        ("Availability", "availability NULLS LAST"),
        ("Availability", "availability DESC NULLS LAST"),
        ("Fleet", "fleet"),
    ]:
        page.locator("#fleets button", has_text=heading).click()
        expected = demo.query(f"SELECT fleet FROM fleet_summary ORDER BY {order}")["fleet"]
        assert page.locator("#fleets tbody th a").all_inner_texts() == expected.to_list()


def test_printing_unfolds_everything_and_draws_every_chart(visit, demo_html):
    page = visit(demo_html)
    # This listener runs last, so it sees what the browser is about to print.
    page.evaluate(
        """drawn => addEventListener("beforeprint", () => {
            window.printed = [drawn, "details:not([open])"].map(
                (selector) => document.querySelectorAll(selector).length);
        })""",
        DRAWN,
    )
    page.pdf(page_ranges="1")
    assert page.evaluate("printed") == [page.locator("[data-chart]").count(), 0]
    assert page.locator("details:not([open])").count() > 0


def test_hostile_names_are_text_and_fit_a_phone(visit, html):
    page = visit(html, width=360)
    page.get_by_role("link", name=MARKUP).first.click()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(DRAWN).count() == page.locator("[data-chart]").count()
    assert page.locator(":target h2").inner_text() == MARKUP
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_any_of_many_fleets_can_be_found_and_opened(
    visit, awkward_workspace, tmp_path, monkeypatch
):
    monkeypatch.setattr("fleetlife.reports.fleets.MAX_IN_FULL", 10)
    copy = shutil.copy(awkward_workspace / "fleet.duckdb", tmp_path / "fleet.duckdb")
    with Warehouse(copy, read_only=False) as warehouse:
        warehouse.execute(
            "INSERT INTO fleet_summary SELECT summary.* REPLACE ('Depot ' || range AS fleet) "
            "FROM fleet_summary AS summary, range(96) WHERE fleet = 'Serviced only'"
        )
        page = visit(render_report(warehouse))
    rows = page.locator("#fleets tbody tr:visible")
    assert rows.count() == 50
    page.fill("#fleet-filter", "depot 95")
    rows.get_by_role("link").click()
    assert "No failure was seen" in page.locator(":target[open]").inner_text()
    page.fill("#fleet-filter", "")
    page.get_by_role("button", name="Show all 100 fleets").click()
    assert rows.count() == 100

"""The report in headless Chromium."""

import csv
import re
import shutil
import struct
import subprocess
from xml.etree import ElementTree

import pytest

from fleetlife.reports.fleet import view
from fleetlife.reports.page import render_part
from fleetlife.reports.phrases import QuestionGroup, asset_address, fleet_address
from tests.reports.pages import MARKUP, report_of
from tests.support.browser import CHROMIUM, DRAWN, chromium, watch

pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH"),
]
DESKTOP, PHONE = 1240, 360
ASSET = f"{MARKUP} 0"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Open a report. The test fails if the page leaves anything in `page.troubles`."""
    pages = []

    def open_page(report, width=DESKTOP, address="", **options):
        page = browser.new_page(offline=True, viewport={"width": width, "height": 700}, **options)
        pages.append(page)
        page.troubles = watch(page, report.parent)
        page.goto(f"{report.as_uri()}#{address}")
        return page

    yield open_page
    for page in pages:
        page.close()
        assert page.troubles == []


@pytest.fixture(scope="module")
def packed_report(warehouse, awkward_workspace, tmp_path_factory):
    """Stored as a report of many fleets is, with markup for names."""
    folder = tmp_path_factory.mktemp("packed") / "reports"
    shutil.copytree(awkward_workspace / "reports", folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(view, "MAX_PLAIN", 0)
        (folder / "latest.html").write_text(report_of(warehouse), encoding="utf-8")
    return folder / "latest.html"


def by_mouse(page, target):
    target.click()


def by_keyboard(page, target):
    target = target.element_handle()
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("target => target === document.activeElement"):
            return page.keyboard.press("Enter")
    pytest.fail("The Tab key does not reach it.")


def shown(page, address):
    """Wait for a view. It must fit the width, and have made no element of a user's text."""
    view = page.locator(f".view.shown[id='{address}']")
    view.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert page.locator("img").count() == 0
    return view


@pytest.mark.parametrize(("follow", "width"), [(by_keyboard, DESKTOP), (by_mouse, PHONE)])
def test_from_the_overview_to_a_source_row_and_back(visit, packed_report, follow, width):
    page = visit(packed_report, width)
    row = shown(page, "overview").locator("#fleets").get_by_role("link", name=MARKUP)
    follow(page, row)
    fleet = shown(page, fleet_address(MARKUP))
    assert fleet.locator("h2").first.inner_text().startswith(MARKUP)
    follow(page, fleet.get_by_role("link", name=ASSET).first)
    asset = shown(page, "asset")
    assert asset.locator("h2").inner_text() == ASSET
    assert asset.locator(".timeline rect.failure").count() == 20
    follow(page, asset.locator("summary").first)
    # The asset's last outage is the 58th row below the heading.
    source = asset.locator(".source:visible").inner_text()
    assert "a.csv, row 59" in source
    assert f"asset: {ASSET}" in source
    link = asset.get_by_role("link", name="Link to this row").first.get_attribute("href")
    page.go_back()
    shown(page, fleet_address(MARKUP))
    page.go_back()
    shown(page, "overview")
    assert row.evaluate("link => link === document.activeElement")
    page.evaluate("link => location.hash = link", link)
    assert page.locator(".source.reached:visible").inner_text() == source
    page.get_by_role("link", name="Data quality").first.click()
    name = shown(page, "quality").locator("td:has(strong)").first.bounding_box()
    assert name["width"] > 300


def test_a_link_opens_a_part_of_a_fleet(visit, packed_report):
    page = visit(packed_report, address=f"{fleet_address(MARKUP)}/assets/since/gone")
    shown(page, fleet_address(MARKUP))
    assert page.evaluate("scrollY") > 700


def saved(page, figure, form, folder):
    """The file that a figure's button gives, when pressed by the keyboard."""
    with page.expect_download() as download:
        figure.get_by_role("button", name=f"Save as {form}").press("Enter")
    name = download.value.suggested_filename
    assert re.fullmatch(rf"\w[\w-]*\.{form.lower()}", name)
    download.value.save_as(folder / name)
    return folder / name


def rows_in(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def words_in(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


def test_a_chart_is_saved_in_all_three_forms(visit, demo_workspace, demo, tmp_path):
    page = visit(demo_workspace.latest_report, address="fleet/Generators")
    view = shown(page, "fleet/Generators")
    figure = view.locator("figure", has_text="Cost by month")
    png = saved(page, figure, "PNG", tmp_path)
    assert png.name == "Generators_Cost-by-month.png"
    signature, width, height = struct.unpack(">8s8xII", png.read_bytes()[:24])
    assert (signature, width > 1.3 * height > 1000) == (b"\x89PNG\r\n\x1a\n", True)
    svg = saved(page, figure, "SVG", tmp_path)
    assert ElementTree.parse(svg).getroot()[0].get("fill") == "white"
    for words in ("Cost by month", "Generators", "Cost (EUR)", "Planned work"):
        assert words in words_in(svg)
    rows = rows_in(saved(page, figure, "CSV", tmp_path))
    assert [(row["period_start"], float(row["corrective_cost (EUR)"] or 0)) for row in rows] == (
        demo.rows(
            "SELECT period_start::TEXT, coalesce(round(corrective_cost, 2), 0) FROM fleet_periods "
            "WHERE fleet = 'Generators' AND grain = 'month' ORDER BY 1"
        )
    )
    assert view.locator(".save").count() == view.locator("figure").count()

    bar = figure.locator(".mark-rect.role-mark path").nth(5)
    bar.hover(force=True)
    chart, readout = figure.locator(".chart"), figure.locator(".readout:visible")
    assert "Repairs" in readout.inner_text()
    assert readout.bounding_box()["y"] >= sum(map(chart.bounding_box().get, ("y", "height"))) - 1

    page.evaluate("location.hash = 'asset/Generators/GEN-003'")
    timeline = shown(page, "asset").locator("figure")
    assert "GEN-003 in Generators" in words_in(saved(page, timeline, "SVG", tmp_path))
    [(failures,)] = demo.rows("SELECT failures FROM asset_summary WHERE asset = 'GEN-003'")
    assert rows_in(saved(page, timeline, "CSV", tmp_path))[-1]["failures_so_far"] == str(failures)
    page.evaluate("location.hash = 'systems'")
    figure = shown(page, "systems").locator("figure").first
    assert "Fire station" in words_in(saved(page, figure, "SVG", tmp_path))


def test_a_users_text_stays_text_in_what_is_saved(visit, packed_report, tmp_path):
    page = visit(packed_report, address=fleet_address(MARKUP))
    view = shown(page, fleet_address(MARKUP))
    figure = view.locator("figure", has_text="Jack-knife")
    assert MARKUP in words_in(saved(page, figure, "SVG", tmp_path))
    view.locator("h2").first.evaluate("heading => heading.textContent = '=1+1'")
    rows = rows_in(saved(page, figure, "CSV", tmp_path))
    assert sorted((row["subject"], row["mode"], row["failures"]) for row in rows) == [
        ("'=1+1", f"{MARKUP} {number}", "30") for number in (0, 1)
    ]


def test_sorting_searching_and_printing(visit, demo_workspace, demo):
    page = visit(demo_workspace.latest_report)
    for heading, order in [
        ("Availability", "availability NULLS LAST"),
        ("Availability", "availability DESC NULLS LAST"),
        ("Fleet", "fleet"),
    ]:
        page.locator("#fleets button", has_text=heading).click()
        expected = demo.query(f"SELECT fleet FROM fleet_summary ORDER BY {order}")["fleet"]
        assert page.locator("#fleets tbody th a").all_inner_texts() == expected.to_list()

    lives = page.locator("#fleets [data-label^=MTBF][data-unit=h]")
    lives.evaluate_all(
        """(cells, lives) => cells.forEach((cell, row) => {
            [cell.dataset.value, cell.dataset.unit] = (cell.textContent = lives[row]).split(" ");
        })""",
        ["30 km", "2 days", "5 km", "40 h"],
    )
    page.locator("#fleets button", has_text="MTBF").click()
    lives = page.locator("#fleets [data-label^=MTBF]")
    assert lives.all_inner_texts() == ["40 h", "2 days", "5 km", "30 km"]
    order = page.locator("#fleets header").inner_text()
    assert order.endswith("fleets, sorted by MTBF (whole record), ascending within each unit")

    for typed in ("pump", "fireengine", "F.I.R.E. pumps"):
        page.fill("#search", typed)
        page.wait_for_selector("#found a:first-child:has-text('Fire-engine pumps fleet')")
        page.fill("#search", "")
        page.wait_for_selector("#found", state="hidden")
    page.locator("#search").blur()
    page.keyboard.type("/gen003\n")
    asset = shown(page, "asset")
    [(failures,)] = demo.rows("SELECT failures FROM asset_summary WHERE asset = 'GEN-003'")
    assert f"Its failures so far: {failures}" in asset.inner_text()
    assert "Cost per asset-year" in asset.inner_text()
    assert asset.locator("rect.planned").count() > 0
    asset.get_by_label("planned jobs").uncheck()
    asset.get_by_role("button", name=f"Show all {failures}").click()
    assert asset.locator(".event").count() == failures
    asset.locator("rect.failure").first.click(force=True)
    assert "Equipment: GEN-003" in asset.locator(".source:visible").first.inner_text()

    page.fill("#search", "radios")
    page.get_by_role("option").first.click()
    charts = shown(page, "fleet/Radios").locator("[data-chart]")
    page.wait_for_selector(DRAWN)
    assert page.locator(DRAWN).count() < charts.count()
    # This listener runs last, so it sees what the browser is about to print.
    page.evaluate(
        """drawn => addEventListener("beforeprint", () => {
            window.printed = [drawn, ".view.shown details:not([open])"].map(
                (selector) => document.querySelectorAll(selector).length);
        })""",
        DRAWN,
    )
    page.pdf(page_ranges="1")
    assert page.evaluate("printed") == [charts.count(), 0]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext is not on the PATH")
def test_print_has_no_controls_or_settings_and_repeats_a_lists_headings(visit, packed_report):
    page = visit(packed_report)
    shown(page, "overview")
    page.evaluate(
        """question => {
            const list = document.querySelector("#fleets tbody");
            list.innerHTML = list.innerHTML.repeat(20);
            document.querySelector("#attention").insertAdjacentHTML("beforeend", question);
        }""",
        render_part(
            "answers.html.jinja", question=QuestionGroup("Why?", "a_setting = 1", [], None, None)
        ),
    )
    text = subprocess.run(["pdftotext", "-", "-"], input=page.pdf(), capture_output=True).stdout
    sheets = text.decode().split("\f")[:-1]
    listing = [sheet for sheet in sheets if sheet.count("Serviced only") > 3]
    assert len(listing) > 1
    assert all(re.search(r"^Fleet$", sheet, re.MULTILINE) for sheet in listing)
    for control in ("Find an asset", "Terms", "↕", "a_setting"):
        assert control not in "".join(sheets)


def test_a_mailed_page_has_its_fleets_and_says_where_the_assets_are(visit, packed_report, tmp_path):
    mailed = tmp_path / "mailed.html"
    shutil.copy(packed_report, mailed)
    page = visit(mailed, address=asset_address(MARKUP, ASSET))
    asset = shown(page, "asset")
    assert "assets/run-1, which is not beside this page" in asset.inner_text()
    asset.get_by_role("link", name=MARKUP).click()
    shown(page, fleet_address(MARKUP)).locator("[data-chart]").first.scroll_into_view_if_needed()
    page.wait_for_selector(DRAWN)
    # A page can learn that a file is absent only by failing to load it.
    assert "ERR_FILE_NOT_FOUND" in page.troubles.pop()


def test_the_assets_of_another_workspace_are_not_shown(visit, demo_workspace, html, tmp_path):
    shutil.copytree(demo_workspace.reports / "assets", tmp_path / "assets")
    (tmp_path / "other.html").write_text(html, encoding="utf-8")
    page = visit(tmp_path / "other.html", address="asset/Generators/GEN-003")
    assert "from another run" in shown(page, "asset").inner_text()
    page.evaluate("location.hash = 'fleet/Generators'")
    shown(page, "missing")


def test_the_overview_reads_without_javascript(visit, demo_workspace):
    page = visit(demo_workspace.latest_report, java_script_enabled=False)
    for part in ("#standing", "#priorities", "#fleets table", "[id='fleet/Radios']"):
        assert page.locator(part).is_visible()
    assert not page.locator("#search").is_visible()

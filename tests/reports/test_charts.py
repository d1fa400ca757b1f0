import json
from datetime import date

import altair as alt
import pytest
import vl_convert

from fleetlife import api
from fleetlife.reports.charts import by_age, by_date, slides
from fleetlife.reports.fleet.view import fleet_panels, fleet_view
from fleetlife.reports.page import Panel, chart_specs
from fleetlife.reports.phrases import evidence_place, fleet_address
from tests.reports.fleet.reading import fleets_in
from tests.reports.pages import MARKUP, Page

WEEKS = "fleet_periods WHERE grain = 'week' AND"


@pytest.mark.parametrize(
    ("builder", "rows", "options", "axis"),
    [
        (by_age.hazard_chart, "hazard WHERE", ("km",), "Failures per km"),
        (by_age.hazard_chart, "hazard WHERE", ("km", "log"), "Age (km, log scale)"),
        (by_age.survival_chart, "survival WHERE", ("km",), "Age (km)"),
        (by_age.probability_plot, "probability_paper WHERE", ("km", "weibull"), "Weibull paper"),
        (by_age.mcf_chart, "mcf WHERE", ("km", "new"), "Use since new (km)"),
        (by_age.repair_chart, "survival WHERE", (), "Back in service (%)"),
        (by_date.backtest_chart, "backtests WHERE", (30,), "Failures in the next 30 days"),
        (by_date.availability_chart, WEEKS, ("week",), "100%"),
    ],
)
def test_a_valid_chart_is_drawn_straight_from_a_table(warehouse, builder, rows, options, axis):
    frame = warehouse.query(f"FROM {rows} fleet = ?", [MARKUP])
    spec = builder(frame, *options).to_json(validate=True)
    assert axis in vl_convert.vegalite_to_svg(spec)


def test_every_chart_of_the_demos_fleets_is_valid(demo):
    kinds = [kind for fleet in fleets_in(demo).values() for kind in fleet_view(fleet, 0.9)[1]]
    specs = chart_specs(kinds).values()
    assert len(specs) >= 12
    for spec in specs:
        alt.LayerChart.validate(spec)


def test_chart_data_keeps_text_and_drops_what_json_cannot_hold():
    ages = [1.5, float("inf"), float("-inf"), float("nan"), None]
    panel = Panel("", ("survival_chart", MARKUP), {"mode": [MARKUP] * 5, "age": ages})
    chart = json.loads(panel.chart)
    assert chart["columns"] == {"mode": [MARKUP] * 5, "age": [1.5, None, None, None, None]}
    spec = chart_specs([panel.kind])[chart["spec"]]
    assert spec["layer"][0]["encoding"]["x"]["title"] == f"Age ({MARKUP})"


def test_a_charts_data_has_units_and_whole_sums_and_nothing_that_only_draws():
    columns = {"day": [date(2025, 1, 1), None], "cost": [12_345_678.91, None], "x": [1.0, 2.0]}
    panel = Panel("", ("cost_chart", "day"), columns, units={"cost": "EUR"}, drawn_only=("x",))
    assert panel.table.to_dicts() == [{"day": date(2025, 1, 1), "cost (EUR)": 12_345_678.91}]
    assert json.loads(panel.chart)["columns"]["cost"] == columns["cost"]


def test_the_demos_charts_can_be_read_on_their_own(demo):
    panels = [panel for fleet in fleets_in(demo).values() for panel in fleet_panels(fleet)]
    assert {swatch for panel in panels for swatch, _ in panel.legend} <= slides.SWATCHES.keys()
    costs = [panel for panel in panels if "cost" in panel.title.lower()]
    assert len({panel.builder[0] for panel in costs}) == 3
    assert all("Cost (EUR)" in json.dumps(chart_specs([panel.kind])[panel.kind]) for panel in costs)


def test_the_api_returns_the_reports_charts(demo_workspace, demo_html, demo, tmp_path):
    charts, page = api.charts(workspace=demo_workspace.root), Page(demo_html)
    on_the_page = page.attributes("data-chart") + page.attributes("data-saved")
    assert len(charts) == len(on_the_page)
    assert {"Fire station", "Radios"} < {chart.subject for chart in charts}
    [chart] = (c for c in charts if (c.subject, c.title) == ("Generators", "Cost by month"))
    [(cost,)] = demo.rows("SELECT corrective_cost FROM fleet_summary WHERE fleet = 'Generators'")
    assert chart.data["corrective_cost (EUR)"].sum() == pytest.approx(cost)
    assert chart.to_altair().to_dict(validate=True)["title"]["text"] == chart.title
    chart.save(tmp_path / "cost.svg")
    assert ">Generators<" in (tmp_path / "cost.svg").read_text(encoding="utf-8")
    with pytest.raises(api.FleetlifeError, match=r"end its name in \.png"):
        chart.save(tmp_path / "cost.jpg")
    with pytest.raises(api.FleetlifeError, match='The nearest is "Radios"'):
        api.charts("radio", demo_workspace.root)


def test_every_priority_links_to_its_evidence(demo, demo_html):
    page = Page(demo_html)
    ids = page.attributes("id")
    assert len(ids) == len(set(ids))
    priorities = demo.records("FROM priorities")
    assert len({row["kind"] for row in priorities}) >= 3
    for row in priorities:
        address = f"{fleet_address(row['fleet'])}/{evidence_place(row)}"
        assert address in ids
        assert f"#{address}" in page.attributes("href")


def test_the_details_of_a_data_notice_give_its_messages(warehouse, html):
    words = Page(html).text("quality")
    warnings = warehouse.records("FROM warnings WHERE fleet IS NOT NULL")
    assert warnings
    for row in warnings:
        assert " ".join(row["message"].partition("`")[0].split()) in words


def test_systems_show_their_logic_and_their_tree(demo_html):
    words = Page(demo_html).text("systems")
    assert "Works while: atleast(2, pump1, pump2, pump3) and (generator1 or" in words
    assert "check check check tank filter check fuel pump injector" in words

import json

import polars as pl
import pytest
import vl_convert

from fleetlife.reports import charts
from fleetlife.reports.chart_registry import ChartRegistry
from fleetlife.reports.page import render_page
from fleetlife.reports.panels import survival_panel
from tests.reports.pages import MARKUP, Page

WEEKS = "fleet_periods WHERE grain = 'week' AND"


@pytest.mark.parametrize(
    ("builder", "rows", "options", "axis"),
    [
        (charts.hazard_chart, "hazard WHERE", ("km",), "Failures per km"),
        (charts.hazard_chart, "hazard WHERE", ("km", "log"), "Age (km, log scale)"),
        (charts.survival_chart, "survival WHERE", ("km",), "Age (km)"),
        (charts.probability_plot, "probability_paper WHERE", ("km", "weibull"), "Weibull paper"),
        (charts.mcf_chart, "mcf WHERE", ("km", "new"), "Use since new (km)"),
        (charts.repair_chart, "survival WHERE", (), "Back in service (%)"),
        (charts.backtest_chart, "backtests WHERE", (30,), "Failures in the next 30 days"),
        (charts.availability_chart, WEEKS, ("week", 0.99), "Availability (%)"),
        (charts.failures_chart, WEEKS, ("week",), "Failures per week"),
    ],
)
def test_a_valid_chart_is_drawn_straight_from_a_table(warehouse, builder, rows, options, axis):
    frame = warehouse.query(f"FROM {rows} fleet = ?", [MARKUP])
    spec = builder(frame, *options).to_json(validate=True)
    assert axis in vl_convert.vegalite_to_svg(spec)


def test_chart_data_keeps_text_and_drops_what_json_cannot_hold():
    registry = ChartRegistry()
    rows = pl.DataFrame({"mode": [MARKUP] * 3, "age": [1.5, float("inf"), float("nan")]})
    registry.add(charts.survival_chart, rows, MARKUP)
    stored = json.loads(Page(render_page("page.html.jinja", registry)).text("chart-book"))
    assert stored["charts"][0]["columns"] == {"mode": [MARKUP] * 3, "age": [1.5, None, None]}
    assert stored["specs"][0]["layer"][0]["encoding"]["x"]["title"] == f"Age ({MARKUP})"


def test_the_survival_panel_says_where_it_cuts_a_long_tail():
    registry = ChartRegistry()
    survival = [1.0, 0.5, 0.009, 0.001]
    rows = pl.DataFrame({"age": [0, 1, 2, 900], "survival": survival, "fitted_survival": None})
    panel = survival_panel(registry, {"life_unit": "hours"}, rows)
    assert registry.contents()["charts"][panel.chart]["columns"]["age"] == [0, 1, 2]
    assert panel.legend[-1] == ("", "Drawn down to 1%")

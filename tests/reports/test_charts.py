import json

import altair as alt
import polars as pl
import pytest
import vl_convert

from fleetlife.reports import charts
from fleetlife.reports.chart_registry import ChartRegistry
from tests.reports.fleet.reading import fleets_in, html_of
from tests.reports.pages import MARKUP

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
        (charts.availability_chart, WEEKS, ("week",), "100%"),
    ],
)
def test_a_valid_chart_is_drawn_straight_from_a_table(warehouse, builder, rows, options, axis):
    frame = warehouse.query(f"FROM {rows} fleet = ?", [MARKUP])
    spec = builder(frame, *options).to_json(validate=True)
    assert axis in vl_convert.vegalite_to_svg(spec)


def test_every_chart_of_the_demos_fleets_is_valid(demo):
    fleets = fleets_in(demo).values()
    for fleet in fleets:
        html_of(fleet)
    specs = fleet.registry.specs()
    assert len(specs) >= 12
    for spec in specs:
        alt.LayerChart.validate(spec)


def test_chart_data_keeps_text_and_drops_what_json_cannot_hold():
    registry = ChartRegistry()
    rows = pl.DataFrame({"mode": [MARKUP] * 3, "age": [1.5, float("inf"), float("nan")]})
    first, second = (json.loads(registry.add(charts.survival_chart, rows, MARKUP)) for _ in "12")
    assert first["columns"] == {"mode": [MARKUP] * 3, "age": [1.5, None, None]}
    assert first["spec"] == second["spec"]
    [spec] = registry.specs()
    assert spec["layer"][0]["encoding"]["x"]["title"] == f"Age ({MARKUP})"

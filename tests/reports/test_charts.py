import json

import altair as alt
import pytest
import vl_convert

from fleetlife.reports.charts import by_age, by_date
from fleetlife.reports.fleet.view import fleet_view
from fleetlife.reports.page import Panel, chart_specs
from tests.reports.fleet.reading import fleets_in
from tests.reports.pages import MARKUP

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

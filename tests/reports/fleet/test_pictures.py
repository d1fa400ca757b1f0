import shutil
from dataclasses import replace

import polars as pl
import pytest

from fleetlife.reports.fleet import pictures
from fleetlife.reports.fleet.pictures import jackknife
from fleetlife.reports.fleet.rows import rate_unit
from fleetlife.warehouse.database import Warehouse
from tests.reports.fleet.reading import altered, columns_of, fleets_in
from tests.reports.pages import MARKUP


def head(fleet, name, count):
    return {column: values[:count] for column, values in fleet.curve(name).items()}


def with_curves(fleet, **curves):
    return replace(
        fleet, curves=fleet.curves | {(name, None): each for name, each in curves.items()}
    )


@pytest.mark.parametrize(
    ("unit", "pace", "rate", "name", "shown"),
    [
        ("hours", 1.0, 0.0000419, "asset-year", 0.367),
        ("days", 1 / 24, 0.01, "asset-year", 3.65),
        ("hours", 1.0, 0.000001, "100 asset-years", 0.877),
        # Engine hours are not the calendar's.
        ("hours", 0.2, 0.002, "1,000 h", 2),
        ("km", 30.0, 0.0000419, "100,000 km", 4.19),
    ],
)
def test_rates_are_in_units_that_people_say(unit, pace, rate, name, shown):
    fleet = {"life_unit": unit, "life_per_up_hour": pace, "failure_rate": rate, "since": 1}
    said = rate_unit(fleet | {"up_hours": 100, "observed_hours": 100})
    assert (said.name, said.of(rate)) == (name, pytest.approx(shown, rel=2e-3))


def test_the_timeline_holds_every_failure_and_marks_a_month_cut_short(awkward):
    columns = columns_of(pictures.timeline(awkward[MARKUP]))
    # From 1 January in Kyiv to 15 November.
    assert columns["is_partial"][:11] == [False] * 10 + [True]
    assert sum(filter(None, columns["failures"])) == 60


def test_the_hazard_is_drawn_in_the_unit_of_the_rate(demo_fleets):
    fleet = demo_fleets["Fire-engine pumps"]
    per_year = [8766 * each for each in fleet.curve("hazard")["hazard"]]
    assert columns_of(pictures.hazard(fleet))["hazard"] == pytest.approx(per_year, rel=1e-3)


def test_no_curve_is_drawn_from_one_failure(awkward):
    fleet = awkward[MARKUP]
    hazard = head(fleet, "hazard", 1) | {"failures": [1]}
    steps = {name: head(fleet, name, 2) for name in ("survival", "paper", "mcf", "repairs")}
    for draw in (
        pictures.hazard,
        pictures.survival,
        pictures.paper,
        pictures.mcf,
        pictures.repairs,
    ):
        assert draw(with_curves(fleet, hazard=hazard, **steps)) is None
    assert pictures.hazard(fleet) is not None


def test_survival_says_where_it_cuts_a_long_tail(awkward):
    survival = [1.0, 0.5, 0.009, 0.001]
    rows = {"age": [0, 1, 2, 900], "survival": survival, "fitted_survival": [None] * 4}
    panel = pictures.survival(with_curves(awkward[MARKUP], survival=rows))
    assert columns_of(panel)["age"] == [0, 1, 2]
    assert panel.legend[-1] == ("", "Drawn down to 1%")


def test_the_jackknife_places_modes_among_lines_of_equal_downtime(awkward):
    modes = [
        {"mode": "Fuse", "failures": 50, "mttr_hours": 0.5},
        {"mode": "Gearbox", "failures": 2, "mttr_hours": 200.0},
    ]
    rows = pl.DataFrame(columns_of(jackknife(altered(awkward[MARKUP], modes=modes))), strict=False)
    assert rows.drop_nulls("mode").sort("number").select("mode", "x", "y").rows() == [
        ("Fuse", 50, 0.5),
        ("Gearbox", 2, 200),
    ]
    lines = rows.drop_nulls("x2").rows_by_key("label", named=True, unique=True)
    hundred = lines["100 h"]
    ends = [hundred["x"] * hundred["y"], hundred["x2"] * hundred["y2"]]
    assert ends == pytest.approx([100, 100], rel=2e-3)


def test_every_dot_of_a_crowded_jackknife_is_named_beside_it_or_in_the_key(awkward):
    modes = [{"mode": f"Part {n}", "failures": 4, "mttr_hours": 2.0} for n in range(12)]
    panel = jackknife(altered(awkward[MARKUP], modes=modes))
    dots = pl.DataFrame(columns_of(panel), strict=False).drop_nulls("mode")
    unnamed = dots.filter(pl.col("side").is_null()).select("number", "mode").rows()
    assert 0 < len(unnamed) < len(modes)
    assert {("", f"{number}: {mode}") for number, mode in unnamed} < set(panel.legend)


def test_a_falling_pooled_law_is_not_drawn_beside_wear_out(awkward):
    fleet = awkward[MARKUP]
    points = fleet.curve("hazard")
    falling = points | {"fitted_hazard": [1 / age for age in points["age_to"]]}
    fleet = altered(with_curves(fleet, hazard=falling), findings=[])
    assert all(columns_of(pictures.hazard(fleet))["fitted_hazard"])
    worn = altered(fleet, findings=[{"code": "wear_out", "mode": None}])
    assert not any(columns_of(pictures.hazard(worn))["fitted_hazard"])


def test_the_seasons_of_a_fleet_and_of_a_mode_hold_their_failures(awkward_workspace, tmp_path):
    copy = shutil.copy(awkward_workspace / "fleet.duckdb", tmp_path / "fleet.duckdb")
    with Warehouse(copy, read_only=False) as warehouse:
        warehouse.execute(
            "INSERT INTO findings (fleet, mode, code) "
            "VALUES ($1, NULL, 'seasonal'), ($1, $1 || ' 0', 'seasonal')",
            [MARKUP],
        )
        fleet = fleets_in(warehouse)[MARKUP]
    # The log falls silent in September, so that month and its 3 failures are left out.
    for mode, failures in ((None, 57), (f"{MARKUP} 0", 29)):
        assert sum(columns_of(pictures.seasons(fleet, mode))["failures"]) == failures

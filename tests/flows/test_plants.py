"""Whole plants: the example, and simulated ones of other shapes."""

import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

from fleetlife.flows.on_demand.what_if import forecast
from fleetlife.schemas.tables import places
from tests.project import Project
from tests.support import plants
from tests.support.plants import Layout

EXAMPLE = Path(__file__).parents[2] / "examples" / "plant"
NOW = datetime(2026, 2, 1)
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    project = Project(shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("example") / "plant"))
    project.run(now=NOW)
    return project


def test_the_example_gives_the_true_figures_of_its_history(plant):
    [pumps] = plant.rows("SELECT assets, failures, mtbf, down_hours FROM fleet_summary")
    assert pumps == (16, 119, pytest.approx(3533, abs=1), 16626)
    by_site = "SELECT location, failures FROM location_summary WHERE level = 1"
    assert plant.rows(by_site) == [("NTH", 59), ("STH", 60)]
    assert plant.rows(
        "SELECT count(*), sum(function_losses), sum(down_hours), round(avg(availability), 4) "
        "FROM location_summary WHERE level_name = 'System'"
    ) == [(8, 14, 386, 0.9991)]
    by_level = "SELECT DISTINCT sum(failures), sum(cost) FROM location_summary GROUP BY level"
    assert plant.rows(by_level) == plant.rows("SELECT 119, sum(cost) FROM outage_records")
    assert plant.rows("SELECT count(*), count(location) FROM serial_summary") == [(18, 16)]
    assert plant.rows("SELECT -sum(quantity) FROM stock_move_records WHERE quantity < 0") == [
        (433,)
    ]
    assert not plant.rows("FROM questions")


def test_the_example_gives_each_part_its_law(plant):
    laws = {
        mode: rest
        for mode, *rest in plant.rows(
            "SELECT mode, law, shape, scale, mttf_lower, mttf_upper FROM samples "
            "WHERE subject = 'life'"
        )
    }
    gearbox = ["weibull", pytest.approx(3.11, abs=0.005), pytest.approx(8618, abs=3)]
    assert laws["GBX"][:3] == gearbox
    assert plant.rows("SELECT 'weibull', shape, scale FROM serial_laws") == [tuple(gearbox)]
    for mode, law, mean in (
        ("SEAL", "weibull", 3993),
        ("BRG", "exponential", 9000),
        ("MTR", "exponential", 25000),
    ):
        assert laws[mode][0] == law
        assert laws[mode][3] < mean < laws[mode][4]


def test_the_report_leads_from_a_site_to_a_part_and_lists_the_units(plant):
    page = (plant.workspace.root / "reports" / "latest.html").read_text(encoding="utf-8")

    def view(address):
        return page.split(f'<div class="view" id="{address}">')[1].split('<div class="view"')[0]

    assert 'href="#location/NTH"' in view("locations")
    assert 'href="#location/NTH-CW"' in view("location/NTH")
    assert "at least 1 of these 2 is up" in view("location/NTH-CW")
    assert "NTH-CW-PA-SEAL" in view("location/NTH-CW-PA")
    assert 'href="#asset/all/NTH-CW-PA"' in view("location/NTH-CW-PA")
    assert view("serials").count("On the shelf") == 2


def test_init_drafts_what_the_files_show_and_asks_for_the_rest(project, fleetlife):
    files = [shutil.copy(file, project.folder) for file in sorted(EXAMPLE.glob("*.csv"))]
    asked = fleetlife("init", *files)
    drafted = (project.folder / "fleetlife.toml").read_text()
    for line in (
        *('shape = "meters"', 'shape = "stock_moves"', 'columns.parent = "Parent"'),
        *('columns.serial = "Serial"', 'columns.meter_on = "Meter On"'),
        'analyse_by = "component"',
        '"Functional Location", such as "NTH-CW-PA-SEAL": asset',
    ):
        assert line in drafted
    assert drafted.count("# QUESTION") == 3
    # Whenever stops are taken to begin, no gearbox's failure counts twice.
    assert "failures 1" not in asked.out + asked.err
    for words in (
        "Which is that of the assets?",
        "How many must be up",
        "When did each stop begin",
    ):
        assert words in asked.out + asked.err


def weibull_of(lives):
    """The maximum-likelihood shape and scale of lives that enter late."""
    entry, age, failed = map(np.array, zip(*lives, strict=True))

    def scale(shape):
        return ((age**shape - entry**shape).sum() / failed.sum()) ** (1 / shape)

    def cost(shape):
        return -(np.log(shape / age[failed]) + shape * np.log(age[failed] / scale(shape))).sum()

    shape = optimize.minimize_scalar(cost, bounds=(0.3, 12), options={"xatol": 1e-8}).x
    return shape, scale(shape)


LAYOUTS = {
    "two of three, over two fleets": Layout((2, 2, 3), (None, None, 2), fleet_by_top=True),
    "deep, by ids alone": Layout((1, 2, 2, 2), (None, 1, None, 1), "dots"),
    "numbered, with no meters in the stints": Layout((2, 4), (None, 3), "numbers", False, False),
    "no register": Layout((1, 3, 2), (None, 2, 1), "unlisted"),
}


def check_against_truth(project, truth):
    rows = project.rows(
        "SELECT location, failures, cost, function_losses, down_hours FROM location_summary"
    )
    found = {location: tuple(rest) for location, *rest in rows}
    assert found == {name: truth.locations[name] for name in found}
    assert all(figures == (0, 0, 0, 0) or x in found for x, figures in truth.locations.items())
    [(exposure,)] = project.rows("SELECT sum(exposure) FROM fleet_summary")
    assert exposure == pytest.approx(truth.running_hours, rel=1e-3)
    # The last step has no reading. With weekly readings alone, each move may be off by days.
    slack, error = (plants.STEP, 1e-3) if truth.layout.states_meters else (200, 0.02)
    units = project.rows("SELECT serial, location, age FROM serial_summary")
    assert {serial: (place, pytest.approx(age, abs=slack)) for serial, place, age in units} == (
        truth.units
    )
    [law] = project.rows("SELECT shape, scale FROM serial_laws")
    assert law == pytest.approx(weibull_of(truth.lives), rel=error)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param(name, seed, marks=[pytest.mark.thorough] * bool(seed or number))
        for number, name in enumerate(LAYOUTS)
        for seed in range(6)
    ],
)
def test_other_plants_give_their_true_figures(project, name, seed):
    truth = plants.simulate(LAYOUTS[name], seed)
    plants.write(truth, project.folder)
    project.account(now=NOW)
    check_against_truth(project, truth)


@pytest.mark.thorough
def test_a_night_equals_a_rebuild_though_units_and_locations_span_fleets(project, tmp_path_factory):
    truth = plants.simulate(Layout((2, 2), (None, 1), fleet_by_top=True, days=500), 7)
    plants.write(truth, project.folder)
    project.account(now=NOW)
    # A move turns out to have been an overhaul, so the unit is younger in the next.
    stints = project.folder / "drives.csv"
    stints.write_text(stints.read_text().replace("Moved", "Overhauled", 3))
    tables = [*(table.name for table in places.TABLES), "asset_events"]
    before = project.figures(tables)
    project.account(now=NOW)
    rebuilt = Project(project.folder)
    rebuilt.workspace = Project(tmp_path_factory.mktemp("rebuilt")).workspace
    rebuilt.account(now=NOW)
    tables.remove("serial_stints")  # Its rows name their loads.
    assert project.figures(tables) == rebuilt.figures(tables)
    assert project.figures(tables)["asset_events"] != before["asset_events"]


def test_the_example_plans_its_stock_and_its_seal_change(plant):
    with plant.workspace.read() as warehouse:
        plans = {row["part"]: row for row in warehouse.records("FROM stock_plans")}
        [task] = warehouse.records("FROM task_reviews")
        first, *_ = listed = warehouse.records("FROM priorities ORDER BY rank")
    seal, gearbox = plans["SEAL"], plans["GBX"]
    assert seal["demand_per_year"] == pytest.approx(65, abs=1)
    assert (seal["reorder_point"], seal["order_quantity"], seal["is_change"]) == (6, 12, False)
    # Over 60 simulated histories, a 19th gearbox saves 1,150 h a year: 23,000 EUR, for 8,000.
    assert (gearbox["pool_size"], gearbox["order_quantity"]) == (3, None)
    assert gearbox["down_hours_saved_lower"] < 1150 < gearbox["down_hours_saved_upper"]
    assert first["action"] == "Keep 3 spares in the pool of “GBX”, in place of 2."
    assert first["cost_per_year_lower"] < 15_000 < first["cost_per_year_upper"]
    assert (task["verdict"], task["interval_days"]) == ("extend", pytest.approx(91, abs=0.2))
    [renewal] = (row for row in listed if row["mode"] == "SEAL")
    assert renewal["cost_per_year"] == pytest.approx(task["saving_per_year"], rel=0.01)
    # And changing the seal every 182 days saves 9,000 EUR.
    days, *costs = np.array(
        plant.rows(
            "SELECT choice, outcome_lower, outcome_upper FROM decision_curves WHERE curve = 'task' "
            "ORDER BY 1"
        )
    ).T
    least, most = (np.interp(182, days, each) for each in costs)
    assert least < task["cost_per_year"] - 9000 < most


def test_the_example_splits_its_downtime_and_values_a_crew_and_a_gearbox(plant):
    [(down, parts, crew, other, work)] = plant.rows("SELECT COLUMNS('_hours') FROM downtime_split")
    assert (down, parts + crew + other + work, work) == (16626, 16626, 1361)
    assert (parts / down, crew / down) == pytest.approx((0.82, 0.09), abs=0.01)
    # These are means over 60 simulated histories.
    bounds = "SELECT part, down_hours_saved_lower, down_hours_saved_upper FROM capacity_options"
    saved = {part: rest for part, *rest in plant.rows(bounds)}
    assert saved[None][0] < 195 < saved[None][1]
    assert saved["GBX"][0] < 1150 < saved["GBX"][1]
    [(mean,)] = plant.rows(
        "SELECT mean FROM forecasts WHERE metric = 'down_hours' AND horizon_days = 365"
    )
    assert mean == pytest.approx(2980, rel=0.15)
    page = (plant.workspace.root / "reports" / "latest.html").read_text(encoding="utf-8")
    assert "Waiting for parts" in page.split('id="decisions-split"')[1].split("</section>")[0]


def test_the_example_fails_more_and_costs_less_with_a_longer_interval(plant):
    def changed(**options):
        rows = forecast(workspace=plant.workspace.root, horizon=365, **options).to_dicts()
        return {row["metric"]: row for row in rows}

    rows = changed(every={"Seal change": "182d"})
    for metric, truth in (("failures", 6.3 - 2.5), ("cost", -9000)):
        assert rows[metric]["difference_lower"] < truth < rows[metric]["difference_upper"]
    assert changed(replace_at=3300)["failures"]["difference"] > 1

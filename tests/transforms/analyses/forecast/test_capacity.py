"""Options and what-ifs with queues, on a simulated plant whose truth a second simulator gives."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from fleetlife.analytics.forecast.fleet import AgeReplacement, Scenario
from fleetlife.analytics.intervals import Estimate
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.tables.capacity import CAPACITY_OPTIONS
from fleetlife.schemas.tables.life import FITS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.decisions.priorities import DECIDED, DECISION_READS
from fleetlife.transforms.analyses.forecast.capacity import capacity_rows
from fleetlife.transforms.analyses.forecast.declaration import FORECASTING
from fleetlife.transforms.analyses.forecast.forecasts import compare
from fleetlife.transforms.analyses.forecast.inputs import inputs_by_fleet
from fleetlife.transforms.analyses.forecast.resources import FleetResources
from fleetlife.transforms.analyses.registry import FLEET_ANALYSES
from fleetlife.transforms.frames import empty, from_rows
from tests.support.plant_study import analysed, settings_of
from tests.support.workshop_plants import SINCE, History, long_run, random_plant, with_one_more

PLANT = replace(random_plant(3), years=6)
RECORDS = History(PLANT, 3, PLANT.years).records()


def inputs_of(records, **changed):
    settings = settings_of(PLANT, **changed)
    tables = analysed(records, settings, [])
    accounts = Accounts(
        *map(tables.get, ("fleet_indices", "asset_summary", "outages", "lifetimes", "stoppages")),
        events=tables["asset_events"],
        joining=tables["joining_assets"],
        orders=tables["work_orders"],
    )
    [fleet] = inputs_by_fleet(accounts, empty(FITS), {}, settings)
    return fleet


@pytest.fixture(scope="module")
def fleet():
    return inputs_of(RECORDS)


def with_facts(fleet, **changed):
    return replace(fleet, settings=settings_of(PLANT, **changed))


def options(fleet):
    return {row["part"]: row for row in capacity_rows(FleetResources(fleet))}


def what_if(fleet, **changes):
    rows = compare(fleet, Scenario(**changes), fleet.settings.forecast)
    return {row["metric"]: row for row in rows}


def test_the_savings_hold_those_of_a_second_simulator(fleet):
    found, base = options(fleet), long_run(PLANT, 6)
    for part, measure in ((None, "crew_wait"), ("gearbox", "down_hours")):
        row, saved = found[part], base[measure] - long_run(with_one_more(PLANT, part), 6)[measure]
        assert row["status"] == "ok"
        assert saved / 3 < row["down_hours_saved_lower"] < saved < row["down_hours_saved_upper"]
    crew, gearbox = found[None], found["gearbox"]
    assert crew["simulated_wait_hours"] == pytest.approx(crew["observed_wait_hours"], rel=0.2)
    assert crew["unlogged_load"] == pytest.approx(PLANT.other_load, rel=0.3)
    worth = gearbox["down_hours_saved"] * PLANT.downtime_price
    assert gearbox["saving_per_year"] == pytest.approx(worth - 0.2 * PLANT.prices["gearbox"])


def test_a_crew_is_a_priority_only_if_it_surely_pays():
    rows = [
        {"fleet": name, "option": "crew", "status": "ok", "present": 2}
        | Estimate(9000, least, 20_000).columns("saving_per_year")
        for name, least in (("sure", 100), ("unsure", -100))
    ]
    tables = {table: empty(table) for table in DECISION_READS}
    tables[CAPACITY_OPTIONS] = from_rows(rows, CAPACITY_OPTIONS)
    [row] = (row for decide in DECIDED for row in decide(tables))
    assert (row["fleet"], row["action"]) == ("sure", "Add a crew, to make 3.")
    assert row["cost_per_year"] == 9000


def test_a_shorter_interval_that_would_empty_the_stores_is_not_advised():
    plant = random_plant(10_028)
    records = History(plant, 10_028, plant.years).records()
    analyses = FLEET_ANALYSES[: FLEET_ANALYSES.index(FORECASTING)]
    tables = analysed(records, settings_of(plant), analyses)
    assert tables["replacement_ages"].filter(mode="seal")["action"].item() == "shorten"
    assert tables["task_reviews"]["verdict", "saving_per_year"].rows() == [("unclear", None)]


def test_a_store_that_does_not_explain_the_waiting_gives_no_advice(fleet):
    wrong = {"name": "bearing", "stock": 9, "lead_time": "28d"}
    found = options(with_facts(fleet, crews=None, task=(), part=[wrong, {"name": "gearbox"}]))
    assert found["bearing"]["status"] == "misfit"
    assert "down_hours_saved" not in found["bearing"]
    assert [found[each]["missing"] for each in (None, "gearbox")] == ["crews", "lead_time, stock"]


def test_a_longer_interval_brings_more_failures_and_says_what_it_changes(fleet):
    days = 2 * PLANT.seal_days
    rows = what_if(fleet, every=(("seal change", days),))
    assert rows["failures"]["difference_lower"] > 0
    assert rows["operational_readiness"]["difference"] < 0
    fewer_jobs = len(PLANT.duties) * 365 / days * 600
    more_failures = rows["failures"]["difference"] * PLANT.seal_failure_cost
    assert rows["cost"]["difference"] == pytest.approx(more_failures - fewer_jobs, abs=5000)
    assert f'"seal" every {days} days in place of every' in rows["cost"]["reason"]
    assert "beyond the oldest age observed" in rows["cost"]["reason"]


@pytest.mark.parametrize("facts", [{}, {"crews": None, "part": (), "task": ()}])
def test_a_replacement_age_leaves_the_parts_with_no_programme_alone(fleet, facts):
    row = what_if(with_facts(fleet, **facts), replacement=AgeReplacement(5000))["failures"]
    assert row["difference"] > 1
    assert 'It renews "seal" at that age' in row["reason"]


def test_the_present_crews_and_spares_change_nothing(fleet):
    rows = what_if(fleet, crews=PLANT.crews, spares=(("Gearbox", PLANT.gearboxes),))
    assert {row["difference"] for row in rows.values()} == {0}


@pytest.mark.parametrize(
    ("facts", "changes", "message"),
    [
        ({}, {"spares": (("belt", 1),)}, 'has the name "belt"; the settings have "gearbox"'),
        ({}, {"every": (("oil", 30),)}, '"oil" names no task or main mode'),
        ({"crews": None}, {"crews": 3}, "Set `crews`"),
    ],
)
def test_an_unknown_name_or_a_missing_fact_is_an_error(fleet, facts, changes, message):
    with pytest.raises(SettingsError, match=message):
        what_if(with_facts(fleet, **facts), **changes)


def test_too_many_jobs_are_refused(fleet):
    assert what_if(fleet, every=(("seal", 0.01),))[None]["status"] == "too_many_jobs"


def test_assets_that_join_and_retire_and_a_service_calendar():
    end = SINCE + timedelta(days=365 * PLANT.years)
    leaving = pl.when(pl.col("asset") < "P2").then(end + timedelta(days=40))
    joining = pl.DataFrame({"asset": ["New"], "in_service_at": [end + timedelta(days=100)]})
    register = pl.concat(
        [RECORDS["assets"].with_columns(retired_at=leaving), joining], how="diagonal"
    )
    fleet = inputs_of(RECORDS | {"assets": register}, service_hours="Mon-Fri 06:00-22:00")
    rows = what_if(fleet, size=2 * len(PLANT.duties), every=(("seal", 30),))
    assert rows["down_hours"]["difference"] > rows["down_hours"]["mean"] > 0
    ready, available = (
        rows[each]["scenario_mean"] for each in ("operational_readiness", "availability")
    )
    assert 0.5 < ready < available < 1

"""One workspace of simulated fleets, each with one plain fault or none."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from tests.project import Project
from tests.support.priority_study import AS_OF, FAULTS, faulty_fleet, run
from tests.support.rival_stories import harmful_service

pytestmark = pytest.mark.slow

SETTINGS = f"""
[fleet.stocked]
stock = {{ seal = 5, motor = 900, sael = 1 }}
[fleet.worse_group]
downtime_cost_per_hour = 10
[fleet.harmed]
replacement = {{ planned_cost = 1, failure_cost = 8 }}
[fleet.dormant]
as_of = {(AS_OF - timedelta(days=400)).isoformat()}
"""


def fleet_with(fault, seed=1):
    return faulty_fleet(fault, np.random.default_rng(seed), size=1.5)


FLEETS = {fault: fleet_with(fault) for fault in FAULTS}
HARMED = harmful_service(np.random.default_rng(0))


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    log, register, _ = FLEETS["bad_actor"]
    left = AS_OF - timedelta(days=30)
    is_it = pl.col("asset") == "U100"
    soon = pl.col("started_at") + timedelta(minutes=6)
    others = {
        "stocked": fleet_with("none", 2),
        "harmed": (HARMED.log, HARMED.register),
        "dormant": FLEETS["worse_group"],
        "brief": (
            log.with_columns(ended_at=pl.when(is_it).then(soon).otherwise("ended_at")),
            register,
        ),
        "retired": (
            log.filter(~is_it | (pl.col("ended_at") < left)),
            register.with_columns(retired_at=pl.when(is_it).then(left)),
        ),
    }
    project = Project(tmp_path_factory.mktemp("priorities"))
    return project, run(project, FLEETS | others, SETTINGS)


@pytest.mark.parametrize("fault", FAULTS[1:])
def test_a_fault_is_listed_once_at_about_its_true_stake(workspace, fault):
    [row] = workspace[1].filter(fleet=fault).to_dicts()
    assert row["kind"] == fault
    assert row["failures_per_year"] == pytest.approx(FLEETS[fault][2], rel=0.4)
    assert row["failures_per_year_lower"] < row["failures_per_year"]
    assert row["failures_per_year"] < row["failures_per_year_upper"]


def test_an_asset_that_fails_often_but_briefly_puts_little_downtime_at_stake(workspace):
    [row] = workspace[1].filter(fleet="brief").to_dicts()
    assert row["down_hours_per_year"] == pytest.approx(0.1 * row["failures_per_year"], rel=0.2)


def test_stakes_lie_within_the_fleets_forecast_year(workspace):
    project, listed = workspace
    forecast = dict(project.rows("SELECT fleet, mean FROM forecasts WHERE metric = 'failures'"))
    for row in listed.to_dicts():
        assert row["fleet_failures_per_year"] == pytest.approx(forecast[row["fleet"]])
        for name in ("failures_per_year", "down_hours_per_year", "cost_per_year"):
            assert (row[name] or 0) <= (row[f"fleet_{name}"] or 0)


def test_planned_work_that_causes_failures_is_to_be_stopped(workspace):
    [row] = workspace[1].filter(fleet="harmed").to_dicts()
    assert row["kind"] == "stop_planned_work"
    caused = HARMED.causes.harm * HARMED.log.filter(kind="planned").height / 4
    assert row["failures_per_year"] == pytest.approx(caused, rel=0.3)
    assert row["cost_per_year"] == pytest.approx(caused * (8 + 1 / HARMED.causes.harm), rel=0.2)


def test_sound_and_dormant_fleets_and_retired_assets_get_none(workspace):
    project, listed = workspace
    assert not {"none", "dormant", "retired"} & set(listed["fleet"])
    assert "retired" in project.column("SELECT fleet FROM bad_actors WHERE is_bad_actor")


def test_fleets_without_costs_keep_their_place_by_downtime(workspace):
    listed = workspace[1]
    assert set(listed["ranked_by"]) == {"downtime"}
    assert listed["down_hours_per_year"].is_sorted(descending=True)
    [priced] = listed.filter(cost_basis="downtime").to_dicts()
    assert priced["cost_per_year"] == pytest.approx(10 * priced["down_hours_per_year"])


def test_a_short_stock_is_listed_and_a_misspelt_one_warned_of(workspace):
    project, listed = workspace
    [row] = listed.filter(fleet="stocked").to_dicts()
    [(demand, needed)] = project.rows(
        "SELECT expected_failures, spares FROM spares WHERE fleet = 'stocked' AND mode = 'seal'"
    )
    assert row["action"] == "Check the supply of “seal” spares."
    assert f"{needed} would last" in row["reason"]
    assert "`lead_time` or `turnaround`" in row["caution"]
    assert row["failures_per_year"] == pytest.approx(demand - 5, rel=0.02)
    [warning] = project.column("SELECT message FROM warnings WHERE code = 'unknown_stock'")
    assert '"sael"' in warning

"""The demo's files give back the truth behind them."""

import math
from datetime import date
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from fleetlife.demo.files import simulate_demo
from fleetlife.demo.fleets import BATTERIES, FLEET_SPECS, GENERATORS, PUMPS, RADIOS
from fleetlife.flows.on_demand.demo import recovered

DEMO = simulate_demo(date(2025, 6, 1))


def for_stories(*stories):
    return pytest.mark.parametrize("story", stories, ids=lambda story: story.fleet)


@pytest.fixture(scope="module")
def run(demo_workspace):
    with demo_workspace.read() as warehouse:
        return SimpleNamespace(
            fleets=warehouse.query("FROM fleet_summary"),
            fits=warehouse.query("FROM fits WHERE subject = 'life' AND mode IS NULL"),
            forecasts=warehouse.query("FROM forecasts"),
            refused=warehouse.query("SELECT raw_row ->> 'Work order' AS id FROM quarantine"),
        )


def test_exactly_the_bad_orders_are_refused(run):
    assert sorted(run.refused["id"]) == sorted(DEMO.bad_orders)


@for_stories(*FLEET_SPECS)
def test_the_accounts_match_the_true_history(run, story):
    names = ("assets", "failures", "up_hours", "down_hours", "planned_hours")
    names += ("open_outages", "unknown_durations", "corrective_cost")
    true = {name: getattr(DEMO.truth[story.fleet], name) for name in names}
    found = run.fleets.filter(fleet=story.fleet).select(names).row(0, named=True)
    assert found == pytest.approx(true, abs=1e-4)


@for_stories(PUMPS, RADIOS, BATTERIES)
def test_the_chosen_law_is_the_true_one_within_sampling_error(run, story):
    fit = run.fits.filter("chosen", fleet=story.fleet).row(0, named=True)
    assert fit["law"] == "weibull"
    assert abs(np.log(fit["shape"] / story.life_shape)) < 3 * fit["log_shape_se"] < 0.2
    assert abs(np.log(fit["scale"] / story.life_scale_hours)) < 3 * fit["log_scale_se"] < 0.2


@for_stories(PUMPS, RADIOS, GENERATORS)
def test_mtbf_and_mttr_are_the_true_ones_within_sampling_error(run, story):
    fleet = run.fleets.filter(fleet=story.fleet).row(0, named=True)
    repair_error = np.sqrt(np.expm1(story.repair_sigma**2) / fleet["repairs"])
    mean_repair = story.repair_median_hours * math.exp(story.repair_sigma**2 / 2)
    assert fleet["mttr_hours"] == pytest.approx(mean_repair, rel=3 * repair_error)
    if not story.bad_actors:
        life = stats.weibull_min(story.life_shape, scale=story.life_scale_hours)
        age = story.replace_at_hours or np.inf
        mtbf = integrate.quad(life.sf, 0, age)[0] / life.cdf(age)
        assert fleet["mtbf"] == pytest.approx(mtbf, rel=0.12)


@for_stories(PUMPS, RADIOS, GENERATORS)
def test_the_forecast_continues_the_true_failure_rate(run, story):
    truth = DEMO.truth[story.fleet]
    year = run.forecasts.filter(fleet=story.fleet, metric="failures", horizon_days=365)
    rate = truth.failures / (truth.up_hours + truth.down_hours + truth.planned_hours)
    assert year["p10"].item() < rate * 8760 * year["assets"].item() < year["p90"].item()


def test_the_demo_s_system_and_tree_rest_on_its_fleets(demo_workspace):
    with demo_workspace.read() as warehouse:
        [system], [tree] = map(warehouse.records, ("FROM systems", "FROM diagnoses"))
        q = dict(warehouse.rows("SELECT part, failure_probability FROM system_parts"))
        [(mtbf,)] = warehouse.rows("SELECT mtbf FROM fleet_summary WHERE fleet = 'Generators'")
    two_pumps_fail = 3 * q["pump1"] ** 2 - 2 * q["pump1"] ** 3
    works = (1 - two_pumps_fail) * (1 - q["generator1"] ** 2) * (1 - q["radio"])
    assert system["reliability_lower"] < works < system["reliability_upper"]
    assert system["reliability"] == pytest.approx(works)
    assert tree["allowed_minutes"] == pytest.approx(60 * mtbf * 0.015 / 0.985)
    page = demo_workspace.latest_report.read_text(encoding="utf-8")
    assert "Fire station" in page
    assert tree["instrument"] in page


def test_the_printed_truths_are_recovered(demo_workspace):
    rows = recovered(demo_workspace.root, DEMO.as_of)
    assert {"Make B, rate ratio", "New starter, rate ratio"} < {row.figure for row in rows}
    for row in rows:
        if row.lower is None:
            assert row.found == pytest.approx(row.true, rel=1e-4), row
        else:
            # Twice the 90% bounds are about three standard errors.
            assert 2 * row.lower - row.found < row.true < 2 * row.upper - row.found, row


def test_the_verdicts_are_true_and_nothing_is_asked(demo_workspace):
    with demo_workspace.read() as warehouse:
        rows = warehouse.rows
        assert rows("FROM questions") == []
        assert rows("SELECT verdict FROM changes") == [("better",)]
        assert rows("SELECT action FROM replacement_ages WHERE fleet LIKE '%pumps'") == [
            ("shorten",)
        ]
        assert set(rows("SELECT fleet, attribute FROM comparisons WHERE differs")) == {
            (GENERATORS.fleet, "make")
        }
        assert set(rows("SELECT fleet, code FROM findings")) == {
            (PUMPS.fleet, "wear_out"),
            (RADIOS.fleet, "early_failures"),
            (GENERATORS.fleet, "unlike_assets"),
            (BATTERIES.fleet, "wear_out"),
        }


def test_the_priorities_are_the_true_faults_by_cost(demo_workspace):
    with demo_workspace.read() as warehouse:
        first, second, third = warehouse.records("FROM priorities ORDER BY rank")
    assert (first["subject"], first["kind"]) == (PUMPS.fleet, "replacement")
    assert (second["attribute"], second["subject"]) == ("make", "Make B")
    in_service = set(DEMO.register.filter(pl.col("Retired").is_null())["Equipment"])
    bad_actors = set(DEMO.truth[GENERATORS.fleet].bad_actors)
    assert {asset for asset in in_service if asset in third["action"]} == bad_actors & in_service
    assert "heavier use" in third["reason"]
    assert first["cost_per_year"] / first["fleet_cost_per_year"] == pytest.approx(0.31, abs=0.05)
    assert first["ranked_by"] == "cost"

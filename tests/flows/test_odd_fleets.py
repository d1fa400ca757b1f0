"""Fleets that no estimator expects neither stop a run nor get absurd figures."""

from dataclasses import replace

import numpy as np
import pytest

from fleetlife.flows import fleet_job as step
from fleetlife.flows.steps import fleets as fleet_steps
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.transforms.analyses.forecast.declaration import FORECASTING
from fleetlife.warehouse.database import Resources
from tests.support.odd_logs import absurdities

START = np.datetime64("2022-01-01T00:00")
QUICK = "forecast = { replicates = 100, backtest_origins = 2 }\n"


def rows(fleet, hours_by_asset):
    return [
        f"{fleet},{fleet}{asset},{START + np.timedelta64(int(60 * hour), 'm')}"
        for asset, hours in enumerate(hours_by_asset)
        for hour in hours
    ]


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.thorough
def test_an_odd_log_is_published_with_sane_figures(project, seed):
    assert absurdities(project, seed) == []


def test_assets_do_not_age_without_failing_while_their_log_is_silent(project):
    rng = np.random.default_rng(0)
    worn = (200 * rng.weibull(6, (30, 6))).cumsum(axis=1)
    log = rows("Dead", [hours[hours < 800] for hours in worn])
    log += rows("Live", rng.uniform(0, 6000, (5, 10)))
    project.configure(QUICK)
    project.run(project.write("log.csv", "\n".join(["fleet,asset,started_at", *log])))
    [(seen, expected)] = project.rows(
        "SELECT sum(failures), sum(expected_failures) FROM bad_actors WHERE fleet = 'Dead'"
    )
    assert expected == pytest.approx(seen, rel=0.1)
    [ahead] = project.column(
        "SELECT mean FROM forecasts WHERE fleet = 'Dead' AND metric = 'failures' "
        "AND horizon_days = 30"
    )
    assert ahead < 2 * 30 * 720 / 185


def test_assets_seen_only_once_do_not_spoil_a_comparison(project):
    rng = np.random.default_rng(0)
    log = rows("F", [rng.uniform(0, 1000, 1 if n % 4 else 3).repeat(2) for n in range(60)])
    register = [f"F,F{n},{'XY'[n // 30]}" for n in range(60)]
    project.configure(f'window = "asset"\n{QUICK}')
    project.run(
        project.write("log.csv", "\n".join(["fleet,asset,started_at", *log])),
        project.write("assets.csv", "\n".join(["fleet,asset,make", *register])),
    )
    bounds = project.rows("SELECT rate_ratio_lower, rate_ratio_upper FROM comparisons")
    assert [0.05 < lower < 1 < upper < 20 for lower, upper in bounds] == [True, True]


def test_failures_that_span_no_time_give_no_forecast(project):
    planned = [f"{asset},2024-01-01,planned" for asset in "ABC"]
    failed = [f"{asset},2024-01-03,corrective" for asset in "ABC"]
    project.configure('window = "asset"')
    project.run(project.write("log.csv", "\n".join(["asset,started_at,kind", *planned, *failed])))
    assert project.column("SELECT DISTINCT status FROM forecasts") == ["too_few_failures"]


def test_a_what_if_can_replace_one_mode_of_several(project, fleetlife):
    assert absurdities(project, 109) == []
    policy = ("--replace-at", 300, "--replace-hours", 2)
    assert fleetlife("forecast", "--fleet", "F0", "--horizon", 30, *policy).status == 0


def test_a_fleet_too_large_for_the_memory_is_refused_with_the_mend(project, monkeypatch):
    monkeypatch.setattr(fleet_steps, "available", lambda: Resources(cores=1, memory_mb=1))
    monkeypatch.setattr(fleet_steps, "_GIANT_RECORDS_PER_MB", 330)
    hours = np.random.default_rng(0).uniform(0, 9000, (5, 100))
    log = project.write("log.csv", "\n".join(["fleet,asset,started_at", *rows("Big", hours)]))
    with pytest.raises(InputError, match=r'"Big" has 500 records.*allows 330. Divide it'):
        project.account(log)
    halves = [*rows("East", hours[:3]), *rows("West", hours[3:])]
    project.write("log.csv", "\n".join(["fleet,asset,started_at", *halves]))
    assert project.account(log).height == 2


@pytest.mark.thorough
def test_a_fault_in_any_analysis_costs_only_that_fleet_those_figures(project, monkeypatch):
    def failing(analysis, fleet):
        def compute(inputs):
            if fleet in inputs[FLEET_INDICES]["fleet"]:
                raise ZeroDivisionError("unforeseen")
            return analysis.compute(inputs)

        return replace(analysis, compute=compute, reads=(*analysis.reads, FLEET_INDICES))

    fleets = [f"F{number:02}" for number in range(len(step.FLEET_ANALYSES))]
    unforecast = fleets[step.FLEET_ANALYSES.index(FORECASTING)]
    hours = np.random.default_rng(0).uniform(0, 9000, (4, 6))
    log = [row for fleet in [*fleets, "Sound"] for row in rows(fleet, hours)]
    project.configure(QUICK)
    project.run(project.write("log.csv", "\n".join(["fleet,asset,started_at", *log])))
    sound = "SELECT mean FROM forecasts WHERE fleet = 'Sound' ORDER BY horizon_days, metric"
    issued = "SELECT count(DISTINCT fleet) FROM issued_forecasts"
    before = project.rows(sound), project.rows(issued)

    monkeypatch.setattr(step, "FLEET_ANALYSES", tuple(map(failing, step.FLEET_ANALYSES, fleets)))
    monkeypatch.setattr(fleet_steps, "_release", lambda: "a faulty one")
    with pytest.warns(RuntimeWarning, match="unforeseen"):
        project.run("log.csv")
    assert (project.rows(sound), project.rows(issued)) == before
    warned = project.column("SELECT DISTINCT fleet FROM warnings WHERE code = 'analysis_failed'")
    assert sorted(warned) == fleets
    assert project.rows(f"FROM forecasts WHERE fleet = '{unforecast}'") == []
    assert project.column("SELECT DISTINCT failures FROM fleet_summary") == [hours.size]
    assert "An analysis failed for some fleets" in project.workspace.latest_report.read_text()

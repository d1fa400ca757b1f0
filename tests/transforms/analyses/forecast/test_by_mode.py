from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.forecast.fleet import AgeReplacement, Scenario
from fleetlife.analytics.forecast.parts import FailureSource, Part, share_corrections
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intervals import Estimate
from fleetlife.transforms.analyses.forecast.backtests import current_ensembles
from fleetlife.transforms.analyses.forecast.forecasts import compare, forecast_fleets
from fleetlife.transforms.analyses.forecast.inputs import inputs_by_fleet
from tests.transforms.analyses.forecast.test_forecasts import (
    AS_OF,
    YEAR,
    at,
    cell,
    fitted,
    order,
    registered,
    statuses,
    steady_log,
    tables,
)
from tests.transforms.analyses.forecast.test_planning import Known

pytestmark = pytest.mark.slow

# The log ends when a seventh of the gearboxes have failed.
GEARBOX, ASSETS = stats.weibull_min(6, scale=1.37 * YEAR), 400


@pytest.fixture(scope="module")
def gearboxes():
    sensors = steady_log(assets=ASSETS, life=lambda rng: rng.exponential(YEAR), repair=2)
    lives = GEARBOX.ppf((np.arange(ASSETS) + 0.5) / ASSETS)
    worn = [order(asset, life, life + 30) for asset, life in enumerate(lives) if life < YEAR - 30]
    log = [row | {"mode": "sensor"} for row in sensors] + [r | {"mode": "gearbox"} for r in worn]
    return fitted(log, registered(range(ASSETS)), forecast={"horizon_days": [90]}), log


def test_a_wave_of_wear_out_is_forecast_though_the_ensemble_misses_it(gearboxes):
    (accounts, fits, settings), log = gearboxes
    ensemble = Known(len(log) / 365)
    ensemble.asset_shares = np.full(ASSETS, 1 / ASSETS)
    result = forecast_fleets(accounts, fits, {"a": ensemble}, settings)
    due = ASSETS * (GEARBOX.cdf(YEAR + 90 * 24) - GEARBOX.cdf(YEAR))
    gearbox, sensor = result.spares.sort("mode").iter_rows(named=True)
    assert gearbox["expected_failures"] == pytest.approx(due, rel=0.15)
    assert sensor["expected_failures"] == pytest.approx(
        sensor["past_failures"] * 90 / 365, rel=0.05
    )
    assert "ages that the log does not show" in gearbox["reason"]
    assert "backtests do not check this" in cell(result.forecasts, "failures", 90)["reason"]
    assert sensor["reason"] is None

    for metric in ("failures", "down_hours"):
        by_mode = result.mode_forecasts.filter(metric=metric).sort("mode")["mean"]
        assert by_mode.sum() == pytest.approx(cell(result.forecasts, metric, 90)["mean"])

    assert by_mode[0] / gearbox["expected_failures"] == pytest.approx(30, rel=0.03)

    renewed = pl.col("asset").is_in([row["asset"] for row in log if row["mode"] == "gearbox"])
    chance = pl.col("failure_chance_30d")
    new, old = result.asset_risks.select(
        new=chance.filter(renewed).max(), old=chance.filter(~renewed).min()
    ).row(0)
    assert old > 1.5 * new


def test_planned_renewals_go_on_until_a_scenario_moves_them():
    rng, log = np.random.default_rng(0), []
    for asset in range(60):
        now = 0
        while (now := now + (life := min(1000 * rng.weibull(3), 600))) < YEAR:
            log.append(order(asset, now, now, "planned" if life == 600 else "corrective"))
    accounts, fits, settings = fitted(log, registered(range(60)), forecast={"replicates": 200})
    [fleet] = inputs_by_fleet(accounts, fits, {}, settings)
    rows = pl.DataFrame(
        compare(fleet, Scenario(replacement=AgeReplacement(300)), settings.forecast)
    )
    failures, past = cell(rows, "failures"), accounts.fleets["failures"].item()
    assert failures["mean"] == pytest.approx(past, rel=0.07)
    # Under a cubic hazard, half the interval leaves about a quarter of the failures.
    assert failures["scenario_mean"] == pytest.approx(past / 4, rel=0.3)
    assert cell(rows, "replacements")["scenario_mean"] == pytest.approx(60 * YEAR / 300, rel=0.04)


@pytest.mark.parametrize("ensemble", [None, Known(1)])
def test_assets_that_will_join_count_from_their_date(ensemble):
    log = steady_log()
    joining = [row | {"in_service_at": at(1.5 * YEAR)} for row in registered(range(20, 40))]
    before, after = (
        tables(log, registered(range(20)) + more, ensemble=ensemble) for more in ([], joining)
    )
    for days, ratio in ((90, 1), (365, 1.5)):
        old, new = (cell(each.forecasts, "failures", days) for each in (before, after))
        assert new["mean"] / old["mean"] == pytest.approx(ratio, rel=0.02)
    assert after.forecast_chances["assets"].to_list() == [20, 20, 40]
    assert after.asset_risks.height == new["assets"] == 20


@pytest.mark.parametrize("days", [365, 366])
def test_a_fleet_that_ended_long_before_the_others_is_forecast_from_its_own_end(days):
    accounts, fits, settings = fitted(steady_log(assets=2))
    result = forecast_fleets(accounts, fits, {}, settings, latest=AS_OF + timedelta(days))
    assert statuses(result.forecasts) == ["ok"] * 4
    year = cell(result.forecasts, "failures")
    assert year["origin"] == AS_OF
    assert ("starts on 1 Jan 2024" in year["reason"]) == (days > 365)


def test_a_late_burst_among_assets_of_unknown_age_is_not_extrapolated():
    log = [
        row | {"mode": "usual"} for row in steady_log(assets=60, life=lambda r: r.exponential(2000))
    ]
    hours = YEAR * ((np.arange(14) + 0.5) / 14) ** (1 / 6)
    log += [order(n, start, start + 1) | {"mode": "burst"} for n, start in enumerate(hours)]
    accounts, fits, settings = fitted(log, fleet={"a": {"clock": "age"}})
    spares = forecast_fleets(accounts, fits, current_ensembles(accounts, settings), settings).spares
    burst = spares.filter(mode="burst", horizon_days=365).row(0, named=True)
    assert burst["expected_failures"] == pytest.approx(14, rel=0.25)
    assert "goes no further" in burst["reason"]


def test_harder_use_brings_a_cohorts_wear_out_forward():
    lives = GEARBOX.ppf((np.arange(ASSETS) + 0.5) / ASSETS)
    log = [order(asset, life, life + 1) for asset, life in enumerate(lives) if life < YEAR - 1]
    accounts, fits, settings = fitted(
        log, registered(range(ASSETS)), forecast={"horizon_days": [30]}
    )
    [fleet] = inputs_by_fleet(accounts, fits, current_ensembles(accounts, settings), settings)
    row = compare(fleet, Scenario(usage_factor=2), settings.forecast)[0]
    usual, harder = np.diff(GEARBOX.cdf(YEAR + np.array([0, 720, 1440]))).cumsum()
    assert row["scenario_mean"] / row["mean"] == pytest.approx(harder / usual, rel=0.08)


@pytest.mark.parametrize("scenario", [Scenario(size=2), Scenario(usage_factor=2)])
def test_twice_the_use_doubles_the_failures_of_one_punctual_asset(scenario):
    log = [order(0, 770 * n + n % 3 * 12, 770 * n + n % 3 * 12 + 1) for n in range(1, 12)]
    accounts, fits, settings = fitted(log, forecast={"horizon_days": [90]})
    [fleet] = inputs_by_fleet(accounts, fits, current_ensembles(accounts, settings), settings)
    row = compare(fleet, scenario, settings.forecast)[0]
    assert row["scenario_mean"] / row["mean"] == pytest.approx(2, rel=0.15)


def test_a_share_that_last_year_contradicts_goes_back_to_last_years():
    def source(last_year, shape=None):
        model = IntensityModel(500, Clock("age"), Estimate(1, 1, 1), shape=shape)
        return FailureSource(
            "a mode", Part(model, *np.ones((4, 1)), 500), 500, last_year, 1.0, True
        )

    sources = [source(100), source(410), source(490), source(5, Estimate(4, 3, 5))]
    factors = share_corrections(sources, np.array([200.0, 380, 420, 60]), 3000)
    assert factors == pytest.approx([0.5, 1, (490 / 420) ** ((70 / 490**0.5 - 2) / 2), 1])

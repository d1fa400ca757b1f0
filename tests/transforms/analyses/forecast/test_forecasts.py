from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.forecasts import FORECASTS
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.frames import conform, empty, schema_of
from tests.support.accounts import account, records_of
from tests.support.record_tables import ASSET_RECORDS, OUTAGE_RECORDS

SINCE, AS_OF = datetime(2023, 1, 1), datetime(2024, 1, 1)
YEAR = 8760


def at(hours):
    return None if hours is None else SINCE + timedelta(hours=float(hours))


def order(asset, start, end, kind="corrective", fleet="a"):
    times = {"started_at": at(start), "ended_at": at(end)}
    return {"fleet": fleet, "asset": str(asset), "kind": kind, **times}


def steady_log(fleet="a", assets=20, life=lambda rng: rng.exponential(480), repair=20):
    rng, log = np.random.default_rng(3), []
    for asset in range(assets):
        now = life(rng)
        while now < YEAR:
            log.append(order(asset, now, now + repair, fleet=fleet))
            now += repair + life(rng)
    return log


def registered(assets, retired=None):
    dates = {"in_service_at": SINCE, "retired_at": at(retired)}
    return [{"fleet": "a", "asset": str(asset), **dates} for asset in assets]


def records(rows, table, **constants):
    numbered = [row | constants | {"load_id": 1, "row_number": n} for n, row in enumerate(rows)]
    return conform(pl.DataFrame(numbered, schema=schema_of(table)), table) if rows else empty(table)


def fitted(log, register=(), has_ends=True, **settings):
    settings = Settings(since=SINCE, as_of=AS_OF, **settings)
    outages = records(log, OUTAGE_RECORDS, has_end_column=has_ends, date_only=False, sheet="")
    accounts = account(records_of(outages, records(register, ASSET_RECORDS)), settings, AS_OF)
    fits = estimate_life(accounts.lifetimes, accounts.outages, accounts.fleets, settings).fits
    return accounts, fits, settings


def tables(log, *arguments, ensemble=None, **options):
    accounts, fits, settings = fitted(log, *arguments, **options)
    return forecast_fleets(accounts, fits, {"a": ensemble} if ensemble else {}, settings)


def forecast(*arguments, **options):
    return tables(*arguments, **options).forecasts


def cell(forecasts, metric, days=365):
    return forecasts.filter(metric=metric, horizon_days=days).row(0, named=True)


def statuses(forecasts):
    assert (forecasts["mean"].is_null() == (forecasts["status"] != "ok")).all()
    assert forecasts.filter(pl.col("status") != "ok")["reason"].null_count() == 0
    return forecasts.filter(horizon_days=365)["status"].to_list()


def test_a_steady_fleet_is_expected_to_repeat_its_year():
    log = steady_log()
    forecasts = forecast(log)
    assert forecasts.schema == schema_of(FORECASTS)
    assert forecasts["horizon_days"].to_list() == [30, 90, 365] * 4
    assert set(forecasts["origin"]) == {AS_OF}

    failures, down_hours = cell(forecasts, "failures"), 20 * len(log)
    assert failures["mean"] == pytest.approx(len(log), rel=0.02)
    # Next year's chance and last year's each add a Poisson variance.
    assert failures["p90"] - failures["p10"] == pytest.approx(
        2.56 * (2 * len(log)) ** 0.5, rel=0.15
    )
    assert cell(forecasts, "down_hours")["mean"] == pytest.approx(down_hours, rel=0.02)
    availability = cell(forecasts, "availability")["mean"]
    assert availability == pytest.approx(1 - down_hours / (20 * YEAR), abs=0.001)


def test_planned_work_and_part_time_use_do_not_bias_the_forecast():
    log = [row for row in steady_log() if row["ended_at"] < at(YEAR / 2)]
    laid_up = [order(asset, YEAR / 2, YEAR - 1, "planned") for asset in range(20)]
    forecasts = forecast(log + laid_up, hours_per_day=6)
    assert cell(forecasts, "failures")["mean"] == pytest.approx(len(log), rel=0.04)


def test_only_the_seed_and_the_fleets_own_data_decide_its_forecast():
    log = steady_log()
    alone = forecast(log)
    together = forecast(steady_log("A", assets=3) + log[::-1])
    assert_frame_equal(together.filter(fleet="a"), alone)
    assert forecast(log, seed=1)["mean"].to_list() != alone["mean"].to_list()


def test_retired_assets_are_left_out_and_retiring_ones_leave():
    log = steady_log()
    register = [
        *registered(range(5), retired=YEAR - 1),
        *registered(range(5, 10), retired=1.5 * YEAR),
        *registered(range(10, 20)),
    ]
    failures = cell(forecast(log, register), "failures")
    assert failures["assets"] == 15
    assert failures["mean"] == pytest.approx(len(log) * 12.5 / 20, rel=0.03)
    assert statuses(forecast(log, registered(range(20), YEAR - 1))) == ["no_assets"] * 4


def test_an_asset_that_has_been_down_for_months_is_likely_to_stay_down():
    forecasts = forecast([*steady_log(assets=1), order("stuck", 100, None)])
    assert cell(forecasts, "availability", 30)["p50"] < 0.5


def test_a_log_without_ends_forecasts_only_failures():
    log = [row | {"ended_at": None} for row in steady_log()]
    forecasts = forecast(log, has_ends=False)
    assert statuses(forecasts) == ["ok", *["no_repair_times"] * 3]
    assert cell(forecasts, "failures")["mean"] == pytest.approx(len(log), rel=0.03)


def test_a_non_repairable_fleet_can_lose_only_its_survivors():
    lives = 8000 * np.random.default_rng(0).weibull(4, 100)
    log = [order(unit, life, life + 1) for unit, life in enumerate(lives) if life < YEAR]
    forecasts = forecast(log, registered(range(100)), repairable=False)
    assert statuses(forecasts) == ["ok", *["not_repairable"] * 3]
    assert cell(forecasts, "failures")["p90"] == 100 - len(log)
    assert cell(forecasts, "failures", 30)["p90"] < 100 - len(log)


def test_a_fleet_that_no_law_fits_keeps_its_rate():
    log = steady_log(life=lambda rng: rng.choice([5, 900]) * rng.uniform(0.8, 1.2))
    failures = cell(forecast(log, registered(range(20))), "failures")
    assert failures["mean"] == pytest.approx(len(log), rel=0.05)


@pytest.mark.parametrize(
    ("failures", "expected"),
    [
        (0, ["too_few_failures"] * 4),
        (2, ["too_few_failures"] * 4),
        (4, ["ok", *["too_few_repairs"] * 3]),
    ],
)
def test_too_little_data_gives_a_status(failures, expected):
    log = [order(n, 700 * n + 50, 700 * n + 55) for n in range(failures)]
    assert statuses(forecast(log, registered(range(5)))) == expected


def test_an_empty_log_gives_an_empty_table():
    assert_frame_equal(forecast([]), empty(FORECASTS))


def test_assets_that_wear_out_daily_keep_their_pace_all_year():
    log = steady_log(assets=2, life=lambda rng: 24 * rng.weibull(3), repair=1)
    forecasts = forecast(log, forecast={"replicates": 200})
    assert cell(forecasts, "failures")["mean"] == pytest.approx(len(log), rel=0.02)


def test_a_calendar_limits_the_forecast_to_service_time():
    log = steady_log()
    forecasts = forecast(log, service_hours="Mon-Fri", holidays=["2024-01-01 to 2024-01-31"])
    assert cell(forecasts, "failures", 30)["status"] == "no_service"
    # 2023 had 260 weekdays, and the 365 days after it have 238 outside January.
    assert cell(forecasts, "failures")["mean"] == pytest.approx(len(log) * 238 / 260, rel=0.06)

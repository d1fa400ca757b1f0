from datetime import timedelta

import polars as pl
import pytest

from fleetlife.transforms.analyses.forecast.backtests import backtest_fleets
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from tests.transforms.analyses.forecast.backtest.simulated import START, accounts_of, simulated_log

FILES = pl.DataFrame({"load_id": [1], "source": ["log"], "file": ["log.csv"]})
OPTIONS = {"days": 730, "forecast": {"horizon_days": [30], "replicates": 200}}


def in_two_visits(until=START + timedelta(9999)):
    """Each job takes one hour, and three more two days later if that is before `until`."""
    log, register = simulated_log("steady", 1, days=730)
    start = pl.col("started_at")
    log = log.with_columns(record_id=pl.col("row_number").cast(pl.String), sheet=pl.lit(""))
    first = log.with_columns(ended_at=start + timedelta(hours=1))
    second = log.with_columns(
        started_at=start + timedelta(2),
        ended_at=start + timedelta(2, hours=3),
        row_number=pl.col("row_number") + log.height,
    ).filter(pl.col("ended_at") <= until)
    return accounts_of(pl.concat([first, second]), register, **OPTIONS)


def hours_a_failure(rows):
    return (
        rows.filter(metric="down_hours")["mean"].sum()
        / rows.filter(metric="failures")["mean"].sum()
    )


def test_forecast_downtime_holds_the_later_work_on_a_job():
    accounts, settings = in_two_visits()
    fits = estimate_life(accounts.lifetimes, accounts.outages, accounts.fleets, settings).fits
    forecasts = forecast_fleets(accounts, fits, {}, settings).forecasts
    assert hours_a_failure(forecasts) == pytest.approx(4, rel=0.03)


def test_a_backtest_holds_the_later_work_that_its_origin_knew():
    rows = backtest_fleets(*in_two_visits()).backtests
    assert hours_a_failure(rows) == pytest.approx(4, rel=0.03)
    origin = rows["origin"].min()
    unfinished = backtest_fleets(*in_two_visits(until=origin)).backtests
    figures = [each.filter(origin=origin, metric="down_hours") for each in (rows, unfinished)]
    assert figures[0]["mean"].item() == pytest.approx(figures[1]["mean"].item(), rel=1e-9)

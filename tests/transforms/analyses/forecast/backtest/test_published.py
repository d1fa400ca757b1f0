"""The published forecast and the backtests are one procedure, on the complete part of the log."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from fleetlife.transforms.analyses.forecast.backtests import backtest_fleets
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.analyses.model.fitted import model_fleets
from tests.transforms.analyses.forecast.backtest.simulated import (
    START,
    accounts_of,
    instants,
    simulated_log,
)

pytestmark = pytest.mark.slow

STARTED, ENDED = pl.col("started_at"), pl.col("ended_at")


def run(log, register, days=1460):
    """A night's forecasts and backtests."""
    accounts, settings = accounts_of(log, register, days)
    fits = estimate_life(accounts.lifetimes, accounts.outages, accounts.fleets, settings).fits
    models = model_fleets(accounts, settings)
    past = backtest_fleets(accounts, settings, models=models)
    ahead = forecast_fleets(accounts, fits, past.ensembles, settings, models)
    return ahead.forecasts, past.backtests


def queued(log):
    """The same failures, repaired in turn by a crew that is busy seven tenths of the time."""
    log = log.sort("started_at")
    reported = log.select((STARTED - START) / timedelta(1)).to_series().to_numpy()
    work = np.random.default_rng(0).exponential(0.7 * 1460 / len(log), len(log))
    done = np.maximum.accumulate(reported - work.cumsum() + work) + work.cumsum()
    return log.with_columns(ended_at=instants(done))


@pytest.mark.parametrize(
    ("kind", "has_queue"), [("steady", True), ("wear-out", False), ("drifting", False)]
)
def test_a_backtest_gives_what_was_published_at_its_origin(kind, has_queue):
    log, register = simulated_log(kind, 1, assets=400, gap=400)
    log, origin = queued(log) if has_queue else log, START + timedelta(1080)
    known = log.filter(origin > STARTED).with_columns(pl.when(origin > ENDED).then(ENDED))
    published, replayed = run(known, register, 1080)[0], run(log, register)[1]
    both = replayed.filter(origin=origin).join(published, ["horizon_days", "metric"])
    assert both.height == 6
    for name in ("p10", "p50", "p90"):
        assert (
            (both[name] - both[f"{name}_right"]).abs() <= 1 + 0.15 * (both["p90"] - both["p10"])
        ).all()
    assert ("long repairs come together" in (published["reason"][0] or "")) == has_queue


def test_missing_last_weeks_are_neither_learnt_from_nor_scored():
    log, register = simulated_log("steady", 1, gap=20)
    forecasts, backtests = run(log.filter(START + timedelta(1400) > STARTED), register)
    month = forecasts.filter(metric="failures", horizon_days=30).row(0, named=True)
    assert month["origin"] == START + timedelta(1460)
    assert month["mean"] == pytest.approx(100 / 20 * 30, rel=0.04)
    assert "records seem to be missing" in month["reason"]
    ends = backtests.select(pl.col("origin") + pl.duration(days="horizon_days"))
    assert ends.max().item() <= START + timedelta(1400)

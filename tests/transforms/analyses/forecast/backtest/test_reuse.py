from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fleetlife.analytics.forecast.backtest import RollingForecaster
from fleetlife.transforms.analyses.forecast import backtests
from fleetlife.transforms.analyses.forecast.backtests import backtest_fleets, current_ensembles
from tests.transforms.analyses.forecast.backtest.simulated import START, accounts_of, simulated_log

STARTED, ENDED = pl.col("started_at"), pl.col("ended_at")
LOG, REGISTER = simulated_log("wear-out", 1, assets=40, days=1500)
ORIGINS = list(range(1080, 1411, 30))


def day(number):
    return START + timedelta(number)


def one_more(asset, start):
    times = {"started_at": day(start), "ended_at": day(start + 0.01)}
    number = pl.col("row_number") + LOG.height
    return pl.concat([LOG, LOG.head(1).with_columns(number, asset=pl.lit(asset), **times)])


def assert_same_ensembles(ours, theirs):
    assert ours.keys() == theirs.keys()
    for fleet, ensemble in ours.items():
        np.testing.assert_equal(vars(ensemble), vars(theirs[fleet]))


@pytest.fixture
def replays(monkeypatch):
    """The origins that a later night replays. Its figures must be exactly a rebuild's."""
    origins, forecast = [], RollingForecaster.forecast

    def counted(self, origin, rng):
        origins.append(origin)
        return forecast(self, origin, rng)

    def later_night(previous, *night):
        rebuilt = backtest_fleets(*night)
        origins.clear()
        reused = backtest_fleets(*night, previous=previous.reverse())
        for table in ("backtests", "forecast_models"):
            assert_frame_equal(getattr(reused, table), getattr(rebuilt, table), check_exact=True)
        assert_same_ensembles(reused.ensembles, rebuilt.ensembles)
        return origins

    monkeypatch.setattr(RollingForecaster, "forecast", counted)
    return later_night


@pytest.fixture(scope="module")
def first():
    return backtest_fleets(*accounts_of(LOG, REGISTER)).backtests


@pytest.mark.parametrize(
    ("log", "options", "expected"),
    [
        (LOG, {"days": 1461}, []),
        (LOG.reverse(), {"confidence": 0.8}, []),
        # A new origin, and those of which one more horizon has passed.
        (LOG, {"days": 1471}, [1380, 1440]),
        # A late record changes what happened after earlier origins, and what later ones knew.
        (one_more("7", 1360), {}, [1380, 1410]),
        (one_more("7", 1420), {}, []),
        (LOG, {"seed": 1}, ORIGINS),
        (LOG, {"service_hours": "Mon-Fri 06:00-22:00"}, ORIGINS),
        (LOG, {"fleet": {"wear-out 0": {"size": 60}}}, ORIGINS),
        (LOG, {"forecast": {"horizon_days": [30, 60]}}, ORIGINS),
    ],
)
@pytest.mark.slow
def test_only_origins_that_knew_something_else_are_replayed(replays, first, log, options, expected):
    assert replays(first, *accounts_of(log, REGISTER, **options)) == expected


def test_an_asset_that_turns_up_later_replays_nothing(replays):
    previous = backtest_fleets(*accounts_of(LOG, REGISTER.clear())).backtests
    assert replays(previous, *accounts_of(one_more("00", 1420), REGISTER.clear())) == []


def test_an_origin_does_not_know_that_an_asset_will_come_back(replays):
    gone = REGISTER.with_columns(retired_at=pl.when(pl.col("asset") < "3").then(day(700)))
    back = gone.drop_nulls("retired_at").with_columns(
        in_service_at=day(1450), retired_at=pl.lit(None, pl.Datetime("us"))
    )
    log = LOG.filter((pl.col("asset") >= "3") | (day(700) > ENDED))
    previous = backtest_fleets(*accounts_of(log, gone)).backtests
    assert replays(previous, *accounts_of(log, pl.concat([gone, back]))) == []


def test_a_corrected_repair_or_another_release_is_replayed(replays, first, monkeypatch):
    longer = ENDED + pl.duration(hours=STARTED.is_between(day(1385), day(1400)).cast(int))
    assert replays(first, *accounts_of(LOG.with_columns(longer), REGISTER)) == [1410]
    night = accounts_of(LOG, REGISTER)
    assert replays(first.with_columns(fingerprint=None), *night) == ORIGINS
    monkeypatch.setattr(backtests, "_RELEASE", ["next"])
    assert replays(first, *night) == ORIGINS


def test_the_ensembles_need_no_replays(monkeypatch):
    night = accounts_of(LOG, REGISTER)
    nightly = backtest_fleets(*night).ensembles
    monkeypatch.delattr(RollingForecaster, "forecast")
    assert_same_ensembles(current_ensembles(*night), nightly)

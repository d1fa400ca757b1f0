from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from fleetlife.transforms.analyses.forecast.backtests import current_ensembles
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.forecast.inputs import flagged_assets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.analyses.model.fitted import model_fleets
from tests.transforms.analyses.forecast.backtest.simulated import START, accounts_of, simulated_log

BY_ASSET = {"window": "asset", "since": None, "as_of": None}
LEAVES = pl.col("asset").cast(int) < 50


def half_gone(**options):
    log, register = simulated_log("steady", 1, gap=30)
    log = log.filter(~LEAVES | (pl.col("started_at") < START + timedelta(700)))
    return accounts_of(log, register.clear(), **options)


def forecasts(accounts, settings):
    fits = estimate_life(accounts.lifetimes, accounts.outages, accounts.fleets, settings).fits
    ensembles = current_ensembles(accounts, settings, model_fleets(accounts, settings))
    return forecast_fleets(accounts, fits, ensembles, settings)


def test_assets_long_silent_are_not_forecast_but_the_failures_stay():
    accounts, settings = half_gone(**BY_ASSET)
    found = forecasts(accounts, settings)
    assert found.asset_risks.filter(LEAVES).is_empty()
    assert 48 <= found.asset_risks.height <= 50
    assert set(found.forecasts["assets"]) == set(found.forecast_chances["assets"])
    assert set(found.forecasts["assets"]) == {found.asset_risks.height}

    everyone = replace(accounts, fleets=accounts.fleets.with_columns(window_rule=pl.lit("log")))
    ours, theirs = (
        dict(tables.forecasts.filter(horizon_days=90).select("metric", "mean").rows())
        for tables in (found, forecasts(everyone, settings))
    )
    assert ours["failures"] == pytest.approx(theirs["failures"])
    assert 1 - ours["availability"] == pytest.approx(2 * (1 - theirs["availability"]), rel=0.06)


@pytest.mark.parametrize("kind", ["steady", "bad-actor"])
def test_few_assets_in_service_are_taken_to_have_left(kind):
    log, register = simulated_log(kind, 1, assets=1000, gap=200)
    accounts, _ = accounts_of(log, register.clear(), **BY_ASSET)
    assert flagged_assets(accounts)["in_service"].mean() >= 0.98


def test_silence_means_nothing_under_another_window():
    assert flagged_assets(half_gone()[0])["in_service"].all()


def test_every_model_is_named_in_words():
    accounts, settings = half_gone(**BY_ASSET)
    [name] = set(forecasts(accounts, settings).forecasts["model"])
    assert "failure rate" in name
    assert "_" not in name


def test_a_stray_record_long_after_the_rest_retires_no_asset():
    log, register = simulated_log("steady", 1, assets=20, gap=10)
    stray = log.tail(1).with_columns(pl.col("started_at", "ended_at") + timedelta(400))
    without, including = (
        forecasts(*accounts_of(each, register.clear(), **BY_ASSET))
        .forecasts.filter(horizon_days=90, metric="failures")
        .row(0, named=True)
        for each in (log, pl.concat([log, stray]))
    )
    assert including["assets"] == without["assets"]
    assert including["mean"] == pytest.approx(without["mean"], rel=0.2)

import pickle
from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from fleetlife.transforms.analyses.forecast.backtests import backtest_fleets, summarise
from tests.transforms.analyses.forecast.backtest.simulated import START, accounts_of, simulated_log

pytestmark = pytest.mark.slow

STARTED, ENDED = pl.col("started_at"), pl.col("ended_at")
WEEKDAYS = {"service_hours": "Mon-Fri 06:00-22:00"}


def day(number):
    return START + timedelta(number)


def backtest(log, register, **options):
    return backtest_fleets(*accounts_of(log, register, **options))


@pytest.mark.parametrize(
    ("registered", "options"),
    [
        (True, {}),
        (True, WEEKDAYS),
        (False, {}),
        (False, {"fleet": {"bad-actor 0": {"size": 150}}}),
        (False, {"window": "asset", "since": None}),
        (False, {"retire_after": "100d"}),
    ],
)
def test_data_after_an_origin_cannot_change_its_forecast(registered, options):
    log, register = simulated_log("bad-actor", 1, gap=200)
    log = log.with_columns(ended_at=STARTED + (ENDED - STARTED) * 60)
    register = register if registered else register.clear()
    before = backtest(log, register, **options).backtests
    origin = before["origin"].unique().sort()[4]
    assert log.filter(origin > STARTED, origin < ENDED).height

    # Open outages end otherwise, new assets come, others retire, and the rate trebles.
    past = log.filter(origin > STARTED).with_columns(
        ended_at=pl.when(origin < ENDED).then(ENDED + timedelta(40)).otherwise(ENDED)
    )
    future, entrants = simulated_log("steady", 1, seed=5, assets=140)
    future, entrants = (f.with_columns(fleet=pl.lit("bad-actor 0")) for f in (future, entrants))
    if registered:
        leaves = pl.when(pl.col("asset").str.ends_with("7")).then(origin + timedelta(3))
        entrants = entrants.join(register, "asset", "anti")
        entrants = entrants.with_columns(in_service_at=origin + timedelta(2))
        register = pl.concat([register.with_columns(retired_at=leaves), entrants])
    changed = pl.concat([past, future.filter(origin < STARTED)])
    after = backtest(changed, register, days=1430, **options).backtests

    old, new = (b.filter(origin=origin) for b in (before, after))
    assert old.height == 4
    assert (old["actual"] != new["actual"]).all()
    assert_frame_equal(old.drop("actual"), new.drop("actual"), rel_tol=1e-9)


@pytest.mark.parametrize("kind", ["steady", "wear-out", "ageing", "bad-actor", "drifting"])
@pytest.mark.thorough
def test_bands_cover_about_four_in_five(kind):
    rows = backtest(*simulated_log(kind, 15), forecast={"horizon_days": [30]}).backtests
    scores = summarise(rows, "metric")
    assert scores["coverage"].is_between(0.72, 0.92).all()
    assert scores["loss_ratio"].max() < (0.95 if kind in ("ageing", "drifting") else 1.05)


@pytest.mark.parametrize(
    ("kind", "model"), [("wear-out", "renewal"), ("cohort", "renewal"), ("ageing", "trend")]
)
def test_the_true_model_earns_most_weight(kind, model):
    result = backtest(
        *simulated_log(kind, 4, assets=1000 if kind == "cohort" else 100),
        forecast={"backtest_origins": 0},
    )
    assert result.backtests.is_empty()
    assert result.forecast_models["weight"].sum() == pytest.approx(4)
    assert result.forecast_models.filter(model=model)["weight"].mean() > 0.6


def test_a_season_is_seen_coming():
    log, register = simulated_log("steady", 1, gap=15)
    log = log.filter(STARTED.dt.month().is_in([1, 2, 3]) | (pl.col("row_number") % 3 == 0))
    [ensemble] = backtest(log, register).ensembles.values()
    expected = ensemble.draw(np.array([90.0]), 2000, np.random.default_rng(0)).means
    assert expected.mean() == pytest.approx(100 / 15 * 90, rel=0.15)


def test_origins_actuals_and_the_baseline():
    log, register = simulated_log("steady", 1, assets=1, gap=8)
    log = log.with_columns(ended_at=STARTED + timedelta(minutes=6))
    rows = backtest(log, register).backtests
    assert rows["origin"].unique().sort().to_list() == [day(n) for n in range(1080, 1411, 30)]
    assert dict(rows.filter(metric="failures")["horizon_days"].value_counts().rows()) == {
        30: 12,
        90: 10,
        365: 1,
    }
    failures, hours = rows.filter(origin=day(1200), horizon_days=90).iter_rows(named=True)
    count = log.filter(STARTED.is_between(day(1200), day(1290))).height
    assert (failures["actual"], hours["actual"]) == pytest.approx((count, count / 10))
    usual = log.filter(STARTED.is_between(day(835), day(1200))).height * 90 / 365
    band = [failures[f"baseline_p{level}"] for level in (10, 50, 90)]
    assert band == stats.poisson.ppf([0.1, 0.5, 0.9], usual).tolist()


def test_a_fleet_depends_on_its_own_rows_alone_and_not_on_their_order():
    log, register = simulated_log("drifting", 2)
    both = backtest(log, register).backtests
    alone = backtest(*(frame.filter(fleet="drifting 1").reverse() for frame in (log, register)))
    assert_frame_equal(both.filter(fleet="drifting 1"), alone.backtests, check_exact=True)


def test_spread_grows_with_drift_and_silent_assets_get_little():
    log, register = simulated_log("drifting", 1, gap=15)
    log = log.filter((pl.col("asset") != "0") | (day(900) > STARTED))
    [ensemble] = pickle.loads(pickle.dumps(backtest(log, register).ensembles)).values()
    assert ensemble.asset_shares.sum() == pytest.approx(1)
    assert ensemble.asset_shares.argmin() == 0
    draws = ensemble.draw(np.array([7.0, 30, 365]), 2000, np.random.default_rng(0)).means.cumsum(1)
    assert (np.diff(draws) >= 0).all()
    spread = draws.std(axis=0) / draws.mean(axis=0)
    assert spread[2] > 1.3 * spread[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "hours",
    [
        [],
        [1, 2],
        [1, 2, 3],
        [5] * 8,
        list(range(24, 24 * 400, 24)),
        [*range(10), 24 * 300],
        [24 * 300 + n / 100 for n in range(50)],
    ],
)
@pytest.mark.parametrize("days", [0.5, 20, 400])
def test_odd_logs_give_finite_figures(hours, days):
    log, register = simulated_log("steady", 1, assets=3, gap=1)
    starts = pl.Series([START + timedelta(hours=h) for h in hours], dtype=pl.Datetime("us"))
    log = log.sort("started_at").head(len(hours)).with_columns(started_at=starts, ended_at=starts)
    accounts, settings = accounts_of(log, register, days)
    result = backtest_fleets(accounts, settings)
    assert result.backtests.null_count().sum_horizontal().item() == 0
    assert len(result.ensembles) == (accounts.fleets["failures"].sum() >= 3)
    for ensemble in result.ensembles.values():
        draws = ensemble.draw(np.array([30.0, 365]), 50, np.random.default_rng(0))
        assert np.isfinite(draws).all()
        assert sum(ensemble.weights.values()) == pytest.approx(1)


def test_one_assets_burst_in_a_short_log_is_not_taken_for_the_life_of_all():
    log, _ = simulated_log("steady", 1, assets=1, gap=1)
    starts = pl.Series([day(4) + timedelta(minutes=20 * n) for n in range(8)], dtype=pl.Datetime)
    log = log.head(8).with_columns(started_at=starts, ended_at=starts)
    accounts = accounts_of(log, None, 5, fleet={"steady 0": {"size": 70}})
    [ensemble] = backtest_fleets(*accounts).ensembles.values()
    means = ensemble.draw(np.array([30.0]), 500, np.random.default_rng(0)).means
    assert means.mean() == pytest.approx(8 * 30 / 5, rel=0.5)

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from fleetlife.analytics.forecast.costs import Amounts, cost_of_failures
from fleetlife.schemas.tables.forecasts import FORECASTS
from fleetlife.transforms.analyses.costs import cumulative_costs
from fleetlife.transforms.analyses.forecast.declaration import cost_histories, with_cost_forecasts
from fleetlife.transforms.frames import schema_of
from tests.support.cost_study import SINCE, forecast_coverage, orders_on


def test_the_curve_and_its_error_are_those_of_the_defining_sums():
    rng = np.random.default_rng(0)
    entry, exposure = rng.uniform(0, 30, 12), rng.uniform(40, 100, 12)
    owner = rng.integers(12, size=80)
    used, costs = rng.uniform(0, exposure[owner]), rng.normal(100, 80, 80)
    names = pl.Series(list("abcdefghijkl"))
    assets = pl.DataFrame({"fleet": "F", "asset": names, "exposure": exposure, "entry_age": entry})
    curve = cumulative_costs(orders_on(used, costs, assets=names.gather(owner)), assets, 0.9)

    order = np.argsort(entry[owner] + used)
    age, cost = (entry[owner] + used)[order], costs[order]
    watched = (entry[:, None] <= age) & (age <= (entry + exposure)[:, None])
    own, at_risk = (owner[order] == np.arange(12)[:, None]) * cost, watched.sum(axis=0)
    misses = (watched * (own - cost / at_risk) / at_risk).cumsum(axis=1)
    found = curve.filter(kind="corrective", basis="new").head(80)
    assert found["cost"].to_numpy() == pytest.approx((cost / at_risk).cumsum())
    assert found["standard_error"].to_numpy() == pytest.approx(np.hypot.reduce(misses), abs=1e-4)


def test_the_band_is_near_that_of_a_simulated_compound_sum():
    rng = np.random.default_rng(0)
    costs, counts = rng.lognormal(5, 0.8, 5000), rng.poisson(20, 4000)
    sums = np.bincount(np.repeat(np.arange(4000), counts), rng.choice(costs, counts.sum()))
    band = cost_of_failures(20, 0, Amounts.of(costs)).band()
    assert band == pytest.approx(np.quantile(sums, [0.1, 0.5, 0.9]), rel=0.05)
    assert cost_of_failures(0.3, 1, Amounts.of(costs)).band()[:2].tolist() == [0, 0]


@pytest.mark.slow
def test_the_band_holds_four_times_in_five():
    assert 0.7 < forecast_coverage(range(120), 100, 1.0, 90) < 0.92


@pytest.mark.parametrize(
    ("tenths", "status", "mean"), [(10, "ok", 1000), (7, "ok", 700), (2, "few_costs", None)]
)
def test_a_forecast_is_cautioned_and_then_withheld_as_costs_thin_out(tenths, status, mean):
    orders = orders_on(range(200), [100.0 if day % 10 < tenths else None for day in range(200)])
    row = {"fleet": "F", "horizon_days": 10, "metric": "failures", "status": "ok"}
    row |= {"origin": SINCE + timedelta(200), "mean": 10, "p10": 6, "p90": 14}
    failures = pl.DataFrame([row], schema_of(FORECASTS))
    histories = cost_histories(orders, pl.DataFrame({"fleet": "F", "since": SINCE}))
    cost = with_cost_forecasts(failures, histories).row(1, named=True)
    assert (cost["metric"], cost["status"], cost["mean"]) == ("cost", status, pytest.approx(mean))
    assert (f"{tenths}0%" in (cost["reason"] or "")) == (tenths < 10)


def test_a_run_advises_forecasts_and_scores_on_the_logs_costs(project):
    rng, lines = np.random.default_rng(0), ["asset,start,end,kind,mode,cost"]
    for asset in range(25):
        at = SINCE
        while (at := at + timedelta(days=min(life := 120 * rng.weibull(3), 130))).year < 2023:
            kind, cost = ("corrective", 900) if life < 130 else ("planned", 200)
            start, at = at, at + timedelta(hours=4)
            lines.append(f"P{asset},{start:%F %T},{at:%F %T},{kind},seal,{cost}")
    project.write("log.csv", "\n".join(lines))
    settings = 'downtime_cost_per_hour = 50\ncurrency = "EUR"\n[forecast]\nhorizon_days = [90]\n'
    project.configure(settings)
    project.run("log.csv")

    [(*costs, reason)] = project.rows(
        "SELECT mode, planned_cost, failure_cost, provisional, reason FROM replacement_ages"
    )
    assert costs == ["seal", 200, pytest.approx(1100), True]
    assert "Provisional" in reason
    assert "200 EUR" in reason
    [(low, high)] = project.rows("SELECT p10, p90 FROM forecasts WHERE metric = 'cost'")
    [usual] = project.column("SELECT (corrective_cost + planned_cost) / 12 FROM fleet_summary")
    assert low < usual < high
    spent = (
        "(SELECT sum(cost) FROM work_orders "
        "WHERE started_at >= origin AND started_at < origin + INTERVAL 90 DAY)"
    )
    scored = f"SELECT DISTINCT actual = {spent} FROM backtests WHERE metric = 'cost'"
    assert project.column(scored) == [True]
    assert project.column("SELECT origins > 5 FROM backtest_scores WHERE metric = 'cost'") == [True]
    assert project.column("SELECT count(DISTINCT kind) FROM cumulative_costs") == [3]

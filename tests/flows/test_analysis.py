import numpy as np
import polars as pl

from fleetlife.analytics.forecast.backtest import RollingForecaster


def test_a_second_night_takes_its_backtests_from_the_warehouse(project, monkeypatch):
    rng = np.random.default_rng(0)
    start = pl.datetime(2024, 1, 1) + pl.duration(hours=pl.Series(rng.integers(0, 8000, 100)))
    rows = pl.select(asset=pl.Series(rng.integers(0, 8, 100)), started_at=start, duration=2)
    log = project.write("log.csv", rows.write_csv())
    project.run(log)
    tables = ["backtests", "backtest_scores", "forecast_models", "forecasts"]
    first = project.figures(tables)
    assert project.column("SELECT count(DISTINCT fingerprint) > 5 FROM backtests") == [True]

    monkeypatch.delattr(RollingForecaster, "forecast")
    project.run(log)
    assert project.column("SELECT max(run_id) FROM history.backtests") == [2]
    assert project.figures(tables) == first

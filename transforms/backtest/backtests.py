"""Replay each fleet's forecasts at past origins, and weigh its models for the present one."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from fleetlife.analytics.backtest.history import History
from fleetlife.analytics.backtest.procedure import FEWEST_FAILURES, Procedure
from fleetlife.analytics.forecast.outlook import Outlook
from fleetlife.analytics.life.laws import Floats
from fleetlife.schemas.settings import ForecastSection, Settings
from fleetlife.schemas.tables.backtests import BACKTEST_SCORES, BACKTESTS, FORECAST_MODELS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.backtest.actuals import hours_between
from fleetlife.transforms.backtest.histories import FleetPast, fleet_pasts
from fleetlife.transforms.backtest.scores import summarise
from fleetlife.transforms.frames import conform, schema_of


@dataclass(frozen=True)
class Backtests:
    """The outlooks by fleet, and a frame for each table that a run works out afresh."""

    outlooks: dict[str, Outlook]
    backtests: pl.DataFrame
    backtest_scores: pl.DataFrame
    forecast_models: pl.DataFrame


def backtest_fleets(accounts: Accounts, settings: Settings, shift_days: int = 0) -> Backtests:
    """`shift_days` moves the grid of origins, to see how much of a score is luck."""
    horizons = np.unique(settings.forecast.horizon_days).astype(float)
    outlooks: dict[str, Outlook] = {}
    rows: list[tuple[object, ...]] = []
    for past in fleet_pasts(accounts, settings):
        origins = _origins(past.history, settings.forecast, shift_days)
        procedure = Procedure(past.history, origins, horizons)
        rows += _rows(past, procedure, origins, horizons, settings.seed)
        if len(past.asset_shares):
            outlook = procedure.outlook(past.history.days, past.asset_shares, past.reach_days)
            outlooks[past.name] = outlook
    backtests = conform(pl.DataFrame(rows, schema_of(BACKTESTS), orient="row"), BACKTESTS)
    weights = [(name, *pair) for name, own in outlooks.items() for pair in own.weights.items()]
    return Backtests(
        outlooks,
        backtests,
        conform(summarise(backtests, "fleet", "horizon_days", "metric"), BACKTEST_SCORES),
        pl.DataFrame(weights, schema_of(FORECAST_MODELS), orient="row"),
    )


def _origins(history: History, options: ForecastSection, shift_days: int) -> Floats:
    """Counted from the start of observation, so that they stay put from night to night."""
    step = options.backtest_step_days
    last = (history.days - min(options.horizon_days) - shift_days) // step
    origins = shift_days + step * (last - np.arange(options.backtest_origins)[::-1])
    return np.asarray(origins[history.failures_before(origins) >= FEWEST_FAILURES], float)


def _rows(
    past: FleetPast, procedure: Procedure, origins: Floats, horizons: Floats, seed: int
) -> Iterator[tuple[object, ...]]:
    history, name = past.history, int.from_bytes(f"backtest/{past.name}".encode())
    start, end = origins[:, None], origins[:, None] + horizons
    actuals = {
        "failures": (history.failures_before(end) - history.failures_before(start)).astype(float),
        "down_hours": hours_between(past.down, *(24 * history.served_by(d) for d in (start, end))),
    }
    for row, origin in enumerate(origins.tolist()):
        forecast = procedure.forecast(origin, np.random.default_rng([seed, int(origin), name]))
        for column in np.flatnonzero(end[row] <= history.days):
            key = (past.name, past.since + timedelta(origin), int(horizons[column]))
            for metric, figures in forecast.figures.items():
                actual = float(actuals[metric][row, column])
                yield (*key, metric, actual, *figures[:, column].tolist(), forecast.model)

"""Replay each fleet's forecasts at past origins, and weigh its models for the present one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from importlib.metadata import version
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.backtest.fingerprint import fingerprint
from fleetlife.analytics.backtest.history import History
from fleetlife.analytics.backtest.procedure import FEWEST_FAILURES, RollingForecaster
from fleetlife.analytics.forecast.ensemble import Ensemble
from fleetlife.schemas.settings import ForecastSection, Settings
from fleetlife.schemas.tables.backtests import BACKTEST_SCORES, BACKTESTS, FORECAST_MODELS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.backtest.actuals import hours_between
from fleetlife.transforms.analyses.forecast.backtest.histories import (
    BacktestInputs,
    backtest_inputs,
)
from fleetlife.transforms.analyses.forecast.backtest.scores import PERCENTILES, summarise
from fleetlife.transforms.frames import conform, empty, schema_of

Row = dict[str, Any]

_FIGURES = ("mean", *PERCENTILES, *(f"baseline_{name}" for name in PERCENTILES))
# Another NumPy or SciPy may draw other random numbers.
_RELEASE = [version(package) for package in ("fleetlife", "numpy", "scipy")]


@dataclass(frozen=True)
class Backtests:
    """Each fleet's ensemble, and a frame for each table that a run works out afresh."""

    ensembles: dict[str, Ensemble]
    backtests: pl.DataFrame
    backtest_scores: pl.DataFrame
    forecast_models: pl.DataFrame


def backtest_fleets(
    accounts: Accounts,
    settings: Settings,
    shift_days: int = 0,
    previous: pl.DataFrame | None = None,
) -> Backtests:
    """Backtest each repairable fleet, and weight its models for the present forecast.

    Forecasts in `previous`, an earlier run's `backtests`, are kept if their fingerprints hold.
    `shift_days` moves the grid of origins, to see how much of a score is luck.
    """
    horizons = np.unique(settings.forecast.horizon_days).astype(float)
    cached = _by_fingerprint(empty(BACKTESTS) if previous is None else previous)
    ensembles: dict[str, Ensemble] = {}
    rows: list[Row] = []
    for fleet in backtest_inputs(accounts, settings):
        origins = _origins(fleet.history, settings.forecast, shift_days)
        fingerprints = {
            day: _fingerprint(fleet, day, horizons, settings.seed) for day in origins.tolist()
        }
        stale = [origin for origin, digest in fingerprints.items() if digest not in cached]
        procedure = RollingForecaster(fleet.history, np.array(stale), horizons)
        for origin in stale:
            cached[fingerprints[origin]] = list(
                _replay(fleet, procedure, origin, horizons, settings.seed)
            )
        rows += _scored(fleet, fingerprints, cached, horizons)
        if len(fleet.asset_shares):
            ensemble = procedure.ensemble(fleet.history.days, fleet.asset_shares, fleet.reach_days)
            ensembles[fleet.name] = ensemble
    backtests = conform(pl.DataFrame(rows, schema_of(BACKTESTS)), BACKTESTS)
    weights = [(name, *pair) for name, own in ensembles.items() for pair in own.weights.items()]
    return Backtests(
        ensembles,
        backtests,
        conform(summarise(backtests, "fleet", "horizon_days", "metric"), BACKTEST_SCORES),
        pl.DataFrame(weights, schema_of(FORECAST_MODELS), orient="row"),
    )


def current_ensembles(accounts: Accounts, settings: Settings) -> dict[str, Ensemble]:
    """Each fleet's ensemble with no replays: weights come from folds, not from the backtests."""
    options = settings.forecast.model_copy(update={"backtest_origins": 0})
    return backtest_fleets(accounts, settings.model_copy(update={"forecast": options})).ensembles


def _origins(history: History, options: ForecastSection, shift_days: int) -> Floats:
    """Counted from the start of observation, so that they stay put from night to night."""
    step = options.backtest_step_days
    last = (history.days - min(options.horizon_days) - shift_days) // step
    origins = shift_days + step * (last - np.arange(options.backtest_origins)[::-1])
    return np.asarray(origins[history.failures_before(origins) >= FEWEST_FAILURES], float)


def _by_fingerprint(backtests: pl.DataFrame) -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for row in backtests.sort("horizon_days", pl.col("metric") != "failures").iter_rows(named=True):
        rows[row["fingerprint"]].append(row)
    return rows


def _fingerprint(fleet: BacktestInputs, origin: float, horizons: Floats, seed: int) -> str:
    """Only the horizons that have passed are on record, so one more changes it too."""
    passed = int((origin + horizons <= fleet.history.days).sum())
    context = (_RELEASE, fleet.name, fleet.since, seed, horizons.tolist(), passed)
    return fingerprint(fleet.history, origin, int(horizons[-1]), context)


def _replay(
    fleet: BacktestInputs, procedure: RollingForecaster, origin: float, horizons: Floats, seed: int
) -> Iterator[Row]:
    name = int.from_bytes(f"backtest/{fleet.name}".encode())
    forecast = procedure.forecast(origin, np.random.default_rng([seed, int(origin), name]))
    shared = {
        "fleet": fleet.name,
        "origin": fleet.since + timedelta(origin),
        "model": forecast.model,
    }
    for column in np.flatnonzero(origin + horizons <= fleet.history.days):
        for metric, figures in forecast.figures.items():
            row = dict(zip(_FIGURES, figures[:, column].tolist(), strict=True))
            yield shared | row | {"horizon_days": int(horizons[column]), "metric": metric}


def _scored(
    fleet: BacktestInputs,
    fingerprints: dict[float, str],
    forecasts: dict[str, list[Row]],
    horizons: Floats,
) -> Iterator[Row]:
    """Each origin's rows, with what happened as the accounts now have it."""
    history, start = fleet.history, np.array(list(fingerprints))[:, None]
    end, days = start + horizons, horizons.tolist()
    actuals = {
        "failures": (history.failures_before(end) - history.failures_before(start)).astype(float),
        "down_hours": hours_between(fleet.down, *(24 * history.served_by(d) for d in (start, end))),
    }
    for place, digest in enumerate(fingerprints.values()):
        for row in forecasts[digest]:
            actual = actuals[row["metric"]][place, days.index(row["horizon_days"])]
            yield row | {"actual": float(actual), "fingerprint": digest}

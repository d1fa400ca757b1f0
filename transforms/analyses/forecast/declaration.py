"""Forecasting, as a run sees it: backtests, then forecasts, then scores for those once issued."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby
from operator import itemgetter
from typing import Any

import polars as pl

from fleetlife.analytics.forecast.costs import CostHistory, Prices
from fleetlife.analytics.thresholds import FEWEST_COSTED_JOBS, LEAST_COSTED_SHARE
from fleetlife.schemas.tables import forecasts
from fleetlife.schemas.tables.accounting import (
    ASSET_EVENTS,
    ASSET_SUMMARY,
    JOINING_ASSETS,
    LIFETIMES,
    OUTAGES,
    STOPPAGES,
)
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.forecasts import BACKTESTS, FORECAST_MODELS, ISSUED_FORECASTS
from fleetlife.schemas.tables.life import FITS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.forecast.backtests import (
    PERCENTILES,
    backtest_fleets,
    days_since,
    score_issued,
    summarise,
)
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.known_parts import known_parts
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.frames import conform

Row = dict[str, Any]
CostHistories = dict[str, tuple[datetime, CostHistory]]

# With a smaller share of costed work, the total is short by enough to mention.
_CAUTIONED_BELOW = 0.95
_COST_FIGURES = ("mean", *PERCENTILES, "monte_carlo_error", "model", "replicates")


def cost_histories(orders: pl.DataFrame, fleets: pl.DataFrame) -> CostHistories:
    """By name, each fleet whose log has costs and dates: its day 0, and its orders."""
    orders = orders.select("fleet", "started_at", "cost", "outage_id", "is_counted")
    dated = orders.filter("is_counted", pl.col("started_at").is_not_null())
    columns = dated.select("fleet", "started_at", "cost", pl.col("outage_id").fill_null(-1))
    since, histories = dict(fleets.select("fleet", "since").rows()), {}
    for (name,), own in columns.partition_by("fleet", as_dict=True).items():
        day = days_since(own["started_at"], since[name])
        history = CostHistory(day, own["cost"].to_numpy(), own["outage_id"].to_numpy())
        histories[name] = since[name], history
    return histories


def with_cost_forecasts(forecasts: pl.DataFrame, histories: CostHistories) -> pl.DataFrame:
    """The rows of `forecasts`, and those of cost: figures, or why there are none."""
    rows = [row | _forecast(row, prices) for row, prices in _failure_rows(forecasts, histories)]
    return _joined(forecasts, rows)


def with_cost_backtests(backtests: pl.DataFrame, histories: CostHistories) -> pl.DataFrame:
    """The rows of `backtests`, and those of cost wherever it would have been forecast."""
    rows = []
    for row, prices in _failure_rows(backtests, histories):
        if _is_usable(prices):
            days = row["horizon_days"]
            usual = prices.spend(prices.failures_a_day * days, 0, days).band().tolist()
            row |= {f"baseline_{name}": each for name, each in zip(PERCENTILES, usual, strict=True)}
            since, history = histories[row["fleet"]]
            actual = history.spent((row["origin"] - since) / timedelta(days=1), days)
            # With no fingerprint, a later run works the row out again from that of failures.
            rows.append(row | _figures(row, prices) | {"actual": actual, "fingerprint": None})
    return _joined(backtests, rows)


def _forecast(row: Row, prices: Prices) -> Row:
    if row["status"] != "ok":
        return {}
    share = f"{prices.costed_share:.0%} of recent orders carry a cost"
    if not _is_usable(prices):
        reason = f"Only {share}, too few to tell what the work will cost."
        if prices.costed_share >= LEAST_COSTED_SHARE:
            reason = f"Fewer than {FEWEST_COSTED_JOBS} recent failures carry a cost."
        return dict.fromkeys(_COST_FIGURES) | {"status": "few_costs", "reason": reason}
    notes = [row["reason"]]
    if prices.costed_share < _CAUTIONED_BELOW:
        notes.append(f"Only {share}. This is what the log will show; more will be spent.")
    if prices.lacks_planned_costs:
        notes.append("Planned work is left out, since none of it in the last year has a cost.")
    error = (row["monte_carlo_error"] or 0) * abs(prices.failure_costs.mean)
    reason_or_none = " ".join(filter(None, notes)) or None
    return _figures(row, prices) | {"monte_carlo_error": error, "reason": reason_or_none}


def _is_usable(prices: Prices) -> bool:
    has_enough = prices.costed_failures >= FEWEST_COSTED_JOBS
    return has_enough and prices.costed_share >= LEAST_COSTED_SHARE


def _figures(row: Row, prices: Prices) -> Row:
    """The mean and band of cost, from those of failures."""
    spend = prices.spend(row["mean"], row["p90"] - row["p10"], row["horizon_days"])
    return {"mean": spend.mean, **dict(zip(PERCENTILES, spend.band().tolist(), strict=True))}


def _failure_rows(table: pl.DataFrame, histories: CostHistories) -> Iterator[tuple[Row, Prices]]:
    own = table.filter(pl.col("fleet").is_in(list(histories)), metric="failures")
    for (fleet, origin), rows in groupby(own.to_dicts(), itemgetter("fleet", "origin")):
        since, history = histories[fleet]
        prices = history.prices((origin - since) / timedelta(days=1))
        yield from ((row | {"metric": "cost"}, prices) for row in rows)


def _joined(table: pl.DataFrame, rows: list[Row]) -> pl.DataFrame:
    return pl.concat([table, pl.DataFrame(rows, table.schema)]).sort("fleet", maintain_order=True)


# In the order of the fields of `Accounts`.
_ACCOUNTS = (FLEET_INDICES, ASSET_SUMMARY, OUTAGES, LIFETIMES, STOPPAGES)
ACCOUNT_READS = (*_ACCOUNTS, ASSET_EVENTS, JOINING_ASSETS, WORK_ORDERS)


def accounts_in(inputs: Inputs) -> Accounts:
    """The batch's accounts. List ACCOUNT_READS in `reads`."""
    return Accounts(
        *(inputs[table] for table in _ACCOUNTS),
        events=inputs[ASSET_EVENTS],
        joining=inputs[JOINING_ASSETS],
        orders=inputs[WORK_ORDERS],
    )


def _compute(inputs: Inputs) -> Frames:
    accounts, settings, models = accounts_in(inputs), inputs.settings, modelled(inputs)
    replayed = backtest_fleets(
        accounts, settings, previous=inputs.previous[BACKTESTS], models=models
    )
    forecast = forecast_fleets(
        accounts, inputs[FITS], replayed.ensembles, settings, models, inputs.latest_as_of
    )
    histories = cost_histories(accounts.orders, accounts.fleets)
    ahead = with_cost_forecasts(forecast.forecasts, histories)
    past = with_cost_backtests(replayed.backtests, histories)
    scores = summarise(past, "fleet", "horizon_days", "metric")
    issued = inputs.previous[ISSUED_FORECASTS]
    is_part = known_parts(forecast.spares, accounts.events, accounts.fleets, settings)
    return {
        BACKTESTS: past,
        forecasts.BACKTEST_SCORES: conform(scores, forecasts.BACKTEST_SCORES),
        **frames_by_table(forecast, forecasts.TABLES),
        forecasts.FORECASTS: ahead,
        forecasts.SPARES: forecast.spares.with_columns(is_part),
        FORECAST_MODELS: replayed.forecast_models,
        ISSUED_FORECASTS: score_issued(issued, ahead, accounts, inputs.run_id, settings),
    }


FORECASTING = Analysis(
    _compute,
    reads=(*ACCOUNT_READS, FITS, *MODEL_READS),
    writes=(*forecasts.BACKTEST_TABLES, *forecasts.TABLES),
    recalls=(BACKTESTS, ISSUED_FORECASTS),
    accumulates=(ISSUED_FORECASTS,),
)

"""Forecasting, as a run sees it: backtests, then forecasts, then scores for those once issued."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.costs import Spend, cost_at_past_pace, cost_of_failures
from fleetlife.schemas.tables import backtests, forecasts
from fleetlife.schemas.tables.accounting import (
    ASSET_SUMMARY,
    JOINING_ASSETS,
    LIFETIMES,
    OUTAGES,
    STOPPAGES,
)
from fleetlife.schemas.tables.backtests import BACKTESTS, FORECAST_MODELS, ISSUED_FORECASTS
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.life import FITS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.forecast.backtests import (
    PERCENTILES,
    backtest_fleets,
    score_issued,
    summarise,
)
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.forecast.statuses import OBSERVATION_ENDED
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.frames import conform

Row = dict[str, Any]

# Prices move, so the last year's are used, or the latest so many failures if that is more.
_RECENT_DAYS, _RECENT_FAILURES = 365, 100
_MONTH_DAYS = _RECENT_DAYS / 12
_FEWEST_COSTS = 5
# Under the first share of costed work, the log's total says little of what is spent. Under the
# second, it is short by enough to mention.
_WITHHELD_BELOW, _CAUTIONED_BELOW = 0.5, 0.95
_COST_FIGURES = ("mean", *PERCENTILES, "monte_carlo_error", "model", "replicates")


@dataclass(frozen=True)
class _Prices:
    """What was known of a fleet's costs at an origin. Work with no cost counts as 0."""

    failure_costs: Floats
    failures_a_day: float
    planned_by_month: Floats
    costed_failures: int
    costed_share: float
    lacks_planned_costs: bool

    @property
    def is_usable(self) -> bool:
        return self.costed_failures >= _FEWEST_COSTS and self.costed_share >= _WITHHELD_BELOW

    def spend(self, failures: float, band_width: float, days: int) -> Spend:
        planned = cost_at_past_pace(self.planned_by_month, days / _MONTH_DAYS)
        return cost_of_failures(failures, band_width, self.failure_costs).plus(planned)

    def figures(self, row: Row) -> Row:
        """The mean and band of cost, from those of failures."""
        spend = self.spend(row["mean"], row["p90"] - row["p10"], row["horizon_days"])
        return {"mean": spend.mean, **dict(zip(PERCENTILES, spend.band().tolist(), strict=True))}


class CostHistory:
    """One fleet's counted rows of `work_orders`, on days since observation began."""

    def __init__(self, orders: pl.DataFrame, since: datetime) -> None:
        self._since = since
        day = (pl.col("started_at") - since).dt.total_microseconds() / 86_400e6
        rows = orders.with_columns(day=day).select("day", "cost", "outage_id").sort(pl.all())
        self._day, self._cost = rows["day"].to_numpy(), rows["cost"].to_numpy()
        outage = rows["outage_id"].fill_null(-1).to_numpy()
        ids, first, place = np.unique(outage, return_index=True, return_inverse=True)
        # The row of the first order of each order's outage; -1 for planned work.
        self._first = np.where(outage < 0, -1, first[place])
        self._failures = np.sort(first[ids >= 0])

    def spent(self, origin: datetime, days: int) -> float:
        """What the orders that began in the `days` from `origin` cost."""
        start = self._day_of(origin)
        first, last = np.searchsorted(self._day, [start, start + days])
        return float(np.nansum(self._cost[first:last]))

    def prices(self, origin: datetime) -> _Prices:
        """From the orders that began up to `origin`."""
        now = self._day_of(origin)
        span = min(max(now, 1), _RECENT_DAYS)
        year, end = np.searchsorted(self._day, [now - span, now])
        before_year, known = np.searchsorted(self._failures, [year, end])
        start = self._failures[:known][-_RECENT_FAILURES:].min(initial=year)
        rows = np.arange(start, end)
        repairs = rows[self._first[rows] >= start]
        jobs = rows[(self._first[rows] < 0) & (rows >= year)]
        failure = np.unique(self._first[repairs], return_inverse=True)[1]
        repair_costs, job_costs = self._cost[repairs], self._cost[jobs]
        months = max(round(span / _MONTH_DAYS), 1)
        month = ((now - self._day[jobs]) / span * months).astype(np.intp).clip(max=months - 1)
        planned = np.bincount(month, np.nan_to_num(job_costs), months)
        # A log that prices no planned work at all can still tell what repairs will cost.
        judged = repair_costs if np.isnan(job_costs).all() else np.append(repair_costs, job_costs)
        return _Prices(
            np.bincount(failure, np.nan_to_num(repair_costs)).astype(float),
            (known - before_year) / span,
            planned * months * _MONTH_DAYS / span,
            len(np.unique(failure[np.isfinite(repair_costs)])),
            np.isfinite(judged).sum() / max(len(judged), 1),
            len(jobs) > 0 and bool(np.isnan(job_costs).all()),
        )

    def _day_of(self, instant: datetime) -> float:
        return (instant - self._since) / timedelta(days=1)


def cost_histories(orders: pl.DataFrame, fleets: pl.DataFrame) -> dict[str, CostHistory]:
    """By name, each fleet whose log has costs and dates."""
    since = dict(fleets.select("fleet", "since").rows())
    dated = orders.filter("is_counted", pl.col("started_at").is_not_null())
    parts = dated.partition_by("fleet", as_dict=True)
    return {name: CostHistory(rows, since[name]) for (name,), rows in parts.items()}


def with_cost_forecasts(forecasts: pl.DataFrame, histories: dict[str, CostHistory]) -> pl.DataFrame:
    """The rows of `forecasts`, and those of cost: figures, or why there are none."""
    rows = [row | _forecast(row, prices) for row, prices in _failure_rows(forecasts, histories)]
    return _joined(forecasts, rows)


def with_cost_backtests(backtests: pl.DataFrame, histories: dict[str, CostHistory]) -> pl.DataFrame:
    """The rows of `backtests`, and those of cost wherever it would have been forecast."""
    rows = []
    for row, prices in _failure_rows(backtests, histories):
        if prices.is_usable:
            days = row["horizon_days"]
            usual = prices.spend(prices.failures_a_day * days, 0, days).band().tolist()
            row |= {f"baseline_{name}": each for name, each in zip(PERCENTILES, usual, strict=True)}
            actual = histories[row["fleet"]].spent(row["origin"], days)
            # With no fingerprint, a later run works the row out again from that of failures.
            rows.append(row | prices.figures(row) | {"actual": actual, "fingerprint": None})
    return _joined(backtests, rows)


def _forecast(row: Row, prices: _Prices) -> Row:
    if row["status"] != "ok":
        return {}
    share = f"{prices.costed_share:.0%} of recent orders carry a cost"
    if not prices.is_usable:
        reason = f"Only {share}, too few to tell what the work will cost."
        if prices.costed_share >= _WITHHELD_BELOW:
            reason = f"Fewer than {_FEWEST_COSTS} recent failures carry a cost."
        return dict.fromkeys(_COST_FIGURES) | {"status": "few_costs", "reason": reason}
    notes = [row["reason"]]
    if prices.costed_share < _CAUTIONED_BELOW:
        notes.append(f"Only {share}. This is what the log will show; more will be spent.")
    if prices.lacks_planned_costs:
        notes.append("Planned work is left out, since none of it in the last year has a cost.")
    error = (row["monte_carlo_error"] or 0) * abs(prices.failure_costs.mean())
    reason_or_none = " ".join(filter(None, notes)) or None
    return prices.figures(row) | {"monte_carlo_error": error, "reason": reason_or_none}


def _failure_rows(
    table: pl.DataFrame, histories: dict[str, CostHistory]
) -> Iterator[tuple[Row, _Prices]]:
    own = table.filter(pl.col("fleet").is_in(list(histories)), metric="failures")
    for (fleet, origin), rows in own.group_by("fleet", "origin", maintain_order=True):
        prices = histories[fleet].prices(origin)
        yield from ((row | {"metric": "cost"}, prices) for row in rows.iter_rows(named=True))


def _joined(table: pl.DataFrame, rows: list[Row]) -> pl.DataFrame:
    return pl.concat([table, pl.DataFrame(rows, table.schema)]).sort("fleet", maintain_order=True)


# In the order of the fields of `Accounts`.
_ACCOUNTS = (FLEET_INDICES, ASSET_SUMMARY, OUTAGES, LIFETIMES, STOPPAGES)


def _compute(inputs: Inputs) -> Frames:
    accounts = Accounts(
        *(inputs[table] for table in _ACCOUNTS),
        joining=inputs[JOINING_ASSETS],
        orders=inputs[WORK_ORDERS],
    )
    settings = inputs.settings
    replayed = backtest_fleets(accounts, settings, previous=inputs.previous[BACKTESTS])
    forecast = forecast_fleets(
        accounts, inputs[FITS], replayed.ensembles, settings, modelled(inputs), inputs.latest_as_of
    )
    histories = cost_histories(accounts.orders, accounts.fleets)
    ahead = with_cost_forecasts(forecast.forecasts, histories)
    past = with_cost_backtests(replayed.backtests, histories)
    scores = summarise(past, "fleet", "horizon_days", "metric")
    issued = inputs.previous[ISSUED_FORECASTS]
    ended = forecast.forecasts.filter(status=OBSERVATION_ENDED)
    return {
        BACKTESTS: past,
        backtests.BACKTEST_SCORES: conform(scores, backtests.BACKTEST_SCORES),
        **frames_by_table(forecast, forecasts.TABLES),
        forecasts.FORECASTS: ahead,
        FORECAST_MODELS: replayed.forecast_models.join(
            ended, "fleet", "anti", maintain_order="left"
        ),
        ISSUED_FORECASTS: score_issued(issued, ahead, accounts, inputs.run_id, settings),
    }


FORECASTING = Analysis(
    _compute,
    reads=(*_ACCOUNTS, JOINING_ASSETS, WORK_ORDERS, FITS, *MODEL_READS),
    writes=(*backtests.TABLES, *forecasts.TABLES),
    recalls=(BACKTESTS, ISSUED_FORECASTS),
    accumulates=(ISSUED_FORECASTS,),
)

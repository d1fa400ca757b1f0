"""The lasting record of every forecast issued, scored once its horizon has passed."""

import numpy as np
import polars as pl

from fleetlife.schemas.calendar import Calendar
from fleetlife.schemas.indices import AVAILABILITY
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.backtests import ISSUED_FORECASTS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.backtest.actuals import (
    by_fleet,
    clock_hours,
    hours_between,
)
from fleetlife.transforms.analyses.forecast.backtest.scores import in_band, pinball_loss
from fleetlife.transforms.frames import conform

_KEY = ["fleet", "origin", "horizon_days", "metric"]
_METRICS = ["failures", "down_hours", "availability", "cost"]


def score_issued(
    previous: pl.DataFrame | None,
    forecasts: pl.DataFrame,
    accounts: Accounts,
    run_id: int,
    settings: Settings,
) -> pl.DataFrame:
    """`previous`, with this run's new forecasts. `settings` supplies the service calendars.

    A forecast whose period this run did not observe keeps the score that it had.
    """
    issued = forecasts.filter(pl.col("metric").is_in(_METRICS), status="ok").with_columns(
        run_id=run_id, actual=None, in_band=None, pinball_loss=None
    )
    record = conform(issued, ISSUED_FORECASTS)
    if previous is not None:
        previous = conform(previous, ISSUED_FORECASTS)
        record = pl.concat([previous, record.join(previous, _KEY, "anti")])
    actual = pl.Series(_actuals(record, accounts, settings), nan_to_null=True)
    scored = record.with_columns(actual=pl.coalesce(actual, "actual"))
    return scored.with_columns(in_band=in_band(), pinball_loss=pinball_loss()).sort(_KEY)


def _actuals(record: pl.DataFrame, accounts: Accounts, settings: Settings) -> np.ndarray:
    windows = accounts.fleets.select("fleet", "since", "as_of", "down_hours")
    due = (
        record.select(_KEY)
        .with_row_index()
        .with_columns(end=pl.col("origin") + pl.duration(days="horizon_days"))
        .join(windows, "fleet")
        .filter(pl.col("since") <= pl.col("origin"), pl.col("end") <= pl.col("as_of"))
        .filter(pl.col("metric").is_in(["failures", "cost"]) | pl.col("down_hours").is_not_null())
    )
    frames = (
        due,
        accounts.outages.filter("is_failure").select("fleet", "started_at"),
        accounts.assets.select("fleet", "clock_start", "clock_end"),
        accounts.stoppages.select("fleet", "kind", "clock_start", "clock_end"),
        accounts.orders.filter("is_counted").select("fleet", "started_at", "cost").drop_nulls(),
    )
    names, actuals = due["fleet"].unique(), np.full(record.height, np.nan)
    split = [by_fleet(frame, names) for frame in frames]
    for name in names:
        rows, *own = (parts[name] for parts in split)
        actuals[rows["index"].to_numpy()] = _observed_metrics(
            settings.rules_for(name).calendar, rows, *own
        )
    return actuals


def _observed_metrics(
    calendar: Calendar | None,
    rows: pl.DataFrame,
    failures: pl.DataFrame,
    assets: pl.DataFrame,
    stoppages: pl.DataFrame,
    costed: pl.DataFrame,
) -> np.ndarray:
    """What happened from `origin` to `end` in each of one fleet's `rows`; NaN if undefined."""
    ends = [rows[name].to_numpy() for name in ("origin", "end")]
    before, by_end = np.searchsorted(np.sort(failures["started_at"].to_numpy()), ends)
    period = [clock_hours(calendar, rows["since"][0], instants) for instants in ends]
    is_down = stoppages["kind"] == "down"
    down = hours_between(stoppages.filter(is_down), *period)
    working = hours_between(assets, *period) - hours_between(stoppages.filter(~is_down), *period)
    hours = pl.DataFrame({"up_hours": working - down, "down_hours": down})
    availability = hours.select(AVAILABILITY.expr()).to_series().to_numpy()
    costed = costed.sort("started_at", "cost")
    running = np.append(0 if costed.height else np.nan, costed["cost"].to_numpy().cumsum())
    spent = np.diff(running[np.searchsorted(costed["started_at"].to_numpy(), ends)], axis=0)[0]
    chosen = [(rows["metric"] == metric).to_numpy() for metric in _METRICS]
    return np.select(chosen, [by_end - before, down, availability, spent])

"""One fleet's frames, as a history that holds no hindsight."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.backtest.history import Failures, History, LaterWork, ServiceIntervals
from fleetlife.analytics.backtest.procedure import FEWEST_FAILURES
from fleetlife.analytics.backtest.shares import asset_shares
from fleetlife.schemas.settings import FleetRules, Settings
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.accounting.service import service_hours_ahead
from fleetlife.transforms.analyses.forecast.backtest.actuals import by_fleet, clock_hours
from fleetlife.transforms.analyses.forecast.in_service import flagged_assets

_DAY = np.timedelta64(1, "D")
# The calendar is laid out this far past the end, or to the furthest horizon.
_LEAST_REACH_DAYS = 366


@dataclass(frozen=True)
class BacktestInputs:
    """One fleet's history, with what is needed to date and score its forecasts."""

    name: str
    since: datetime
    history: History
    reach_days: int
    asset_shares: Floats  # of the assets in service at the end
    down: pl.DataFrame  # its corrective stoppages


def backtest_inputs(accounts: Accounts, settings: Settings) -> Iterator[BacktestInputs]:
    """The repairable fleets that have dates, and enough failures for a forecast."""
    fleets = accounts.fleets.filter(
        "repairable",
        pl.col("asset_basis") != "table",
        pl.col("failures") >= FEWEST_FAILURES,
        pl.col("since") < pl.col("as_of"),
    ).sort("fleet")
    assets = _assets(accounts)
    numbers = assets.select("fleet", "asset", "number")
    stoppages = accounts.stoppages.select(
        "fleet", "asset", "kind", "started_at", "ended_at", "clock_start", "clock_end"
    )
    frames = (
        assets,
        _failures(accounts, numbers),
        accounts.outages.filter(~pl.col("is_failure"), pl.col("repair_hours") > 0)
        .select("fleet", "ended_at", "repair_hours")
        .sort("ended_at", "repair_hours"),
        stoppages.filter(kind="away").join(numbers, ["fleet", "asset"]),
        stoppages.filter(kind="down").select("fleet", "clock_start", "clock_end"),
    )
    split = [by_fleet(frame, fleets["fleet"]) for frame in frames]
    reach = max(*settings.forecast.horizon_days, _LEAST_REACH_DAYS)
    for fleet in fleets.iter_rows(named=True):
        name, since = fleet["fleet"], fleet["since"]
        own_assets, failures, later, away, down = (parts[name] for parts in split)
        history = replace(
            _history(fleet, settings.rules_for(name), reach, own_assets, failures, away),
            later_work=LaterWork(
                _days(later["ended_at"], since), later["repair_hours"].to_numpy() / 24
            ),
        )
        yield BacktestInputs(name, since, history, reach, _shares(history, own_assets, since), down)


def _assets(accounts: Accounts) -> pl.DataFrame:
    first_lifetimes = (
        accounts.lifetimes.select("fleet", "asset", "started_at", "entry", "age_known")
        .join(accounts.assets.filter(basis="register"), ["fleet", "asset"], "semi")
        .filter(pl.col("started_at") == pl.col("started_at").min().over("fleet", "asset"))
        .group_by("fleet", "asset")
        .agg(first_age=pl.when("age_known").then(pl.col("entry").fill_null(0)).max())
    )
    return (
        flagged_assets(accounts)
        .select("fleet", "asset", "basis", "since", "as_of", "in_service")
        .join(first_lifetimes, ["fleet", "asset"], "left")
        .sort("fleet", "asset")
        .with_columns(
            number=pl.int_range(pl.len()).over("fleet"),
            listed=pl.col("basis") == "register",
        )
    )


def _failures(accounts: Accounts, numbers: pl.DataFrame) -> pl.DataFrame:
    return (
        accounts.outages.filter("is_failure")
        .select("fleet", "asset", "started_at", "ended_at", "duration_hours", "state")
        .join(numbers, ["fleet", "asset"])
        .select(
            *("fleet", "number", "started_at", "ended_at"),
            repair_days=pl.when(state="closed").then(pl.col("duration_hours") / 24),
            open=pl.col("state") == "open",
        )
    )


def _days(instants: pl.Series, since: datetime) -> Floats:
    return np.asarray((instants.to_numpy() - np.datetime64(since, "us")) / _DAY)


def _history(
    fleet: dict[str, Any],
    rules: FleetRules,
    reach: int,
    assets: pl.DataFrame,
    failures: pl.DataFrame,
    away: pl.DataFrame,
) -> History:
    since = fleet["since"]
    days = (fleet["as_of"] - since).total_seconds() / 86400
    clock = service_hours_ahead(rules.calendar, since, np.arange(days + reach + 2)) / 24
    # Under these rules, an asset's window depends on records that came after the origin.
    has_dates = rules.window != "asset" and rules.retire_after is None
    first_age = assets["first_age"].to_numpy()
    if fleet["life_unit"] in ("hours", "operating hours"):
        first_age = first_age / (rules.hours_per_day or 24)
    else:  # A meter's usage rate is known only with hindsight.
        first_age = np.where(first_age == 0, 0, np.nan)
    return History(
        days,
        clock,
        _failure_arrays(failures, rules, since),
        _service_intervals(assets, away, since)
        if has_dates
        else _service_intervals(assets.clear(), away.clear(), since),
        first_age,
        rules.size or 0,
        has_dates,
    )


def _failure_arrays(failures: pl.DataFrame, rules: FleetRules, since: datetime) -> Failures:
    day, asset = _days(failures["started_at"], since), failures["number"].to_numpy()
    back = np.where(failures["open"].to_numpy(), np.inf, _days(failures["ended_at"], since))
    if rules.open_tickets == "auto" and np.isnan(back).any() and np.isfinite(back).any():
        # A ticket with no end looked open until a later repair of its asset was finished.
        rows = pl.DataFrame({"asset": asset, "day": day, "back": back}).fill_nan(None)
        filled = pl.col("back").backward_fill().over("asset", order_by="day")
        back = rows.select(filled).to_series().to_numpy()
    served = clock_hours(rules.calendar, since, failures["started_at"].to_numpy()) / 24
    back, repairs = np.fmax(back, day), failures["repair_days"].to_numpy()
    order = np.lexsort((asset, day))
    return Failures(day[order], asset[order], served[order], back[order], repairs[order])


def _service_intervals(
    assets: pl.DataFrame, away: pl.DataFrame, since: datetime
) -> ServiceIntervals:
    listed = assets["listed"].to_numpy()
    ends = np.where(assets["in_service"].to_numpy(), np.inf, _days(assets["as_of"], since))
    asset = np.append(np.flatnonzero(listed), away["number"].to_numpy())
    enters = np.append(_days(assets["since"], since)[listed], _days(away["ended_at"], since))
    leaves = np.append(ends[listed], _days(away["started_at"], since))
    return ServiceIntervals(
        np.sort(asset), *(days[np.lexsort((days, asset))] for days in (enters, leaves))
    )


def _shares(history: History, assets: pl.DataFrame, since: datetime) -> Floats:
    serving, failures = assets["in_service"].to_numpy(), history.failures
    if not serving.any():
        return np.zeros(0)
    own, place = serving[failures.asset], serving.cumsum() - 1
    enters = _days(assets["since"], since)[serving]
    return asset_shares(failures.day[own], place[failures.asset[own]], enters, history.days)

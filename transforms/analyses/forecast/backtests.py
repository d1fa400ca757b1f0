"""Backtests from the accounts, their scores, and those of the forecasts that were really issued."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from importlib.metadata import version
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.backtest import RollingForecaster
from fleetlife.analytics.forecast.ensemble import Ensemble
from fleetlife.analytics.forecast.history import (
    Failures,
    LaterWork,
    ServiceIntervals,
    ServiceRecord,
    fingerprint,
)
from fleetlife.analytics.forecast.rates import asset_shares
from fleetlife.analytics.forecast.sampling import LEVELS
from fleetlife.analytics.thresholds import FEWEST_FAILURES_TO_FORECAST
from fleetlife.schemas.calendar import Calendar
from fleetlife.schemas.indices import AVAILABILITY
from fleetlife.schemas.settings import FleetRules, ForecastSection, Settings
from fleetlife.schemas.tables.forecasts import (
    BACKTESTS,
    FORECAST_MODELS,
    ISSUED_FORECASTS,
)
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.accounting.clock import (
    TICKS_PER_HOUR,
    Instants,
    service_hours_ahead,
    service_ticks,
)
from fleetlife.transforms.analyses.forecast.inputs import (
    by_fleet,
    flagged_assets,
    has_windows,
    reported_days,
)
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, empty, from_rows, schema_of

PERCENTILES = ("p10", "p50", "p90")


def in_band(prefix: str = "") -> pl.Expr:
    """Whether `actual` lies in the 80% band of the columns that start with `prefix`."""
    return pl.col("actual").is_between(pl.col(f"{prefix}p10"), pl.col(f"{prefix}p90"))


def pinball_loss(prefix: str = "") -> pl.Expr:
    """The quantile loss (Koenker and Bassett, 1978), averaged over the three percentiles."""
    misses = [pl.col("actual") - pl.col(prefix + name) for name in PERCENTILES]
    low, middle, high = (
        level * miss - miss.clip(upper_bound=0) for level, miss in zip(LEVELS, misses, strict=True)
    )
    return (low + middle + high) / 3


def summarise(backtests: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Coverage and mean loss in each group, for the forecast and for its baseline."""
    return (
        backtests.group_by(by)
        .agg(
            origins=pl.len(),
            coverage=in_band().mean(),
            pinball_loss=pinball_loss().mean(),
            baseline_coverage=in_band("baseline_").mean(),
            baseline_pinball_loss=pinball_loss("baseline_").mean(),
        )
        .with_columns(loss_ratio=pl.col("pinball_loss") / pl.col("baseline_pinball_loss"))
        .sort(by)
    )


def clock_hours(calendar: Calendar | None, since: datetime, instants: Instants) -> Floats:
    """The service hours from `since` to each of `instants`; all hours, if there is no calendar."""
    start = np.full(len(instants), np.datetime64(since, "us"))
    if calendar is None:
        return np.asarray((instants - start) / np.timedelta64(1, "h"))
    return service_ticks(calendar, start, instants) / TICKS_PER_HOUR


def hours_between(spans: pl.DataFrame, start: Floats, end: Floats) -> Floats:
    """The total of the spans' hours that lie between two readings of the fleet's clock."""
    total = np.zeros(np.broadcast(start, end).shape)
    for column, sign in (("clock_start", 1), ("clock_end", -1)):
        edges = np.sort(spans[column].to_numpy()) / TICKS_PER_HOUR
        sums = np.append(0, edges.cumsum())
        before, by_end = np.searchsorted(edges, start), np.searchsorted(edges, end)
        within = (by_end - before) * end - (sums[by_end] - sums[before])
        total += sign * (before * (end - start) + within)
    # Rounding must not put a period with no downtime outside a band that starts at zero.
    return total.round(6).clip(0)


Row = dict[str, Any]

_DAY = np.timedelta64(1, "D")
# The calendar is laid out this far past the end, or to the furthest horizon.
_LEAST_REACH_DAYS = 366


@dataclass(frozen=True)
class BacktestInputs:
    """One fleet's history, with what is needed to date and score its forecasts."""

    name: str
    since: datetime
    history: ServiceRecord
    observed_days: float  # more than the history's if the last records are missing
    asset_shares: Floats  # of the assets in service at the end
    down: pl.DataFrame  # its corrective stoppages


def backtest_inputs(
    accounts: Accounts, settings: Settings, models: Sequence[Modelled]
) -> Iterator[BacktestInputs]:
    """The repairable fleets that have dates, and enough failures for a forecast."""
    fleets = accounts.fleets.filter(
        "repairable",
        pl.col("asset_basis") != "table",
        pl.col("failures") >= FEWEST_FAILURES_TO_FORECAST,
        pl.col("since") < pl.col("as_of"),
    ).sort("fleet")
    assets = _assets(accounts, models)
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
    rows_of = by_fleet(frames)
    reach = max(*settings.forecast.horizon_days, _LEAST_REACH_DAYS)
    for fleet in fleets.iter_rows(named=True):
        name, since = fleet["fleet"], fleet["since"]
        own_assets, failures, later, away, down = rows_of(name)
        observed = _history(fleet, settings.rules_for(name), reach, own_assets, failures, away)
        history = replace(
            observed,
            days=reported_days(fleet, models) or observed.days,
            later_work=LaterWork(
                days_since(later["ended_at"], since), later["repair_hours"].to_numpy() / 24
            ),
        )
        yield BacktestInputs(
            name, since, history, observed.days, _shares(history, own_assets, since), down
        )


def _assets(accounts: Accounts, models: Sequence[Modelled]) -> pl.DataFrame:
    first_lifetimes = (
        accounts.lifetimes.select("fleet", "asset", "started_at", "entry", "age_known")
        .join(accounts.assets.filter(basis="register"), ["fleet", "asset"], "semi")
        .filter(pl.col("started_at") == pl.col("started_at").min().over("fleet", "asset"))
        .group_by("fleet", "asset")
        .agg(first_age=pl.when("age_known").then(pl.col("entry").fill_null(0)).max())
    )
    return (
        flagged_assets(accounts, models)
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
        accounts.outages.lazy()
        .filter("is_failure")
        .join(numbers.lazy(), ["fleet", "asset"], maintain_order="left")
        .select(
            *("fleet", "number", "started_at", "ended_at"),
            repair_days=pl.when(state="closed").then(pl.col("duration_hours") / 24),
            open=pl.col("state") == "open",
        )
        .collect()
    )


def days_since(instants: pl.Series, since: datetime) -> Floats:
    """The days from `since` to each of `instants`."""
    return np.asarray((instants.to_numpy() - np.datetime64(since, "us")) / _DAY)


def _history(
    fleet: dict[str, Any],
    rules: FleetRules,
    reach: int,
    assets: pl.DataFrame,
    failures: pl.DataFrame,
    away: pl.DataFrame,
) -> ServiceRecord:
    since = fleet["since"]
    days = (fleet["as_of"] - since).total_seconds() / 86400
    clock = service_hours_ahead(rules.calendar, since, np.arange(days + reach + 2)) / 24
    has_dates = has_windows(rules)
    first_age = assets["first_age"].to_numpy()
    if fleet["life_unit"] in ("hours", "operating hours"):
        first_age = first_age / (rules.hours_per_day or 24)
    else:  # A meter's usage rate is known only with hindsight.
        first_age = np.where(first_age == 0, 0, np.nan)
    return ServiceRecord(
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
    day, asset = days_since(failures["started_at"], since), failures["number"].to_numpy()
    back = np.where(failures["open"].to_numpy(), np.inf, days_since(failures["ended_at"], since))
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
    ends = np.where(assets["in_service"].to_numpy(), np.inf, days_since(assets["as_of"], since))
    asset = np.append(np.flatnonzero(listed), away["number"].to_numpy())
    enters = np.append(
        days_since(assets["since"], since)[listed], days_since(away["ended_at"], since)
    )
    leaves = np.append(ends[listed], days_since(away["started_at"], since))
    return ServiceIntervals(
        np.sort(asset), *(days[np.lexsort((days, asset))] for days in (enters, leaves))
    )


def _shares(history: ServiceRecord, assets: pl.DataFrame, since: datetime) -> Floats:
    serving, failures = assets["in_service"].to_numpy(), history.failures
    if not serving.any():
        return np.zeros(0)
    own, place = serving[failures.asset], serving.cumsum() - 1
    enters = days_since(assets["since"], since)[serving]
    return asset_shares(failures.day[own], place[failures.asset[own]], enters, history.days)


_FIGURES = ("mean", *PERCENTILES, *(f"baseline_{name}" for name in PERCENTILES))
# Another NumPy or SciPy may draw other random numbers.
_RELEASE = [version(package) for package in ("fleetlife", "numpy", "scipy")]


@dataclass(frozen=True)
class Backtests:
    """Each fleet's ensemble, and the frames of two tables."""

    ensembles: dict[str, Ensemble]
    backtests: pl.DataFrame
    forecast_models: pl.DataFrame


def backtest_fleets(
    accounts: Accounts,
    settings: Settings,
    shift_days: int = 0,
    previous: pl.DataFrame | None = None,
    models: Sequence[Modelled] = (),
) -> Backtests:
    """Backtest each repairable fleet, and weight its models for the present forecast.

    Forecasts in `previous`, an earlier run's `backtests`, are kept if their fingerprints hold.
    `shift_days` moves the grid of origins, to see how much of a score is luck. Only the time for
    which `models` take the log to be complete is learnt from, or scored.
    """
    horizons = np.unique(settings.forecast.horizon_days).astype(float)
    cached = _by_fingerprint(empty(BACKTESTS) if previous is None else previous)
    ensembles: dict[str, Ensemble] = {}
    rows: list[Row] = []
    for fleet in backtest_inputs(accounts, settings, models):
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
            ensembles[fleet.name] = procedure.ensemble(fleet.observed_days, fleet.asset_shares)
    weights = [(name, *pair) for name, own in ensembles.items() for pair in own.weights.items()]
    models_table = pl.DataFrame(weights, schema_of(FORECAST_MODELS), orient="row")
    return Backtests(ensembles, from_rows(rows, BACKTESTS), models_table)


def current_ensembles(
    accounts: Accounts, settings: Settings, models: Sequence[Modelled] = ()
) -> dict[str, Ensemble]:
    """Each fleet's ensemble with no replays: weights come from folds, not from the backtests."""
    options = settings.forecast.model_copy(update={"backtest_origins": 0})
    settings = settings.model_copy(update={"forecast": options})
    return backtest_fleets(accounts, settings, models=models).ensembles


def _origins(history: ServiceRecord, options: ForecastSection, shift_days: int) -> Floats:
    """Counted from the start of observation, so that they stay put from night to night."""
    step = options.backtest_step_days
    last = (history.days - min(options.horizon_days) - shift_days) // step
    origins = shift_days + step * (last - np.arange(options.backtest_origins)[::-1])
    return np.asarray(
        origins[history.failures_before(origins) >= FEWEST_FAILURES_TO_FORECAST], float
    )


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
    if due.is_empty():
        return np.full(record.height, np.nan)
    frames = (
        due,
        accounts.outages.select("fleet", "started_at", "is_failure").filter("is_failure"),
        accounts.assets.select("fleet", "clock_start", "clock_end"),
        accounts.stoppages.select("fleet", "kind", "clock_start", "clock_end"),
        accounts.orders.select("fleet", "started_at", "cost", "is_counted")
        .filter("is_counted")
        .drop_nulls(),
    )
    rows_of, actuals = by_fleet(frames), np.full(record.height, np.nan)
    for name in due["fleet"].unique():
        rows, *own = rows_of(name)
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

"""The analysis of a batch of fleets: frames in, frames out by table, so it can run anywhere."""

from collections.abc import Iterable

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import backtests, forecasts, life, repairable
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.notices import WARNINGS
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.forecast.backtest.backtests import backtest_fleets
from fleetlife.transforms.analyses.forecast.backtest.issued import score_issued
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.analyses.repairable.analysis import analyse_processes

Results = dict[Table, pl.DataFrame]

# In failures. A fleet's simulation costs about as much as this many, however small the fleet is.
_COST_OF_A_FLEET = 5_000
_COST_OF_A_BATCH = 100_000


def batches_of(fleets: pl.DataFrame) -> list[list[str]]:
    """Runs of names. They depend on the data alone, so the number of workers changes no figure."""
    cost = pl.col("failures").fill_null(0) + _COST_OF_A_FLEET
    batch = (cost.cum_sum() - cost) // _COST_OF_A_BATCH
    names = fleets.sort("fleet").group_by(batch.alias("batch"), maintain_order=True).agg("fleet")
    return names["fleet"].to_list() or [[]]


def fit_batch(accounts: Accounts, settings: Settings) -> Results:
    fleets = accounts.fleets
    laws = estimate_life(accounts.lifetimes, accounts.outages, fleets, settings)
    processes = analyse_processes(accounts.lifetimes, fleets, laws.fits, settings)
    return {
        FLEET_SUMMARY: fleets.join(laws.fleet_summary, "fleet", "left", maintain_order="left"),
        WARNINGS: pl.concat([laws.warnings, processes.warnings]),
        **_by_table(laws, life.TABLES),
        **_by_table(processes, repairable.TABLES),
    }


def forecast_batch(
    accounts: Accounts,
    fits: pl.DataFrame,
    issued: pl.DataFrame,
    past_backtests: pl.DataFrame,
    settings: Settings,
    run_id: int,
) -> Results:
    replayed = backtest_fleets(accounts, settings, previous=past_backtests)
    found = forecast_fleets(accounts, fits, replayed.outlooks, settings)
    scored = score_issued(issued, found.forecasts, accounts, run_id, settings)
    return {
        backtests.ISSUED_FORECASTS: scored,
        **_by_table(replayed, (t for t in backtests.TABLES if t is not backtests.ISSUED_FORECASTS)),
        **_by_table(found, forecasts.TABLES),
    }


def _by_table(frames: object, tables: Iterable[Table]) -> Results:
    return {table: getattr(frames, table.name) for table in tables}

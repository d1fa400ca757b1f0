"""The steps that work on batches of fleets, on whichever workers the run has."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import polars as pl

from fleetlife.flows.stored_accounts import accounts_of, rows_of
from fleetlife.flows.workers.cluster import cluster_workers
from fleetlife.flows.workers.local import Workers, local_workers
from fleetlife.schemas.tables.backtests import BACKTESTS, ISSUED_FORECASTS
from fleetlife.schemas.tables.catalogue import LAW_WARNINGS
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.tables.notices import WARNINGS
from fleetlife.transforms.batches import Results, batches_of, fit_batch, forecast_batch
from fleetlife.warehouse.build import Build


@contextmanager
def hiring(build: Build, cluster: str | None) -> Iterator[Workers]:
    local = partial(local_workers, len(_batches(build)), build.settings.workers)
    with cluster_workers(cluster) if cluster else local() as workers:
        yield workers


def fit_laws(build: Build, workers: Workers) -> None:
    """Fitting and testing laws and processes"""
    warehouse = build.warehouse
    jobs = (
        partial(fit_batch, accounts_of(warehouse, names), build.settings)
        for names in _batches(build)
    )
    results = _joined(workers.results(jobs))
    warehouse.execute("TRUNCATE store.law_warnings")
    warehouse.append("store", LAW_WARNINGS, results.pop(WARNINGS))
    for table, frame in results.items():
        build.save(table, frame)
    keep_laws(build, workers)


def keep_laws(build: Build, workers: Workers) -> None:
    """Keeping the last run's laws"""
    build.add(WARNINGS, build.warehouse.table("store.law_warnings"))


def forecast(build: Build, workers: Workers) -> None:
    """Backtesting and simulating the forecasts"""
    warehouse = build.warehouse
    jobs = (
        partial(
            forecast_batch,
            accounts_of(warehouse, names),
            rows_of(warehouse, FITS, names),
            rows_of(warehouse, ISSUED_FORECASTS, names),
            rows_of(warehouse, BACKTESTS, names),
            build.settings,
            build.run_id,
        )
        for names in _batches(build)
    )
    results = _joined(workers.results(jobs))
    # What was issued for a fleet stays on record after the fleet has gone.
    warehouse.execute(
        "DELETE FROM issued_forecasts WHERE fleet IN (SELECT fleet FROM fleet_summary)"
    )
    build.add(ISSUED_FORECASTS, results.pop(ISSUED_FORECASTS))
    for table, frame in results.items():
        build.save(table, frame)


def _batches(build: Build) -> list[list[str]]:
    return batches_of(build.warehouse.query("SELECT fleet, failures FROM fleet_summary"))


def _joined(batches: Iterable[Results]) -> Results:
    parts = list(batches)
    return {table: pl.concat(part[table] for part in parts) for table in parts[0]}

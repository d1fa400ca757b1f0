"""The simulator's speed, as ratios to NumPy's drawing of lives and repairs. Times are CPU seconds.

It fails if the large fleet takes over 10 times as long as the draws, or 2 GB.
"""

import resource
import sys
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import TypeVar

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.ensemble import RENEWAL
from fleetlife.analytics.forecast.fleet import AssetStates, FleetModel
from fleetlife.analytics.forecast.lives import FittedLife
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.simulation import simulate
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.records import ASSET_RECORDS, OUTAGE_RECORDS
from fleetlife.transforms.accounting.accounts import account
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.analyses.model.fitted import model_fleets
from fleetlife.transforms.frames import conform, empty

SHAPE, SCALE = 1.5, 960.0  # about ten failures a year
REPLICATES = 1000
MOST_RATIO, MOST_GB = 10, 2
NIGHTLY_FLEETS = 20

T = TypeVar("T")


def _timed(job: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = job()
    return time.process_time() - start, result


def _draw(count: int) -> None:
    """In pieces that fit the cache, which is NumPy's fastest way."""
    rng = np.random.default_rng(0)
    for _ in range(count // 2**15):
        rng.weibull(SHAPE, 2**15)
        rng.lognormal(1, 1.2, 2**15)


def large_fleet(assets: int = 10_000) -> bool:
    rng = np.random.default_rng(0)
    repairs = RepairHistory(rng.lognormal(1, 1.2, 10 * assets), np.empty(0))
    model = FleetModel(FittedLife("weibull", SHAPE, SCALE, 0.01, 0.01), repairs, mission_hours=24)
    states = AssetStates(
        age=rng.uniform(0, SCALE, assets),
        age_known=np.ones(assets, bool),
        down=rng.random(assets) < 0.006,
        down_for_hours=rng.exponential(5, assets),
        retires_in_hours=np.full(assets, np.inf),
        life_per_up_hour=rng.uniform(0.8, 1.2, assets),
        serial=np.arange(assets),
        joins_in_hours=np.zeros(assets),
    )
    hours = 24.0 * np.r_[7:90:7, 90:360:30, 365]
    ours, paths = _timed(lambda: simulate(model, states, hours, REPLICATES, rng))
    failures = int(paths.failures[:, -1].sum())
    numpy, _ = _timed(lambda: _draw(failures))
    unit = 1 if sys.platform == "darwin" else 1024
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(
        f"{assets:,} assets, {failures:,} failures: {ours:.1f} s against {numpy:.1f} s, "
        f"{ours / numpy:.1f}×, in {gigabytes:.2f} GB"
    )
    return ours <= MOST_RATIO * numpy and gigabytes < MOST_GB


@dataclass(frozen=True)
class _SteadyEnsemble:
    weights: dict[str, float]
    asset_shares: Floats

    def expected_failures(
        self, days: Floats, replicates: int, rng: np.random.Generator, without: Collection[str] = ()
    ) -> Floats:
        return rng.gamma(50, 1000 / 365 / 50, (replicates, 1)) * days

    def bursts(self, days: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        return np.ones((replicates, len(days)))


def _log(rng: np.random.Generator) -> pl.DataFrame:
    shape = (NIGHTLY_FLEETS, 100, 20)
    repair = rng.lognormal(1, 1.2, shape)
    end = (SCALE * rng.weibull(SHAPE, shape) + repair).cumsum(axis=2)
    fleet, asset, _ = np.indices(shape).reshape(3, -1)
    start, end = (
        np.datetime64("2023-01-01", "us") + (hours.ravel() * 3.6e9).astype("timedelta64[us]")
        for hours in (end - repair, end)
    )
    log = pl.DataFrame(
        {"fleet": fleet, "asset": asset, "started_at": start, "ended_at": end}
    ).with_columns(
        mode=rng.integers(12, size=len(end)),
        kind=pl.lit("corrective"),
        load_id=1,
        row_number=pl.int_range(pl.len()),
        has_end_column=True,
        date_only=False,
    )
    return conform(pl.concat([empty(OUTAGE_RECORDS), log], how="diagonal_relaxed"), OUTAGE_RECORDS)


def nightly_fleets() -> None:
    now = datetime(2024, 1, 1)
    settings = Settings(since=datetime(2023, 1, 1), as_of=now)
    accounts = account(Records(_log(np.random.default_rng(0)), empty(ASSET_RECORDS)), settings, now)
    fits = estimate_life(accounts.lifetimes, accounts.outages, accounts.fleets, settings).fits
    numpy, _ = _timed(lambda: _draw(accounts.outages.height * REPLICATES))
    models = model_fleets(accounts, settings)
    for renewal in (0.0, 0.3, 1.0):
        ensemble = _SteadyEnsemble({RENEWAL: renewal, "steady": 1 - renewal}, np.full(100, 0.01))
        ensembles = dict.fromkeys(accounts.fleets["fleet"], ensemble)
        ours, _ = _timed(partial(forecast_fleets, accounts, fits, ensembles, settings, models))
        print(
            f"fleets of 100, renewal weight {renewal}: {1000 * ours / NIGHTLY_FLEETS:.0f} ms each, "
            f"{ours / numpy:.2f}× the draws"
        )


if __name__ == "__main__":
    met = large_fleet()
    nightly_fleets()
    sys.exit(0 if met else 1)

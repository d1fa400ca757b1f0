"""The speed of the forecasts, as ratios to NumPy's drawing of lives and repairs, in CPU time.

It fails if the walk through a large fleet takes over 10 times as long as the draws, or 2 GB.
"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from fleetlife.transforms.analyses.forecast.backtests import backtest_fleets
from fleetlife.transforms.analyses.forecast.forecasts import forecast_fleets
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.analyses.model.fitted import model_fleets
from tests.analytics.forecast.fleets import states
from tests.analytics.forecast.test_simulation import run, simulator
from tests.transforms.analyses.forecast.backtest.simulated import accounts_of, simulated_log

SHAPE, SCALE = 1.5, 960.0  # about ten failures a year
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
    """A year of a fleet whose repairs renew, with as many replicates as may be asked for."""
    rng = np.random.default_rng(0)
    ages, repairs = rng.uniform(0, SCALE, assets), rng.lognormal(1, 1.2, 10 * assets)
    fleet = simulator(states(assets, ages), SHAPE, SCALE, repairs, error=0.01)
    ours, paths = _timed(partial(run, fleet, 24.0 * np.r_[7:90:7, 90:360:30, 365], 50_000))
    failures = int(paths.failures[:, -1].sum())
    numpy, _ = _timed(partial(_draw, failures))
    unit = 1 if sys.platform == "darwin" else 1024
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(
        f"{assets:,} assets, {failures:,} failures: {ours:.1f} s against {numpy:.1f} s, "
        f"{ours / numpy:.1f}×, in {gigabytes:.2f} GB"
    )
    return ours <= MOST_RATIO * numpy and gigabytes < MOST_GB


def nightly_fleets(kind: str) -> None:
    """The backtests and every forecast table, against 1,000 draws of the last year's failures."""
    accounts, settings = accounts_of(*simulated_log(kind, NIGHTLY_FLEETS))
    fits = estimate_life(accounts.lifetimes, accounts.outages, accounts.fleets, settings).fits
    models = model_fleets(accounts, settings)
    past, replayed = _timed(partial(backtest_fleets, accounts, settings))
    ahead, _ = _timed(
        partial(forecast_fleets, accounts, fits, replayed.ensembles, settings, models)
    )
    numpy, _ = _timed(partial(_draw, accounts.outages.height // 4 * settings.forecast.replicates))
    for name, seconds in (("backtests", past), ("forecasts", ahead)):
        each = 1000 * seconds / NIGHTLY_FLEETS
        print(f"{kind} fleets of 100, {name}: {each:.0f} ms each, {seconds / numpy:.2f}× the draws")


if __name__ == "__main__":
    met = large_fleet()
    for each_kind in ("steady", "wear-out"):
        nightly_fleets(each_kind)
    sys.exit(0 if met else 1)

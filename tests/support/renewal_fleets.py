"""Simulated fleets of renewing assets whose true MTBF and mean repair time are known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.dispersion import FailureCounts

# Each has a mean of 1.
REPAIR_LAWS: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "exponential": lambda rng, n: rng.standard_exponential(n),
    "lognormal 1.5": lambda rng, n: rng.lognormal(-(1.5**2) / 2, 1.5, n),
    "Weibull 0.5": lambda rng, n: rng.weibull(0.5, n) / 2,
    "constant": lambda rng, n: np.ones(n),
    "two kinds": lambda rng, n: rng.gamma(4, np.where(rng.random(n) < 0.8, 0.25, 4) / 4),
    # 95% take about 20 minutes, and 5% about three weeks.
    "rare long": lambda rng, n: rng.gamma(16, np.where(rng.random(n) < 0.95, 1, 1512) / 76.55 / 16),
}
YEARS, BLOCKS = 4, 52  # of the calendar over which a fleet is watched


@dataclass(frozen=True)
class ObservationPlan:
    """Repairable assets, each watched for the same uptime. The fleet's true MTBF is 1."""

    name: str
    failures_each: float | None  # expected; None watches each asset for five whole lives
    shape: float = 1  # of the Weibull lives
    age_known: bool = True
    frailty: float = 0  # the variance of the assets' own rates
    storm_share: float = 0  # of the failures; storms come at random, three a year
    season: float = 0  # the rate swings by this share of its mean
    repeat_share: float = 0  # of the repairs, which fail again within days


class SimulatedFailures(NamedTuple):
    """Failures and uptime, in mean lives, split in three ways; and where each failure fell."""

    assets: FailureCounts
    lives: FailureCounts
    blocks: FailureCounts
    asset: Indices
    block: Indices


def simulate_failures(
    failures: int, plan: ObservationPlan, fleets: int, rng: np.random.Generator
) -> SimulatedFailures:
    """Simulate `fleets` fleets that each expect about `failures` failures."""
    size = round(failures / (plan.failures_each or 5))
    fleet = np.repeat(np.arange(fleets), size)
    asset, time = _renewals(plan, len(fleet), rng)
    watched = np.full(len(fleet), plan.failures_each or 0.0, dtype=float)
    if plan.failures_each:
        asset, share = _on_calendar(asset, time / plan.failures_each, plan, (fleets, size), rng)
        time = share * plan.failures_each
    else:
        np.maximum.at(watched, asset, time)

    # Each asset's last life ends with the watch, and not in a failure.
    owner, end = np.append(asset, np.arange(len(fleet))), np.append(time, watched)
    order = np.lexsort((end, owner))
    owner, end, failed = owner[order], end[order], 1.0 * (order < len(asset))
    used = np.where(np.diff(owner, prepend=-1), end, np.diff(end, prepend=0))
    block = fleet[asset] * BLOCKS + np.minimum(time / watched[asset] * BLOCKS, BLOCKS - 1).astype(
        int
    )
    dated = np.arange(fleets * BLOCKS if plan.failures_each else 0)
    by_block = np.bincount(block, minlength=len(dated))[dated].astype(float)
    return SimulatedFailures(
        FailureCounts(fleet, np.bincount(owner, failed).astype(float), watched),
        FailureCounts(fleet[owner], failed.astype(float), used),
        FailureCounts(dated // BLOCKS, by_block, np.ones(len(dated))),
        asset,
        block,
    )


def _renewals(
    plan: ObservationPlan, assets: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """The asset and time of each failure that is neither a storm's nor a repeat."""
    asset = np.arange(assets)
    mean = 1 / ((1 - plan.storm_share) * (1 - plan.repeat_share))
    scale = np.full(assets, mean / special.gamma(1 + 1 / plan.shape))
    if plan.frailty:
        scale /= rng.gamma(1 / plan.frailty, plan.frailty, assets)
    # The first life is the stationary residual one, unless the asset starts new (`age_known`).
    first = rng.gamma(1 if plan.age_known else 1 / plan.shape, size=assets)
    time = scale * first ** (1 / plan.shape)
    rounds: list[tuple[Any, ...]] = []
    while len(asset) and (plan.failures_each or len(rounds) < 5):
        seen = time <= (plan.failures_each or np.inf)
        asset, time = asset[seen], time[seen]
        rounds.append((asset, time))
        time = time + scale[asset] * rng.weibull(plan.shape, len(asset))
    asset, time = map(np.concatenate, zip(*rounds, strict=True))
    return asset, time


def _on_calendar(
    asset: Indices,
    time: Floats,
    plan: ObservationPlan,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[Indices, Floats]:
    """Add seasons, storms and repeats to fleets × assets of `shape`. Times run from 0 to 1."""
    fleets, size = shape
    grid, turn = np.linspace(0, 1, 1000), 2 * np.pi * YEARS
    time = np.interp(time, grid + plan.season * np.sin(turn * grid) / turn, grid)
    struck = np.repeat(np.arange(fleets), rng.poisson(3 * YEARS, fleets))
    reach = plan.storm_share * (plan.failures_each or 0) / (3 * YEARS)
    storm, place = np.nonzero(rng.random((len(struck), size)) < reach)
    asset = np.append(asset, struck[storm] * size + place)
    time = np.append(time, rng.random(len(struck))[storm])
    again = np.repeat(np.arange(len(asset)), rng.geometric(1 - plan.repeat_share, len(asset)) - 1)
    later = time[again] + rng.exponential(3 / (365 * YEARS), len(again))
    return np.append(asset, asset[again]), np.append(time, later % 1)

"""Simulated fleets of renewing assets whose true MTBF and mean repair time are known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals.dispersion import FailureCounts

# Each has a mean of 1.
REPAIR_LAWS: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "exponential": lambda rng, n: rng.standard_exponential(n),
    "lognormal 1.5": lambda rng, n: rng.lognormal(-(1.5**2) / 2, 1.5, n),
    "Weibull 0.5": lambda rng, n: rng.weibull(0.5, n) / 2,
    "constant": lambda rng, n: np.ones(n),
    "two kinds": lambda rng, n: rng.gamma(4, np.where(rng.random(n) < 0.8, 0.25, 4) / 4),
}


@dataclass(frozen=True)
class ObservationPlan:
    """Repairable assets, each watched for the same uptime. The fleet's true MTBF is 1."""

    name: str
    failures_each: float | None  # expected; None watches each asset for five whole lives
    shape: float = 1  # of the Weibull lives
    age_known: bool = True
    frailty: float = 0  # the variance of the assets' own rates


def simulate_failures(
    failures: int, plan: ObservationPlan, fleets: int, rng: np.random.Generator
) -> tuple[FailureCounts, FailureCounts]:
    """Simulate `fleets` fleets that each expect about `failures` failures.

    Returns the failures and uptime by asset, and by lifetime. Times are in mean lives.
    """
    size = round(failures / (plan.failures_each or 5))
    asset = np.arange(fleets * size)
    scale = np.full(len(asset), 1 / special.gamma(1 + 1 / plan.shape))
    if plan.frailty:
        scale /= rng.gamma(1 / plan.frailty, plan.frailty, len(asset))
    left = np.full(len(asset), plan.failures_each or np.inf, dtype=float)
    # The first life is the stationary residual one, unless the asset starts new (`age_known`).
    first = rng.gamma(1 if plan.age_known else 1 / plan.shape, size=len(asset))
    life = scale * first ** (1 / plan.shape)
    rounds: list[tuple[Any, ...]] = []
    while len(asset) and (plan.failures_each or len(rounds) < 5):
        failed = life <= left
        rounds.append((asset, 1.0 * failed, np.minimum(life, left)))
        asset, left = asset[failed], (left - life)[failed]
        life = scale[asset] * rng.weibull(plan.shape, len(asset))
    asset, failed, time = map(np.concatenate, zip(*rounds, strict=True))
    fleet = np.repeat(np.arange(fleets), size)
    by_asset = FailureCounts(fleet, *(np.bincount(asset, v).astype(float) for v in (failed, time)))
    return by_asset, FailureCounts(fleet[asset], failed, time)

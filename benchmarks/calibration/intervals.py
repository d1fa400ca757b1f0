"""How often the bounds on MTBF, MTTR and availability hold the truth, in simulated fleets.

python -m benchmarks.calibration.intervals [FLEETS]
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals.dispersion import Counts
from fleetlife.analytics.intervals.headline import (
    CHI_SQUARED,
    availability_bounds,
    failure_flow,
    mttr_bounds,
)
from fleetlife.analytics.intervals.repair_mean import Repairs
from fleetlife.analytics.intervals.textbook import Bounds, availability_f_bounds

MTTR = 0.05  # in mean lives
# Each has a mean of 1.
REPAIR_LAWS: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "exponential": lambda rng, n: rng.standard_exponential(n),
    "lognormal 1.5": lambda rng, n: rng.lognormal(-(1.5**2) / 2, 1.5, n),
    "Weibull 0.5": lambda rng, n: rng.weibull(0.5, n) / 2,
    "constant": lambda rng, n: np.ones(n),
    "two kinds": lambda rng, n: rng.gamma(4, np.where(rng.random(n) < 0.8, 0.25, 4) / 4),
}


@dataclass(frozen=True)
class Watch:
    """Repairable assets, each watched for the same uptime. The fleet's true MTBF is 1."""

    name: str
    failures_each: float | None  # expected; None watches each asset for five whole lives
    shape: float = 1  # of the Weibull lives
    age_known: bool = True
    frailty: float = 0  # the variance of the assets' own rates


USUAL = (
    Watch("complete", None),
    Watch("half censored", 1),
    Watch("90% censored", 1 / 9),
    Watch("unknown ages, Weibull 2", 1, shape=2, age_known=False),
)
HARDER = (
    Watch("Weibull 0.7 lives", 5, shape=0.7, age_known=False),
    Watch("Weibull 3 lives", 5, shape=3, age_known=False),
    Watch("unlike assets", 2.5, frailty=1),
)
Case = tuple[int, Watch, str]
CASES: list[Case] = [
    (failures, watch, law)
    for failures in (5, 20, 200)
    for watch in USUAL + HARDER
    for law in list(REPAIR_LAWS)[: None if watch.name == "half censored" else 2]
]


def study(
    fleets: int = 2000, cases: Sequence[Case] = CASES, confidence: float = 0.9, seed: int = 0
) -> list[dict[str, Any]]:
    """One row of coverages for each case."""
    return [
        {"failures": failures, "observation": watch.name, "repairs": law}
        | _coverage(failures, watch, law, fleets, confidence, np.random.default_rng([seed, number]))
        for number, (failures, watch, law) in enumerate(cases)
    ]


def _coverage(
    expected: int, watch: Watch, law: str, fleets: int, confidence: float, rng: np.random.Generator
) -> dict[str, float]:
    assets, spells = _simulate(expected, watch, fleets, rng)
    failures, up = (np.bincount(assets.fleet, values) for values in assets[1:])
    of_repair = spells.fleet[spells.failures > 0]
    repairs = Repairs(of_repair, MTTR * REPAIR_LAWS[law](rng, len(of_repair)))
    down = np.bincount(*repairs, fleets)
    flow = failure_flow(failures, up, assets, spells, confidence)
    headline = availability_bounds(repairs, up, down, flow.availability_inflation, confidence)
    return {
        "mtbf": _share(flow.rate.reciprocal(), 1),
        "mttr": _share(mttr_bounds(repairs, down / np.maximum(failures, 1), confidence), MTTR),
        "availability": _share(headline, 1 / (1 + MTTR)),
        "F interval": _share(availability_f_bounds(failures, up, down, confidence), 1 / (1 + MTTR)),
        "widened": float(np.mean(flow.method != CHI_SQUARED)),
    }


def _share(bounds: Bounds, truth: float) -> float:
    """Of the fleets that have bounds: with no failure, there are none on MTTR or availability."""
    holds = (bounds.lower <= truth) & (truth <= bounds.upper)
    return float(holds[~np.isnan(bounds.lower)].mean())


def _simulate(
    failures: int, watch: Watch, fleets: int, rng: np.random.Generator
) -> tuple[Counts, Counts]:
    size = round(failures / (watch.failures_each or 5))
    asset = np.arange(fleets * size)
    scale = np.full(len(asset), 1 / special.gamma(1 + 1 / watch.shape))
    if watch.frailty:
        scale /= rng.gamma(1 / watch.frailty, watch.frailty, len(asset))
    left = np.full(len(asset), watch.failures_each or np.inf, dtype=float)
    # The first life is the stationary residual one, unless the asset starts new.
    first = rng.gamma(1 if watch.age_known else 1 / watch.shape, size=len(asset))
    life = scale * first ** (1 / watch.shape)
    rounds: list[tuple[Any, ...]] = []
    while len(asset) and (watch.failures_each or len(rounds) < 5):
        failed = life <= left
        rounds.append((asset, 1.0 * failed, np.minimum(life, left)))
        asset, left = asset[failed], (left - life)[failed]
        life = scale[asset] * rng.weibull(watch.shape, len(asset))
    asset, failed, time = map(np.concatenate, zip(*rounds, strict=True))
    fleet = np.repeat(np.arange(fleets), size)
    by_asset = Counts(fleet, np.bincount(asset, failed), np.bincount(asset, time))
    return by_asset, Counts(fleet[asset], failed, time)


if __name__ == "__main__":
    rows = study(*map(int, sys.argv[1:2]))
    print("| " + " | ".join(rows[0]) + " |\n" + "|---" * len(rows[0]) + "|")
    for row in rows:
        cells = (f"{v:.1%}" if isinstance(v, float) else str(v) for v in row.values())
        print("| " + " | ".join(cells) + " |")

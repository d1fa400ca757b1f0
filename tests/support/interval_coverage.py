"""How often the bounds on MTBF, MTTR and availability hold the truth, in simulated fleets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fleetlife.analytics.intervals import Bounds, availability_f_bounds
from fleetlife.analytics.robust_intervals import (
    RepairDurations,
    availability_bounds,
    mttr_bounds,
    robust_rate,
)
from tests.support.renewal_fleets import REPAIR_LAWS, ObservationPlan, simulate_failures

MTTR = 0.05  # in mean lives
USUAL = (
    ObservationPlan("complete", None),
    ObservationPlan("half censored", 1),
    ObservationPlan("90% censored", 1 / 9),
    ObservationPlan("unknown ages, Weibull 2", 1, shape=2, age_known=False),
)
HARDER = (
    ObservationPlan("Weibull 0.7 lives", 5, shape=0.7, age_known=False),
    ObservationPlan("Weibull 3 lives", 5, shape=3, age_known=False),
    ObservationPlan("unlike assets", 2.5, frailty=1),
)
STORMS = ObservationPlan("storms", 4, storm_share=0.5)
SEASONS = ObservationPlan("seasons", 4, season=0.6)
REPEATS = ObservationPlan("repeat failures", 4, repeat_share=0.25)
CALENDAR = (
    STORMS,
    SEASONS,
    REPEATS,
    ObservationPlan("storms, unlike assets", 4, frailty=1, storm_share=0.3),
)
# Each storm stops 60% of the assets; 720 failures are those of 50 assets.
GREAT_STORMS = ObservationPlan("great storms", 14.4, storm_share=0.5)
# Not a law: lognormal repairs, with a factor that all those of one block share.
SHARED = "alike in a block"
Case = tuple[int, ObservationPlan, str]
CASES: list[Case] = [
    *(
        (failures, plan, law)
        for failures in (5, 20, 50, 200)
        for plan in USUAL + HARDER + CALENDAR
        for law in list(REPAIR_LAWS)[: None if plan.name == "half censored" else 1]
        if failures > 5 or plan.name == "half censored"
    ),
    *((720, GREAT_STORMS, law) for law in ("exponential", "lognormal 1.5", "rare long", SHARED)),
    (1000, SEASONS, "exponential"),
]


def study(
    fleets: int = 2000, cases: Sequence[Case] = CASES, confidence: float = 0.9, seed: int = 10_000
) -> list[dict[str, Any]]:
    """One row of coverages for each case."""
    return [
        {"failures": failures, "observation": plan.name, "repairs": law}
        | _coverage(failures, plan, law, fleets, confidence, np.random.default_rng([seed, number]))
        for number, (failures, plan, law) in enumerate(cases)
    ]


def _coverage(
    expected: int,
    plan: ObservationPlan,
    law: str,
    fleets: int,
    confidence: float,
    rng: np.random.Generator,
) -> dict[str, float]:
    assets, lives, blocks, asset, block = simulate_failures(expected, plan, fleets, rng)
    failures, up = (np.bincount(assets.fleet, values).astype(float) for values in assets[1:])
    if law == SHARED:
        shared = rng.lognormal(-(0.7**2) / 2, 0.7, len(blocks.fleet))[block]
        lengths = shared * rng.lognormal(-(0.5**2) / 2, 0.5, len(asset))
    else:
        lengths = REPAIR_LAWS[law](rng, len(asset))
    repairs = RepairDurations(assets.fleet[asset], MTTR * lengths, (asset, block))
    down = np.bincount(repairs.fleet, repairs.length, fleets).astype(float)
    estimate = robust_rate(failures, up, assets, lives, confidence, blocks)
    availability = availability_bounds(
        repairs, up, down, estimate.availability_inflation, confidence
    )
    return {
        "mtbf": _share_covered(estimate.rate.reciprocal(), 1),
        "mttr": _share_covered(
            mttr_bounds(repairs, down / np.maximum(failures, 1), confidence), MTTR
        ),
        "availability": _share_covered(availability, 1 / (1 + MTTR)),
        "F interval": _share_covered(
            availability_f_bounds(failures, up, down, confidence), 1 / (1 + MTTR)
        ),
        "widened": float(np.mean(np.char.startswith(estimate.method, "widened"))),
    }


def _share_covered(bounds: Bounds, truth: float) -> float:
    """Of the fleets that have bounds: with no failure, there are none on MTTR or availability."""
    holds = (bounds.lower <= truth) & (truth <= bounds.upper)
    return float(holds[~np.isnan(bounds.lower)].mean())

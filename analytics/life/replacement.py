"""The age at which replacing a part before it fails costs least in the long run."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws import Law

# Draws of the parameters: more would steady the bounds, at a cost in time.
_DRAWS = 400
# Ages are searched by their cumulative hazard, which needs no unit.
_LOG_HAZARDS = (np.log(1e-8), np.log(12.0))
_GRID = np.linspace(0, 1, 41)
# Each refinement narrows the grid twentyfold.
_REFINEMENTS = 4
# A smaller share of the cost is not worth a replacement policy.
LEAST_SAVING = 0.005
# "No age pays" is said only where the bounds rule out a saving of this size.
WORTHWHILE_SAVING = 0.05


@dataclass(frozen=True)
class ReplacementAge:
    """Costs are per unit of life. Where no age pays, the age is infinite and the saving 0."""

    age: float
    age_lower: float
    age_upper: float
    cost_rate: float
    run_to_failure_cost_rate: float
    saving: float
    saving_lower: float
    saving_upper: float


def best_replacement(
    law: Law,
    covariance: Floats,
    planned_cost: float,
    failure_cost: float,
    confidence: float,
    rng: np.random.Generator,
) -> ReplacementAge:
    """The age T that minimises C(T) = (planned·P(T) + failure·(1 − P(T))) ÷ ∫₀ᵀ P.

    This is age replacement (Barlow and Proschan 1965). `law` is a single law, and `covariance`,
    (parameters, parameters), is that of its log parameters. The costs share any one currency; ages
    are in the law's unit. Two-sided bounds at `confidence` come from draws of the parameters, and
    those of the saving hold the age at its estimate, or at each draw's best if none pays.
    """
    logs = law.logs().reshape(-1)
    drawn = rng.multivariate_normal(logs, covariance, _DRAWS, method="eigh")
    laws = law.from_logs(np.vstack([logs, drawn])[:, None])
    ratio = planned_cost / failure_cost
    with np.errstate(all="ignore"):
        ages = _best_ages(laws, ratio)
        pays = np.isfinite(ages[0])
        savings = _saving(laws, ages[: 1 if pays else None, None], ratio)[:, 0]
        if not pays:
            savings = np.where(np.isfinite(ages), savings, 0.0)
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    age_lower, age_upper = np.quantile(ages[1:], tails, method="inverted_cdf")
    saving_lower, saving_upper = np.nanquantile(savings[1:].clip(-1e9), tails)
    unplanned = failure_cost / float(laws.mean()[0, 0])
    return ReplacementAge(
        float(ages[0]),
        float(age_lower),
        float(age_upper),
        unplanned * (1 - float(savings[0])),
        unplanned,
        float(savings[0]),
        float(saving_lower),
        float(saving_upper),
    )


def cost_rate(law: Law, age: float, planned_cost: float, failure_cost: float) -> float:
    """C(T) of a single law, at the age T."""
    with np.errstate(all="ignore"):
        saving = _saving(law, np.array([age]), planned_cost / failure_cost)
    return float((failure_cost / law.mean() * (1 - saving)).item())


def _saving(law: Law, age: Floats, cost_ratio: float) -> Floats:
    """1 − C(T) ÷ C(∞), where C(T) = (c_planned·P(T) + c_failure·Q(T)) ÷ ∫₀ᵀ P."""
    life_used = -np.expm1(-law.residual_cumulative_hazard(age))
    return 1 - (1 - (1 - cost_ratio) * law.survival(age)) / life_used


def _best_ages(laws: Law, cost_ratio: float) -> Floats:
    """A grid for each law, narrowed again and again around its best point."""
    low, high = (np.full((_DRAWS + 1, 1), end) for end in _LOG_HAZARDS)
    for _ in range(_REFINEMENTS):
        grid = low + (high - low) * _GRID
        ages = laws.age_at(np.exp(grid))
        savings = np.nan_to_num(_saving(laws, ages, cost_ratio), nan=-np.inf)
        best = savings.argmax(axis=1)[:, None]
        centre, step = np.take_along_axis(grid, best, 1), (high - low) * _GRID[1]
        low, high = centre - step, centre + step
    found = np.take_along_axis(ages, best, 1)[:, 0]
    return np.where(savings.max(axis=1) >= LEAST_SAVING, found, np.inf)

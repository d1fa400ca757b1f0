"""How long to keep an asset, and how many to own.

Years count from 0. A year's running cost and the resale both fall at its end.
"""

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats

_SLICES = (np.arange(64) + 0.5) / 64


def annual_costs(value: float, running: Floats, resale: Floats, discount_rate: float) -> Floats:
    """The equivalent annual cost of keeping an asset for 1, 2, … more years.

    Args:
        value: What it costs, or would sell for, today.
        running, resale: Shape (…, years): each year's cost, and what it sells for after that.
    """
    worth = (1 + discount_rate) ** -np.arange(1.0, running.shape[-1] + 1)
    return (value + (running * worth).cumsum(axis=-1) - resale * worth) / worth.cumsum()


def running_costs(costs: Floats, years: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """The mean cost of a year at each age, shape (1 + draws, ages), with the estimate first.

    `costs` and the `years` observed have shape (assets, ages). The draws weigh whole assets at
    random (Rubin's Bayesian bootstrap). An age that was not seen takes the cost of its neighbours.
    """
    weights = np.vstack([np.ones(len(costs)), rng.standard_exponential((draws, len(costs)))])
    ages, seen = np.arange(costs.shape[1]), years.any(axis=0)
    means = (weights @ costs[:, seen]) / (weights @ years[:, seen])
    # A bootstrap of few assets is too sure: widen it to Student's t, at its 95th percentile.
    count = (years.sum(axis=0)[seen] ** 2 / (years**2).sum(axis=0)[seen]).clip(3)
    widening = (
        special.stdtrit(count - 1, 0.95) / special.ndtri(0.95) * np.sqrt((count + 1) / (count - 1))
    )
    means = means[0] + (means - means[0]) * widening
    return np.array([np.interp(ages, ages[seen], each) for each in means])


def own_factors(actual: Floats, expected: Floats, job_cost: float) -> tuple[Floats, Floats]:
    """The shape and rate of each asset's gamma factor on the usual cost (Bühlmann and Straub).

    `job_cost` is Σ cost² ÷ Σ cost over the jobs, which is the variance that chance gives for each
    unit of expected cost. Only the scatter beyond that is laid on the assets.
    """
    excess = ((actual - expected) ** 2 - job_cost * expected).sum() / (expected**2).sum()
    prior = 1 / max(excess, 1e-9)
    return prior + actual.clip(0) / job_cost, prior + expected / job_cost


def chance_of_enough(size: int, needed: int, ready: float, correlation: float = 0.0) -> float:
    """The chance that `needed` of `size` assets are ready at once, each with the chance `ready`.

    It is binomial, or beta-binomial where the states of any two assets have a `correlation`.
    """
    shares = np.array([ready])
    if correlation > 0 and 0 < ready < 1:
        total = 1 / min(correlation, 0.99) - 1
        shares = special.betaincinv(ready * total, (1 - ready) * total, _SLICES)
    return float(special.bdtrc(needed - 1, size, shares).mean()) if size >= needed else 0.0


def state_correlation(out: Floats, assets: Floats) -> float:
    """Between two assets, from how many were `out` of so many `assets` on each of some days."""
    share, pairs = out.sum() / max(assets.sum(), 1), (assets * (assets - 1)).sum()
    if not (0 < share < 1 and pairs > 0):
        return 0.0
    scatter = ((out - share * assets) ** 2).sum() / (share * (1 - share))
    return max(float((scatter - assets.sum()) / pairs), 0.0)

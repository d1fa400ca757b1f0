"""The long-run cost of planned renewal at each age, under a fitted model.

Both policies are Barlow and Hunter's (1960). Under `age`, a failure renews the part too. Under
`overhaul` it does not, and the cost is (planned + failure × failures expected by T) ÷ T.
"""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, special

from fleetlife.analytics.arrays import Floats

# Ages are searched between these cumulative hazards of the worst and the best assets.
_HAZARDS = (1e-5, 30.0)
_AGES = 320
_FACTORS = 12
# Kijima's process has no closed form, so it is simulated: this many assets and failures of each.
_PATHS = (400, 40)


@dataclass(frozen=True)
class Population:
    """Assets with the hazard factor × Weibull(shape, scale), as several draws of the parameters.

    Attributes:
        shape, scale: Shape (draws,); the first is the estimate.
        factors, weights: Shape (kinds,): the assets' factors, and the share that has each.
        age_kept: The share of the age gained that a repair leaves; None if it renews.
        shock_rate: Failures per unit of life that no renewal prevents.
        swap_rate: Renewals per unit of life that come free with failures of other modes.
        repeat_share: The share of repairs that fail again at once.
    """

    shape: Floats
    scale: Floats
    factors: Floats
    weights: Floats
    age_kept: float | None = None
    shock_rate: float = 0.0
    swap_rate: float = 0.0
    repeat_share: float = 0.0

    def hazard(self, ages: Floats) -> Floats:
        """The cumulative hazard, shape (draws, kinds, ages)."""
        base = (ages / self.scale[:, None]) ** self.shape[:, None]
        return self.factors[:, None] * base[:, None]


@dataclass(frozen=True)
class Cycles:
    """The mean cost and length of a cycle that planned work ends at each of `ages`, if not before.

    `cost` and `length` have shape (draws, kinds, ages). `ages` are evenly spaced in logarithm.
    """

    ages: Floats
    cost: Floats
    length: Floats
    weights: Floats

    @property
    def rates(self) -> Floats:
        """The cost per unit of life of an average asset, shape (draws, ages)."""
        return self.weights @ (self.cost / self.length)

    def rate_at(self, planned_ages: Floats) -> Floats:
        """The same by draw, if each cycle's planned age is one of these, at random."""
        place = np.interp(np.log(planned_ages), np.log(self.ages), np.arange(len(self.ages)))
        below = np.minimum(place.astype(int), len(self.ages) - 2)
        part = place - below
        cost, length = (
            (each[..., below] * (1 - part) + each[..., below + 1] * part).sum(axis=-1)
            for each in (self.cost, self.length)
        )
        return (cost / length) @ self.weights

    def best_ages(self) -> Floats:
        """By draw: the vertex of a parabola through the cheapest three; inf if it is the last."""
        rates = self.rates
        least = rates.argmin(axis=1)
        middle = least.clip(1, len(self.ages) - 2)
        left, centre, right = (rates[np.arange(len(rates)), middle + k] for k in (-1, 0, 1))
        shift = np.nan_to_num((left - right) / (2 * (left - 2 * centre + right))).clip(-1, 1)
        ages = self.ages[middle] * (self.ages[1] / self.ages[0]) ** shift
        return np.where(centre < rates[:, -1] * (1 - 1e-6), ages, np.inf)


def factor_mix(group_factors: Floats, frailty_variance: float) -> tuple[Floats, Floats]:
    """A few factors, with weights, that stand for each asset's groups times a gamma frailty."""
    factors, counts = np.unique(group_factors, return_counts=True)
    weights = counts / counts.sum()
    edges = np.linspace(0, 1, _FACTORS + 1)
    if frailty_variance:
        # The mean of the gamma law within each of its equally likely slices.
        shape = 1 / frailty_variance
        own = _FACTORS * np.diff(special.gammainc(shape + 1, special.gammaincinv(shape, edges)))
        factors, weights = np.outer(factors, own).ravel(), weights.repeat(_FACTORS) / _FACTORS
    if len(factors) > 2 * _FACTORS:
        order = factors.argsort()
        shares, sums = (np.append(0, each[order].cumsum()) for each in (weights, weights * factors))
        factors = _FACTORS * np.diff(np.interp(edges, shares, sums))
        weights = np.diff(edges)
    return factors.clip(1e-6), weights


def cycles_of(
    population: Population, planned_cost: float, failure_cost: float, rng: np.random.Generator
) -> Cycles:
    """Each age's cycle. The costs share any one currency."""
    shape, scale, factors = population.shape[0], population.scale[0], population.factors
    ends = scale * (np.array(_HAZARDS) / [factors.max(), factors.min()]) ** (1 / max(shape, 1))
    ages = np.geomspace(ends[0], 2 * ends[1], _AGES)
    hazard = population.hazard(ages)
    with_repeats = failure_cost / (1 - population.repeat_share)
    if population.age_kept is None:
        survival = np.exp(-hazard - (population.shock_rate + population.swap_rate) * ages)
        length = ages[0] + integrate.cumulative_simpson(
            survival * ages, dx=np.log(ages[1] / ages[0]), initial=0
        )
        failures = (1 - survival - population.swap_rate * length).clip(0)
        cost = planned_cost * survival + with_repeats * failures
    else:
        length = np.broadcast_to(ages, hazard.shape)
        failures = _failures_by(hazard, population.shape, population.age_kept, rng)
        cost = planned_cost + with_repeats * (failures + population.shock_rate * ages)
    return Cycles(ages, cost, length, population.weights)


def _failures_by(hazard: Floats, shapes: Floats, kept: float, rng: np.random.Generator) -> Floats:
    """The failures expected of a new asset by the age at which its hazard reaches `hazard`."""
    if kept == 1:
        return hazard
    (paths, most), shape = _PATHS, shapes[:, None]
    now, times = np.zeros((len(shapes), paths)), []
    for _ in range(most):
        # One draw from each equally likely slice of the exponential law.
        draw = -np.log((rng.permutation(paths) + 0.5) / paths)
        now = (1 - kept) * now + ((kept * now) ** shape + draw) ** (1 / shape)
        times.append(now**shape)
    later = np.sort(np.hstack(times[1:]), axis=1)
    counts = np.arange(later.shape[1] + 1) / paths
    simulated = [
        np.interp(each, np.append(0, reached), counts)
        for each, reached in zip(hazard, later, strict=True)
    ]
    # The first failure is exact. Beyond the paths' end, the cost of minimal repair is a ceiling.
    is_covered = hazard <= times[-1].min(axis=1)[:, None, None]
    return np.where(is_covered, -np.expm1(-hazard) + simulated, hazard)

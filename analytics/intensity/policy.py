"""The cheapest planned renewal under a fleet's model, beside the one that its log shows in use."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.model import IntensityModel, group_factors
from fleetlife.analytics.intervals import Estimate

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


_DRAWS = 200
# Fewer planned renewals than this are no programme.
_FEWEST_PLANNED = 5
# The oldest age seen is the one that this many lives reached, so that one stray cannot set it.
_LIVES_AT_OLDEST = 3
_PLANNED_QUANTILES = (np.arange(15) + 0.5) / 15


@dataclass(frozen=True)
class Practice:
    """What the log shows, in the life unit.

    Attributes:
        youngest, oldest: The ages observed.
        present: The assets' ages now.
        planned: Equally likely ages of planned renewal, inf for never; None without a programme.
    """

    youngest: float
    oldest: float
    present: Floats
    planned: Floats | None

    @property
    def interval(self) -> float | None:
        """The median age of planned renewal."""
        return None if self.planned is None else float(np.median(self.planned))


class Policies:
    """The cost of each age of planned renewal, by draw of the parameters, for some of the assets.

    Args:
        assets: By asset, whether it is among them.
        factor_error: The standard error of the logarithm of their group's factor.
    """

    def __init__(
        self,
        model: IntensityModel,
        episodes: Episodes,
        costs: tuple[float, float],
        confidence: float,
        rng: np.random.Generator,
        assets: Flags,
        factor_error: float = 0.0,
    ) -> None:
        self._tails = [(1 - confidence) / 2, (1 + confidence) / 2]
        clock = _clock_of(model, episodes)
        self.practice = practice_of(episodes, clock, assets, model.starts_new)
        self.population = _population(model, episodes, assets, factor_error, rng)
        with np.errstate(all="ignore"):
            self._cycles = cycles_of(self.population, *costs, rng)
            self.best_ages = self._cycles.best_ages()
            self.unplanned = self._unplanned(costs[1])

    @property
    def policy(self) -> str:
        """`age` where a failure renews the part, and `overhaul` where it does not."""
        return "age" if self.population.age_kept is None else "overhaul"

    def rate_at(self, ages: Floats | float) -> Floats:
        """By draw: the cost per unit of life of renewing at this age, or at these at random."""
        return self._cycles.rate_at(np.atleast_1d(ages))

    def bounded(self, draws: Floats) -> Estimate:
        """The first draw, which is the estimate, with the bounds that the others give."""
        return Estimate(draws[0], *np.quantile(draws[1:], self._tails, method="inverted_cdf"))

    def greatest_saving(self) -> float:
        """The upper bound of what the best age would save, against no planned renewal."""
        savings = 1 - self._cycles.rates.min(axis=1) / self.unplanned
        return max(self.bounded(np.nan_to_num(savings)).upper, 0.0)

    @property
    def is_cut_short(self) -> bool:
        """Whether most parts would outlive the oldest age seen."""
        hazard = self.population.hazard(np.array([self.practice.oldest]))[0, :, 0]
        return bool(self.population.weights @ np.exp(-hazard) > 0.5)

    def _unplanned(self, failure_cost: float) -> Floats:
        """Without overhauls the cost has no long-run limit, so it is that of the present ages."""
        if self.policy == "age":
            return self.rate_at(np.inf)
        people = self.population
        ages = np.quantile(self.practice.present, _PLANNED_QUANTILES).clip(1e-9)
        hazard = people.shape * (people.weights @ (people.hazard(ages) / ages)).mean(axis=1)
        return failure_cost * (hazard + people.shock_rate) / (1 - people.repeat_share)


def practice_of(episodes: Episodes, clock: Clock, assets: Flags, starts_new: bool) -> Practice:
    """The ages that these assets reached on `clock`, and those at which they were renewed."""
    # An overhaul falls due by the asset's own age, whatever its repairs have taken off.
    start, known = episodes.ages(Clock("age", clock.planned_renews) if clock.age_kept else clock)
    rows = assets[episodes.asset]
    if not starts_new and (known & rows).any():
        rows = rows & known
    end = start + episodes.life
    planned, ends = np.zeros((2, len(end)), bool)
    ends[episodes.last] = True
    for event in set(clock.renewed_by) & set(episodes.ends_in):
        ends |= episodes.ends_in[event]
        planned |= episodes.ends_in[event] & event.endswith("planned")
    # A renewal that comes with a failure was not planned.
    planned &= ~episodes.failed
    lives = rows & ends & (end > 0)
    present = (episodes.ages(clock)[0] + episodes.life)[episodes.last][assets]
    oldest = np.sort(end[lives])[-_LIVES_AT_OLDEST:][0] if lives.any() else 0.0
    return Practice(start[rows].min(), oldest, present, _planned_ages(end[lives], planned[lives]))


def _planned_ages(ages: Floats, is_planned: Flags) -> Floats | None:
    """Kaplan–Meier quantiles of the age at planned renewal, which a failure hides."""
    if is_planned.sum() < _FEWEST_PLANNED:
        return None
    order = np.lexsort((~is_planned, ages))
    renewed = 1 - np.cumprod(1 - is_planned[order] / np.arange(len(ages), 0, -1))
    quantiles = np.append(ages[order], np.inf)[np.searchsorted(renewed, _PLANNED_QUANTILES)]
    return quantiles if np.isfinite(np.median(quantiles)) else None


def _clock_of(model: IntensityModel, episodes: Episodes) -> Clock:
    """Few failures may be the work of a programme, so one counts unless it is shown not to."""
    if model.shape is None and model.clock.planned_renews == "nothing":
        return Clock("renewal", "mode" if "planned" in episodes.ends_in else "nothing")
    return model.clock


def _population(
    model: IntensityModel,
    episodes: Episodes,
    assets: Flags,
    factor_error: float,
    rng: np.random.Generator,
) -> Population:
    life, clock = episodes.life.sum(), model.clock
    others = episodes.ends_in.get("other_failure", False) & ~episodes.failed
    factors, weights = factor_mix(
        group_factors(model, episodes)[assets],
        model.frailty_variance.value if model.frailty_variance else 0.0,
    )
    season = model.calendar.season
    shape, scale = _draws(model, factor_error, rng)
    population = Population(
        shape,
        scale,
        factors * (special.i0(season.amplitude.value) if season else 1.0),
        weights,
        shock_rate=sum(shock.failures for shock in model.calendar.shocks) / life,
        swap_rate=others.sum() / life if clock.name == "swap" else 0.0,
        repeat_share=min(model.repeats.share.value, 0.9) if model.repeats else 0.0,
    )
    kept = {"age": 1.0, "virtual": clock.age_kept}.get(clock.name) if model.shape else None
    return replace(population, age_kept=kept)


def _draws(
    model: IntensityModel, factor_error: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Shapes and scales, with the estimate first.

    For a constant hazard, the draws are all the steepest shape that the data allow.
    """
    if model.shape is None:
        steepest = model.shape_range.upper if model.shape_range else np.inf
        shape = np.array([1.0, np.clip(np.nan_to_num(steepest, nan=10), 1, 10)])
        return shape, model.scale.value / special.gamma(1 + 1 / shape)
    logs = np.log([model.shape.value, model.scale.value])
    drawn = rng.multivariate_normal(logs, model.covariance, _DRAWS, method="eigh")
    drawn[:, 1] += rng.normal(0, factor_error / model.shape.value, _DRAWS)
    shape, scale = np.exp(np.vstack([logs, drawn])).T
    return shape, scale

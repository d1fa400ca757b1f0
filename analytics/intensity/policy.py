"""The age of planned renewal that costs least in the long run (Barlow and Hunter, 1960).

    C(T) = mean cost of a cycle ÷ its mean length, where planned work ends a cycle at the age T

`cycles_of` tabulates both for any life law. `best_replacement` reads the best age off for a single
law, and `Policies` for a fleet's model or an observed hazard, beside the programme in use.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.decisions.tasks import Schedule, schedule_of
from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.forecast.sampling import slice_means
from fleetlife.analytics.intensity.model import IntensityModel, group_factors
from fleetlife.analytics.intensity.observed import Spans, StepHazard
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.laws import Law, Weibull
from fleetlife.analytics.repairable.renewal import kijima_failures
from fleetlife.analytics.thresholds import (
    FEWEST_RENEWALS_IN_PROGRAMME,
    LEAST_SAVING,
    LIVES_AT_OLDEST_AGE,
)

# Ages are searched between these cumulative hazards of the worst and the best assets.
_HAZARDS = (1e-5, 30.0)
# Ages in the search. A single law has no kinds of asset to pay for, so it gets more.
_AGES, _AGES_OF_ONE_LAW = 320, 2000
_FACTORS = 12
# Draws of the parameters: more would steady the bounds, at a cost in time.
_DRAWS, _DRAWS_OF_ONE_LAW = 200, 400
_PLANNED_QUANTILES = (np.arange(15) + 0.5) / 15


@dataclass(frozen=True)
class Population:
    """Assets with the hazard factor × that of a law, as several draws of the parameters.

    Attributes:
        laws: With parameters of shape (draws, 1); the first is the estimate.
        factors, weights: Shape (kinds,): the assets' factors, and the share that has each.
        age_kept: The share of the age gained that a repair leaves; None if it renews. A share
            under 1 needs Weibull laws.
        shock_rate: Failures per unit of life that no renewal prevents.
        swap_rate: Renewals per unit of life that come free with failures of other modes.
        repeat_share: The share of repairs that fail again at once.
    """

    laws: Law | StepHazard
    factors: Floats = field(default_factory=lambda: np.ones(1))
    weights: Floats = field(default_factory=lambda: np.ones(1))
    age_kept: float | None = None
    shock_rate: float = 0.0
    swap_rate: float = 0.0
    repeat_share: float = 0.0

    def hazard(self, ages: Floats) -> Floats:
        """The cumulative hazard, shape (draws, kinds, ages)."""
        return self.factors[:, None] * self.laws.cumulative_hazard(ages)[:, None]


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
        cost, length = self._at(planned_ages)
        return (cost.sum(axis=-1) / length.sum(axis=-1)) @ self.weights

    def at_paces(self, paces: Floats) -> "Cycles":
        """If in an interval each asset gains one of these multiples of the age, with mean 1."""
        rates = np.mean([pace * np.divide(*self._at(pace * self.ages)) for pace in paces], axis=0)
        return replace(self, cost=rates * self.ages, length=np.broadcast_to(self.ages, rates.shape))

    def _at(self, planned_ages: Floats) -> tuple[Floats, Floats]:
        place = np.interp(np.log(planned_ages), np.log(self.ages), np.arange(len(self.ages)))
        below = np.minimum(place.astype(int), len(self.ages) - 2)
        part = place - below
        cost, length = (
            each[..., below] * (1 - part) + each[..., below + 1] * part
            for each in (self.cost, self.length)
        )
        # Before the first age nothing wears out, so a cycle costs the same and is only shorter.
        return cost, length * np.minimum(planned_ages / self.ages[0], 1)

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
        factors, weights = slice_means(factors, weights, _FACTORS), np.diff(edges)
    return factors.clip(1e-6), weights


def cycles_of(
    population: Population,
    planned_cost: float,
    failure_cost: float,
    count: int = _AGES,
    schedule: Schedule | None = None,
) -> Cycles:
    """The cycle at each of `count` ages. The costs share any one currency."""
    laws, factors = population.laws, population.factors
    # The dearer a failure is, the earlier the best age comes.
    least = np.clip(planned_cost / failure_cost / 100, 1e-9, _HAZARDS[0])
    hazards = np.array([least, 1, _HAZARDS[1]]) / [factors.max(), factors.max(), factors.min()]
    first, typical, last = (laws if isinstance(laws, StepHazard) else laws.take(0)).age_at(hazards)
    ages = np.geomspace(max(first, least * typical), 2 * last, count)
    hazard = population.hazard(ages)
    with_repeats = failure_cost / (1 - population.repeat_share)
    if population.age_kept is None:
        survival = np.exp(-hazard - (population.shock_rate + population.swap_rate) * ages)
        length = ages[0] + _running_integral(survival * ages, np.log(ages[1] / ages[0]))
        failures = (1 - survival - population.swap_rate * length).clip(0)
        cost = planned_cost * survival + with_repeats * failures
    else:
        length, failures = np.broadcast_to(ages, hazard.shape), hazard
        if population.age_kept < 1:
            assert isinstance(laws, Weibull)
            failures = kijima_failures(hazard, np.ravel(laws.shape), population.age_kept)
        cost = planned_cost + with_repeats * (failures + population.shock_rate * ages)
    cycles = Cycles(ages, cost, length, population.weights)
    if schedule is None:
        return cycles
    if schedule.is_block and population.age_kept is None and not population.swap_rate:
        # Any law is taken as the Weibull that it follows where parts come to fail twice.
        halfway, full = laws.cumulative_hazard(np.array([typical / 2, typical])).T
        failures = kijima_failures(hazard, np.log2(full / halfway).clip(0.2, 20), 0.0)
        spent = planned_cost + with_repeats * (failures + population.shock_rate * ages)
        cycles = replace(cycles, cost=spent, length=np.broadcast_to(ages, hazard.shape))
    cycles = cycles.at_paces(schedule.paces)
    # The last age stands for no planned work at all.
    cycles.cost[..., -1] = (cost / length)[..., -1] * ages[-1]
    return cycles


def _running_integral(values: Floats, step: float) -> Floats:
    """Along the last axis: the trapezoid rule with Euler and Maclaurin's first correction."""
    ends = values / 2 + np.gradient(values, axis=-1, edge_order=2) / 12
    return np.asarray(step * (values.cumsum(axis=-1) - ends + ends[..., :1] - values[..., :1]))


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
    drawn = rng.multivariate_normal(logs, covariance, _DRAWS_OF_ONE_LAW, method="eigh")
    laws = law.from_logs(np.vstack([logs, drawn])[:, None])
    with np.errstate(all="ignore"):
        cycles = cycles_of(Population(laws), planned_cost, failure_cost, _AGES_OF_ONE_LAW)
        unplanned = failure_cost / np.exp(laws.log_area()).ravel()
        savings = np.nan_to_num(1 - cycles.rates.min(axis=1) / unplanned)
        ages = np.where(savings >= LEAST_SAVING, cycles.best_ages(), np.inf)
        savings[np.isinf(ages)] = 0
        if np.isfinite(ages[0]):
            savings = 1 - cycles.rate_at(ages[:1]) / unplanned
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    age_lower, age_upper = np.quantile(ages[1:], tails, method="inverted_cdf").tolist()
    saving_bounds = np.nanquantile(savings[1:].clip(-1e9), tails).tolist()
    saving, cost = float(savings[0]), failure_cost / float(laws.mean()[0, 0])
    return ReplacementAge(
        float(ages[0]), age_lower, age_upper, cost * (1 - saving), cost, saving, *saving_bounds
    )


def cost_rate(law: Law, age: float, planned_cost: float, failure_cost: float) -> float:
    """C(T) of a single law, at the age T."""
    one = Population(law.from_logs(law.logs().reshape(1, 1, -1)))
    with np.errstate(all="ignore"):
        cycles = cycles_of(one, planned_cost, failure_cost, _AGES_OF_ONE_LAW)
    # The area under P is the mean life, but for a normal law with a part below zero.
    return float((cycles.rate_at(np.array([age])) * np.exp(law.log_area()) / law.mean()).item())


@dataclass(frozen=True)
class Practice:
    """What the log shows, in the life unit.

    Attributes:
        youngest, oldest: The ages observed.
        present: The assets' ages now.
        planned: Equally likely ages of planned renewal, inf for never; None without a programme.
        schedule: The programme, if it runs on the calendar. Ages are then those that an asset in
            average use reaches in an interval.
    """

    youngest: float
    oldest: float
    present: Floats
    planned: Floats | None
    schedule: Schedule | None = None

    @property
    def interval(self) -> float | None:
        """The median age of planned renewal."""
        return None if self.planned is None else float(np.median(self.planned))


class Policies:
    """The cost of each age of planned renewal, by draw of the parameters."""

    def __init__(
        self,
        population: Population,
        practice: Practice,
        costs: tuple[float, float],
        confidence: float,
    ) -> None:
        self.population, self.practice, self.confidence = population, practice, confidence
        with np.errstate(all="ignore"):
            self._cycles = cycles_of(population, *costs, schedule=practice.schedule)
            self.best_ages = self._cycles.best_ages()
            self.unplanned = self._unplanned(costs[1])
        if isinstance(hazard := population.laws, StepHazard):
            # The lowest point of a rough curve is partly luck; the draws' median is steadier.
            self.best_ages[0] = np.quantile(self.best_ages, 0.5, method="inverted_cdf")
            if hazard.falls_back(self.best_ages[0]):
                self.best_ages[:] = np.inf
            elif practice.planned is not None:
                self.best_ages = self.best_ages.clip(None, practice.oldest)

    @property
    def policy(self) -> str:
        """`age` where a failure renews the part, and `overhaul` where it does not."""
        return "age" if self.population.age_kept is None else "overhaul"

    @property
    def has_shape(self) -> bool:
        """Whether the hazard may vary with age, and the draws are those of a fit."""
        return len(self.best_ages) > 2

    def rate_at(self, ages: Floats | float) -> Floats:
        """By draw: the cost per unit of life of renewing at this age, or at these at random."""
        return self._cycles.rate_at(np.atleast_1d(ages))

    def rate_under(self, age: float | None) -> Floats:
        """The same for one age, which is infinite for no planned work, or None for today's."""
        ages = self.practice.planned if age is None else age
        return self.unplanned if ages is None or np.all(np.isinf(ages)) else self.rate_at(ages)

    def bounded(self, draws: Floats) -> Estimate:
        """The first draw, which is the estimate, with the bounds that the others give."""
        tails = [(1 - self.confidence) / 2, (1 + self.confidence) / 2]
        return Estimate(draws[0], *np.quantile(draws[1:], tails, method="inverted_cdf"))

    @property
    def best(self) -> Estimate:
        """The cheapest age; infinite if none pays."""
        best, laws = self.bounded(self.best_ages), self.population.laws
        return laws.widened(best) if isinstance(laws, StepHazard) else best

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
        hazard = people.weights @ people.factors * np.exp(people.laws.log_hazard(ages)).mean(axis=1)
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
    schedule = schedule_of(episodes, planned, assets)
    # A renewal that comes with a failure was not planned.
    planned &= ~episodes.failed
    lives = rows & ends & (end > 0)
    present = (episodes.ages(clock)[0] + episodes.life)[episodes.last][assets]
    oldest = np.sort(end[lives])[-LIVES_AT_OLDEST_AGE:][0] if lives.any() else 0.0
    if schedule:
        oldest = max(oldest / schedule.paces.max(), schedule.life)
        return Practice(start[rows].min(), oldest, present, np.array([schedule.life]), schedule)
    return Practice(start[rows].min(), oldest, present, _planned_ages(end[lives], planned[lives]))


def _planned_ages(ages: Floats, is_planned: Flags) -> Floats | None:
    """Kaplan–Meier quantiles of the age at planned renewal, which a failure hides."""
    if is_planned.sum() < FEWEST_RENEWALS_IN_PROGRAMME:
        return None
    order = np.lexsort((~is_planned, ages))
    renewed = 1 - np.cumprod(1 - is_planned[order] / np.arange(len(ages), 0, -1))
    quantiles = np.append(ages[order], np.inf)[np.searchsorted(renewed, _PLANNED_QUANTILES)]
    return quantiles if np.isfinite(np.median(quantiles)) else None


def clock_of(model: IntensityModel, episodes: Episodes) -> Clock:
    """Few failures may be the work of a programme, so one counts unless it is shown not to."""
    if model.shape is None and model.clock.planned_renews == "nothing":
        return Clock("renewal", "mode" if "planned" in episodes.ends_in else "nothing")
    return model.clock


def population_of(
    model: IntensityModel,
    episodes: Episodes,
    assets: Flags,
    factor_error: float,
    rng: np.random.Generator,
) -> Population:
    """Of some `assets`. `factor_error` is the standard error of their group's log factor."""
    life, clock = episodes.life.sum(), model.clock
    others = episodes.ends_in.get("other_failure", False) & ~episodes.failed
    factors, weights = factor_mix(
        group_factors(model, episodes)[assets],
        model.frailty_variance.value if model.frailty_variance else 0.0,
    )
    season = model.calendar.season
    shape, scale = _draws(model, factor_error, rng)
    population = Population(
        Weibull(shape[:, None], scale[:, None]),
        factors * (special.i0(season.amplitude.value) if season else 1.0),
        weights,
        shock_rate=sum(shock.failures for shock in model.calendar.shocks) / life,
        swap_rate=others.sum() / life if clock.name == "swap" else 0.0,
        repeat_share=min(model.repeats.share.value, 0.9) if model.repeats else 0.0,
    )
    kept = {"age": 1.0, "virtual": clock.age_kept}.get(clock.name) if model.shape else None
    return replace(population, age_kept=kept)


def weighed_laws(spans: Spans, rng: np.random.Generator) -> Weibull:
    """Weibull laws for failures too few to settle a shape: the likeliest, and then draws.

    The draws are from the exact posterior, under a prior that is flat in ln shape and ln rate.
    """
    shapes, unit, failures = np.geomspace(0.3, 10, 120), spans.end.max(), spans.failures.sum()
    start, end = spans.start / unit, (spans.end / unit).clip(1e-9)
    exposure = np.array([spans.weight @ (end**shape - start**shape) for shape in shapes])
    loglik = failures * np.log(shapes / exposure) + shapes * (spans.failures @ np.log(end))
    drawn = np.append(loglik.argmax(), rng.choice(len(shapes), _DRAWS, p=special.softmax(loglik)))
    rates = np.append(failures, rng.standard_gamma(failures, _DRAWS)) / exposure[drawn]
    return Weibull(shapes[drawn, None], (unit * rates ** (-1 / shapes[drawn]))[:, None])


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

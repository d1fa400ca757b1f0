"""The hazard as the log shows it, with no law assumed, for checking the advice of one.

It is constant within each of a few dozen steps of age. Where a failure ends a life, that is a
Kaplan–Meier curve; where it does not, it is the slope of the mean cumulative function (Nelson).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.model import (
    IntensityModel,
    asset_factors,
    mean_factor,
    ordinary_failures,
)
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.thresholds import (
    FALSE_PRIORITIES,
    FEWEST_FAILURES_FOR_CURVE,
    LEAST_COLLAPSE,
    RESIDUAL_TEST_LEVEL,
    TREND_TEST_LEVEL,
)

_MOST_STEPS, _DRAWS = 40, 400
# The first steps may hold only a failure or two.
_ROUGH_STEPS = 4


@dataclass(frozen=True)
class StepHazard:
    """The last step's rate goes on for ever.

    Attributes:
        starts: The age at which each step begins, from 0.
        rates: Shape (draws, steps); the first is the estimate.
    """

    starts: Floats
    rates: Floats

    def cumulative_hazard(self, ages: Floats) -> Floats:
        """Shape (draws, ages). The first steps are smoothed by the likeliest power of age."""
        widths = np.diff(self.starts, append=np.inf)
        stepped = self.rates @ (ages - self.starts[:, None]).clip(0, widths[:, None])
        ends = self.starts[1 : _ROUGH_STEPS + 1]
        gained = self.rates[:, : len(ends)] * widths[: len(ends)]
        middles = np.sqrt(ends * np.append(ends[0], ends[:-1]))
        total = gained.sum(axis=1, keepdims=True)
        power = total / (gained @ np.log(ends[-1] / middles))[:, None]
        return np.where(ages < ends[-1], total * (ages / ends[-1]).clip(0, 1) ** power, stepped)

    def log_hazard(self, ages: Floats) -> Floats:
        """Shape (draws, ages)."""
        return np.log(self.rates[:, self.starts.searchsorted(ages, "right") - 1])

    def widened(self, ages: Estimate) -> Estimate:
        """Bounds on an age, taken out to the ends of their steps, within which nothing is seen."""
        starts = self.starts
        below, above = starts[starts <= ages.lower], starts[starts >= ages.upper]
        return Estimate(ages.value, below[-1] or ages.lower, above[0] if len(above) else ages.upper)

    def falls_back(self, age: float) -> bool:
        """Whether the rate peaks beyond `age` and then collapses, which wear never does.

        Faults that are found only on regular rounds do, and no earlier renewal would prevent them.
        """
        rates = self.rates[0, max(self.starts.searchsorted(age), _ROUGH_STEPS) :]
        return bool((np.maximum.accumulate(rates) > LEAST_COLLAPSE * rates).any())

    def age_at(self, hazards: Floats) -> Floats:
        """The ages at which the estimate has gathered these."""
        ages = np.append(self.starts, self.starts[-1] + hazards.max() / self.rates[0, -1])
        return np.interp(hazards, self.cumulative_hazard(ages)[0], ages)


class Spans(NamedTuple):
    """Stretches of known age, with the `failures` that end each and its `weight` as exposure."""

    start: Floats
    end: Floats
    failures: Floats
    weight: Floats

    @classmethod
    def on(cls, clock: Clock, model: IntensityModel, episodes: Episodes) -> "Spans":
        """Weighted by the model's other causes, so that none of them passes for age."""
        start, known = episodes.ages(clock)
        factors = asset_factors(model, episodes)
        weight = (factors.own * factors.group)[episodes.asset]
        if not model.age_or_calendar:
            weight *= mean_factor(model.calendar, episodes)
        failures = ordinary_failures(model.calendar, episodes)
        return cls(*(each[known] for each in (start, start + episodes.life, failures, weight)))

    def tally(self, starts: Floats) -> tuple[Floats, Floats]:
        """The failures and the exposure in each step."""
        beyond = [self.weight @ (self.end - np.maximum(self.start, age)).clip(0) for age in starts]
        failures = np.bincount(starts[1:].searchsorted(self.end), self.failures, len(starts))
        return failures.astype(float), -np.diff(beyond, append=0.0)

    def steps(self) -> Floats | None:
        """About √failures steps, finest at the first failures, where the best age tends to lie.

        None with too few failures, or if the youngest ages were hardly seen.
        """
        order = np.flatnonzero(self.failures)[self.end[self.failures > 0].argsort()]
        ages, so_far = self.end[order], self.failures[order].cumsum()
        if self.failures.sum() < FEWEST_FAILURES_FOR_CURVE or self.start.min() > ages[0] / 2 > 0:
            return None
        count = min(int(so_far[-1] ** 0.5), _MOST_STEPS)
        cuts = ages[so_far.searchsorted(so_far[-1] * (np.arange(1, count) / count) ** 2)]
        starts = np.union1d(0, cuts[cuts < ages[-1]])
        if len(starts) <= _ROUGH_STEPS:
            return None
        return starts if all((each > 0).all() for each in self.tally(starts)) else None

    def misfit(self, starts: Floats, shape: float = 1.0) -> float:
        """The deviance of the steps' failures from a Weibull hazard with this shape."""
        on_law = self._replace(start=self.start**shape, end=self.end**shape)
        failures, exposure = on_law.tally(starts**shape)
        expected = exposure * failures.sum() / exposure.sum()
        return 2 * float(special.rel_entr(failures, expected).sum())

    def hazard(self, starts: Floats, rng: np.random.Generator) -> StepHazard:
        """Each step's rate is drawn as Gamma(failures) ÷ exposure."""
        failures, exposure = self.tally(starts)
        drawn = rng.standard_gamma(failures, (_DRAWS, len(starts)))
        return StepHazard(starts, np.vstack([failures, drawn]) / exposure)


class Observed(NamedTuple):
    """A hazard, the clock of its ages, and whether it departs from the model's beyond chance."""

    clock: Clock
    hazard: StepHazard
    contradicts: bool


def observed_hazard(
    model: IntensityModel, episodes: Episodes, is_clock_given: bool, rng: np.random.Generator
) -> Observed | None:
    """On the clock that tells most: the age since the last repair, or the age whatever the repairs.

    None if too few failures have a known age.
    """
    own_age = Clock("age", model.clock.planned_renews)
    since_repair = replace(model.clock, name="renewal", age_kept=0.0)
    since_repair = model.clock if model.clock.name == "swap" else since_repair
    calendar = model.calendar
    # On another clock, what the model has shown to be the calendar's would pass for age.
    is_settled = (calendar.steps or calendar.drift or calendar.season) and not model.age_or_calendar
    is_open = not (is_clock_given or is_settled or model.clock.planned_renews != "nothing")
    models_own = since_repair if model.clock.repairs_renew else own_age
    clocks = [since_repair, own_age] if is_open else [models_own]
    spans = ((clock, Spans.on(clock, model, episodes)) for clock in clocks)
    found = [(clock, own, steps) for clock, own in spans if (steps := own.steps()) is not None]
    if not found:
        return None
    # By Akaike's criterion, against a constant rate.
    clock, own, steps = max(found, key=lambda each: each[1].misfit(each[2]) - 2 * len(each[2]))
    is_same = model.shape and clock.repairs_renew == model.clock.repairs_renew
    misfit = own.misfit(steps, model.shape.value if model.shape and is_same else 1.0)
    p_value = special.chdtrc(max(len(steps) - 1, 1), misfit)
    return Observed(clock, own.hazard(steps, rng), p_value < RESIDUAL_TEST_LEVEL)


class Stopping(NamedTuple):
    """By draw, the cost per unit of life with the planned work and without it."""

    in_use: Floats
    stopped: Floats
    is_harmful: bool


def stopping(
    spans: Spans, interval: float, costs: tuple[float, float], rng: np.random.Generator
) -> Stopping | None:
    """Without the work, assets are taken to go on failing as in the later half of its interval.

    `spans` count age from the last planned job. The work is harmful if failures are clearly more
    frequent in the first quarter. None if they rise in the last, or some quarter was not seen.
    """
    quarters = interval * np.arange(4) / 4
    failures, exposure = spans.tally(quarters)

    def chance_of_so_many(step: int, among: slice) -> float:
        share = exposure[step] / exposure[among].sum()
        return special.bdtrc(failures[step] - 1, int(failures[among].sum()), share)

    is_seen = (exposure > 0).all() and failures[2:].any()
    if not is_seen or chance_of_so_many(3, slice(1, 4)) < TREND_TEST_LEVEL:
        return None
    early, late = spans.hazard(quarters[::2], rng).rates.T
    mean = late + (early - late) * exposure[:2].sum() / exposure.sum()
    is_harmful = chance_of_so_many(0, slice(4)) < FALSE_PRIORITIES
    return Stopping(costs[0] / interval + costs[1] * mean, costs[1] * late, is_harmful)

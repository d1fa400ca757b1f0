"""Lives from the data's own hazard, λ(t) = failures ÷ exposure by age, for when no law fits."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.forecast.lives import Lives
from fleetlife.schemas.errors import DataError

# More intervals follow the hazard more closely, but each rate is noisier: 8 failures give a
# relative standard error of 35%.
_MAX_INTERVALS = 40
_FAILURES_PER_INTERVAL = 8


@dataclass(frozen=True)
class _StepLaws:
    """A hazard that is constant in each interval of age: a row a replicate, a column a step."""

    starts: Floats
    rates: Floats
    hazard_at_starts: Floats

    def age_at(self, replicate: Indices, hazard: Floats) -> Floats:
        # A binary search in every replicate's row at once.
        first, left = replicate * len(self.starts), len(self.starts)
        cell = first + np.zeros(hazard.shape, np.intp)
        while half := left // 2:
            cell += half * (self.hazard_at_starts.take(cell + half) <= hazard)
            left -= half
        beyond_start = (hazard - self.hazard_at_starts.take(cell)) / self.rates.take(cell)
        return self.starts.take(cell - first) + beyond_start

    def cumulative_hazard(self, age: Floats) -> Floats:
        step = np.searchsorted(self.starts, age, side="right") - 1
        cell = np.arange(len(self.rates))[:, None] * len(self.starts) + step
        return self.hazard_at_starts.take(cell) + self.rates.take(cell) * (age - self.starts[step])

    def remaining(self, age: Floats, draws: Floats) -> Floats:
        reached = self.cumulative_hazard(age)
        return self.age_at(np.arange(len(self.rates))[:, None], reached + draws) - age


@dataclass(frozen=True)
class _AgeTable:
    """Failures and exposure in intervals of age. The last interval has no end."""

    starts: Floats
    failures: Floats
    exposure: Floats

    @classmethod
    def from_lifetimes(cls, entry: Floats, time: Floats, failed: Flags, count: Floats) -> Self:
        starts = _interval_starts(np.sort(time[failed]))
        interval = np.searchsorted(starts, time[failed], side="right") - 1
        failures = np.bincount(interval, count[failed], len(starts)).astype(float)
        beyond = np.array([count @ (time - np.maximum(entry, age)).clip(0) for age in starts])
        exposure = -np.diff(beyond, append=0.0)
        # An interval in which nobody was watched takes the rate of the whole sample.
        unobserved = exposure <= 0
        if unobserved.all() or not failed.any():
            raise DataError("An empirical life law needs at least one failure and some exposure.")
        exposure[unobserved] = failures[unobserved] * beyond[0] / failures.sum()
        return cls(starts, failures, exposure)

    def draw(self, replicates: int, rng: np.random.Generator) -> _StepLaws:
        rates = rng.standard_gamma(self.failures, (replicates, len(self.starts))) / self.exposure
        gained = rates[:, :-1] * np.diff(self.starts)
        return _StepLaws(self.starts, rates, np.pad(gained.cumsum(axis=1), ((0, 0), (1, 0))))


def _interval_starts(ages: Floats) -> Floats:
    """Cut sorted failure ages into equal groups, halfway between ages, so that ties stay whole."""
    intervals = min(_MAX_INTERVALS, len(ages) // _FAILURES_PER_INTERVAL)
    last_in_group = ages[np.arange(1, intervals) * len(ages) // max(intervals, 1) - 1]
    following = np.unique(np.searchsorted(ages, last_in_group, side="right"))
    following = following[following <= len(ages) - _FAILURES_PER_INTERVAL]
    cuts = (ages[following - 1] + ages[following]) / 2
    # Between neighbouring floats there is no halfway, and an interval would be left empty.
    return np.append(0.0, cuts[cuts > ages[following - 1]])


@dataclass(frozen=True)
class _EmpiricalLives:
    known: _StepLaws
    unknown: _StepLaws

    def new(self, replicate: Indices, draws: Floats) -> Floats:
        return self.known.age_at(replicate, draws)

    def remaining(self, age: Floats, draws: Floats) -> Floats:
        return self.known.remaining(age, draws)

    def remaining_unknown(self, seen: Floats, draws: Floats, within: float) -> Floats:
        return self.unknown.remaining(seen, draws)

    def hazard_ahead(self, age: Floats, ahead: Floats, age_known: bool) -> Floats:
        laws = self.known if age_known else self.unknown
        return laws.cumulative_hazard(age + ahead) - laws.cumulative_hazard(age)


@dataclass(frozen=True)
class EmpiricalLife:
    """A piecewise exponential model, with gamma uncertainty on each step's hazard.

    Lifetimes of unknown age are a sample of the residual life, so they get a hazard of their own.
    Either kind uses the hazard of all the lifetimes if it has too few failures.
    """

    known: _AgeTable
    unknown: _AgeTable

    @classmethod
    def from_lifetimes(
        cls, entry: Floats, time: Floats, failed: Flags, age_known: Flags, count: Floats
    ) -> Self:
        """Estimate from left-truncated, right-censored lifetimes; every array is (lifetimes,).

        `entry` and `time` are the ages, in the life unit, at which observation began and ended, and
        `count` is the number of units that a row stands for.
        """

        def table(own: Flags) -> _AgeTable:
            enough = failed[own].sum() >= _FAILURES_PER_INTERVAL and (time > entry)[own].any()
            rows = own if enough else np.ones_like(own)
            return _AgeTable.from_lifetimes(entry[rows], time[rows], failed[rows], count[rows])

        return cls(table(age_known), table(~age_known))

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """A hazard for each replicate: each step's rate is Gamma(failures) ÷ exposure."""
        known = self.known.draw(replicates, rng)
        return _EmpiricalLives(known, self.unknown.draw(replicates, rng))

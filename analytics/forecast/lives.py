"""Units that are never repaired: the laws of their lives, and the one draw that fails each unit.

Each replicate draws its own law from what the data leave uncertain, and then lives from that law.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Protocol, Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.forecast.fleet import AgeReplacement, AssetStates, FailurePaths, TimeGrid
from fleetlife.analytics.forecast.sampling import batches, bits_at, new_keys, uniform
from fleetlife.analytics.life.laws import LAWS, POPULATION_LAWS, Bathtub, Law, law_named
from fleetlife.analytics.thresholds import FAILURES_PER_HAZARD_STEP
from fleetlife.schemas.errors import DataError

_MOST_INTERVALS = 40
# Wald errors describe the middle of the likelihood; far out they give absurd laws.
_MOST_ERRORS = 3.5
# Keeps a drawn scale from overflowing.
_MOST_LOG_SCALE_SHIFT = 200.0
# Numbers in one working array.
_CELLS = 2**16
# Draws of the law behind a unit's risk. All units meet the same, so like units get like chances.
_RISK_DRAWS = 100


class Lives(Protocol):
    """One law for each replicate. Where age is not known, it is the part of it that was seen."""

    def hazard(self, age: Floats, age_known: bool) -> Floats:
        """The cumulative hazard at each unit's age; shape (replicates, units)."""

    def age_at(self, replicate: Indices, hazard: Floats, age_known: bool) -> Floats:
        """Its inverse; `replicate` names the law of each element of `hazard`."""


class LifeModel(Protocol):
    """What is known about a fleet's life law."""

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """A law for each replicate, drawn from the uncertainty of the parameters."""


def simulate_units(
    life: LifeModel,
    units: AssetStates,
    grid: TimeGrid,
    replicates: int,
    rng: np.random.Generator,
    replacement: AgeReplacement | None = None,
    width: int = 0,
) -> FailurePaths:
    """Each unit fails at most once, unless a `replacement` keeps renewing it first.

    To share random numbers, fleets of different sizes give the larger size as `width`.
    """
    start = np.where(units.down, np.inf, units.joins_in_hours)
    end, speed = np.minimum(units.retires_in_hours, grid.hours[-1]), units.life_per_up_hour
    within = (end - start).clip(0) * speed
    failures, replacements = np.zeros((2, replicates, len(grid)))
    for rows in batches(replicates, max(width, len(units)), _CELLS):
        count = len(failures[rows])
        keys, lives = bits_at(new_keys(count, rng)[:, None], units.serial), life.draw(count, rng)
        left = lives_left(lives, units.age, units.age_known, -np.log(uniform(keys)), within)
        hours = start + left / speed
        if replacement:
            # The hazard to be outlived is spent on whole cycles first, and fails the next.
            due = start + (replacement.age - units.age).clip(0) / speed
            cycle = replacement.down_hours + replacement.age / speed
            new, known = np.zeros(len(units)), np.ones(len(units), bool)
            each = lives.hazard(new[:1] + replacement.age, True) - lives.hazard(new[:1], True)
            draws = -np.log(uniform(bits_at(keys, np.array([1]))))
            cycles, rest = np.divmod(draws, each.clip(1e-100))
            last = lives_left(lives, new, known, rest, new + replacement.age) / speed
            is_renewed = hours >= due
            hours = np.where(
                is_renewed, due + cycles * cycle + replacement.down_hours + last, hours
            )
            for step, now in enumerate(grid.hours):
                fallen_due = np.ceil((np.minimum(end, now) - due).clip(0) / cycle)
                replacements[rows, step] = np.minimum(fallen_due, (cycles + 1) * is_renewed).sum(1)
        row, unit = np.nonzero(hours < end)
        failures[rows] = grid.tally(count, row, grid.step_of(hours[row, unit])).cumsum(axis=1)
    return FailurePaths(failures, replacements)


def lives_left(lives: Lives, age: Floats, known: Flags, draws: Floats, within: Floats) -> Floats:
    """H⁻¹(H(age) + E) − age, for standard exponential `draws` E of shape (replicates, units).

    Inverses are slow, so a life that outlasts the unit's `within` is left infinite.
    """
    left = np.full(draws.shape, np.inf)
    for age_known in np.unique(known).tolist():
        units = np.flatnonzero(known == age_known)
        now, ahead = _hazards(lives, age[units], within[units], age_known)
        row, place = np.nonzero(draws[:, units] < ahead)
        unit = units[place]
        with np.errstate(all="ignore"):
            found = lives.age_at(row, now[row, place] + draws[row, unit], age_known) - age[unit]
            # So far into the tail that the inverse overflows, the hazard is all but constant.
            at_mean_rate = within[unit] * draws[row, unit] / ahead[row, place]
        left[row, unit] = np.where(np.isfinite(found), found.clip(0), at_mean_rate)
    return left


def unit_risks(
    life: LifeModel, units: AssetStates, hours: float, rng: np.random.Generator
) -> Floats:
    """Each unit's chance of failing within `hours`: 1 − exp(−ΔH), averaged over the drawn laws."""
    lives, risks = life.draw(_RISK_DRAWS, rng), np.zeros(len(units))
    ahead = units.hours_served(np.array([hours]))[:, 0] * units.life_per_up_hour * ~units.down
    for age_known in np.unique(units.age_known).tolist():
        kind = np.flatnonzero(units.age_known == age_known)
        for some in (kind[each] for each in batches(len(kind), _RISK_DRAWS, _CELLS)):
            gained = _hazards(lives, units.age[some], ahead[some], age_known)[1]
            risks[some] = -np.expm1(-gained).mean(axis=0)
    return risks


def _hazards(lives: Lives, age: Floats, ahead: Floats, age_known: bool) -> tuple[Floats, Floats]:
    """The cumulative hazard at `age`, and what it gains in the life `ahead`."""
    with np.errstate(invalid="ignore"):
        now = lives.hazard(age, age_known)
        gained = lives.hazard(age + ahead, age_known) - now
    # A unit so far past its law that the hazard overflows is sure to fail.
    return now, np.where(np.isnan(gained), np.inf, np.maximum(gained, 0))


@dataclass(frozen=True)
class ParametricLives:
    """`Lives` from a law whose parameters have shape (replicates,). Ages are in the life unit.

    A unit of unknown age has the stationary residual life.
    """

    laws: Law

    def hazard(self, age: Floats, age_known: bool) -> Floats:
        """H(age), of shape (replicates, units)."""
        laws = self.laws.take(np.s_[:, None])
        if age_known:
            return laws.cumulative_hazard(age)
        # The residual law is slow, and most such units have been watched equally long.
        distinct, which = np.unique(age, return_inverse=True)
        return laws.residual_cumulative_hazard(distinct)[:, which]

    def age_at(self, replicate: Indices, hazard: Floats, age_known: bool) -> Floats:
        """H⁻¹(hazard), under the law of each `replicate`."""
        laws = self.laws.take(replicate)
        return laws.age_at(hazard) if age_known else laws.residual_time_at(hazard)


@dataclass(frozen=True)
class FittedLife:
    """A fit of a law of one part, with the errors of its log parameters."""

    law: str
    shape: float
    scale: float
    log_shape_se: float = 0.0
    log_scale_se: float = 0.0
    log_correlation: float = 0.0

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """Draw ln shape and ln scale from their joint normal, bent along the likelihood's ridge.

        Under heavy censoring the scale lies far beyond the data, and a plain normal would give
        laws that contradict the failures seen. A law that is a straight line against ln t is
        therefore turned about the age at which its height and slope are uncorrelated.
        """
        z = rng.standard_normal((2, replicates)).clip(-_MOST_ERRORS, _MOST_ERRORS)
        log_change = self.log_shape_se * z[0]
        # The error of ln scale, in the parts that are and are not correlated with ln shape.
        along = self.log_correlation * self.log_scale_se
        across = self.log_scale_se * np.sqrt(max(0.0, 1 - self.log_correlation**2)) * z[1]
        shift = along * z[0] - across
        power = LAWS[self.law].plot_slope_power
        if power is not None and self.log_shape_se > 0:
            pivot = power * along / self.log_shape_se  # ln(that age ÷ scale)
            shift = pivot - (pivot + across) * np.exp(-power * log_change)
        scale = self.scale * np.exp(shift.clip(-_MOST_LOG_SCALE_SHIFT, _MOST_LOG_SCALE_SHIFT))
        return ParametricLives(law_named(self.law, self.shape * np.exp(log_change), scale))


@dataclass(frozen=True)
class BathtubLife:
    """A bathtub fit. Its shapes are fixed; its hazard has relative variance 1 ÷ `failures`."""

    shape: float
    scale: float
    late_shape: float
    late_scale: float
    failures: int

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """A law for each replicate: the fitted hazard times a gamma factor of mean 1."""
        level = rng.standard_gamma(self.failures, replicates) / self.failures
        early, late = (np.full(replicates, shape) for shape in (self.shape, self.late_shape))
        scale, late_scale = self.scale / level ** (1 / early), self.late_scale / level ** (1 / late)
        return ParametricLives(Bathtub(early, scale, late, late_scale))


@dataclass(frozen=True)
class TwoPopulationLife:
    """A mixture or a limited failure population. Each part is as sure as its failures make it."""

    law: str
    shape: float
    scale: float
    late_shape: float | None
    late_scale: float | None
    weak_share: float
    weak_failures: float
    failures: int

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """A law for each replicate. The shapes are fixed; the odds and both hazards vary."""
        counts = np.maximum([self.weak_failures] * 2 + [self.failures - self.weak_failures], 1)
        more, weak, late = (rng.standard_gamma(counts, (replicates, 3)) / counts).T
        late_shape, same = self.late_shape or 1.0, np.ones(replicates)
        return ParametricLives(
            law_named(
                self.law,
                self.shape * same,
                self.scale / weak ** (1 / self.shape),
                late_shape * same,
                (self.late_scale or np.inf) / late ** (1 / late_shape),
                self.weak_share * more / (1 + self.weak_share * (more - 1)),
            )
        )


def fitted_life(fit: Mapping[str, Any]) -> LifeModel:
    """What a row of `fits` knows about its law."""
    kinds: dict[str, Any] = dict.fromkeys(POPULATION_LAWS, TwoPopulationLife)
    kind = (kinds | {Bathtub.name: BathtubLife}).get(fit["law"], FittedLife)
    row = {**fit, "shape": fit["shape"] or 1.0}
    life: LifeModel = kind(*(row[field.name] for field in fields(kind)))
    return life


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
    intervals = min(_MOST_INTERVALS, len(ages) // FAILURES_PER_HAZARD_STEP)
    last_in_group = ages[np.arange(1, intervals) * len(ages) // max(intervals, 1) - 1]
    following = np.unique(np.searchsorted(ages, last_in_group, side="right"))
    following = following[following <= len(ages) - FAILURES_PER_HAZARD_STEP]
    cuts = (ages[following - 1] + ages[following]) / 2
    # Between neighbouring floats there is no halfway, and an interval would be left empty.
    return np.append(0.0, cuts[cuts > ages[following - 1]])


@dataclass(frozen=True)
class _EmpiricalLives:
    known: _StepLaws
    unknown: _StepLaws

    def hazard(self, age: Floats, age_known: bool) -> Floats:
        return (self.known if age_known else self.unknown).cumulative_hazard(age)

    def age_at(self, replicate: Indices, hazard: Floats, age_known: bool) -> Floats:
        return (self.known if age_known else self.unknown).age_at(replicate, hazard)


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
            enough = failed[own].sum() >= FAILURES_PER_HAZARD_STEP and (time > entry)[own].any()
            rows = own if enough else np.ones_like(own)
            return _AgeTable.from_lifetimes(entry[rows], time[rows], failed[rows], count[rows])

        return cls(table(age_known), table(~age_known))

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """A hazard for each replicate: each step's rate is Gamma(failures) ÷ exposure."""
        known = self.known.draw(replicates, rng)
        return _EmpiricalLives(known, self.unknown.draw(replicates, rng))

"""Where simulated lives come from. Each replicate draws its own law, then lives from that law."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, Protocol, Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import (
    LAWS,
    POPULATION_LAWS,
    Bathtub,
    Gamma,
    Law,
    LimitedFailure,
    Values,
    law_named,
)
from fleetlife.analytics.life.laws.gamma import standard_gamma_at
from fleetlife.schemas.errors import DataError

# ln age is all but straight in ln shape and ln hazard, so these steps err by about 0.01%.
_SHAPE_STEP, _HAZARD_STEP = 0.02, 0.05
# Draws beyond these ranges take the exact inverse, so the ranges bear only on speed.
_LOG_HAZARDS = np.arange(-9, 3, _HAZARD_STEP)
_LEAST_SHAPE, _MOST_SHAPE = 0.3, 1000


@dataclass(frozen=True)
class TabledGamma(Gamma):
    """The gamma law, with its inverse interpolated in ln shape and ln cumulative hazard."""

    def age_at(self, cumulative_hazard: Values) -> Floats:
        """The age at which H(t) reaches `cumulative_hazard`; exact outside the table."""
        shape, hazards = np.broadcast_arrays(self.shape, cumulative_hazard)
        with np.errstate(divide="ignore", invalid="ignore"):
            row = np.log(shape) / _SHAPE_STEP
            column = (np.log(hazards) - _LOG_HAZARDS[0]) / _HAZARD_STEP
        tabled = (column >= 0) & (column < len(_LOG_HAZARDS) - 1)
        tabled &= (shape > _LEAST_SHAPE) & (shape < _MOST_SHAPE)
        ages = np.empty(hazards.shape)
        ages[~tabled] = standard_gamma_at(shape[~tabled], hazards[~tabled])
        if tabled.any():
            ages[tabled] = np.exp(_log_ages(row[tabled], column[tabled]))
        return self.scale * ages


def _log_ages(row: Floats, column: Floats) -> Floats:
    """Bilinear interpolation of ln age, at fractional rows and columns of the table."""
    above, before = np.floor(row).astype(np.intp), column.astype(np.intp)
    first, width = int(above.min()), len(_LOG_HAZARDS)
    table = np.concatenate([_row(number) for number in range(first, above.max() + 2)])
    cell, across = (above - first) * width + before, column - before
    low, high = (
        table.take(at) * (1 - across) + table.take(at + 1) * across for at in (cell, cell + width)
    )
    return np.asarray(low + (high - low) * (row - above))


@cache
def _row(number: int) -> Floats:
    """ln age at scale 1 for each of `_LOG_HAZARDS`, at ln shape = `number` × `_SHAPE_STEP`."""
    return np.log(standard_gamma_at(np.exp(number * _SHAPE_STEP), np.exp(_LOG_HAZARDS)))


# Wald errors describe the middle of the likelihood; far out they give absurd laws.
_MAX_DEVIATIONS = 3.5
# Keeps a drawn scale from overflowing.
_MAX_LOG_SCALE_SHIFT = 200.0


class Lives(Protocol):
    """One law for each replicate. Lives are found by inversion of standard exponential draws."""

    def new(self, replicate: Indices, draws: Floats) -> Floats:
        """Lives of restored assets; `replicate` names the law of each column of `draws`."""

    def remaining(self, age: Floats, draws: Floats) -> Floats:
        """The life left at known ages; `draws` has a row a replicate and a column an asset."""

    def remaining_unknown(self, seen: Floats, draws: Floats, within: float) -> Floats:
        """The same when only `seen` of the age is known. Beyond `within` it may be infinite."""

    def hazard_ahead(self, age: Floats, ahead: Floats, age_known: bool) -> Floats:
        """The cumulative hazard over the next `ahead` of life, which has a row a replicate."""


class LifeModel(Protocol):
    """What is known about a fleet's life law."""

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """A law for each replicate, drawn from the uncertainty of the parameters."""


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
        z = rng.standard_normal((2, replicates)).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)
        log_change = self.log_shape_se * z[0]
        # The error of ln scale, in the parts that are and are not correlated with ln shape.
        along = self.log_correlation * self.log_scale_se
        across = self.log_scale_se * np.sqrt(max(0.0, 1 - self.log_correlation**2)) * z[1]
        shift = along * z[0] - across
        power = LAWS[self.law].plot_slope_power
        if power is not None and self.log_shape_se > 0:
            pivot = power * along / self.log_shape_se  # ln(that age ÷ scale)
            shift = pivot - (pivot + across) * np.exp(-power * log_change)
        scale = self.scale * np.exp(shift.clip(-_MAX_LOG_SCALE_SHIFT, _MAX_LOG_SCALE_SHIFT))
        shape = self.shape * np.exp(log_change)
        if self.law == TabledGamma.name:
            return ParametricLives(TabledGamma(shape, scale))
        return ParametricLives(law_named(self.law, shape, scale))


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
class ParametricLives:
    """`Lives` from a law whose parameters have shape (replicates,). Ages are in the life unit."""

    laws: Law

    def new(self, replicate: Indices, draws: Floats) -> Floats:
        """H⁻¹(E) for standard exponential `draws` E; `replicate` names each column's law."""
        laws = self.laws.take(replicate)
        return laws.life_beyond(0.0, draws) if laws.allows_negative_ages else laws.age_at(draws)

    def hazard_ahead(self, age: Floats, ahead: Floats, age_known: bool) -> Floats:
        """H(age + ahead) − H(age), of shape (replicates, assets)."""
        laws = self.laws.take(np.s_[:, None])
        with np.errstate(invalid="ignore"):
            if age_known:
                return laws.cumulative_hazard(age + ahead) - laws.cumulative_hazard(age)
            # An asset of unknown age is up, so its time ahead is the same in every replicate.
            times, which = np.unique(np.append(age, age + ahead[0]), return_inverse=True)
            now, then = np.hsplit(laws.residual_cumulative_hazard(times)[:, which], 2)
            return np.asarray(then - now)

    def remaining(self, age: Floats, draws: Floats) -> Floats:
        """H⁻¹(H(age) + E) − age, for `draws` E of shape (replicates, assets)."""
        left = self.laws.take(np.s_[:, None]).life_beyond(age, draws) - age
        # Where only some parts can fail, an endless life is no overflow.
        if np.isfinite(left).all() or isinstance(self.laws, LimitedFailure):
            return left
        # So far into the tail that the inverse overflows, the hazard is all but constant.
        with np.errstate(all="ignore"):
            at_present_rate = draws / np.exp(self.laws.take(np.s_[:, None]).log_hazard(age))
        return np.where(np.isfinite(left), left, np.nan_to_num(at_present_rate, posinf=np.inf))

    def remaining_unknown(self, seen: Floats, draws: Floats, within: float) -> Floats:
        """As `remaining`, under the stationary residual life; infinite beyond `within`."""
        # The residual law is slow to evaluate and slower to invert. Most such assets have been
        # watched equally long, and only those that fail in time need an exact life.
        laws = self.laws.take(np.s_[:, None])
        distinct, which = np.unique(seen, return_inverse=True)
        reached = laws.residual_cumulative_hazard(distinct)[:, which] + draws
        fails = reached <= laws.residual_cumulative_hazard(distinct + within)[:, which]
        replicate, asset = np.nonzero(fails)
        failing = self.laws.take(replicate)
        ends = failing.residual_time_at(reached[fails])
        # So far into the tail that the inverse overflows, the two laws have the same hazard.
        ends = np.where(np.isfinite(ends), ends, failing.life_beyond(seen[asset], draws[fails]))
        left = np.full(draws.shape, np.inf)
        left[fails] = ends - seen[asset]
        return left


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

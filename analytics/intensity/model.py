"""A fitted model of one fleet or mode, after Cook and Lawless (2007).

intensity = asset's own factor × its groups' factors × calendar factor × hazard(age on a clock)
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.episodes import YEAR, Clock, Episodes, pieces
from fleetlife.analytics.intensity.coverage import Coverage
from fleetlife.analytics.intervals import Estimate


@dataclass(frozen=True)
class Step:
    """From `day` on, the intensity is `ratio` times what it was. Days count from `since`."""

    day: Estimate
    ratio: Estimate


@dataclass(frozen=True)
class Season:
    """The factor exp(amplitude × cos(2π (day − peak_day) ÷ 365.25))."""

    amplitude: Estimate
    peak_day: float

    @classmethod
    def of(cls, wave: Floats, margin: float) -> "Season":
        """From the coefficients of a cosine and a sine, and the margin of half their squares."""
        size, peak = float(np.hypot(*wave)), np.arctan2(wave[1], wave[0]) / (2 * np.pi) % 1 * YEAR
        return cls(
            Estimate(size, max(size - margin / size, 0.0), size + margin / size), float(peak)
        )


@dataclass(frozen=True)
class Shock:
    """A short time in which many assets failed at once. Its failures are outside the hazard."""

    day_from: float
    day_to: float
    failures: int
    assets_at_risk: int


@dataclass(frozen=True)
class CalendarFactor:
    """What acts on all assets at once. Steps and drift come to 1 at the end of observation."""

    steps: tuple[Step, ...] = ()
    # The factor by which the intensity grows in a year, steadily.
    drift: Estimate | None = None
    season: Season | None = None
    shocks: tuple[Shock, ...] = ()
    # The end of observation, from which the drift is counted back.
    end_day: float = 0.0
    # The variance of monthly failures around the model, over that of a Poisson count.
    dispersion: float = 1.0

    @property
    def dwindles(self) -> bool:
        """Whether the failures have all but stopped, so that no life can be told from the rest."""
        return bool(self.steps) and self.steps[-1].ratio.value * thresholds.THIN_LOG_RATIO < 1


@dataclass(frozen=True)
class Repeats:
    """An excess of failures within `window` of a repair, in the life unit."""

    window: float
    # The share of repairs that fail again in it, beyond what the hazard explains.
    share: Estimate
    # The same as a hazard, which is added throughout the window.
    rate: float = 0.0


@dataclass(frozen=True)
class Stages:
    """A hazard that rises beyond the age `turn`, with its Weibull shape before and after that.

    `early` is None unless the hazard clearly falls until then, which makes a bathtub.
    """

    early: Estimate | None
    turn: float
    late: Estimate


Rival = Literal["incomplete", "steep", "renamed", "rounds", "unobserved", "counts"]


@dataclass(frozen=True)
class Dispute:
    """Another way in which the log may have come about, and the claims that it defeats.

    A claim is "age", "frailty", "steps", "drift", "season", "repeats", or "group" and a column.
    """

    rival: Rival
    claims: tuple[str, ...]


STEEP_RISE = Dispute("steep", ("drift",))


def unknown_age_power(shape: float) -> float:
    """The power of a group's factor that acts while age is not known.

    Parts that wear out with c times the hazard fail only c^(1 ÷ shape) times as often.
    """
    return 1 / max(shape, 1.0)


@dataclass(frozen=True)
class IntensityModel:
    """The parts that the data clearly support; a part that they do not is None or empty.

    Attributes:
        shape: Of the Weibull hazard; None for a constant one.
        scale: The age at which the cumulative hazard is 1, in the life unit, with every factor
            at 1: for an average asset, at the end of observation.
        shape_range: The shapes that the data allow, also where a constant hazard is kept.
        covariance: Of ln shape and ln scale, 2 × 2.
        frailty_variance: Of the assets' own factors, which are gamma with a mean of 1.
        groups: By register column, each value's factor, in the order of `Episodes.groups`.
        ungrouped: By register column, the factor of assets that have no value in it.
        unknown_age_rate: The constant hazard while age is not known, with every factor at 1.
        keeps_falling: False if a shape below 1 is due to the first days after a repair, or to
            busy spells. `early_excess` then gives the excess over a constant hazard. It is in
            the hazard already, unlike `repeats`.
        starts_new: Whether ages that no record gives are taken to be zero at the start.
        age_or_calendar: Whether the assets are so alike in age that a trend may be either.
        rises_from_new: Whether its steps stand for the ageing of assets that were new together.
        rival: A clock that fits almost as well and would lead to other advice.
        rival_columns: By register column of `groups`, the others that would fit about as well.
        misfit: Kolmogorov's D of the rescaled residuals, and `misfit_p` its p-value.
        is_adequate: False if the misfit is both real and large enough to mislead.
        misfit_cause: If so, its likely cause, as a clause in lower case.
        stages: What the observed hazard shows, where one Weibull law does not describe it.
        disputes: The rival explanations that stand. The claims that they defeat are left out.
        coverage: How the record was read in the light of these.
        as_recorded: The model before that, which is the one that predicts the next records.
    """

    failures: int
    clock: Clock
    scale: Estimate
    shape: Estimate | None = None
    shape_range: Estimate | None = None
    covariance: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))
    frailty_variance: Estimate | None = None
    groups: dict[str, tuple[Estimate, ...]] = field(default_factory=dict)
    calendar: CalendarFactor = CalendarFactor()
    repeats: Repeats | None = None
    keeps_falling: bool = True
    early_excess: Repeats | None = None
    starts_new: bool = False
    ungrouped: dict[str, float] = field(default_factory=dict)
    unknown_age_rate: float | None = None
    age_or_calendar: bool = False
    rival: Clock | None = None
    loglik: float = 0.0
    misfit: float | None = None
    misfit_p: float | None = None
    is_adequate: bool = True
    misfit_cause: str | None = None
    rival_columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    rises_from_new: bool = False
    stages: Stages | None = None
    disputes: tuple[Dispute, ...] = ()
    coverage: Coverage = field(default_factory=Coverage)
    as_recorded: "IntensityModel | None" = None

    @property
    def rate_power(self) -> float:
        """Under wear-out, a factor on the hazard moves the count of failures by this power."""
        return unknown_age_power(self.shape.value) if self.shape and self.clock.repairs_renew else 1


def calendar_factor(calendar: CalendarFactor, days: Floats) -> Floats:
    """The product of steps, drift and season. After the end of observation the drift stays at 1."""
    logarithm = np.zeros(np.shape(days))
    for step in calendar.steps:
        logarithm -= np.log(step.ratio.value) * (days < step.day.value - 1e-7)
    if calendar.drift:
        logarithm += np.log(calendar.drift.value) * np.minimum(days - calendar.end_day, 0) / YEAR
    if season := calendar.season:
        logarithm += season.amplitude.value * np.cos(2 * np.pi * (days - season.peak_day) / YEAR)
    return np.exp(logarithm)


def mean_factor(
    calendar: CalendarFactor, episodes: Episodes, ages: Floats | None = None, shape: float = 1.0
) -> Floats:
    """By row: the factor's mean over its days, weighted by a Weibull hazard if `ages` are given."""
    if not (calendar.steps or calendar.drift or calendar.season):
        return np.ones(len(episodes.life))
    grid = np.arange(np.floor(episodes.day_from.min()), np.ceil(episodes.day_to.max()) + 2)
    integral = np.append(0.0, calendar_factor(calendar, grid[:-1] + 0.5).cumsum())
    cuts, shares = pieces(episodes.life, ages, shape)
    # An episode that takes no time gets the factor of its moment.
    length = np.maximum(episodes.day_to - episodes.day_from, 1e-3)
    areas = np.diff(np.interp(episodes.day_from + length * cuts, grid, integral), axis=0)
    return (shares * areas).sum(axis=0) * len(areas) / length


def in_shock(shocks: tuple[Shock, ...], days: Floats) -> Flags:
    """Whether each day falls in one of the shocks, which are in order of time."""
    if not shocks:
        return np.zeros(len(days), bool)
    started = np.searchsorted([shock.day_from for shock in shocks], days, side="right")
    return days <= np.array([-np.inf, *(shock.day_to for shock in shocks)])[started]


class AssetFactors(NamedTuple):
    """By asset: the gamma posterior of its own factor, and the product of its groups' factors.

    `shape` and `rate` are infinite where the assets are alike.
    """

    shape: Floats
    rate: Floats
    group: Floats

    @property
    def own(self) -> Floats:
        """The posterior mean of each asset's own factor."""
        is_finite = np.isfinite(self.shape)
        return np.divide(self.shape, self.rate, out=np.ones(len(self.shape)), where=is_finite)


def expected_failures(model: IntensityModel, episodes: Episodes) -> Floats:
    """By row: the cumulative hazard with its groups and calendar, without assets' own factors."""
    age, known = episodes.ages(model.clock)
    hazard = weibull_hazard(model, age, known, episodes.life)
    hazard *= mean_factor(model.calendar, episodes, age, model.shape.value if model.shape else 1.0)
    if repeats := model.repeats:
        span = (repeats.window - episodes.since_repair()).clip(0, episodes.life)
        hazard += repeats.rate * span * calendar_factor(model.calendar, episodes.day_from)
    return hazard * row_group_factors(model, episodes, known)


def expected_over_time(model: IntensityModel, episodes: Episodes) -> Floats:
    """The same without a hazard that events set back, which would depend on when they fell."""
    if model.clock.renewed_by:
        model = replace(model, shape=None)
    return expected_failures(replace(model, repeats=None), episodes)


def row_group_factors(model: IntensityModel, episodes: Episodes, known: Flags) -> Floats:
    """By row: the factor of its asset's groups, which is milder where age is not `known`."""
    if not model.groups:
        return np.broadcast_to(1.0, len(known))
    factors = group_factors(model, episodes)[episodes.asset]
    if model.shape and model.unknown_age_rate is not None:
        factors[~known] **= unknown_age_power(model.shape.value)
    return factors


def weibull_hazard(model: IntensityModel, age: Floats, known: Flags, span: Floats) -> Floats:
    """The cumulative hazard from each age over each span of life, with every factor at 1."""
    if model.shape is None:
        return span / model.scale.value
    shape, scale = model.shape.value, model.scale.value
    hazard = ((age + span) / scale) ** shape - (age / scale) ** shape
    if model.unknown_age_rate is None:
        return hazard
    return np.where(known, hazard, model.unknown_age_rate * span)


def ordinary_failures(calendar: CalendarFactor, episodes: Episodes) -> Floats:
    """By row: 1 if it ends in a failure that is no part of a shock, and otherwise 0."""
    return (episodes.failed & ~in_shock(calendar.shocks, episodes.day_to)).astype(float)


def group_factors(model: IntensityModel, episodes: Episodes) -> Floats:
    """By asset: the product of its groups' factors."""
    product = np.ones(len(episodes.first))
    for column, factors in model.groups.items():
        values = [factor.value for factor in factors] + [model.ungrouped.get(column, 1.0)]
        product *= np.array(values)[episodes.groups[column]]
    return product


def asset_factors(model: IntensityModel, episodes: Episodes) -> AssetFactors:
    """What each asset's record says of it."""
    groups = group_factors(model, episodes)
    if model.frailty_variance is None:
        return AssetFactors(np.full_like(groups, np.inf), np.full_like(groups, np.inf), groups)
    record = ordinary_failures(model.calendar, episodes), expected_failures(model, episodes)
    shape, rate = (1 / model.frailty_variance.value + episodes.by_asset(each) for each in record)
    return AssetFactors(shape, rate, groups)


# What some rows have accrued over the first part of their life: (rows, that life) to amounts.
Accrual = Callable[[Indices, Floats], Floats]


def hazard_accrual(model: IntensityModel, episodes: Episodes) -> Accrual:
    """The failures that age and groups explain, without the calendar, repeats or own factors."""
    age, known = episodes.ages(model.clock)
    groups = row_group_factors(model, episodes, known)
    return lambda rows, life: groups[rows] * weibull_hazard(model, age[rows], known[rows], life)


def exposures(episodes: Episodes, edges: Floats, accrual: Accrual | None = None) -> Floats:
    """The life used, or what it accrued, between days. Shape (assets, periods)."""
    accrue = accrual or (lambda _, life: life)
    before = np.append(0.0, accrue(np.arange(len(episodes.life)), episodes.life).cumsum())
    stride = max(edges[-1], episodes.day_to.max()) - min(edges[0], episodes.day_from.min()) + 1
    starts = episodes.asset * stride + episodes.day_from
    wanted = np.arange(len(episodes.first))[:, None] * stride + edges
    rows = np.maximum(np.searchsorted(starts, wanted, "right") - 1, episodes.first[:, None])
    start, end = (episodes.logged_days(day[rows]) for day in (episodes.day_from, episodes.day_to))
    passed = ((episodes.logged_days(edges) - start) / np.maximum(end - start, 1e-9)).clip(0, 1)
    within = accrue(rows.ravel(), (passed * episodes.life[rows]).ravel()).reshape(rows.shape)
    return np.diff(before[rows] + within).clip(0)


def period_counts(groups: Indices, size: int, days: Floats, edges: Floats) -> Floats:
    """The events of each of `size` groups between days. Shape (size, periods)."""
    periods, inside = len(edges) - 1, (days >= edges[0]) & (days <= edges[-1])
    cells = groups * periods + np.searchsorted(edges[1:-1], days, "right")
    tally = np.bincount(cells[inside], minlength=size * periods)
    return tally.reshape(size, periods).astype(np.float64)

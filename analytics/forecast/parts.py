"""A fleet's models as the sources of its next failures: each main mode, and the rest as one.

A *part* is one such source's model, with the state in which it finds each asset.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices, Integers
from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.intensity.fitting import fit_intensity
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    asset_factors,
    calendar_factor,
    group_factors,
    in_shock,
    mean_factor,
)
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.thresholds import (
    FEWEST_FAILURES_FOR_RECENT_RATE,
    FEWEST_OTHER_FAILURES,
    LEAST_SHARE_OF_OTHER_FAILURES,
    MOST_HAZARD_GROWTH,
    PLANNED_WORK_MEMORY_DAYS,
    SHARE_CORRECTION_ERRORS,
    UNSEEN_AGE_FACTOR,
)

YEAR_DAYS = 365

# Laws that are drawn from very often are tabulated at 2¹² evenly spaced quantiles.
QUANTILE_BITS = 12
EXPONENTIAL_QUANTILES = -np.log1p(-(np.arange(2**QUANTILE_BITS) + 0.5) / 2**QUANTILE_BITS)
_OCTILES = np.arange(1, 16, 2)[:, None] * 2**QUANTILE_BITS // 16


@dataclass(frozen=True)
class PlannedRenewals:
    """The law of the age at planned renewal, in the life unit.

    Attributes:
        ages: Its tabulated quantiles.
        oldest, overdue_rate: A part that has outlived this age is renewed at this constant rate.
        typical_age: The median of the renewals seen.
    """

    ages: Floats
    oldest: float
    overdue_rate: float
    typical_age: float

    @classmethod
    def at_age(cls, age: float) -> Self:
        """Renewal on reaching `age`, and at once for a part that is older."""
        return cls(np.full(2**QUANTILE_BITS, float(age)), age, np.inf, age)

    @classmethod
    def observed(cls, entry: Floats, exit_: Floats, renewed: Flags) -> Self | None:
        """The Kaplan–Meier law, from episodes between two ages; None if none ends in a renewal."""
        kept = exit_ > entry
        entry, exit_, renewed = entry[kept], exit_[kept], renewed[kept]
        if not renewed.any():
            return None
        ages, counts = np.unique(exit_[renewed], return_counts=True)
        entered, left = (np.sort(edge).searchsorted(ages) for edge in (entry, exit_))
        hazard = -np.log((1 - counts / (entered - left)).clip(1e-6)).cumsum()
        rate = float(renewed.sum() / (exit_ - entry).sum())
        overdue = ages[-1] + (EXPONENTIAL_QUANTILES - hazard[-1]) / rate
        within = ages.repeat(np.diff(EXPONENTIAL_QUANTILES.searchsorted(hazard), prepend=0))
        table = np.append(within, overdue[len(within) :])
        return cls(table, float(ages[-1]), rate, float(ages[len(ages) // 2]))

    def life_left(self, age: Floats | None, quantile: Integers) -> Floats:
        """That `quantile` of the life until the next renewal, from an `age` or else from new."""
        if age is None:
            return self.ages.take(quantile)
        passed = self.ages.searchsorted(age, side="right")
        later = passed + (quantile * (len(self.ages) - passed) >> QUANTILE_BITS)
        left = self.ages.take(later, mode="clip") - age
        if (is_overdue := (age >= self.oldest) | (passed == len(self.ages))).any():
            return np.where(is_overdue, EXPONENTIAL_QUANTILES[quantile] / self.overdue_rate, left)
        return left


@dataclass(frozen=True)
class Part:
    """A model, with the state in which it finds each asset. Ages are in the life unit.

    Attributes:
        age: By asset, on the model's clock; only the part seen where `age_known` is false.
        factor: By asset, its groups' factors times the mean of its own.
        factor_shape: By asset, the gamma shape of its own factor; infinite if that is certain.
        evidence: The number of failures on which the present level rests.
        ages_observed: The youngest and the oldest age at which the log saw the part at risk.
        planned: The planned renewals in use, which are taken to go on.
        swap_rate: Renewals by other modes' failures, per unit of life.
        cycles: For a `Walk`, renewals by the calendar. By asset, the life until the next, and in a
            second row the life between two. A failure does not put the next one off.
    """

    model: IntensityModel
    age: Floats
    age_known: Flags
    factor: Floats
    factor_shape: Floats
    evidence: float
    ages_observed: tuple[float, float] = (0.0, np.inf)
    planned: PlannedRenewals | None = None
    swap_rate: float = 0.0
    cycles: Floats | None = None

    @property
    def shape(self) -> float:
        """The Weibull shape; 1 for a constant hazard."""
        return self.model.shape.value if self.model.shape else 1.0

    @property
    def wears(self) -> bool:
        """Whether the hazard rises with age."""
        return self.shape > 1

    @property
    def repeat_share(self) -> float:
        """The chance that a repair soon fails again, beyond the hazard."""
        return self.model.repeats.share.value if self.model.repeats else 0.0

    @property
    def is_poisson(self) -> bool:
        """Whether nothing that happens changes the hazard, so that no event need be simulated."""
        return not self.planned and (self.model.shape is None or self.model.clock.name == "age")

    @property
    def age_kept(self) -> float | None:
        """The share of the age gained since the last repair that a repair leaves; None if new."""
        return {"age": 1.0, "virtual": self.model.clock.age_kept}.get(self.model.clock.name)

    @property
    def shock_sizes(self) -> Floats:
        """The failures for each asset at risk, in each of the log's shocks."""
        shocks = self.model.calendar.shocks
        return np.array([each.failures / max(each.assets_at_risk, 1) for each in shocks])

    @property
    def unknown_age_rate(self) -> float:
        """The hazard while age is not known; failing an estimate, that of the scale."""
        return self.model.unknown_age_rate or 1 / self.model.scale.value

    def of(self, assets: Indices) -> Self:
        """The part on some of its assets, or on copies of them."""
        names = ("age", "age_known", "factor", "factor_shape")
        return replace(self, **{name: getattr(self, name)[assets] for name in names})

    def season(self, edges: Floats) -> Floats:
        """The calendar factor in the middle of each step between the days `edges`."""
        return calendar_factor(self.model.calendar, (edges[1:] + edges[:-1]) / 2)

    def laws(self, z: Floats) -> tuple[Floats, Floats]:
        """Shapes `z` standard errors from the fit's, and the scale that goes with each.

        The law turns about the age at which its height and its slope are uncorrelated, so that no
        draw contradicts the failures seen.
        """
        (variance, covariance), _ = self.model.covariance
        if self.model.shape is None or not variance > 0:
            return np.full(z.shape, self.shape), np.full(z.shape, self.model.scale.value)
        change, pivot = np.exp(np.sqrt(variance) * z), covariance / variance
        return self.shape * change, self.model.scale.value * np.exp(pivot * (1 - 1 / change))

    def hazard_over(self, life: Floats, z: float = 0.0) -> Floats:
        """The cumulative hazard over more `life`, were nothing renewed; assets are columns."""
        if self.model.shape is None:
            rate = np.where(self.age_known, 1 / self.model.scale.value, self.unknown_age_rate)
            return self.factor * rate * life
        shape, scale = self.laws(np.array(z))
        end, beyond = self.age + life, np.zeros(1)
        if self.model.clock.name == "age" and shape > 1:
            limit = self.ages_observed[1] * MOST_HAZARD_GROWTH ** np.minimum(1 / (shape - 1), 10)
            end, beyond = np.minimum(end, limit), (end - limit).clip(0)
        aged = (end / scale) ** shape * (1 + shape * beyond / end.clip(1e-300))
        aged -= (self.age / scale) ** shape
        return self.factor * np.where(self.age_known, aged, self.unknown_age_rate * life)

    def hazard_until_failure(self, life: Floats) -> Floats:
        """By asset, the cumulative hazard over more `life`, with the planned renewals in it."""
        if not self.planned:
            return self.hazard_over(life)
        first = np.minimum(self.planned.life_left(self.age, _OCTILES), life)
        cycle = np.minimum(self.planned.life_left(None, _OCTILES), life + 1).clip(1e-9)
        cycles, rest = np.divmod(life - first, cycle)
        whole, last = ((each / self.model.scale.value) ** self.shape for each in (cycle, rest))
        return (self.hazard_over(first) + self.factor * (cycles * whole + last)).mean(axis=0)

    def survival(self, hazard: Floats) -> Floats:
        """By asset, the chance of no failure under `hazard`, given its uncertain factor."""
        shape = np.minimum(1 / (1 / self.factor_shape + 1 / self.evidence), 1e9)
        return np.exp(-shape * np.log1p(hazard / shape))

    def chance_of_unseen_age(self, life: Floats) -> Floats:
        """By asset, the chance that within more `life` it has an age that the log does not show."""
        if self.model.shape is None:
            return np.zeros(len(self.age))
        youngest, oldest = self.ages_observed
        is_younger = self.age_known & (life > 0) & (self.age * UNSEEN_AGE_FACTOR < youngest)
        left = np.maximum(UNSEEN_AGE_FACTOR * oldest - self.age, 0)
        reaches, left = self.age_known & (left < life), np.minimum(left, life)
        if not reaches.any():
            return is_younger.astype(float)
        chance = reaches * np.exp(-self.swap_rate * left)
        if "failure" in self.model.clock.renewed_by:
            chance *= np.exp(-self.hazard_over(left))
        if self.planned:
            chance *= (self.planned.life_left(self.age, _OCTILES) > left).mean(axis=0)
        return np.maximum(chance, is_younger)


@dataclass(frozen=True)
class FailureSource:
    """One part, with what the log says of it.

    Attributes:
        mode: None for all failures outside the modelled modes.
        last_year: Its failures in the last year of the log.
        own_share: The share of its failures that count in the fleet's total. An outage of two
            modes counts for each, but only once in the total.
        is_adequate: False if its model failed the test of fit. Unless it wears out, `part` is then
            a constant rate.
        has_risen: Whether its rate has risen, though not clearly with age. `part` is then the
            constant rate of its latest failures.
    """

    mode: str | None
    part: Part
    failures: int
    last_year: int
    own_share: float
    is_adequate: bool
    has_risen: bool = False


def sources_of(
    models: Sequence[tuple[str | None, IntensityModel, Episodes, bool]],
    numbers: Indices,
    days: float,
    confidence: float,
) -> list[FailureSource]:
    """Each main mode as a source of failures, and then the rest as one.

    Args:
        models: One fleet's own, then its modes': each one's name, model and episodes, and whether
            a rival explanation disputes its effect of age.
        numbers: Each simulated asset's number in the episodes; −1 if the models have not seen it.
        days: The length of the log.
    """
    (_, whole, all_rows, is_whole_disputed), *modes = models
    maker = _SourceMaker(whole, all_rows, numbers, days)
    sources, left = [], all_rows.failed.copy()
    for mode, model, rows, is_disputed in modes:
        if rows.failed.any():
            own_share = float(left[rows.failed].mean())
            sources.append(maker.source(mode, model, rows, is_disputed, own_share))
            left &= ~rows.failed
    if not sources:
        return [maker.source(None, whole, all_rows, is_whole_disputed)]
    if left.any():
        ends = dict(all_rows.ends_in)
        ends["failure"], ends["other_failure"] = left, all_rows.failed & ~left
        rows = replace(all_rows, ends_in=ends, entry_since={})
        fewest = max(FEWEST_OTHER_FAILURES, LEAST_SHARE_OF_OTHER_FAILURES * all_rows.failed.sum())
        rest = fit_intensity(rows, confidence) if left.sum() >= fewest else None
        sources.append(maker.source(None, rest, rows, is_whole_disputed))
    return sources


def share_corrections(sources: Sequence[FailureSource], expected: Floats, days: float) -> Floats:
    """By source, a factor that puts a share which the last year contradicts back at that year's.

    A model of many years can miss a recent turn. `expected` are the sources' failures ahead, and
    `days` the log's length. A source with a reason to differ from last year keeps its share.
    """

    def is_steady(source: FailureSource) -> bool:
        calendar = source.part.model.calendar
        has_stepped = any(step.day.value > days - YEAR_DAYS for step in calendar.steps)
        return not (source.part.wears or source.has_risen or calendar.season or has_stepped)

    def ordinary(source: FailureSource) -> float:
        """Last year's failures, with the shocks of an average year in place of its own."""
        shocks = source.part.model.calendar.shocks
        own = sum(shock.failures for shock in shocks if shock.day_to > days - YEAR_DAYS)
        usual = sum(shock.failures for shock in shocks) * YEAR_DAYS / max(days, YEAR_DAYS)
        return source.last_year - own + usual

    steady = np.array([is_steady(source) for source in sources]) & (expected > 0)
    seen = np.array([ordinary(source) for source in sources])[steady]
    factors = np.ones(len(sources))
    if seen.any():
        due = seen.sum() * expected[steady] / expected[steady].sum()
        errors = abs(seen - due) / np.sqrt(np.maximum(due, seen))
        # The correction sets in by degrees, or a hair's difference would make the share jump.
        factors[steady] = (np.maximum(seen, 1) / due) ** np.interp(
            errors, SHARE_CORRECTION_ERRORS, (0, 1)
        )
    return factors


@dataclass(frozen=True)
class _SourceMaker:
    """What the sources of one fleet share: its own model and episodes, and `sources_of`'s rest."""

    model: IntensityModel
    episodes: Episodes
    numbers: Indices
    days: float

    def source(
        self,
        mode: str | None,
        model: IntensityModel | None,
        rows: Episodes,
        is_disputed: bool,
        own_share: float = 1.0,
    ) -> FailureSource:
        """With no `model`, or one that misleads, the failures go on at their recent rate."""
        rises = bool(model and model.shape and model.shape.value > 1)
        # Unless repairs or a register date the ages, a rise may as well be the calendar's.
        is_dated = bool(model and (model.clock.repairs_renew or rows.has_ages))
        wears = rises and is_dated and not is_disputed
        days, year_ago = rows.day_to[rows.failed], self.days - YEAR_DAYS
        if model and (wears or (model.is_adequate and not rises)):
            part = self._part(model, rows)
        else:
            # After a rise, a short log's last year is too long to give the present level.
            part = self._rate_since(max(year_ago, 0.75 * self.days) if rises else year_ago, days)
        last_year, is_adequate = int((days > year_ago).sum()), model is None or model.is_adequate
        return FailureSource(
            mode, part, len(days), last_year, own_share, is_adequate, rises and not wears
        )

    def _by_asset(self, values: np.ndarray, unseen: float) -> np.ndarray:
        return np.where(self.numbers < 0, np.array(unseen, values.dtype), values[self.numbers])

    def _part(self, model: IntensityModel, rows: Episodes) -> Part:
        (factors, factor_shapes), level = _factors(model, rows), 1.0
        age, known = np.zeros(len(rows.first)), np.ones(len(rows.first), bool)
        observed, planned = (0.0, np.inf), None
        if model.shape:
            entry, is_dated = rows.ages(model.clock)
            exit_, is_dated = entry + rows.life, is_dated | model.starts_new
            age, known, seen = exit_[rows.last], is_dated[rows.last], is_dated & (rows.life > 0)
            if seen.any():
                observed = (float(entry[seen].min()), float(exit_[seen].max()))
            if events := set(Clock("age", model.clock.planned_renews).renewed_by) & {*rows.ends_in}:
                renewed = np.any([rows.ends_in[event] for event in events], axis=0) & ~rows.failed
                seen &= rows.day_to > self.days - PLANNED_WORK_MEMORY_DAYS
                planned = PlannedRenewals.observed(entry[seen], exit_[seen], renewed[seen])
        elif borrowed := self._borrowed_calendar(model, rows):
            model, level = replace(model, calendar=borrowed[0]), borrowed[1]
        prior = 1 / model.frailty_variance.value if model.frailty_variance else np.inf
        is_swapped = model.shape and model.clock.name == "swap" and "other_failure" in rows.ends_in
        swaps = (rows.ends_in["other_failure"] & ~rows.failed).sum() if is_swapped else 0
        return Part(
            model,
            self._by_asset(age, 0.0),
            self._by_asset(known, True),
            level * self._by_asset(factors, 1.0),
            self._by_asset(factor_shapes, prior),
            _evidence(model.calendar, rows.day_to[rows.failed]),
            observed,
            planned,
            float(swaps / rows.life.sum()),
        )

    def _borrowed_calendar(
        self, model: IntensityModel, rows: Episodes
    ) -> tuple[CalendarFactor, float] | None:
        """The fleet's calendar and the level under it, for a mode whose failures favour it.

        A change that is clear in the whole fleet may be too faint to be found in each mode.
        """
        own, shared = model.calendar, self.model.calendar
        if _varies(own) or not _varies(shared):
            return None
        days = rows.day_to[rows.failed]
        factors = calendar_factor(shared, days[~in_shock(own.shocks, days)])
        if np.log(factors / self._mean_calendar_factor).sum() <= 0:
            return None
        return replace(shared, shocks=own.shocks), 1 / self._mean_calendar_factor

    @cached_property
    def _mean_calendar_factor(self) -> float:
        factors = mean_factor(self.model.calendar, self.episodes)
        return float(np.average(factors, weights=self.episodes.life))

    @cached_property
    def _relative_rates(self) -> Floats:
        return _factors(self.model, self.episodes)[0]

    def _rate_since(self, start: float, failure_days: Floats) -> Part:
        """The constant rate after the day `start`, or the whole log's if few failures follow."""
        rows, count = self.episodes, int((failure_days > start).sum())
        life = rows.life * self._relative_rates[rows.asset]
        share = ((rows.day_to - start) / (rows.day_to - rows.day_from).clip(1e-9)).clip(0, 1)
        exposure = float(life @ share)
        if count < FEWEST_FAILURES_FOR_RECENT_RATE or not exposure:
            count, exposure = len(failure_days), float(life.sum())
        model = IntensityModel(count, Clock("age"), Estimate(exposure / count, 0, np.inf))
        ones, factor = np.ones(len(self.numbers)), self._by_asset(self._relative_rates, 1.0)
        return Part(model, 0 * ones, ones > 0, factor, np.inf * ones, count)


def _factors(model: IntensityModel, rows: Episodes) -> tuple[Floats, Floats]:
    """By asset, `factor` and `factor_shape` as in `Part`."""
    if not model.frailty_variance:
        return group_factors(model, rows), np.full(len(rows.first), np.inf)
    factors = asset_factors(model, rows)
    return factors.own * factors.group, factors.shape


def _varies(calendar: CalendarFactor) -> bool:
    return bool(calendar.steps or calendar.drift or calendar.season)


def _evidence(calendar: CalendarFactor, days: Floats) -> float:
    """Only failures since the last step tell the level; a line's end has 4 times the variance."""
    since = max((step.day.value for step in calendar.steps), default=-np.inf)
    count = ((days >= since) & ~in_shock(calendar.shocks, days)).sum()
    return max(float(count) / (4 if calendar.drift else 1), 1.0)

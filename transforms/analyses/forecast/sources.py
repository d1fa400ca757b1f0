"""A fleet's models as the sources of its next failures: each main mode, and the rest as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.episodes import Clock, Episodes
from fleetlife.analytics.forecast.parts import Part, PlannedRenewals
from fleetlife.analytics.intensity.model import (
    CalendarFactor,
    IntensityModel,
    asset_factors,
    calendar_factor,
    in_shock,
    mean_factor,
    present_ages,
)
from fleetlife.analytics.intensity.selection import fit_intensity
from fleetlife.analytics.intervals import Estimate
from fleetlife.transforms.analyses.model.subjects import Modelled

YEAR_DAYS = 365
# Planned work goes on as in these last days, so that a programme begun or dropped since counts.
_POLICY_DAYS = 2 * YEAR_DAYS
# The rest get a model of their own from this share of the failures, and from this many.
_REST_SHARE, _REST_FAILURES = 0.25, 30
# A rate is taken from the last year if that holds this many failures, or else from the whole log.
_RECENT_FAILURES = 20
# In Poisson standard errors: chance takes about one source in 400 further from its share.
_FAR_FROM_SHARE = 3.0


@dataclass(frozen=True)
class Source:
    """One part, with what the log says of it.

    Attributes:
        mode: None for all failures outside the modelled modes.
        last_year: Its failures in the last year of the log.
        own_share: The share of its failures that count in the fleet's total. An outage of two
            modes counts for each, but only once in the total.
        is_adequate: False if its model failed the test of fit. Unless it wears out, `part` is then
            a constant rate.
    """

    mode: str | None
    part: Part
    failures: int
    last_year: int
    own_share: float
    is_adequate: bool


def sources_of(
    models: Sequence[Modelled], assets: pl.Series, joining: int, confidence: float
) -> list[Source]:
    """The sources for the `assets` in service, and after them for `joining` new ones.

    `models` are one fleet's: its own, then its modes'.
    """
    whole, *modes = models
    fleet = _Fleet(whole, assets, joining)
    sources, left = [], whole.subject.reported.failed.copy()
    for each in modes:
        episodes = each.subject.reported
        if episodes.failed.any():
            own_share = float(left[episodes.failed].mean())
            sources.append(fleet.source(each.subject.mode, each.model, episodes, own_share))
            left &= ~episodes.failed
    if not sources:
        return [fleet.source(None, whole.model, whole.subject.reported)]
    if left.any():
        all_ends = whole.subject.reported.ends_in
        ends = dict(all_ends)
        ends["failure"], ends["other_failure"] = left, all_ends["failure"] & ~left
        episodes = replace(whole.subject.reported, ends_in=ends, entry_since={})
        is_large = left.sum() >= max(_REST_FAILURES, _REST_SHARE * all_ends["failure"].sum())
        model = fit_intensity(episodes, confidence) if is_large else None
        sources.append(fleet.source(None, model, episodes))
    return sources


def share_corrections(sources: Sequence[Source], expected: Floats, days: float) -> Floats:
    """By source, a factor that puts a share which the last year contradicts back at that year's.

    A model of many years can miss a recent turn. `expected` are the sources' failures ahead, and
    `days` the log's length. A source with a reason to differ from last year keeps its share.
    """

    def is_steady(part: Part) -> bool:
        calendar = part.model.calendar
        has_stepped = any(step.day.value > days - YEAR_DAYS for step in calendar.steps)
        return not (part.wears or calendar.season or has_stepped)

    def ordinary(source: Source) -> float:
        """Last year's failures, with the shocks of an average year in place of its own."""
        shocks = source.part.model.calendar.shocks
        own = sum(shock.failures for shock in shocks if shock.day_to > days - YEAR_DAYS)
        usual = sum(shock.failures for shock in shocks) * YEAR_DAYS / max(days, YEAR_DAYS)
        return source.last_year - own + usual

    steady = np.array([is_steady(source.part) for source in sources]) & (expected > 0)
    seen = np.array([ordinary(source) for source in sources])[steady]
    factors = np.ones(len(sources))
    if seen.any():
        due = seen.sum() * expected[steady] / expected[steady].sum()
        is_far = abs(seen - due) > _FAR_FROM_SHARE * np.sqrt(np.maximum(due, seen))
        factors[steady] = np.where(is_far, np.maximum(seen, 1) / due, 1)
    return factors


class _Fleet:
    """What the sources of one fleet share."""

    def __init__(self, whole: Modelled, assets: pl.Series, joining: int) -> None:
        self._model, self._episodes = whole.model, whole.subject.reported
        indices, known = whole.subject.indices, whole.subject.assets
        self._days = (indices["as_of"] - indices["since"]).total_seconds() / 86400
        numbers = assets.replace_strict(known, range(len(known)), default=-1, return_dtype=pl.Int64)
        # An asset that the model has not seen takes the value appended to each array.
        self._numbers: Indices = np.append(numbers.to_numpy(), np.full(joining, -1))

    def source(
        self, mode: str | None, model: IntensityModel | None, rows: Episodes, own_share: float = 1.0
    ) -> Source:
        """With no `model`, or one that misleads, the failures go on at their recent rate."""
        wears = bool(model and model.shape and model.shape.value > 1)
        if model and (model.is_adequate or wears):
            part = self._part(model, rows)
        else:
            part = self._recent_rate(rows.failed)
        last_year = int((rows.failed & (rows.day_to > self._days - YEAR_DAYS)).sum())
        is_adequate = model is None or model.is_adequate
        return Source(mode, part, int(rows.failed.sum()), last_year, own_share, is_adequate)

    def _by_asset(self, values: np.ndarray, unseen: float) -> np.ndarray:
        return np.append(values, np.array(unseen, values.dtype))[self._numbers]

    def _part(self, model: IntensityModel, rows: Episodes) -> Part:
        factors, level = asset_factors(model, rows), 1.0
        age, known, observed = np.zeros(len(rows.first)), np.ones(len(rows.first), bool), None
        if model.shape:
            age, known = present_ages(model, rows)
            entry, is_dated = rows.ages(model.clock)
            seen = (is_dated | model.starts_new) & (rows.life > 0)
            if seen.any():
                observed = (float(entry[seen].min()), float((entry + rows.life)[seen].max()))
        elif borrowed := self._borrowed_calendar(model, rows):
            model, level = replace(model, calendar=borrowed[0]), borrowed[1]
        prior = 1 / model.frailty_variance.value if model.frailty_variance else np.inf
        is_swapped = model.shape and model.clock.name == "swap" and "other_failure" in rows.ends_in
        swaps = (rows.ends_in["other_failure"] & ~rows.failed).sum() if is_swapped else 0
        return Part(
            model,
            self._by_asset(age, 0.0),
            self._by_asset(known, True),
            level * self._by_asset(factors.own * factors.group, 1.0),
            self._by_asset(factors.shape, prior),
            _evidence(model.calendar, rows.day_to[rows.failed]),
            observed or (0.0, np.inf),
            self._planned(model, rows),
            float(swaps / rows.life.sum()),
        )

    def _planned(self, model: IntensityModel, rows: Episodes) -> PlannedRenewals | None:
        events = set(Clock("age", model.clock.planned_renews).renewed_by) & set(rows.ends_in)
        if not (model.shape and events):
            return None
        renewed = np.any([rows.ends_in[event] for event in events], axis=0) & ~rows.failed
        age, known = rows.ages(model.clock)
        used = (known | model.starts_new) & (rows.day_to > self._days - _POLICY_DAYS)
        return PlannedRenewals.observed(age[used], (age + rows.life)[used], renewed[used])

    def _borrowed_calendar(
        self, model: IntensityModel, rows: Episodes
    ) -> tuple[CalendarFactor, float] | None:
        """The fleet's calendar and the level under it, for a mode whose failures favour it.

        A change that is clear in the whole fleet may be too faint to be found in each mode.
        """
        own, shared = model.calendar, self._model.calendar
        if _varies(own) or not _varies(shared):
            return None
        days = rows.day_to[rows.failed]
        factors = calendar_factor(shared, days[~in_shock(own.shocks, days)])
        if np.log(factors / self._mean_calendar_factor).sum() <= 0:
            return None
        return replace(shared, shocks=own.shocks), 1 / self._mean_calendar_factor

    @cached_property
    def _mean_calendar_factor(self) -> float:
        factors = mean_factor(self._model.calendar, self._episodes)
        return float(np.average(factors, weights=self._episodes.life))

    @cached_property
    def _relative_rates(self) -> Floats:
        factors = asset_factors(self._model, self._episodes)
        return factors.own * factors.group

    @cached_property
    def _exposures(self) -> tuple[Flags, float, float]:
        """The last year's rows; and life times the asset's rate, in that year and in all."""
        rows, start = self._episodes, self._days - YEAR_DAYS
        share = ((rows.day_to - start) / (rows.day_to - rows.day_from).clip(1e-9)).clip(0, 1)
        exposure = rows.life * self._relative_rates[rows.asset]
        return rows.day_to > start, float(exposure @ share), float(exposure.sum())

    def _recent_rate(self, failed: Flags) -> Part:
        is_recent, recent_exposure, exposure = self._exposures
        count = int(failed.sum())
        if (recent := int((failed & is_recent).sum())) >= _RECENT_FAILURES and recent_exposure:
            count, exposure = recent, recent_exposure
        model = IntensityModel(count, Clock("age"), Estimate(exposure / count, 0, np.inf))
        ones, factor = np.ones(len(self._numbers)), self._by_asset(self._relative_rates, 1.0)
        return Part(model, 0 * ones, ones > 0, factor, np.inf * ones, count)


def _varies(calendar: CalendarFactor) -> bool:
    return bool(calendar.steps or calendar.drift or calendar.season)


def _evidence(calendar: CalendarFactor, days: Floats) -> float:
    """Only failures since the last step tell the level; a line's end has 4 times the variance."""
    since = max((step.day.value for step in calendar.steps), default=-np.inf)
    count = ((days >= since) & ~in_shock(calendar.shocks, days)).sum()
    return max(float(count) / (4 if calendar.drift else 1), 1.0)

"""The effect of a change: the failures after it, against those foreseen from the record before."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.changes.own_rates import (
    Belief,
    Scatter,
    filtered,
    likely_scatter,
    total_ahead,
)
from fleetlife.analytics.changes.periods import counts, exposures, hazard_accrual
from fleetlife.analytics.intensity.calendar.factor import calendar_factor
from fleetlife.analytics.intensity.calendar.levels import YEAR
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import Estimate, IntensityModel, unknown_age_power

POWER = 0.8
WAITS = YEAR / 12 * np.array([1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60])
# Periods are quarters, or months for a lone series, within these numbers on each side.
_FEWEST_PERIODS, _MOST_PERIODS = 4, 36
# Age and season are carried forward from a fit, so this share of their correction is its error.
_ERROR_OF_CORRECTION = 0.25


@dataclass(frozen=True, eq=False)
class Trial:
    """A change, as failures by series and period. A series is an asset, or else the whole fleet.

    Attributes:
        failures, expected, life: Shape (series, periods). `expected` allows for age.
        edges: The periods' limits, in days from the change.
        changed: Shape (series,). The others are the control.
        exponent: The power of a ratio of hazards that gives the ratio of failure rates.
    """

    failures: Floats
    expected: Floats
    life: Floats
    edges: Floats
    changed: Flags
    exponent: float

    @property
    def after(self) -> Flags:
        """By period: whether it follows the change."""
        return self.edges[:-1] >= 0

    def rate_ratio(self, confidence: float) -> tuple[Estimate, float]:
        """The failures after ÷ those expected without the change, and the latter."""
        observed = self.failures[self.changed][:, self.after].sum()
        foreseen, doubt, bursts = self._foreseen(self._ahead, self.edges[self.edges >= 0])
        # A ratio of two gamma variables; the half is Jeffreys' prior.
        count, tail = observed / bursts + 0.5, (1 - confidence) / 2
        ends = special.fdtri(2 * count, 2 / doubt, [tail, 1 - tail]) * count * bursts / foreseen
        ratio = observed / foreseen
        value, lower, upper = np.array([ratio, min(ends[0], ratio), ends[1]]) ** self.exponent
        return Estimate(value, lower, upper), observed / value if observed else foreseen

    def days_to_tell(self, ratio: float, confidence: float) -> float | None:
        """The first of WAITS after which a true `ratio` would show with POWER, at today's use."""
        edges, hazard_ratio = self.edges[self.edges >= 0], ratio ** (1 / self.exponent)
        daily = self._ahead.sum(axis=1) / max(self.life[:, self.after].sum(), 1e-12)
        daily = daily * self.life[:, -1].sum() / (edges[-1] - edges[-2]) * (self.life[:, -1] > 0)
        needed = special.ndtri((1 + confidence) / 2) + special.ndtri(POWER)
        for wait in WAITS:
            more = np.linspace(0, wait, 2 + int(wait / YEAR * 4))
            ahead = np.hstack([self._ahead, np.outer(daily, np.diff(more))])
            foreseen, doubt, bursts = self._foreseen(ahead, np.append(edges, edges[-1] + more[1:]))
            counting = bursts / (foreseen * np.sqrt(hazard_ratio))
            if np.log(hazard_ratio) ** 2 >= needed**2 * (doubt + counting):
                return float(wait)
        return None

    @cached_property
    def _learnt(self) -> tuple[Scatter, Belief]:
        """The scatter, from all that the change left alone; and the belief when it was made."""
        days, before = self.edges[:-1] + np.diff(self.edges) / 2, ~self.after
        alone = ~np.outer(self.changed, self.after)
        scatter = likely_scatter(self.failures * alone, self.expected * alone, days)
        past = self.failures[:, before], self.expected[:, before], days[before]
        return scatter, filtered(scatter, *past)[0]

    @cached_property
    def _ahead(self) -> Floats:
        """What is expected after the change; with a control, following the fleet's level."""
        failures, expected = self.failures[:, self.after], self.expected[:, self.after]
        if self.changed.all():
            return expected
        return expected * (failures.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)

    @cached_property
    def _control_scale(self) -> float:
        """The control's failures after the change, per failure of `_ahead`."""
        observed = self.failures[~self.changed][:, self.after].sum()
        return max(observed, 0.5) / self._ahead[~self.changed].sum()

    def _foreseen(self, ahead: Floats, edges: Floats) -> tuple[float, float, float]:
        """The changed assets' mean failures without the change, its log's variance, and bursts."""
        scatter, belief = self._learnt
        days = edges[:-1] + np.diff(edges) / 2 - self.edges[self.edges < 0][-1] / 2
        mean, variance = total_ahead(scatter, belief, ahead, days, self.changed)
        doubt, correction = variance / mean**2, self._correction(self.changed)
        if (control := ~self.changed).any():
            observed = self._control_scale * ahead[control].sum()
            theirs, variance = total_ahead(scatter, belief, ahead, days, control)
            doubt += variance / theirs**2 + scatter.bursts[:, 0] / observed
            mean, correction = mean * observed / theirs, correction - self._correction(control)
        total = doubt.mean() + np.log(mean).var() + (_ERROR_OF_CORRECTION * correction) ** 2
        return float(mean.mean()), float(total), float(scatter.bursts.mean())

    def _correction(self, series: Flags) -> float:
        """The log of what is expected per unit of life, after ÷ before."""
        expected, life = self.expected[series].sum(axis=0), self.life[series].sum(axis=0)
        after, before = (expected @ side / (life @ side) for side in (self.after, ~self.after))
        return float(np.log(after / before))


def trial_of(
    episodes: Episodes,
    failed: Flags,
    model: IntensityModel,
    day: float,
    changed: Flags,
    untouched_until: Floats,
) -> Trial:
    """Lay out a change. The changed assets must have used life on both sides of it.

    Args:
        failed: By row: whether it ends in a failure that counts.
        model: Fitted to the record before `day`, so that no part of it absorbs the effect.
        changed: By asset.
        untouched_until: By asset: the day until which it can be a control.
    """
    start, end = episodes.day_from.min(), episodes.day_to.max()
    edges = _edges(day - start, end - day, YEAR / 4)
    usable = changed[:, None] | (edges[1:] + day <= untouched_until[:, None])
    life = exposures(episodes, edges + day) * usable
    is_controlled = all(life[~changed][:, side].any() for side in (edges[1:] > 0, edges[1:] <= 0))
    if not is_controlled:
        edges, usable = _edges(day - start, end - day, YEAR / 12), changed[:, None]
        life = exposures(episodes, edges + day) * usable
    failures = counts(episodes.asset[failed], len(changed), episodes.day_to[failed] - day, edges)
    expected = exposures(episodes, edges + day, hazard_accrual(model, episodes)) * usable
    # A step in the last year may be the bad spell that prompted the change, and may pass.
    settled = tuple(step for step in model.calendar.steps if step.day.value < day - YEAR)
    calendar = replace(model.calendar, steps=settled, end_day=end)
    moments = day + np.linspace(edges[:-1], edges[1:], 13)[1::2]
    expected *= calendar_factor(calendar, moments).mean(axis=0)
    failures *= usable
    series = changed
    if not is_controlled:
        failures, expected, life = (each.sum(axis=0)[None] for each in (failures, expected, life))
        series = np.ones(1, bool)
    expected *= failures[:, edges[1:] <= 0].sum() / expected[:, edges[1:] <= 0].sum()
    return Trial(failures, expected, life, edges, series, _exponent(model, episodes))


def _edges(before: float, after: float, width: float) -> Floats:
    earlier = int(np.clip(round(before / width), _FEWEST_PERIODS, _MOST_PERIODS))
    later = int(np.clip(round(after / width), 1, _MOST_PERIODS))
    return np.append(np.linspace(-before, 0, earlier + 1), np.linspace(0, after, later + 1)[1:])


def _exponent(model: IntensityModel, episodes: Episodes) -> float:
    """Parts that run until they wear out live longer at a lower hazard, which offsets it."""
    renewals = sum(
        episodes.ends_in[e].sum() for e in model.clock.renewed_by if e in episodes.ends_in
    )
    runs_to_failure = "failure" in model.clock.renewed_by and renewals < 2 * episodes.failed.sum()
    return unknown_age_power(model.shape.value) if model.shape and runs_to_failure else 1.0

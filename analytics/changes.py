"""Whether a rate has changed: after a declared change, or for one mode in the last year.

A change is judged against what the record before it foretold, where rates are unlike, wander and
come in bursts.

Each series has a lasting factor, and a present one that wanders around it. They are filtered by
linear Bayes (West and Harrison, 1997), which gives the gamma posterior if nothing wanders.
Choosing assets by their past record does not bias a forecast that is conditioned on that record.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.dispersion import pearson_dispersion
from fleetlife.analytics.episodes import YEAR, Episodes
from fleetlife.analytics.intensity.model import (
    IntensityModel,
    calendar_factor,
    exposures,
    hazard_accrual,
    period_counts,
    unknown_age_power,
)
from fleetlife.analytics.intervals import Estimate, z_score

# Each grid runs from nothing to more than real fleets show; all points are equally likely at first.
_LASTING = (0.0, 0.03, 0.08, 0.16, 0.3, 0.5, 0.9, 1.7, 3.5)
_WANDERING = (0.0, 0.01, 0.04, 0.12, 0.3, 0.7)
_MEMORY_DAYS = (150.0, 600.0)
_BURSTS = (1.0, 1.4, 2.2, 3.8, 8.0)
# Points drawn from the posterior, and the series that suffice to weigh it.
_DRAWS, _MOST_SERIES = 40, 200
# These keep empty periods and the factors positive.
_TINY, _LEAST_RISE = 1e-9, 1e-3


class Scatter(NamedTuple):
    """Candidate descriptions of a fleet, each field of shape (candidates, 1).

    Attributes:
        lasting, wandering: The variances of the two factors, whose means are 1.
        memory: The days in which a wander fades by the factor e.
        bursts: The variance of a count at a known rate, over its mean.
    """

    lasting: Floats
    wandering: Floats
    memory: Floats
    bursts: Floats

    def take(self, which: Indices) -> "Scatter":
        """Some of the candidates."""
        return Scatter(*(field[which] for field in self))


class Belief(NamedTuple):
    """The two factors' means, variances and covariance, each of shape (candidates, series)."""

    lasting: Floats
    present: Floats
    lasting_variance: Floats
    present_variance: Floats
    covariance: Floats


def likely_scatter(failures: Floats, expected: Floats, days: Floats) -> Scatter:
    """Evenly spaced draws from the posterior. Arguments are as for `filtered`."""
    # A lone series is compared with nothing, so its level gets a vague prior.
    lasting = _LASTING if len(failures) > 1 else (1.0,)
    grid = Scatter(*np.array([*product(lasting, _WANDERING, _MEMORY_DAYS, _BURSTS)]).T[..., None])
    sample = np.random.default_rng(0).permutation(len(failures))[:_MOST_SERIES]
    loglik = filtered(grid, failures[sample], expected[sample], days)[1]
    mass = special.softmax(loglik).cumsum()
    return grid.take(np.searchsorted(mass, (np.arange(_DRAWS) + 0.5) / _DRAWS))


def filtered(
    scatter: Scatter, failures: Floats, expected: Floats, days: Floats
) -> tuple[Belief, Floats]:
    """The belief as of the last period, and each candidate's log-likelihood.

    Args:
        failures, expected: Shape (series, periods). Several series share a free level in each
            period; a lone one must expect about its total.
        days: The middle of each period.
    """
    own = now = np.ones((len(scatter.lasting), len(failures)))
    own_var = both = own * scatter.lasting
    now_var = own_var + scatter.wandering * (1 + own_var)
    loglik = np.zeros(len(own))
    for count, base, step in zip(
        failures.T, expected.T, np.diff(days, prepend=days[0]), strict=True
    ):
        kept = np.exp(-step / scatter.memory)
        now_var = kept**2 * now_var + 2 * kept * (1 - kept) * both + (1 - kept) ** 2 * own_var
        now_var += (1 - kept**2) * scatter.wandering * (own**2 + own_var)
        now, both = own + kept * (now - own), own_var + kept * (both - own_var)
        is_shared = len(failures) > 1
        if base.sum() <= 0 or (is_shared and not count.any()):
            continue
        size = base * (count.sum() / (now @ base)[:, None] if is_shared else 1.0) + _TINY
        mean = size * now
        variance = scatter.bursts * mean + size**2 * now_var
        loglik += _log_negative_binomial(count, mean, variance) @ (base > 0)
        if is_shared:  # The level was fitted to these counts: integrate it out (Laplace).
            loglik -= np.log((mean**2 / variance).sum(axis=1)) / 2
        surprise, information = size * (count - mean) / variance, size**2 / variance
        own_rise = (1 + both * surprise / own).clip(_LEAST_RISE)
        now_rise = (1 + now_var * surprise / now).clip(_LEAST_RISE)
        own, now, left = own * own_rise, now * now_rise, 1 - now_var * information
        # A gamma's variance grows with its mean.
        own_var = (own_var - both**2 * information) * own_rise
        both, now_var = both * left * np.sqrt(own_rise * now_rise), now_var * left * now_rise
    return Belief(own, now, own_var, now_var, both), loglik


def total_ahead(
    scatter: Scatter, belief: Belief, expected: Floats, days: Floats, series: Flags
) -> tuple[Floats, Floats]:
    """By candidate: the mean and variance of the rate of some `series`, summed over periods.

    `days` runs from the belief's period to the middle of each period of `expected`.
    """
    own, now, own_var, now_var, both = (field[:, series] for field in belief)
    expected, kept = expected[series], np.exp(-days / scatter.memory)
    on_now = kept @ expected.T
    on_own = expected.sum(axis=1) - on_now
    variance = on_own**2 * own_var + 2 * on_own * on_now * both + on_now**2 * now_var
    fresh = np.exp(-abs(days - days[:, None]) / scatter.memory[..., None])
    fresh -= kept[:, None] * kept[..., None]
    variance += scatter.wandering * (own**2 + own_var) * ((expected @ fresh) * expected).sum(-1)
    return (on_own * own + on_now * now).sum(axis=1), variance.sum(axis=1)


def _log_negative_binomial(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """The log-probability, without the term in the count alone."""
    excess = np.maximum(variance / mean - 1, 1e-4)
    size = mean / excess
    rising = special.gammaln(count + size) - special.gammaln(size)
    return rising + count * np.log(excess) - (count + size) * np.log1p(excess)


POWER = 0.8
WAITS = YEAR / 12 * np.array([1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60])
# Periods are quarters, or months for a lone series, within these numbers on each side.
_FEWEST_PERIODS, _MOST_PERIODS = 4, 36
# Age and season are carried forward from a fit, so this share of their correction is its error.
_ERROR_OF_CORRECTION = 0.25


@dataclass(frozen=True, eq=False)
class ChangeTrial:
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
        foreseen, uncertainty, bursts = self._foreseen(self._ahead, self.edges[self.edges >= 0])
        # A ratio of two gamma variables; the half is Jeffreys' prior.
        count, tail = observed / bursts + 0.5, (1 - confidence) / 2
        ends = (
            special.fdtri(2 * count, 2 / uncertainty, [tail, 1 - tail]) * count * bursts / foreseen
        )
        ratio = observed / foreseen
        value, lower, upper = np.array([ratio, min(ends[0], ratio), ends[1]]) ** self.exponent
        return Estimate(value, lower, upper), observed / value if observed else foreseen

    def days_to_tell(self, ratio: float, confidence: float) -> float | None:
        """The first of WAITS after which a true `ratio` would show with POWER, at today's use."""
        edges, hazard_ratio = self.edges[self.edges >= 0], ratio ** (1 / self.exponent)
        daily = self._ahead.sum(axis=1) / max(self.life[:, self.after].sum(), 1e-12)
        daily = daily * self.life[:, -1].sum() / (edges[-1] - edges[-2]) * (self.life[:, -1] > 0)
        needed = z_score(confidence) + special.ndtri(POWER)
        for wait in WAITS:
            more = np.linspace(0, wait, 2 + int(wait / YEAR * 4))
            ahead = np.hstack([self._ahead, np.outer(daily, np.diff(more))])
            foreseen, uncertainty, bursts = self._foreseen(
                ahead, np.append(edges, edges[-1] + more[1:])
            )
            counting = bursts / (foreseen * np.sqrt(hazard_ratio))
            if np.log(hazard_ratio) ** 2 >= needed**2 * (uncertainty + counting):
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
        uncertainty, correction = variance / mean**2, self._correction(self.changed)
        if (control := ~self.changed).any():
            observed = self._control_scale * ahead[control].sum()
            theirs, variance = total_ahead(scatter, belief, ahead, days, control)
            uncertainty += variance / theirs**2 + scatter.bursts[:, 0] / observed
            mean, correction = mean * observed / theirs, correction - self._correction(control)
        total = uncertainty.mean() + np.log(mean).var() + (_ERROR_OF_CORRECTION * correction) ** 2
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
) -> ChangeTrial:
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
    failures = period_counts(
        episodes.asset[failed], len(changed), episodes.day_to[failed] - day, edges
    )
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
    return ChangeTrial(failures, expected, life, edges, series, _exponent(model, episodes))


def _edges(before: float, after: float, width: float) -> Floats:
    earlier = int(np.clip(round(before / width), _FEWEST_PERIODS, _MOST_PERIODS))
    later = int(np.clip(round(after / width), 1, _MOST_PERIODS))
    return np.append(np.linspace(-before, 0, earlier + 1), np.linspace(0, after, later + 1)[1:])


def _exponent(model: IntensityModel, episodes: Episodes) -> float:
    """Parts that run until they wear out live longer at a lower hazard, which offsets it."""
    renewals = episodes.ends_in_any(model.clock.renewed_by).sum()
    runs_to_failure = "failure" in model.clock.renewed_by and renewals < 2 * episodes.failed.sum()
    return unknown_age_power(model.shape.value) if model.shape and runs_to_failure else 1.0


# The other failures must move the opposite way by this many standard errors, and make up for
# this share of the mode's change, before recoding is suggested.
_OPPOSITE_ERRORS, _MADE_UP = 1.5, 0.5


class ModeTrends(NamedTuple):
    """By mode. `extra` is the recent failures beyond the earlier rate; `p_value` is Holm's."""

    before: Floats
    recent: Floats
    ratio: Floats
    lower: Floats
    upper: Floats
    p_value: Floats
    extra: Floats
    is_offset: Flags


def mode_trends(
    failures: Floats, total: Floats, life: Floats, recent: Flags, confidence: float
) -> ModeTrends:
    """Compare two spans of months, each of which has used some life.

    Args:
        failures: Shape (modes, months).
        total: By month: all failures, also those of no mode.
        life, recent: By month: the exposure, and whether it belongs to the later span.
    """
    modes, odds = len(failures), life[recent].sum() / life[~recent].sum()
    both = np.vstack([failures, total - failures])
    before, after = both @ ~recent, both @ recent
    shares = life / np.where(recent, life[recent].sum(), life[~recent].sum())
    fitted = np.where(recent, after[:, None], before[:, None]) * shares
    # Quarters show the scatter of spells that outlast a month.
    quarters = np.union1d(0, np.arange(len(life))[::-1][2::3])
    seen, mean = (np.add.reduceat(each, quarters, axis=1) for each in (both, fitted))
    scatter = np.maximum(pearson_dispersion(both, fitted, 2), pearson_dispersion(seen, mean, 2))
    freedom = max(int((life > 0).sum()) - 2, 1)
    even = (before + after) / (1 + odds)
    deviance = 2 * (special.kl_div(before, even) + special.kl_div(after, even * odds))
    errors, extra = np.sqrt(deviance.clip(0) / scatter), after - before * odds
    # The scatter is estimated, so the tails are those of Student's t.
    tail = special.ndtr(special.stdtrit(freedom, (1 - confidence) / 2))
    later, earlier = after / scatter + 0.5, before / scatter + 0.5
    ends = special.betaincinv(later, earlier, np.array([[tail], [1 - tail]]))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, (lower, upper) = after / before / odds, ends / (1 - ends) / odds
    own, rest = slice(modes), slice(modes, None)
    made_up = -extra[rest] * extra[own] > _MADE_UP * extra[own] ** 2
    return ModeTrends(
        before[own],
        after[own],
        ratio[own],
        np.fmin(lower, ratio)[own],
        np.fmax(upper, ratio)[own],
        _holm(2 * special.stdtr(freedom, -errors[own])),
        extra[own],
        made_up & (errors[rest] > _OPPOSITE_ERRORS),
    )


def _holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)[np.argsort(order)]

"""The share of repairs that fail again soon, and the share that chance would give."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.changes.periods import hazard_accrual
from fleetlife.analytics.intensity.calendar.factor import calendar_factor
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.intensity.model import Estimate, IntensityModel
from fleetlife.analytics.intensity.prediction import asset_factors, ordinary_failures

WINDOWS = (7, 30)
_STEPS_A_DAY = 8


class Comebacks(NamedTuple):
    """The repairs, those that failed again within `days`, and their share beside chance's."""

    days: int
    repairs: int
    repeats: int
    share: Estimate
    chance: float


def comebacks(
    model: IntensityModel, episodes: Episodes, up_share: float, confidence: float
) -> Iterator[Comebacks]:
    """One for each of WINDOWS through which a repair was followed. Shocks are no repeats.

    Days are those of the asset's usual use, so time under repair does not count. `up_share` is the
    share of its time in which the fleet is up.
    """
    days_up = up_share * episodes.by_asset(episodes.day_to - episodes.day_from)
    pace = np.maximum(episodes.by_asset(episodes.life) / np.maximum(days_up, 1e-9), 1e-12)
    repaired = np.flatnonzero(episodes.failed)
    asset, used = episodes.asset[repaired], episodes.life.cumsum()
    until = np.minimum(np.append(repaired[1:], len(used)), episodes.last[asset])
    gap = (used[until] - used[repaired]) / pace[asset]
    came_back = ordinary_failures(model.calendar, episodes)[until]
    # A gap of exactly 7 days, as between dates, lies within 7 days.
    step = np.ceil(gap * _STEPS_A_DAY - 1e-6).clip(0, WINDOWS[-1] * _STEPS_A_DAY + 1).astype(int)
    at_risk = np.bincount(step)[::-1].cumsum()[::-1]
    survival = (1 - np.bincount(step, came_back) / at_risk).cumprod()
    for days, chance in zip(WINDOWS, _chances(model, episodes, pace), strict=True):
        last = days * _STEPS_A_DAY
        share, repeated = 1 - survival[: last + 1][-1], came_back * (step <= last)
        is_known = (step > last) | (came_back > 0)
        if is_known.any():
            size = _effective_size(asset[is_known], repeated[is_known])
            bounded = _wilson(float(share), size, confidence)
            yield Comebacks(days, len(repaired), int(repeated.sum()), bounded, float(chance))


def _chances(model: IntensityModel, episodes: Episodes, pace: Floats) -> Floats:
    """By window: the share that the mean hazard of the repaired assets gives, without repeats."""
    since = episodes.since_repair() / pace[episodes.asset]
    rows = np.flatnonzero(since < WINDOWS[-1])
    asset, accrue = episodes.asset[rows], hazard_accrual(model, episodes)
    factor = asset_factors(model, episodes).own[asset]
    factor *= calendar_factor(model.calendar, episodes.day_from[rows])
    limits = np.array([0, *WINDOWS])
    lives = ((limits[:, None] - since[rows]) * pace[asset]).clip(0, episodes.life[rows])
    hazard = np.diff([accrue(rows, life) @ factor for life in lives])
    days = np.diff(lives @ (1 / pace[asset]))
    # Where failures are known only to the day, a day holds at most one.
    step = max(
        float(np.median((episodes.resolution / pace[episodes.asset])[episodes.failed])), 1e-6
    )
    each_step = (step * hazard / np.maximum(days, 1e-9)).clip(0, 1 - 1e-9)
    return -np.expm1((np.log1p(-each_step) / step * np.diff(limits)).cumsum())


def _effective_size(asset: Indices, repeated: Floats) -> float:
    """The number of repairs ÷ the design effect of their coming from few assets (Kish, 1965)."""
    residual = repeated - repeated.mean()
    effect = (np.bincount(asset, residual) ** 2).sum() / max((residual**2).sum(), 1e-12)
    return len(asset) / max(effect, 1.0)


def _wilson(share: float, size: float, confidence: float) -> Estimate:
    pull = special.ndtri((1 + confidence) / 2) ** 2 / size
    middle, half = share + pull / 2, np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    lower, upper = (middle - half) / (1 + pull), (middle + half) / (1 + pull)
    return Estimate(share, float(np.clip(lower, 0, share)), float(np.clip(upper, share, 1)))

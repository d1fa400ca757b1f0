"""Planned work on the calendar, and tests for faults that show only when they are looked for."""

from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import Episodes
from fleetlife.analytics.forecast.sampling import slice_means
from fleetlife.analytics.thresholds import FEWEST_RENEWALS_IN_PROGRAMME, SCHEDULE_SLACK

_PACES = 8


class Schedule(NamedTuple):
    """Planned work that falls due every so many `days`, however much an asset has been used.

    Attributes:
        life: The mean life used in one interval.
        paces: Equally likely multiples of that, with a mean of 1.
        is_block: Whether a job stays due although a failure has just renewed the part.
    """

    days: float
    life: float
    paces: Floats
    is_block: bool


def schedule_of(episodes: Episodes, is_planned: Flags, assets: Flags) -> Schedule | None:
    """That of the rows that end in planned work; None if it goes by age or use, or is irregular."""
    jobs = np.flatnonzero(is_planned & assets[episodes.asset])
    is_gap = np.diff(episodes.asset[jobs]) == 0
    days, life, failures = (
        np.diff(each[jobs])[is_gap]
        for each in (episodes.day_to, episodes.life.cumsum(), episodes.failed.cumsum())
    )
    is_clean = (failures == 0) & (days > 0) & (life >= 0)
    if is_clean.sum() < FEWEST_RENEWALS_IN_PROGRAMME or not life[is_clean].any():
        return None
    usual = np.median(days[is_clean])
    on_time = abs(days / usual - 1) < SCHEDULE_SLACK
    is_block = failures.any() and np.median(days[failures > 0]) < usual * (1 + SCHEDULE_SLACK)
    by_days, by_use = (each[is_clean].std() / each[is_clean].mean() for each in (days, life))
    is_uneven, is_by_use = by_use > by_days + SCHEDULE_SLACK / 2, by_days > by_use + 0.02
    if is_by_use or not (is_block or is_uneven) or on_time[is_clean].mean() < 0.75:
        return None
    interval = float(days[on_time].mean())
    # A programme that covers only some of the assets, or some of the years, is not the fleet's.
    if days.sum() + interval * assets.sum() < (1 - SCHEDULE_SLACK) * (
        episodes.by_asset(episodes.day_to - episodes.day_from) @ assets
    ):
        return None
    used = life[on_time] / days[on_time] * interval
    paces = slice_means(np.sort(used), np.full(len(used), 1 / len(used)), _PACES) / used.mean()
    return Schedule(interval, float(used.mean()), paces.clip(1e-3), bool(is_block))


def availability_under_tests(interval: float, scale: float, shape: float = 1.0) -> float:
    """The share of time that a Weibull item works, if each test leaves it as good as new.

    It is the mean of P(t) over the interval.
    """
    hazard = (interval / scale) ** shape
    if hazard < 1e-12:
        return 1.0
    area = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return float(area / interval)


def interval_for(availability: float, scale: float, shape: float = 1.0) -> float:
    """The longest interval between tests that gives this availability, in the unit of `scale`."""
    low, high = -40.0, 40.0
    for _ in range(60):
        middle = (low + high) / 2
        is_met = availability_under_tests(np.exp(middle), 1.0, shape) >= availability
        low, high = (middle, high) if is_met else (low, middle)
    return scale * float(np.exp(low))


def hidden_mtbf(found: int, tests: float, interval: float, confidence: float) -> Floats:
    """The MTBF with its bounds (Clopper and Pearson), where each test finds one fault at most."""
    tail, sound = (1 - confidence) / 2, max(tests - found, 0.5)
    most = special.betaincinv(found + 1, sound, 1 - tail)
    least = special.betaincinv(found, sound + 1, tail) if found else 0.0
    with np.errstate(divide="ignore"):
        return interval / abs(np.log1p(-np.array([found / (found + sound), most, least])))

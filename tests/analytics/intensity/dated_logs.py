"""Simulated logs whose rate follows the calendar."""

import numpy as np

from fleetlife.analytics.episodes import Episodes

DAYS = 1461


def failure_days(rng, assets, mtbf_hours, factor=np.ones_like):
    """The asset and the day of each failure of a Poisson process."""
    rate = assets * 24 / mtbf_hours * factor(np.arange(DAYS) + 0.5)
    days = np.repeat(np.arange(DAYS), rng.poisson(rate))
    return rng.integers(assets, size=len(days)), days + rng.random(len(days))


def with_storms(rng, log, assets, days, share=0.6):
    hit = [np.flatnonzero(rng.random(assets) < share) for _ in days]
    times = [day + rng.random(len(some)) / 4 for day, some in zip(days, hit, strict=True)]
    return np.concatenate([log[0], *hit]), np.concatenate([log[1], *times])


def with_repeats(rng, log, share=0.3):
    asset, day = log
    while len(day):
        again = rng.random(len(day)) < share
        asset, day = asset[again], day[again] + rng.exponential(2, again.sum())
        log = np.append(log[0], asset), np.append(log[1], day)
    return log


def episodes_of(log, assets):
    inside = log[1] < DAYS
    asset = np.append(log[0][inside], np.arange(assets))
    day_to = np.append(log[1][inside], np.full(assets, float(DAYS)))
    order = np.lexsort((day_to, asset))
    asset, day_to = asset[order], day_to[order]
    day_from = np.where(np.diff(asset, prepend=-1) == 0, np.roll(day_to, 1), 0.0)
    life = 24 * (day_to - day_from)
    ends = {"failure": day_to < DAYS}
    return Episodes(asset, life, day_from, day_to, 0 * life, ends, np.full(assets, np.nan))

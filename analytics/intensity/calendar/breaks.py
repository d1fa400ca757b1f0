"""Breaks within a log: weeks with no record of any kind, between times with many."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.intensity.calendar.levels import SHORTEST_LEVEL, YEAR
from fleetlife.analytics.intensity.episodes import Episodes
from fleetlife.analytics.silence import silence_p_value

# The chance that a whole log shows a break.
FALSE_ALARMS = 0.005
# More are the fleet's way of working, as are two that lie a year apart to within this share of it.
_MOST_BREAKS, _SEASONAL_SLIP = 2, 0.1
# Lives with a smaller coefficient of variation fail in waves, with lulls between them.
_REGULAR_LIVES = 0.5


def without_breaks(episodes: Episodes) -> Episodes:
    """The episodes with their `breaks` named, and without the life that was used in them."""
    breaks = _find_breaks(episodes)
    if not breaks:
        return episodes
    broken = replace(episodes, breaks=breaks)
    length = episodes.day_to - episodes.day_from
    logged = broken.logged_days(episodes.day_to) - broken.logged_days(episodes.day_from)
    life = episodes.life * np.divide(logged, length, out=np.ones(len(length)), where=length > 0)
    # Assets that were down or idle all that time lost nothing to it.
    return replace(broken, life=life) if life.sum() < 0.99 * episodes.life.sum() else episodes


def _find_breaks(episodes: Episodes) -> tuple[tuple[int, int], ...]:
    ended = np.any(list(episodes.ends_in.values()), axis=0)
    if not ended.any() or np.isnan(episodes.day_to).any():
        return ()
    days = np.flatnonzero(np.bincount(episodes.day_to[ended].clip(0).astype(int)))
    gaps, lives = np.diff(days).astype(float), episodes.life[ended]
    found = [
        (int(days[at]) + 1, int(days[at + 1]))
        for at in np.flatnonzero(gaps > max(SHORTEST_LEVEL, 5 * gaps.sum() / len(days)))
        if max(silence_p_value(side, gaps[at]) for side in (gaps[:at], gaps[:at:-1]))
        < FALSE_ALARMS / len(gaps)
    ]
    if len(found) > _MOST_BREAKS or lives.std() < _REGULAR_LIVES * lives.mean():
        return ()
    is_yearly = len(found) > 1 and abs((found[1][0] - found[0][0]) / YEAR - 1) < _SEASONAL_SLIP
    return () if is_yearly else tuple(found)

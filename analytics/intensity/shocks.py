"""Common-cause shocks: a day or two in which far more assets fail than chance allows.

Days are counted whole, so neither shifts nor a log without times of day can look like a shock.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from fleetlife.analytics.anomaly import silence_p_value
from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.episodes import YEAR, DailySeries, Episodes, moving_sum
from fleetlife.analytics.intensity.calendar import SHORTEST_LEVEL
from fleetlife.analytics.intensity.model import Shock

# The chance that a log without shocks shows one.
SHOCK_FALSE_ALARMS = 0.005
# A shock stops at least this many assets, and this many times the usual number.
FEWEST_ASSETS = 4
LEAST_RATIO = 3.0
# The local level is that of four weeks on either side.
REACH = 28
# Rounds of inspection, and logs dated by the month, come back after these numbers of days.
ROUTINES = (14.0, 21.0, 28.0, 365.25 / 12, 42.0, 365.25 / 6, 365.25 / 4, 365.25 / 2, 365.25)
# A round may slip by this many days, as "the first Monday of the month" does.
SLIP = 3


def find_shocks(series: DailySeries) -> tuple[Shock, ...]:
    """The shocks, in order of time."""
    observed = series.observed
    if (observed + np.append(observed[1:], 0)).max() < FEWEST_ASSETS:
        return ()
    daily, two_daily = _assets_failing(series)
    struck = np.zeros(len(daily), bool)
    # Shocks raise the level by which they are judged, so look again without the suspects.
    usual = _usual(series, daily, struck)
    suspect = _is_beyond(daily, usual, 1.0, 1e-3)
    if suspect.any():
        usual = _usual(series, daily, suspect)
    scatter = _scatter(daily[~suspect], usual[~suspect])
    chance = SHOCK_FALSE_ALARMS / len(daily)
    for _ in range(2):
        in_pair = _is_beyond(two_daily, usual + np.append(usual[1:], 0), scatter, chance)
        in_pair[1:] |= in_pair[:-1].copy()
        struck = _is_beyond(daily, usual, scatter, chance) | (in_pair & (daily > 2 * usual))
        if not struck.any():
            return ()
        usual = np.maximum(usual, _routine(daily, struck))
    return _as_shocks(series, struck)


def _assets_failing(series: DailySeries) -> tuple[Floats, Floats]:
    """The distinct assets that fail on each day, and on it or the next."""
    cells, cell, asset = len(series.observed), series.failure_cell, series.failure_asset
    since_last = np.where(np.diff(asset, prepend=-1) == 0, np.diff(cell, prepend=0), cells + 2)
    daily = np.bincount(cell[since_last > 0], minlength=cells).astype(float)
    afresh = np.bincount(cell[since_last > 1], minlength=cells)
    return daily, daily + np.append(afresh[1:], 0)


def _usual(series: DailySeries, daily: Floats, left_out: Flags) -> Floats:
    """The assets that fail on such a day, by its weekday and the level around it."""
    weekday = np.arange(len(daily)) % 7
    counted, expected = np.where(left_out, 0.0, daily), np.where(left_out, 0.0, series.expected)
    level = max(counted.sum(), 1.0) / max(expected.sum(), 1e-300)
    # Two failures' worth of prior keeps a sparse log's weekdays alike.
    by_weekday = (np.bincount(weekday, counted) + 2) / (level * np.bincount(weekday, expected) + 2)
    usual = series.expected * level * by_weekday[weekday]
    nearby = moving_sum(np.where(left_out, 0.0, usual), REACH)
    local = (moving_sum(counted, REACH) + 1) / (nearby + 1)
    # A quiet month around a day is as often luck, so it lowers the bar only by half.
    return np.maximum(usual * np.maximum(local, (1 + local) / 2), 1e-3)


def _scatter(daily: Floats, usual: Floats) -> float:
    """The ratio of variance to mean on ordinary days."""
    return max(float(((daily - usual) ** 2).sum() / max(usual.sum(), 1e-300)), 1.0)


def _is_beyond(count: Floats, usual: Floats, scatter: float, chance: float) -> Flags:
    """Whether each count is large, and too large for a negative binomial of that mean."""
    beyond = (count >= FEWEST_ASSETS) & (count >= LEAST_RATIO * usual)
    excess = max(scatter - 1, 1e-6)
    tail = special.betainc(count[beyond], usual[beyond] / excess, excess / (1 + excess))
    beyond[beyond] = tail < chance
    return beyond


def _routine(daily: Floats, struck: Flags) -> Floats:
    """For each struck day, the peak that comes back at the same point of some routine, or 0."""
    peaks = ndimage.maximum_filter1d(daily, 2 * SLIP + 1)
    days, routine = np.flatnonzero(struck), np.zeros(len(daily))
    ordinary = np.median(peaks)
    for period in (7.0, *ROUTINES):
        turns = np.round(period * np.r_[-6:0, 1:7]).astype(int)
        peers = days[:, None] + turns
        seen = (peers >= 0) & (peers < len(daily))
        heights = np.where(seen, (daily if period == 7 else peaks)[peers % len(daily)], np.inf)
        count = seen.sum(axis=1)
        # A little under the median, since two of three peers are storms by chance too often.
        typical = np.sort(heights)[np.arange(len(days)), np.maximum(count - 3, 0) // 2]
        recurs = (count >= 3) & ((typical > ordinary + 1) | (period == 7))
        routine[days] = np.maximum(routine[days], np.where(recurs, typical, 0.0))
    return routine


def _as_shocks(series: DailySeries, struck: Flags) -> tuple[Shock, ...]:
    """Join neighbouring days, and narrow each run to its first and last failure."""
    runs, count = ndimage.label(struck)
    run = runs[series.failure_cell]
    days, run, labels = series.failure_day[run > 0], run[run > 0], np.arange(1, count + 1)
    return tuple(
        Shock(float(first), float(last), int(failures), int(at_risk))
        for first, last, failures, at_risk in zip(
            ndimage.minimum(days, run, labels),
            ndimage.maximum(days, run, labels),
            np.bincount(run, minlength=count + 1)[1:],
            ndimage.maximum(series.at_risk, runs, labels),
            strict=True,
        )
    )


# The chance that a whole log shows a break.
BREAK_FALSE_ALARMS = 0.005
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
        < BREAK_FALSE_ALARMS / len(gaps)
    ]
    if len(found) > _MOST_BREAKS or lives.std() < _REGULAR_LIVES * lives.mean():
        return ()
    is_yearly = len(found) > 1 and abs((found[1][0] - found[0][0]) / YEAR - 1) < _SEASONAL_SLIP
    return () if is_yearly else tuple(found)

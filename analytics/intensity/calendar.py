"""What acts on all of a fleet's assets at once: steps, a drift, a season, shocks and breaks.

Each day's failures are set beside those that the rest of the model expects. Days are counted whole,
so neither shifts nor a log without times of day can look like a shock.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special
from scipy.special import xlogy

from fleetlife.analytics import thresholds
from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.dispersion import pearson_dispersion, pooled_dispersion, silence_p_value
from fleetlife.analytics.episodes import YEAR, DailySeries, Episodes, moving_sum
from fleetlife.analytics.intensity.model import CalendarFactor, Season, Shock, Step
from fleetlife.analytics.intervals import Estimate, z_score

# A level must last three weeks: anything shorter is a bad spell, or a holiday.
SHORTEST_LEVEL = 21


@dataclass(frozen=True, eq=False)
class Counts:
    """Failures on the days that count, with `expected` multiplied by `scale` to the same total."""

    days: Floats
    observed: Floats
    expected: Floats
    scale: float


@dataclass(frozen=True, eq=False)
class Levels:
    """One fitted description of the counts.

    Attributes:
        cuts: The first cell of each level but the first.
        terms: Shape (cells, 0 to 3): years if it drifts, then a cosine and a sine if seasonal.
        slopes: The coefficients of `terms`.
        smooth: The expected failures times the drift and the season, without the steps.
    """

    counts: Counts
    cuts: tuple[int, ...]
    drifts: bool
    is_seasonal: bool
    terms: Floats
    slopes: Floats
    smooth: Floats

    @cached_property
    def totals(self) -> tuple[Floats, Floats]:
        """Observed and `smooth` failures at each level."""
        starts = [0, *self.cuts]
        return np.add.reduceat(self.counts.observed, starts), np.add.reduceat(self.smooth, starts)

    @cached_property
    def fitted(self) -> Floats:
        """The mean of each cell."""
        observed, smooth = self.totals
        return self.smooth * np.repeat(observed / smooth, self._lengths)

    @cached_property
    def gain(self) -> float:
        """Twice the log-likelihood over that of one constant level."""
        return 2 * float(xlogy(self.counts.observed, self.fitted / self.counts.expected).sum())

    @cached_property
    def information(self) -> Floats:
        """Of the slopes, with the levels profiled out."""
        weighted = self.terms * self.fitted[:, None]
        sums = np.add.reduceat(weighted, [0, *self.cuts])
        between = sums.T @ (sums / np.maximum(self.totals[0], 1e-9)[:, None])
        return self.terms.T @ weighted - between + 1e-9 * np.eye(len(self.slopes))

    @property
    def _lengths(self) -> Indices:
        return np.diff([0, *self.cuts, len(self.smooth)])

    def scatter(self, blocks: int) -> float:
        """Pearson's ratio of variance to mean, over blocks that expect equally many failures."""
        total = self.fitted.cumsum()
        block = np.minimum((total - self.fitted / 2) / total[-1] * blocks, blocks - 1).astype(int)
        observed, fitted = np.bincount(block, self.counts.observed), np.bincount(block, self.fitted)
        return float(
            pearson_dispersion(observed, fitted, 1 + len(self.slopes) + 2 * len(self.cuts))
        )


def fit_levels(
    counts: Counts, cuts: tuple[int, ...] = (), drifts: bool = False, is_seasonal: bool = False
) -> Levels:
    """Maximise the likelihood by Newton's method, for steps at given cells."""
    angle = 2 * np.pi * counts.days / YEAR
    columns = [(counts.days - counts.days[-1]) / YEAR] if drifts else []
    columns += [np.cos(angle), np.sin(angle)] if is_seasonal else []
    terms = np.array(columns).reshape(len(columns), len(angle)).T
    slopes = np.zeros(len(columns))
    for _ in range(25):
        smooth = counts.expected * np.exp(terms @ slopes)
        levels = Levels(counts, cuts, drifts, is_seasonal, terms, slopes, smooth)
        if not columns:
            break
        move = np.linalg.solve(levels.information, terms.T @ (counts.observed - levels.fitted))
        reach = np.abs(terms @ move).max()
        if reach < 1e-3:
            break
        slopes = slopes + move / max(reach / 2, 1.0)
    return levels


def split_gains(levels: Levels, start: int, end: int) -> Floats:
    """Twice the gain in log-likelihood from a step at each cell from `start` to before `end`."""
    gains = np.full(end - start, -np.inf)
    if end - start >= 2 * SHORTEST_LEVEL:
        observed = levels.counts.observed[start:end].cumsum()
        smooth = levels.smooth[start:end].cumsum()
        inner = slice(SHORTEST_LEVEL - 1, end - start - SHORTEST_LEVEL)
        early, late = observed[inner], observed[-1] - observed[inner]
        split = xlogy(early, early / smooth[inner])
        split += xlogy(late, late / np.maximum(smooth[-1] - smooth[inner], 1e-300))
        whole = xlogy(observed[-1], observed[-1] / smooth[-1])
        gains[SHORTEST_LEVEL : end - start - SHORTEST_LEVEL + 1] = 2 * (split - whole)
    return gains


def with_another_step(levels: Levels) -> Levels | None:
    """Add the best step, then move each step to its best day between its neighbours."""
    edges = [0, *levels.cuts, len(levels.smooth)]
    gains = np.concatenate([split_gains(levels, *pair) for pair in pairwise(edges)])
    if not np.isfinite(gains.max()):
        return None
    edges = sorted([*edges, int(gains.argmax())])
    for _ in range(2):
        levels = fit_levels(levels.counts, tuple(edges[1:-1]), levels.drifts, levels.is_seasonal)
        for at in range(1, len(edges) - 1):
            best = split_gains(levels, edges[at - 1], edges[at + 1]).argmax()
            edges[at] = edges[at - 1] + int(best)
        if tuple(edges[1:-1]) == levels.cuts:
            return levels
    return fit_levels(levels.counts, tuple(edges[1:-1]), levels.drifts, levels.is_seasonal)


MOST_STEPS = 4
FEWEST_BATCHES = 6
# Dispersion is measured in this many blocks: the months and quarters of a four-year log.
FAST_BLOCKS, SLOW_BLOCKS = 48, 16
# One standard error above 1, for a dispersion that is measured on so few blocks: 1 + √(2 ÷ 15).
_SLOW_NOISE = 1.4
# The search is spared where no part scores this share of its cost, and the dispersion is below
# this, so that no pair of steps hides in it.
_NEAR_COST, _QUIET = 0.7, 1.3
# Two years, less the few weeks by which a two-year export falls short.
SHORTEST_SEASONAL_LOG = 700


def detect_calendar(
    series: DailySeries, confidence: float, shocks: tuple[Shock, ...] = ()
) -> CalendarFactor:
    """The steps, drift and season that the days outside `shocks` clearly show."""
    counts = ordinary_days(series, shocks)
    if counts is None:
        return CalendarFactor(shocks=shocks)
    levels, dispersion = _choose(counts)
    return replace(_describe(levels, dispersion, confidence, series.end), shocks=shocks)


def penalty(calendar: CalendarFactor) -> float:
    """The log-likelihood that the steps, drift and season must add to be worth keeping."""
    parts = len(calendar.steps), calendar.drift is not None, calendar.season is not None
    return _cost(*parts) * calendar.dispersion / 2


def ordinary_days(series: DailySeries, shocks: tuple[Shock, ...]) -> Counts | None:
    """The days at risk outside shocks, or None if they hold too few failures to judge."""
    kept = series.expected > 0
    for shock in shocks:
        first, last = (int(day - series.first_day + 1e-7) for day in (shock.day_from, shock.day_to))
        kept[first : last + 1] = False
    observed = _unbatched(series.observed)
    kept &= ~np.isnan(observed)
    observed, expected = observed[kept], series.expected[kept]
    if observed.sum() < thresholds.FEWEST_FAILURES_FOR_CALENDAR or len(observed) < 2:
        return None
    scale = float(observed.sum() / expected.sum())
    return Counts(series.days[kept], observed, expected * scale, scale)


def _unbatched(observed: Floats) -> Floats:
    """Share the failures of a log that is dated by the week or month among the nearest days.

    The first and the last batch cover an unknown time, and become NaN.
    """
    dated = np.flatnonzero(observed)
    gaps = np.diff(dated)
    if len(dated) < FEWEST_BATCHES or gaps.min() < 5 or observed.sum() < 2 * len(dated):
        return observed
    edges, shared = dated[:-1] + gaps // 2, np.full(len(observed), np.nan)
    lengths = np.diff(edges)
    shared[edges[0] : edges[-1]] = np.repeat(observed[dated[1:-1]] / lengths, lengths)
    return shared


def _cost(steps: int, drifts: bool, is_seasonal: bool) -> float:
    return (
        thresholds.STEP_COST * steps
        + thresholds.DRIFT_COST * drifts
        + thresholds.SEASON_COST * is_seasonal
    )


def _choose(counts: Counts) -> tuple[Levels, float]:
    """The best description, and the dispersion that is left around it."""
    plain = fit_levels(counts)
    if not _suggests_a_part(plain) and (dispersion := dispersion_of(plain)) < _QUIET:
        return plain, dispersion
    candidates = [levels for levels in _candidates(counts) if _is_credible(levels)]

    def best(dispersion: float) -> Levels:
        return max(
            candidates,
            key=lambda c: c.gain / dispersion - _cost(len(c.cuts), c.drifts, c.is_seasonal),
        )

    # Start from the richest description, because a part that is left out passes for dispersion.
    chosen = best(1.0)
    for _ in range(3):
        dispersion = dispersion_of(chosen)
        chosen = best(dispersion)
    return chosen, dispersion


def _suggests_a_part(plain: Levels) -> bool:
    """Whether the score of one step, a drift or a season comes near to its cost."""
    counts = plain.counts
    angle = 2 * np.pi * counts.days / YEAR
    terms = np.array([angle, np.cos(angle), np.sin(angle)])
    terms -= (terms @ plain.fitted / plain.fitted.sum())[:, None]
    drift, *wave = (terms @ counts.observed) ** 2 / (terms**2 @ plain.fitted + 1e-9)
    step = split_gains(plain, 0, len(angle)).max()
    return bool(
        max(
            step / thresholds.STEP_COST,
            drift / thresholds.DRIFT_COST,
            sum(wave) / thresholds.SEASON_COST,
        )
        > _NEAR_COST
    )


def _candidates(counts: Counts) -> list[Levels]:
    is_long = counts.days[-1] - counts.days[0] >= SHORTEST_SEASONAL_LOG
    found: list[Levels] = []
    for is_seasonal in (False, True)[: 1 + is_long]:
        plain = fit_levels(counts, is_seasonal=is_seasonal)
        if is_seasonal and plain.gain < thresholds.SEASON_COST / 3 and not found[-1].cuts:
            break
        found += [plain, drifting := fit_levels(counts, drifts=True, is_seasonal=is_seasonal)]
        if drifting.gain - plain.gain > thresholds.DRIFT_COST:
            found += _stepped(drifting, 1)
        found += _stepped(plain, MOST_STEPS)
    return found


def _stepped(levels: Levels, most: int) -> list[Levels]:
    """Add steps while they gain a third of their cost: the first of a pair may gain little."""
    found: list[Levels] = []
    while len(found) < most:
        richer = with_another_step(levels)
        if richer is None or richer.gain - levels.gain < thresholds.STEP_COST / 3:
            break
        found.append(levels := richer)
    return found


def dispersion_of(levels: Levels) -> float:
    """How many times the Poisson variance the counts have, from month to month or more slowly.

    Repeat failures raise both. A level that wanders raises the slower, which is noisier, and so
    counts only as far as it exceeds its standard error.
    """
    counts = levels.counts
    blocks = int(np.clip(min(counts.observed.sum() / 3, len(counts.days) / 7), 4, FAST_BLOCKS))
    slow = levels.scatter(SLOW_BLOCKS) / _SLOW_NOISE if blocks > FAST_BLOCKS / 2 else 0.0
    return max(levels.scatter(blocks), slow)


def _is_credible(levels: Levels) -> bool:
    """Whether every part is large enough to matter, and is what its name says."""
    years = (levels.counts.days[-1] - levels.counts.days[0]) / YEAR
    if levels.drifts and abs(levels.slopes[0]) * years < np.log(thresholds.LEAST_DRIFT):
        return False
    if levels.is_seasonal and not _season_recurs(levels):
        return False
    return all(_is_abrupt(levels, at) for at in range(len(levels.cuts)))


def _season_recurs(levels: Levels) -> bool:
    """Whether the season is large, and each half of the log shows a quarter of it or more."""
    if 2 * np.hypot(*levels.slopes[-2:]) < np.log(thresholds.LEAST_SEASON):
        return False
    wave = levels.terms[:, -2:] @ levels.slopes[-2:]
    for half in np.array_split(np.arange(len(wave)), 2):
        observed, fitted = levels.counts.observed[half], levels.fitted[half]
        seen, full, flat = (
            wave[half] @ weights / max(weights.sum(), 1e-300)
            for weights in (observed, fitted, fitted * np.exp(-wave[half]))
        )
        if seen - flat < (full - flat) / 4:
            return False
    return True


def _is_abrupt(levels: Levels, at: int) -> bool:
    """Whether a step is large, and most of it shows in the nearest quarter of either level.

    Of a steady drift that is cut in two, a quarter shows there.
    """
    size = _log_ratios(levels)[at]
    start, cut, end = [0, *levels.cuts, len(levels.smooth)][at : at + 3]
    sides = slice(cut - (cut - start) // 4, cut), slice(cut, cut + (end - cut) // 4)
    observed = np.array([levels.counts.observed[side].sum() for side in sides]) + 0.5
    smooth = np.array([levels.smooth[side].sum() for side in sides])
    near = np.diff(np.log(observed / smooth))[0] * np.sign(size)
    error = np.sqrt((1 / observed).sum())
    return bool(abs(size) >= np.log(thresholds.LEAST_STEP) and near + error >= 0.6 * abs(size))


def _log_ratios(levels: Levels) -> list[float]:
    """Of each level to the one before. Half a failure keeps a level without any above zero."""
    observed, smooth = levels.totals
    return np.diff(np.log(np.maximum(observed, 0.5) / smooth)).tolist()


def _describe(levels: Levels, dispersion: float, confidence: float, end: float) -> CalendarFactor:
    z = z_score(confidence)
    covariance = dispersion * np.linalg.inv(levels.information)
    drift = season = None
    if levels.drifts:
        drift = Estimate.of_log(levels.slopes[0], z * np.sqrt(covariance[0, 0]))
    if levels.is_seasonal:
        wave = levels.slopes[-2:]
        season = Season.of(wave, z * float(np.sqrt(wave @ covariance[-2:, -2:] @ wave)))
    variances = dispersion / np.maximum(levels.totals[0], 0.5)
    steps = tuple(
        Step(
            _step_day(levels, at, dispersion, confidence),
            Estimate.of_log(size, z * np.sqrt(variances[at : at + 2].sum())),
        )
        for at, size in enumerate(_log_ratios(levels))
    )
    return CalendarFactor(steps, drift, season, end_day=end, dispersion=dispersion)


def _step_day(levels: Levels, at: int, dispersion: float, confidence: float) -> Estimate:
    """The step's day, within the likelihood-ratio bounds of Siegmund (1988)."""
    start, cut, end = [0, *levels.cuts, len(levels.smooth)][at : at + 3]
    gains = split_gains(levels, start, end)
    allowed = -2 * np.log(1 - np.sqrt(confidence)) * dispersion
    near = start + np.flatnonzero(gains >= gains[cut - start] - allowed)
    days = levels.counts.days
    return Estimate(float(days[cut] - 0.5), float(days[near[0]] - 1), float(days[near[-1]]))


# The local level is that of four weeks on either side.
REACH = 28
# Rounds of inspection, and logs dated by the month, come back after these numbers of days.
ROUTINES = (14.0, 21.0, 28.0, 365.25 / 12, 42.0, 365.25 / 6, 365.25 / 4, 365.25 / 2, 365.25)
# A round may slip by this many days, as "the first Monday of the month" does.
SLIP = 3


def find_shocks(series: DailySeries) -> tuple[Shock, ...]:
    """The shocks, in order of time."""
    observed = series.observed
    if (observed + np.append(observed[1:], 0)).max() < thresholds.FEWEST_IN_SHOCK:
        return ()
    daily, two_daily = _assets_failing(series)
    struck = np.zeros(len(daily), bool)
    # Shocks raise the level by which they are judged, so look again without the suspects.
    usual = _usual(series, daily, struck)
    suspect = _is_beyond(daily, usual, 1.0, 1e-3)
    if suspect.any():
        usual = _usual(series, daily, suspect)
    scatter = float(pooled_dispersion(daily[~suspect], usual[~suspect]))
    chance = thresholds.SHOCK_FALSE_ALARMS / len(daily)
    for _ in range(2):
        in_pair = _is_beyond(two_daily, usual + np.append(usual[1:], 0), scatter, chance)
        in_pair[1:] |= in_pair[:-1].copy()
        struck = _is_beyond(daily, usual, scatter, chance) | (in_pair & (daily > 2 * usual))
        if not struck.any():
            return ()
        usual = np.maximum(usual, _routine(daily, struck))
    return tuple(_as_shocks(series, struck))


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


def _is_beyond(count: Floats, usual: Floats, scatter: float, chance: float) -> Flags:
    """Whether each count is large, and too large for a negative binomial of that mean."""
    beyond = (count >= thresholds.FEWEST_IN_SHOCK) & (count >= thresholds.LEAST_SHOCK_RATIO * usual)
    excess = max(scatter - 1, 1e-6)
    tail = special.betainc(count[beyond], usual[beyond] / excess, excess / (1 + excess))
    beyond[beyond] = tail < chance
    return beyond


def _routine(daily: Floats, struck: Flags) -> Floats:
    """For each struck day, the peak that comes back at the same point of some routine, or 0."""
    peaks = sliding_window_view(np.pad(daily, SLIP), 2 * SLIP + 1).max(axis=1)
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


def _as_shocks(series: DailySeries, struck: Flags) -> Iterator[Shock]:
    """Join neighbouring days, and narrow each run to its first and last failure."""
    days, cells = np.sort(series.failure_day), np.sort(series.failure_cell)
    for run in np.flatnonzero(np.diff(struck, prepend=False, append=False)).reshape(-1, 2):
        first, end = np.searchsorted(cells, run).tolist()
        at_risk = int(series.at_risk[slice(*run)].max())
        yield Shock(float(days[first]), float(days[end - 1]), end - first, at_risk)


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
    ended = episodes.ends_in_any(episodes.ends_in)
    if not ended.any() or np.isnan(episodes.day_to).any():
        return ()
    days = np.flatnonzero(np.bincount(episodes.day_to[ended].clip(0).astype(int)))
    gaps, lives = np.diff(days).astype(float), episodes.life[ended]
    found = [
        (int(days[at]) + 1, int(days[at + 1]))
        for at in np.flatnonzero(gaps > max(SHORTEST_LEVEL, 5 * gaps.sum() / len(days)))
        if max(silence_p_value(side, gaps[at]) for side in (gaps[:at], gaps[:at:-1]))
        < thresholds.BREAK_FALSE_ALARMS / len(gaps)
    ]
    if len(found) > _MOST_BREAKS or lives.std() < _REGULAR_LIVES * lives.mean():
        return ()
    is_yearly = len(found) > 1 and abs((found[1][0] - found[0][0]) / YEAR - 1) < _SEASONAL_SLIP
    return () if is_yearly else tuple(found)

"""A fleet's failures day by day, beside those that the rest of its model expects."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import ndtri, xlogy

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.episodes import YEAR, DailySeries
from fleetlife.analytics.intensity.model import CalendarFactor, Season, Shock, Step
from fleetlife.analytics.intervals import Estimate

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
        used = fitted > 0
        freedom = used.sum() - 1 - len(self.slopes) - 2 * len(self.cuts)
        return float(((observed - fitted)[used] ** 2 / fitted[used]).sum() / max(freedom, 1))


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


# What each part must add to twice the log-likelihood, after dividing by the dispersion. Each is
# passed by chance in about 0.4% of logs; a step's allows for the search over its date.
STEP_COST = 15.0
SEASON_COST = 11.0
DRIFT_COST = 8.5
MOST_STEPS = 4
FEWEST_FAILURES_FOR_CALENDAR = 12
FEWEST_BATCHES = 6
# Dispersion is measured in this many blocks: the months and quarters of a four-year log.
FAST_BLOCKS, SLOW_BLOCKS = 48, 16
# Smaller effects are in every large log, and change no decision. Each is a ratio: after to
# before, peak to trough, and end to start.
LEAST_STEP = 1.3
LEAST_SEASON = 1.25
LEAST_DRIFT = 1.25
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
    if observed.sum() < FEWEST_FAILURES_FOR_CALENDAR or len(observed) < 2:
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
    return STEP_COST * steps + DRIFT_COST * drifts + SEASON_COST * is_seasonal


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
    return bool(max(step / STEP_COST, drift / DRIFT_COST, sum(wave) / SEASON_COST) > _NEAR_COST)


def _candidates(counts: Counts) -> list[Levels]:
    is_long = counts.days[-1] - counts.days[0] >= SHORTEST_SEASONAL_LOG
    found: list[Levels] = []
    for is_seasonal in (False, True)[: 1 + is_long]:
        plain = fit_levels(counts, is_seasonal=is_seasonal)
        if is_seasonal and plain.gain < SEASON_COST / 3 and not found[-1].cuts:
            break
        found += [plain, drifting := fit_levels(counts, drifts=True, is_seasonal=is_seasonal)]
        if drifting.gain - plain.gain > DRIFT_COST:
            found += _stepped(drifting, 1)
        found += _stepped(plain, MOST_STEPS)
    return found


def _stepped(levels: Levels, most: int) -> list[Levels]:
    """Add steps while they gain a third of their cost: the first of a pair may gain little."""
    found: list[Levels] = []
    while len(found) < most:
        richer = with_another_step(levels)
        if richer is None or richer.gain - levels.gain < STEP_COST / 3:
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
    slow = levels.scatter(SLOW_BLOCKS) / 1.4 if blocks > FAST_BLOCKS / 2 else 0.0
    return max(1.0, levels.scatter(blocks), slow)


def _is_credible(levels: Levels) -> bool:
    """Whether every part is large enough to matter, and is what its name says."""
    years = (levels.counts.days[-1] - levels.counts.days[0]) / YEAR
    if levels.drifts and abs(levels.slopes[0]) * years < np.log(LEAST_DRIFT):
        return False
    if levels.is_seasonal and not _season_recurs(levels):
        return False
    return all(_is_abrupt(levels, at) for at in range(len(levels.cuts)))


def _season_recurs(levels: Levels) -> bool:
    """Whether the season is large, and each half of the log shows a quarter of it or more."""
    if 2 * np.hypot(*levels.slopes[-2:]) < np.log(LEAST_SEASON):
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
    return bool(abs(size) >= np.log(LEAST_STEP) and near + error >= 0.6 * abs(size))


def _log_ratios(levels: Levels) -> list[float]:
    """Of each level to the one before. Half a failure keeps a level without any above zero."""
    observed, smooth = levels.totals
    return np.diff(np.log(np.maximum(observed, 0.5) / smooth)).tolist()


def _describe(levels: Levels, dispersion: float, confidence: float, end: float) -> CalendarFactor:
    z = float(ndtri((1 + confidence) / 2))
    covariance = dispersion * np.linalg.inv(levels.information)
    drift = season = None
    if levels.drifts:
        drift = _ratio(levels.slopes[0], z * np.sqrt(covariance[0, 0]))
    if levels.is_seasonal:
        wave = levels.slopes[-2:]
        size = float(np.hypot(*wave))
        margin = z * float(np.sqrt(wave @ covariance[-2:, -2:] @ wave)) / size
        peak = float(np.arctan2(wave[1], wave[0]) / (2 * np.pi) % 1 * YEAR)
        season = Season(Estimate(size, max(size - margin, 0.0), size + margin), peak)
    variances = dispersion / np.maximum(levels.totals[0], 0.5)
    steps = tuple(
        Step(
            _step_day(levels, at, dispersion, confidence),
            _ratio(size, z * np.sqrt(variances[at : at + 2].sum())),
        )
        for at, size in enumerate(_log_ratios(levels))
    )
    return CalendarFactor(steps, drift, season, end_day=end, dispersion=dispersion)


def _ratio(logarithm: float, margin: float) -> Estimate:
    return Estimate(*np.exp(np.clip(logarithm + np.array([0, -margin, margin]), -50, 50)).tolist())


def _step_day(levels: Levels, at: int, dispersion: float, confidence: float) -> Estimate:
    """The step's day, within the likelihood-ratio bounds of Siegmund (1988)."""
    start, cut, end = [0, *levels.cuts, len(levels.smooth)][at : at + 3]
    gains = split_gains(levels, start, end)
    allowed = -2 * np.log(1 - np.sqrt(confidence)) * dispersion
    near = start + np.flatnonzero(gains >= gains[cut - start] - allowed)
    days = levels.counts.days
    return Estimate(float(days[cut] - 0.5), float(days[near[0]] - 1), float(days[near[-1]]))

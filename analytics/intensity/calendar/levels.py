"""Poisson regressions of daily failures on steps, a drift and a season."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import xlogy

from fleetlife.analytics.arrays import Floats, Indices

YEAR = 365.25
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

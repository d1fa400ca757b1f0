"""The likelihood of a Weibull intensity with log-linear factors and a gamma frailty.

A piece of time at risk from age a to age b has the cumulative hazard exp(xβ) (bᵏ − aᵏ), or
exp(xβ) (b − a) where age plays no part. An asset with n failures and cumulative hazard H gives
Π h(tⱼ) · Π (1 + jθ) · (1 + θH)^−(n + 1/θ), with j from 0 to n − 1 (Cook and Lawless, 2007).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.counts import count_terms, one_problem
from fleetlife.analytics.optimiser import maximise

LEVEL, SHAPE, FRAILTY = "level", "shape", "frailty"
# A normal prior of deviation 30 on each ln factor keeps that of a group with no failures finite.
RIDGE = 1 / 30**2
# A search that leaves these shapes has no maximum, as when failures come at even intervals.
_LOG_SHAPE_RANGE = np.log([0.02, 100.0])
# The last step is still taken, and squares this error.
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Design:
    """Pieces of time at risk, in order of asset. Times are in the life unit.

    Attributes:
        row: The episode that each piece is cut from.
        start, length: The age at the piece's start, and the life used in it.
        is_aged: Whether the hazard in it is a power of age; if not, it is constant.
        columns: By name, a covariate's value in each piece.
    """

    row: Indices
    asset: Indices
    start: Floats
    length: Floats
    failed: Flags
    is_aged: Flags
    columns: dict[str, Floats]


@dataclass(frozen=True)
class MLE:
    """A maximum-likelihood estimate. Every parameter is a logarithm."""

    values: dict[str, float]
    loglik: float
    information: Floats

    @cached_property
    def covariance(self) -> Floats:
        """The inverse of the observed information, in the order of `values`."""
        curvatures, axes = np.linalg.eigh(self.information)
        return axes / np.maximum(curvatures, 1e-9) @ axes.T


class IntensityLikelihood:
    """The log-likelihood of a design, with its exact first and second derivatives.

    The hazard is exp(xβ) · k · (age ÷ `pivot`)^(k − 1) ÷ `gap`, where `gap` is the mean life per
    failure and `pivot` a typical age at failure. So zero is a fair start in any unit.

    The sums run over *cells*: runs of an asset's pieces with the same covariates. Within a cell the
    powers of age cancel wherever one piece goes on from the last, so only the other ages are kept.
    """

    def __init__(self, design: Design, *, frailty: bool) -> None:
        self.design, self.has_frailty = design, frailty
        aged, failed = design.is_aged, design.failed
        self.has_shape = bool((aged & failed).any())
        self.names = [LEVEL, *design.columns] + [SHAPE] * self.has_shape + [FRAILTY] * frailty
        self.failures = np.count_nonzero(failed)
        self.gap = self.pivot = float(design.length.sum() / self.failures)
        opens = np.ones(len(aged), bool)
        opens[1:] = design.asset[1:] != design.asset[:-1]
        for column in design.columns.values():
            opens[1:] |= column[1:] != column[:-1]
        starts = np.flatnonzero(opens)
        sizes = np.append(starts[1:], len(aged)) - starts
        self._cell = np.arange(len(starts), dtype=np.int32).repeat(sizes)
        self._asset = design.asset[starts]
        self._first = np.searchsorted(self._asset, np.arange(self._asset[-1] + 1))
        self.x = np.array([np.ones(len(starts)), *(c[starts] for c in design.columns.values())])
        self._failed = np.add.reduceat(failed, starts, dtype=float)
        self._x_failed, self._counts = self.x @ self._failed, self._by_asset(self._failed)
        self._ridge = np.array([0.0] + [RIDGE] * len(design.columns))
        flat = design.length * ~aged if self.has_shape else design.length
        self._span = np.add.reduceat(flat, starts) / self.gap
        if self.has_shape:
            self._keep_ages(opens)
        if frailty:
            # For each j, the assets with more than j failures.
            self._beyond = np.bincount(self._counts.astype(np.intp))[:0:-1].cumsum()[::-1]

    def _keep_ages(self, opens: Flags) -> None:
        """Set the pivot, and list the ages whose powers are added or subtracted."""
        design, aged = self.design, self.design.is_aged
        start, end = design.start, design.start + design.length
        has_start, has_end = aged & (start > 0), aged & (end > 0)
        self._aged_failures = np.count_nonzero(aged & design.failed)
        at_failure = np.log(end.compress(has_end & design.failed))
        self.pivot = float(np.exp(at_failure.sum() / max(len(at_failure), 1)))
        goes_on = has_start[1:] & has_end[:-1] & ~opens[1:]
        goes_on &= start[1:] >= (1 - 1e-10) * end[:-1]
        goes_on &= start[1:] <= (1 + 1e-10) * end[:-1]
        has_start[1:] &= ~goes_on
        has_end[:-1] &= ~goes_on
        starts, ends = np.flatnonzero(has_start), np.flatnonzero(has_end)
        self._logs = np.log(np.concatenate([start[starts], end[ends]]) / self.pivot)
        owner = self._cell[np.concatenate([starts, ends])]
        self._runs = np.flatnonzero(owner != np.concatenate([[-1], owner])[:-1])
        self._owner, self._last_log_shape = owner[self._runs], np.nan
        self._signs = np.full(len(self._logs), self.pivot / self.gap)
        self._signs[: len(starts)] *= -1

    def hazards(self, values: dict[str, float]) -> Floats:
        """Each piece's cumulative hazard, without its asset's own factor."""
        design, span = self.design, self.design.length
        if self.has_shape:
            shape, start = np.exp(values[SHAPE]), design.start / self.pivot
            aged = self.pivot * ((start + span / self.pivot) ** shape - start**shape)
            span = np.where(design.is_aged, aged, span)
        return span * (np.exp(self._vector(values)[: len(self.x)] @ self.x) / self.gap)[self._cell]

    def totals(self, values: dict[str, float]) -> tuple[Floats, Floats]:
        """By asset: its failures, and its cumulative hazard without its own factor."""
        return self._counts, self._by_asset(self._slopes(self._vector(values))[0][0])

    def own_factors(self, values: dict[str, float]) -> Floats:
        """By asset: the posterior mean of its own factor."""
        if not self.has_frailty:
            return np.ones(len(self._first))
        prior, (counts, hazards) = np.exp(-values[FRAILTY]), self.totals(values)
        return (prior + counts) / (prior + hazards)

    def scores(self, values: dict[str, float]) -> Floats:
        """Each asset's share of the gradient in β and ln k: shape (parameters, assets)."""
        design, gained = self.design, self.x * self._failed
        if self.has_shape:
            rows = np.flatnonzero(design.failed & design.is_aged)
            ages = (design.start[rows] + design.length[rows]) / self.pivot
            terms = 1 + np.exp(values[SHAPE]) * np.log(np.where(ages > 0, ages, 1))
            gained = np.vstack([gained, np.bincount(self._cell[rows], terms, len(self._span))])
        lost = self._by_asset(self._slopes(self._vector(values))[0])
        return self._by_asset(gained) - self.own_factors(values) * lost

    def maximise(self, start: dict[str, float], bar: float | None = None) -> MLE | None:
        """Newton's method from `start`. None if there is no maximum, or none can reach `bar`."""
        here, (least, most) = self._vector(start), _LOG_SHAPE_RANGE
        if not (self.has_frailty and LEVEL in start):
            with np.errstate(all="ignore"):
                here[0] += np.log(self.failures / self._slopes(here)[0][0].sum())

        def derivatives(point: Floats) -> tuple[float, Floats, Floats]:
            value, score, information = self.derivatives(point)
            runs_off = self.has_shape and not least < point[len(self.x)] < most
            return value, score * np.nan if runs_off else score, information

        found = maximise(
            one_problem(derivatives), here[None], least_score=_TOLERANCE, longest_step=3.0, bar=bar
        )
        values = dict(zip(self.names, found.logs[0].tolist(), strict=True))
        estimate = MLE(values, float(found.loglik[0]), found.information[0])
        return estimate if found.converged[0] else None

    def derivatives(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and the observed information, in order of `names`."""
        size = len(self.x)
        beta, (slopes, bend) = point[:size], self._slopes(point)
        value = (self._x_failed - self._ridge * beta / 2) @ beta - self.failures * np.log(self.gap)
        score, information = np.zeros(len(point)), np.zeros((len(point), len(point)))
        score[:size] = self._x_failed - self._ridge * beta
        if self.has_frailty:
            term, own = self._frailty(np.exp(point[-1]), slopes, score, information)
            value, slopes, bend = value + term, slopes * own, bend * own
        mixed = slopes @ self.x.T
        value -= 0 if self.has_frailty else mixed[0, 0]
        score[: len(slopes)] -= mixed[:, 0]
        information[: len(slopes), :size] += mixed
        information.ravel()[:: len(point) + 1][:size] += self._ridge
        if self.has_shape:
            # The ln ages at failure add up to zero, by the choice of the pivot.
            value += self._aged_failures * point[size]
            score[size] += self._aged_failures
            information[:size, size] += mixed[size]
            information[size, size] += mixed[size, 0] + bend.sum()
        return float(value), score, information

    def _vector(self, values: dict[str, float]) -> Floats:
        return np.array([values.get(name, -1.0 * (name == FRAILTY)) for name in self.names])

    def _by_asset(self, by_cell: Floats) -> Floats:
        return np.add.reduceat(by_cell, self._first, axis=-1)

    def _slopes(self, point: Floats) -> tuple[Floats, Floats]:
        """By cell: H's slopes in β (the first is H) and ln k, and k² times its second in k."""
        factor = np.exp(point[: len(self.x)] @ self.x)
        if not self.has_shape:
            return self.x * (factor * self._span), factor
        hazard, slope, bend = factor * self._power_sums(point[len(self.x)])
        return np.concatenate([self.x * hazard, slope[None]]), bend

    def _power_sums(self, log_shape: float) -> Floats:
        """The same three with every factor at 1. Those of the last shape are remembered."""
        if log_shape != self._last_log_shape:
            power = np.exp(log_shape) * self._logs
            terms, self._sums = self._signs * np.exp(power), np.empty((3, len(self._span)))
            for sums in self._sums:
                sums[:] = np.bincount(self._owner, np.add.reduceat(terms, self._runs), len(sums))
                terms *= power
            self._sums[0] += self._span
            self._last_log_shape = log_shape
        return self._sums

    def _frailty(
        self, variance: float, slopes: Floats, score: Floats, information: Floats
    ) -> tuple[float, Floats]:
        """Add the frailty's terms to `score` and `information`.

        Returns its term of the log-likelihood, and by cell the posterior mean of the factor.
        """
        by_asset = self._by_asset(slopes)
        counts, total = self._counts, by_asset[0]
        value, own, absorbed = count_terms(counts, total, by_asset, variance)
        spread, ranks = 1 + variance * total, variance * np.arange(len(self._beyond))
        surprise = variance * (counts - total) / spread**2
        mean_log = np.log1p(variance * total).sum() / variance
        score[-1] = self._beyond @ (ranks / (1 + ranks)) + mean_log - own @ total
        information[:-1, :-1] -= absorbed
        information[-1, :-1] = information[:-1, -1] = by_asset @ surprise
        information[-1, -1] = (
            mean_log + total @ (surprise - 1 / spread) - self._beyond @ (ranks / (1 + ranks) ** 2)
        )
        return value + self._beyond @ np.log1p(ranks), own[self._asset]

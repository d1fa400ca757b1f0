"""The likelihood of a Weibull intensity with log-linear factors and a gamma frailty.

A piece of time at risk from age a to age b has the cumulative hazard exp(xβ) (bᵏ − aᵏ), or
exp(xβ) (b − a) where age plays no part. An asset with n failures and cumulative hazard H gives
Π h(tⱼ) · Π (1 + jθ) · (1 + θH)^−(n + 1/θ), with j from 0 to n − 1 (Cook and Lawless, 2007).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices

LEVEL, SHAPE, FRAILTY = "level", "shape", "frailty"
# A normal prior of deviation 30 on each ln factor keeps that of a group with no failures finite.
RIDGE = 1 / 30**2
# A search that leaves these shapes has no peak, as when failures come at even intervals.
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
class Peak:
    """The maximum of a likelihood. Every parameter is a logarithm."""

    values: dict[str, float]
    loglik: float
    information: Floats

    @cached_property
    def covariance(self) -> Floats:
        """The inverse of the observed information, in the order of `values`."""
        curvatures, axes = np.linalg.eigh(self.information)
        return axes / np.maximum(curvatures, 1e-9) @ axes.T


class Likelihood:
    """The log-likelihood of a design, with its exact first and second derivatives.

    The hazard is exp(xβ) · k · (age ÷ `pivot`)^(k − 1) ÷ `gap`, where `gap` is the mean life per
    failure and `pivot` a typical age at failure. So zero is a fair start in any unit.
    """

    def __init__(self, design: Design, *, frailty: bool) -> None:
        self.design, self.has_frailty = design, frailty
        aged, failed = design.is_aged, design.failed
        self.has_shape = bool((aged & failed).any())
        self.names = [LEVEL, *design.columns] + [SHAPE] * self.has_shape + [FRAILTY] * frailty
        self.x = np.array([np.ones(len(aged)), *design.columns.values()])
        self.failures = int(failed.sum())
        self.gap = self.pivot = float(design.length.sum() / self.failures)
        self._x_failed, self._span = self.x @ failed, design.length / self.gap
        self._first = np.searchsorted(design.asset, np.arange(design.asset[-1] + 1))
        self._ridge = np.append(0.0, np.full(len(design.columns), RIDGE))
        if self.has_shape:
            with np.errstate(divide="ignore"):
                logs = np.log([design.start, design.start + design.length])
            counts = aged & np.isfinite(logs)
            centre = logs[1, counts[1] & failed].sum() / max((counts[1] & failed).sum(), 1)
            self.pivot, self._aged_failures = float(np.exp(centre)), int((aged & failed).sum())
            self._logs = np.where(counts, logs - centre, 0.0)
            self._signs = counts * np.array([[-1.0], [1.0]]) * self.pivot / self.gap
            self._span = np.where(aged, 0.0, self._span)
        if frailty:
            self._counts = np.add.reduceat(failed.astype(np.intp), self._first)
            # For each j, the assets with more than j failures.
            self._beyond = np.bincount(self._counts)[:0:-1].cumsum()[::-1]

    def hazards(self, values: dict[str, float]) -> Floats:
        """Each piece's cumulative hazard, without its asset's own factor."""
        return self._hazards(self._vector(values))[0]

    def own_factors(self, values: dict[str, float]) -> Floats:
        """By asset: the posterior mean of its own factor."""
        if not self.has_frailty:
            return np.ones(len(self._first))
        prior = np.exp(-values[FRAILTY])
        return (prior + self._counts) / (prior + np.add.reduceat(self.hazards(values), self._first))

    def scores(self, values: dict[str, float]) -> Floats:
        """Each asset's share of the gradient in β and ln k: shape (parameters, assets)."""
        events = self.x
        if self.has_shape:
            events = np.vstack(
                [events, self.design.is_aged + np.exp(values[SHAPE]) * self._logs[1]]
            )
        gained = np.add.reduceat(events * self.design.failed, self._first, axis=1)
        lost = np.add.reduceat(self._hazards(self._vector(values))[1], self._first, axis=1)
        return gained - self.own_factors(values) * lost

    def maximise(self, start: dict[str, float], bar: float = -np.inf) -> Peak | None:
        """Newton's method from `start`. None if there is no peak, or none can reach `bar`."""
        with np.errstate(all="ignore"):
            here = self._vector(start)
            if not (self.has_frailty and LEVEL in start):
                here[0] += np.log(self.failures / self._hazards(here)[0].sum())
            value, slope, information = self.derivatives(here)
            for _ in range(60):
                if not np.isfinite(value + information.sum()):
                    return None
                # Taking the curvatures' sizes turns the step uphill where there is no peak yet.
                curvatures, axes = np.linalg.eigh(information)
                step = axes @ (slope @ axes / np.maximum(abs(curvatures), 1e-9))
                # This is the score statistic: twice the gain, were the surface quadratic.
                promise = step @ slope
                if promise < _TOLERANCE:
                    values = (here + step.clip(-0.05, 0.05)).tolist()
                    named = dict(zip(self.names, values, strict=True))
                    return Peak(named, float(value + promise / 2), information)
                if value + 2 * promise + 0.5 < bar:
                    return None
                step /= max(1, abs(step).max() / 3)
                for share in 0.3 ** np.arange(10):
                    reached = self.derivatives(here + share * step)
                    if value - 1e-9 <= reached[0] < np.inf:
                        break
                else:
                    return None
                here, (value, slope, information) = here + share * step, reached
                least, most = _LOG_SHAPE_RANGE
                if self.has_shape and not least < here[len(self.x)] < most:
                    return None
        return None

    def derivatives(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and the observed information, in order of `names`."""
        size = len(self.x)
        beta, (hazard, slopes, bend) = point[:size], self._hazards(point)
        value = self._x_failed @ beta - self.failures * np.log(self.gap) - self._ridge @ beta**2 / 2
        slope, information = np.zeros(len(point)), np.zeros((len(point), len(point)))
        slope[:size] = self._x_failed - self._ridge * beta
        if self.has_shape:
            # The ln ages at failure add up to zero, by the choice of the pivot.
            value += self._aged_failures * point[size]
            slope[size] = self._aged_failures
        if self.has_frailty:
            term, own = self._frailty(np.exp(point[-1]), slopes, slope, information)
            value, slopes, bend = value + term, slopes * own, bend * own
        else:
            value -= hazard.sum()
        slope[: len(slopes)] -= slopes.sum(axis=1)
        mixed = slopes @ self.x.T
        information[: len(slopes), :size] += mixed
        information[range(size), range(size)] += self._ridge
        if self.has_shape:
            information[:size, size] += mixed[size]
            information[size, size] += bend.sum()
        return float(value), slope, information

    def _vector(self, values: dict[str, float]) -> Floats:
        return np.array([values.get(name, -1.0 * (name == FRAILTY)) for name in self.names])

    def _hazards(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """By piece: H, its slopes in β and ln k, and its second derivative in ln k."""
        factor = np.exp(point[: len(self.x)] @ self.x)
        if not self.has_shape:
            hazard = factor * self._span
            return hazard, self.x * hazard, hazard
        power = np.exp(point[len(self.x)]) * self._logs
        terms = self._signs * np.exp(power)
        hazard = factor * (terms[0] + terms[1] + self._span)
        terms *= power
        slopes = np.empty((len(self.x) + 1, len(hazard)))
        slopes[:-1], slopes[-1] = self.x * hazard, factor * (terms[0] + terms[1])
        terms *= power
        return hazard, slopes, slopes[-1] + factor * (terms[0] + terms[1])

    def _frailty(
        self, variance: float, slopes: Floats, slope: Floats, information: Floats
    ) -> tuple[float, Floats]:
        """Add the frailty's terms to `slope` and `information`.

        Returns its term of the log-likelihood, and by piece the posterior mean of the factor.
        """
        by_asset = np.add.reduceat(slopes, self._first, axis=1)
        counts, total = self._counts, by_asset[0]
        spread, log_spread = 1 + variance * total, np.log1p(variance * total)
        own, ranks = (1 + variance * counts) / spread, variance * np.arange(len(self._beyond))
        surprise = variance * (counts - total) / spread**2
        mean_log = log_spread.sum() / variance
        slope[-1] = self._beyond @ (ranks / (1 + ranks)) + mean_log - own @ total
        information[:-1, :-1] -= by_asset * (own * variance / spread) @ by_asset.T
        information[-1, :-1] = information[:-1, -1] = by_asset @ surprise
        information[-1, -1] = (
            mean_log + total @ (surprise - 1 / spread) - self._beyond @ (ranks / (1 + ranks) ** 2)
        )
        value = self._beyond @ np.log1p(ranks) - counts @ log_spread - mean_log
        return value, np.repeat(own, np.diff(self._first, append=slopes.shape[1]))

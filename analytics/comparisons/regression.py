"""Negative binomial regression of assets' failure counts (Lawless, 1987), by band of age."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.comparisons.tallies import Tallies

# The precision of a normal prior on ln factors. It is too faint to move an estimate, but keeps one
# finite where a group has no failures or two columns coincide.
_PRIOR = 1 / 5**2
_MOST_STEPS = 40
# A step that would gain less log-likelihood than this moves no estimate by 2% of its error.
_SETTLED = 2e-4


class Contrast(NamedTuple):
    """ln of a value's rate over the rest's, its standard error, and a two-sided p-value."""

    logarithm: float
    error: float
    p_value: float
    freedom: float


class Regression:
    """A level for each band of age, a factor for each value of `columns`, and a gamma frailty.

    The frailty's variance comes from the moments of the residuals, allowing for the parameters.
    """

    def __init__(self, tallies: Tallies, columns: tuple[str, ...]) -> None:
        self.tallies, self.bands = tallies, len(tallies.by_band)
        self.terms = [(name, int(n)) for name in columns for n in np.unique(tallies.groups[name])]
        dummies = [tallies.groups[name] == number for name, number in self.terms]
        self.design = np.array(dummies, float).reshape(-1, len(tallies.failures)).T
        self.rank = (
            max(int(np.linalg.matrix_rank(self.design.T @ self.design)), 1) if columns else 1
        )
        self.freedom = max(int(tallies.exposure.any(axis=1).sum()) - self.rank, 0)
        self.prior = np.repeat([1e-9, _PRIOR], [self.bands, len(self.terms)])
        self.variance, self.dispersion = 0.0, 1.0
        level = np.log(tallies.by_band / tallies.exposure.sum(axis=0))
        self.origin = np.append(level, np.zeros(len(self.terms)))
        self.peak = np.zeros(len(self.origin))
        for _ in range(3):
            before, self.peak = self.variance, self.maximise(self.peak, self.variance)
            self._measure_scatter()
            if self.variance == before:
                break
        self.peak = self.maximise(self.peak, self.variance)

    def gain_over(self, smaller: "Regression") -> tuple[float, float]:
        """The likelihood-ratio statistic against a model with fewer columns, and its F test's p."""
        added = self.rank - smaller.rank
        if added < 1 or self.freedom < 1:
            return 0.0, 1.0
        rival = smaller.loglik(smaller.maximise(smaller.peak, self.variance), self.variance)
        statistic = max(2 * (self.loglik(self.peak, self.variance) - rival), 0) / self.dispersion
        return statistic, float(special.fdtrc(added, self.freedom, statistic / added))

    def contrast(self, column: str, value: int, *, by_wald: bool = False) -> Contrast:
        """One value against the column's others, each weighted by its exposure.

        The test is by likelihood ratio: Wald's overrates a few assets that were merely lucky.
        """
        own = self.bands + self.terms.index((column, value))
        is_rest = [name == column and number not in (value, -1) for name, number in self.terms]
        rest = self.bands + np.flatnonzero(is_rest)
        shares = self._cells(self.peak).sum(axis=1) @ self.design[:, is_rest]
        shares /= np.exp(self.peak[rest])

        def ratio(at: Floats) -> tuple[float, Floats]:
            rates, slopes = shares * np.exp(at[rest]), np.zeros(len(at))
            slopes[own], slopes[rest] = 1, -rates / rates.sum()
            return at[own] - np.log(rates.sum() / shares.sum()), slopes

        logarithm, slopes = ratio(self.peak)
        error = float(np.sqrt(slopes @ self._covariance @ slopes * self.dispersion))
        root = abs(logarithm) / error
        # So near a ratio of 1, the two tests agree.
        if root > 1 and not by_wald:
            root = self._root_of_loss(ratio)
        # Bounds must not claim more than the test does.
        error = max(error, abs(logarithm) / root) if root > 1 else error
        p_value = 2 * special.stdtr(self.freedom, -root)
        return Contrast(float(logarithm), error, float(p_value), self.freedom)

    def _root_of_loss(self, ratio: Callable[[Floats], tuple[float, Floats]]) -> float:
        """The root of the likelihood-ratio statistic against `ratio`, with its slopes, being 0."""
        at = self.peak
        for _ in range(_MOST_STEPS):
            (gap, slopes), (score, information) = ratio(at), self._slopes(at, self.variance)
            free, along = np.linalg.solve(information, np.column_stack([score, slopes])).T
            step = free - along * (gap + slopes @ free) / (slopes @ along)
            at = at + step / max(abs(step).max(), 1)
            if step @ information @ step < _SETTLED:
                break
        loss = self.loglik(self.peak, self.variance) - self.loglik(at, self.variance)
        return float(np.sqrt(max(2 * loss, 0) / self.dispersion))

    def loglik(self, at: Floats, variance: float) -> float:
        """The penalised log-likelihood, up to a term that depends on `variance` alone."""
        tallies, mean = self.tallies, self._cells(at).sum(axis=1)
        shape = tallies.assets / max(variance, 1e-9)
        linear = at @ np.append(tallies.by_band, tallies.failures @ self.design)
        spent = (tallies.failures + shape) @ np.log1p(mean / shape)
        return float(linear - spent - self.prior @ at**2 / 2)

    def maximise(self, at: Floats, variance: float) -> Floats:
        """Newton's method, with steps of at most a factor of e."""
        for _ in range(_MOST_STEPS):
            score, information = self._slopes(at, variance)
            step = np.linalg.solve(information, score)
            at = at + step / max(abs(step).max(), 1)
            if step @ score < _SETTLED:
                break
        return at

    @cached_property
    def _covariance(self) -> Floats:
        return np.linalg.inv(self._slopes(self.peak, self.variance)[1]).astype(float)

    def _cells(self, at: Floats) -> Floats:
        """The expected failures by unit and band."""
        factors = np.exp(self.design @ at[self.bands :])
        levels = np.exp((self.origin + at)[: self.bands])
        return self.tallies.exposure * levels * factors[:, None]

    def _slopes(self, at: Floats, variance: float) -> tuple[Floats, Floats]:
        """The score and the observed information."""
        tallies, cells, bands = self.tallies, self._cells(at), self.bands
        mean, spread = cells.sum(axis=1), variance / tallies.assets
        own = (1 + spread * tallies.failures) / (1 + spread * mean)
        slopes = np.hstack([cells, self.design * mean[:, None]])
        fitted = own @ slopes
        information = -(slopes.T * (own * spread / (1 + spread * mean))) @ slopes
        crossed = (self.design.T * own) @ slopes
        information[bands:] += crossed
        information[:bands, bands:] += crossed[:, :bands].T
        information += np.diag(self.prior + np.append(fitted[:bands], np.zeros(len(self.terms))))
        observed = np.append(tallies.by_band, tallies.failures @ self.design)
        return observed - fitted - self.prior * at, information

    def _measure_scatter(self) -> None:
        tallies, mean = self.tallies, self._cells(self.peak).sum(axis=1)
        squares = (tallies.failures - mean) ** 2 * (1 + self.rank / max(self.freedom, 1))
        for _ in range(4):
            weight = 1 / (1 + self.variance * mean / tallies.assets) ** 2 / tallies.assets
            excess = weight @ (squares - mean) / (weight @ (mean**2 / tallies.assets))
            self.variance = max(float(excess), 0.0)
        self.dispersion = float(np.clip(squares.sum() / mean.sum(), tallies.least_dispersion, 1))

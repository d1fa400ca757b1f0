"""Poisson and negative binomial regression: the one likelihood of counts of failures.

A unit, such as an asset, has a Poisson count n of mean u·H, where u is a gamma factor of mean 1
and variance θ: its frailty. Integrating u out leaves −(n + 1/θ) ln(1 + θH) as the term in H, which
is the Poisson's −H at θ = 0 (Lawless, 1987; Cook and Lawless, 2007).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.intervals import Estimate, z_score
from fleetlife.analytics.optimiser import Derivatives, maximise

_LOG_VARIANCE_RANGE = np.log([1e-5, 1e3])
# A step with a smaller score statistic than this moves no estimate by 2% of its error.
SETTLED = 2e-4


def count_terms(
    counts: Floats, means: Floats, slopes: Floats, variance: Floats | float
) -> tuple[float, Floats, Floats]:
    """What the units' means add to a log-likelihood and to its derivatives.

    Args:
        counts, means: n and H, of shape (units,).
        slopes: The derivatives of H, of shape (parameters, units).
        variance: θ, above zero, for all units or for each.

    Returns:
        The term in H; each unit's posterior factor, which multiplies its part of the Poisson score
        and information; and the information that the factors absorb, to be subtracted.
    """
    spread = 1 + variance * means
    own = (1 + variance * counts) / spread
    value = -(counts + 1 / variance) @ np.log1p(variance * means)
    return float(value), own, slopes * (own * variance / spread) @ slopes.T


@dataclass(frozen=True, eq=False)
class CountRegression:
    """The mean of a unit is exp(its covariates · β) × Σ exposure × exp(level), over the bands.

    The parameters are the bands' levels, and then β.

    Attributes:
        counts, by_band: The failures, of shapes (units,) and (bands,).
        exposure: Shape (units, bands).
        design: The covariates, of shape (units, terms).
        precision: By parameter, that of a normal prior around zero.
    """

    counts: Floats
    by_band: Floats
    exposure: Floats
    design: Floats
    precision: Floats

    def cells(self, at: Floats) -> Floats:
        """The expected failures by unit and band."""
        levels, betas = np.split(at, [len(self.by_band)])
        return self.exposure * np.exp(levels) * np.exp(self.design @ betas)[:, None]

    def derivatives(self, at: Floats, variance: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, less a term in `variance` alone; the score; the information."""
        cells, bands = self.cells(at), len(self.by_band)
        means = cells.sum(axis=1)
        slopes = np.vstack([cells.T, self.design.T * means])
        value, own, absorbed = count_terms(self.counts, means, slopes, np.maximum(variance, 1e-12))
        observed, fitted = np.append(self.by_band, self.counts @ self.design), slopes @ own
        information = np.diag(self.precision) - absorbed
        information[:, bands:] += (crossed := slopes * own @ self.design)
        information[bands:, :bands] += crossed[:bands].T
        information[range(bands), range(bands)] += fitted[:bands]
        value += float(at @ (observed - self.precision * at / 2))
        return value, observed - fitted - self.precision * at, information

    def fit(self, start: Floats, variance: Floats) -> Floats:
        """The estimates at given variances of the units' factors."""
        derivatives = one_problem(lambda at: self.derivatives(at, variance))
        return maximise(derivatives, start[None], least_score=SETTLED, longest_step=1.0).logs[0]


def one_problem(derivatives: Callable[[Floats], tuple[float, Floats, Floats]]) -> Derivatives:
    """One likelihood's derivatives, as a batch for the optimiser."""

    def batched(points: Floats, _: Indices) -> tuple[Floats, Floats, Floats]:
        value, score, information = derivatives(points[0])
        return np.array([value]), score[None], information[None]

    return batched


def fit_level(counts: Floats, exposures: Floats, variance: float) -> float:
    """The mean rate of a regression with no covariates, at a given variance of the factors."""
    rate = counts.sum() / exposures.sum()
    for _ in range(50):
        mean = rate * exposures
        weight = 1 / (1 + variance * mean)
        step = (counts - mean) @ weight / ((mean * (1 + variance * counts)) @ weight**2)
        rate *= np.exp(min(max(step, -1.0), 1.0))
        if abs(step) < 1e-5:
            break
    return float(rate)


class Frailty(NamedTuple):
    """The assets' mean rate, the variance of their factors, and the gain in log-likelihood."""

    rate: Estimate
    variance: Estimate
    gain: float


def fit_frailty(counts: Floats, exposures: Floats, confidence: float) -> Frailty:
    """Maximum likelihood for one fleet that has failed, with profile bounds on the variance.

    `counts` and `exposures` have shape (assets,). The variance is 0 if the assets are alike.
    """
    failures, pooled = counts.sum(), counts.sum() / exposures.sum()
    # The gamma function is slow, and counts repeat.
    distinct, repeats = np.unique(counts, return_counts=True)

    @cache
    def gain_at(log_variance: float) -> float:
        variance = np.exp(log_variance)
        rate = fit_level(counts, exposures, variance)
        rising = special.gammaln(distinct + 1 / variance) - special.gammaln(1 / variance)
        value = count_terms(counts, rate * exposures, exposures[None], variance)[0]
        return float(value + repeats @ rising + failures * (np.log(variance * rate / pooled) + 1))

    least, most = _LOG_VARIANCE_RANGE
    best = optimize.minimize_scalar(
        lambda log: -gain_at(log), bounds=(least, most), method="bounded", options={"xatol": 1e-3}
    ).x
    differ = gain_at(best) > 1e-6 and np.count_nonzero(exposures) > 1
    best, variance, gain = (best, np.exp(best), gain_at(best)) if differ else (least, 0.0, 0.0)
    z, rate = z_score(confidence), fit_level(counts, exposures, variance)

    def margin(log: float) -> float:
        """Half of (the χ² limit − the profile deviance): positive inside the interval."""
        return gain_at(log) - gain + z**2 / 2

    lower, upper = (
        np.exp(optimize.brentq(margin, best, end, xtol=1e-3))
        if margin(end) < 0 < margin(best)
        else limit
        for end, limit in ((least, 0.0), (most, np.inf))
    )
    error = (rate * exposures / (1 + variance * rate * exposures)).sum() ** -0.5
    return Frailty(Estimate.of_log(np.log(rate), z * error), Estimate(variance, lower, upper), gain)

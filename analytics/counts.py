"""Asset-to-asset variation: each asset's rate is the fleet's times a gamma factor of mean 1."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from fleetlife.analytics.arrays import Floats

VARIANCE_RANGE = (1e-5, 1e3)


@dataclass(frozen=True)
class Frailty:
    """A fitted gamma-Poisson model; `counts` and `exposures` have shape (assets,)."""

    rate: float  # the mean over assets
    variance: float  # of the factor; 0 if the assets are alike
    gain: float  # in log-likelihood, over one rate for all
    counts: Floats
    exposures: Floats

    @property
    def p_value(self) -> float:
        """Likelihood-ratio test of zero variance. That is a boundary, so the χ² tail is halved."""
        return float(special.chdtrc(1, 2 * self.gain) / 2) if self.gain > 0 else 1.0

    @property
    def relative_rates(self) -> Floats:
        """The posterior mean of each asset's factor."""
        return (1 + self.variance * self.counts) / (1 + self.variance * self.rate * self.exposures)

    @property
    def rates(self) -> Floats:
        """The posterior mean of each asset's failures per unit of exposure."""
        return self.rate * self.relative_rates

    def posterior(self) -> tuple[Floats, Floats]:
        """The gamma shape and rate of each asset's factor; infinite if the assets are alike."""
        prior = 1 / self.variance if self.variance else np.inf
        return prior + self.counts, prior + self.rate * self.exposures


def fit_frailty(counts: Floats, exposures: Floats) -> Frailty:
    """Maximum likelihood for one fleet. An asset with failures must have some exposure."""
    counts, exposures = np.asarray(counts, float), np.asarray(exposures, float)
    total = exposures.sum()
    pooled = float(counts.sum() / total) if total > 0 else 0.0
    alike = Frailty(pooled, 0.0, 0.0, counts, exposures)
    if pooled == 0 or np.count_nonzero(exposures) < 2:
        return alike
    best = optimize.minimize_scalar(
        lambda log: -profile(counts, exposures, np.exp(log))[0],
        bounds=np.log(VARIANCE_RANGE),
        method="bounded",
        options={"xatol": 1e-3},
    )
    variance = float(np.exp(best.x))
    gain, rate = profile(counts, exposures, variance)
    return Frailty(rate, variance, gain, counts, exposures) if gain > 1e-6 else alike


def profile(counts: Floats, exposures: Floats, variance: float) -> tuple[float, float]:
    """The gain in log-likelihood at this variance, and the mean rate that gives it."""
    failures = counts.sum()
    rate = pooled = failures / exposures.sum()
    for _ in range(50):
        mean = rate * exposures
        weight = 1 / (1 + variance * mean)
        step = (counts - mean) @ weight / ((mean * (1 + variance * counts)) @ weight**2)
        rate *= np.exp(min(max(step, -1.0), 1.0))
        if abs(step) < 1e-5:
            break
    prior = 1 / variance
    terms = special.gammaln(counts + prior) - special.gammaln(prior)
    terms -= (counts + prior) * np.log1p(variance * rate * exposures)
    return float(terms.sum() + failures * (np.log(variance * rate / pooled) + 1)), float(rate)

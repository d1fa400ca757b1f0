"""The weighted candidates at one origin, and draws of what they expect."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.backtest.model_averaging import BURST_DAYS, DRIFT_PER_DAY, MODEL
from fleetlife.analytics.backtest.rates import MODELS, growth
from fleetlife.analytics.backtest.seasonality import Phasors
from fleetlife.analytics.forecast.ensemble import RENEWAL, STAND_INS


@dataclass(frozen=True)
class Mixture:
    """The `Ensemble` that the simulator is given: a mixture of Cox processes and renewal."""

    origin: float
    clock: Floats  # days of service in each whole number of days ahead
    candidate_weights: Floats  # by candidate
    relative_variance: Floats  # by candidate but the last
    per_day: Floats  # by model
    exponent: Floats  # by model
    cycles: Phasors  # by model and frequency
    asset_shares: Floats

    @property
    def weights(self) -> dict[str, float]:
        """Each model's weight, summed over its candidates."""
        poisson = np.bincount(MODEL, self.candidate_weights[:-1]).tolist()
        return dict(zip(MODELS, poisson, strict=True)) | {
            RENEWAL: float(self.candidate_weights[-1])
        }

    def expected_failures(
        self, days: Floats, replicates: int, rng: np.random.Generator, without: Collection[str] = ()
    ) -> Floats:
        """Draws of the cumulative Poisson mean at rising `days`; shape (replicates, days).

        A replicate picks a candidate, and multiplies its mean by three factors of mean 1: a gamma
        for the uncertainty of the level, a gamma in each step for bursts, and a geometric random
        walk for drift.
        """
        allowed = np.array([model not in without for model in MODELS])[MODEL]
        picked = _pick(self.candidate_weights[:-1] * allowed, replicates, rng)
        served = np.interp(days, np.arange(len(self.clock)), self.clock)
        means = (
            self.per_day[:, None]
            * served
            * growth(self.exponent[:, None], self.cycles[:, None], self.origin, days)
        )
        steps, widths = np.diff(means, prepend=0).clip(0)[MODEL[picked]], np.diff(days, prepend=0)

        relative_variance = self.relative_variance[picked, None]
        level = rng.standard_gamma(1 / relative_variance) * relative_variance
        bursts = _bursts(BURST_DAYS[picked], widths, rng)
        # The logarithm of the rate wanders, and a step takes the walk's mean across it.
        variance = DRIFT_PER_DAY[picked, None] * widths
        moves, within = rng.standard_normal((2, *steps.shape)) * np.sqrt(variance)
        walk = moves.cumsum(axis=1) - moves / 2 + within / np.sqrt(12)
        walk -= (variance.cumsum(axis=1) - 2 * variance / 3) / 2
        return np.asarray((steps * level * bursts * np.exp(walk)).cumsum(axis=1))

    def bursts(self, days: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """Factors of mean 1 on each step's failures, as wide as the stand-ins have needed."""
        stands_in = np.append(np.isin(MODELS, STAND_INS)[MODEL], True)
        picked = _pick(self.candidate_weights * stands_in, replicates, rng)
        return _bursts(np.append(BURST_DAYS, 0)[picked], np.diff(days, prepend=0), rng)

    def failures(
        self,
        days: Floats,
        mean: Floats,
        variance: Floats,
        replicates: int,
        rng: np.random.Generator,
    ) -> Floats:
        """Counts from all the models, given the renewal model's moments at those days."""
        renewing = round(self.candidate_weights[-1] * replicates)
        poisson = rng.poisson(
            self.expected_failures(days, replicates - renewing, rng).clip(max=1e15)
        )
        if not renewing:
            return poisson.astype(float)
        shape = (renewing, len(days))
        excess = ((variance - mean) / mean**2).clip(1e-6, 1e6)
        overdispersed = rng.poisson(rng.standard_gamma(1 / excess, shape) * excess * mean)
        underdispersed = np.rint(mean + np.sqrt(variance) * rng.standard_normal(shape)).clip(0)
        return np.vstack([poisson, np.where(variance < mean, underdispersed, overdispersed)])


def _pick(weights: Floats, replicates: int, rng: np.random.Generator) -> Indices:
    """Evenly spaced picks give each candidate its share of the replicates with no noise."""
    cumulative = (weights + 1e-300).cumsum()
    levels = (rng.permutation(replicates) + 0.5) / replicates
    return np.searchsorted(cumulative, levels * cumulative[-1])


def _bursts(burst_days: Floats, widths: Floats, rng: np.random.Generator) -> Floats:
    variance = (burst_days[:, None] / widths.clip(1e-9)).clip(1e-9)
    return rng.standard_gamma(1 / variance) * variance

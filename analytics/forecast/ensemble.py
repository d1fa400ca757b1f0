"""Weight the candidates by their discounted log scores on rolling-origin folds.

A *candidate* is a model with one amount of bursts (overdispersion) and of drift, so the spread is
learnt along with the weights. The renewal model is the last candidate. A *fold* is a past origin
and horizon whose count is known (Tashman, 2000). Old scores are discounted, as in dynamic model
averaging (Raftery, Kárný and Ettler, 2010).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.forecast.fleet import by_step
from fleetlife.analytics.forecast.history import ServiceRecord
from fleetlife.analytics.forecast.rates import (
    MODELS,
    STEADY,
    Phasors,
    Rates,
    growth,
)
from fleetlife.analytics.forecast.renewal import CountMoments

RENEWAL = "renewal"

FOLD_STEP_DAYS = 15
FOLD_HORIZONS = np.array([30.0, 90.0])
# Two discount times: older folds would cost time and carry little weight.
OLDEST_FOLD_DAYS = 1080

# Folds overlap, so each counts for only a part of an observation.
_FOLD_WEIGHT = np.array([0.4, 0.3])
# A score's weight falls by e in this time: shorter adapts sooner, longer is steadier.
_DISCOUNT_DAYS = 540
# A wide law is mixed into every score, so that no one period can rule a candidate out.
_OUTLIER_WEIGHT, _OUTLIER_VARIANCE = 0.02, 2.0

# The relative variance that each adds to the rate in 30 days, and its prior chance.
_BURSTS = {0: 0.55, 0.004: 0.07, 0.015: 0.08, 0.05: 0.1, 0.15: 0.12, 0.5: 0.08}
_DRIFTS = {0.0003: 0.2, 0.0015: 0.25, 0.006: 0.25, 0.025: 0.2, 0.1: 0.1}
# Each model's prior weight; every smoothing model gets _LEVEL_PRIOR.
_PRIORS = {"constant": 0.15, "asset_rates": 0.1, "trend": 0.1}
_LEVEL_PRIOR, _RENEWAL_PRIOR = 0.06, 0.25

_model, _bursts, _drift, _prior = np.array(
    [
        (index, bursts, drift, _PRIORS.get(model, _LEVEL_PRIOR) * burst_chance * drift_chance)
        for index, model in enumerate(MODELS)
        for bursts, burst_chance in _BURSTS.items()
        for drift, drift_chance in ({0.0: 1.0} if model in STEADY else _DRIFTS).items()
    ]
).T
# By candidate, but for the last: its index in MODELS, its bursts and its drift.
MODEL = _model.astype(np.intp)
BURST_DAYS = _bursts * 30  # ÷ a period's days: the relative variance of its rate
DRIFT_PER_DAY = _drift / 30
# By candidate. These can stray far from the rate so far, so they wait for a fold to score them.
_EXTRAPOLATES = np.append(MODELS.index("trend") == MODEL, True)


def is_fold(origins: Floats) -> Flags:
    """Whether a fold starts at each origin (row), for each of FOLD_HORIZONS (column).

    Folds start half their length apart.
    """
    return np.asarray(origins[:, None] % (FOLD_HORIZONS / 2) == 0)


def candidate_weights(
    history: ServiceRecord, origins: Floats, rates: Rates, renewal: CountMoments, wanted: Floats
) -> Floats:
    """Weights ∝ prior × exp(Σ discounted log scores); shape (wanted, candidates).

    `origins` are the days for which `rates` and `renewal` were estimated, and `wanted` is a subset.
    Each uses only the folds that had ended by then. The first columns of `renewal` are for
    FOLD_HORIZONS.
    """
    scores = np.tile(np.log(np.append(_prior, _RENEWAL_PRIOR)), (len(wanted), 1))
    usable = is_fold(origins) & (history.failures_before(origins)[:, None] > 0)
    for column, days in enumerate(FOLD_HORIZONS):
        folds = np.flatnonzero(usable[:, column] & (origins + days <= history.days))
        logs = _log_scores(history, origins, folds, rates, renewal, column)
        # One at a time, so that not even an origin's rounding depends on which others are wanted.
        for score, age in zip(scores, wanted[:, None] - origins[folds], strict=True):
            included = (age >= days) & (age <= OLDEST_FOLD_DAYS)
            weight = _FOLD_WEIGHT[column] * np.exp((days - age[included]) / _DISCOUNT_DAYS)
            score += np.einsum("f,fc->c", weight, logs[included])
    is_unscored = wanted < (origins[usable[:, 0]] + FOLD_HORIZONS[0]).min(initial=np.inf)
    scores[np.ix_(is_unscored, _EXTRAPOLATES)] = -np.inf
    scores[np.isnan(renewal.mean[np.searchsorted(origins, wanted), 0]), -1] = -np.inf
    return np.asarray(special.softmax(scores, axis=1))


def level_variance(rates: Rates, origins: np.ndarray | int) -> Floats:
    """The relative variance of each candidate's rate at the origins; candidates are columns."""
    relative_variance, span, lag = (
        part.T[origins][..., MODEL] for part in (rates.relative_variance, rates.span, rates.lag)
    )
    return np.asarray(relative_variance + BURST_DAYS / span + DRIFT_PER_DAY * lag)


def _log_scores(
    history: ServiceRecord,
    origins: Floats,
    folds: np.ndarray,
    rates: Rates,
    renewal: CountMoments,
    column: int,
) -> Floats:
    """The log probability of each fold's actual count; shape (folds, candidates)."""
    start, days = origins[folds, None], FOLD_HORIZONS[column]
    actual = (history.failures_before(start + days) - history.failures_before(start)).astype(float)
    served = history.served_by(start + days) - history.served_by(start)
    means = (
        rates.per_day.T[folds]
        * served
        * growth(rates.exponent.T[folds], rates.cycles.swapaxes(0, 1)[folds], start, days)
        + 1e-9
    )
    excess = level_variance(rates, folds) + BURST_DAYS / days + DRIFT_PER_DAY * days / 3
    poisson = _negative_binomial(actual, means[:, MODEL], excess)

    mean, variance = renewal.mean[folds, column, None], renewal.variance[folds, column, None]
    gap, sd = np.abs(actual - mean), np.sqrt(variance)
    underdispersed = special.ndtr((0.5 - gap) / sd) - special.ndtr((-0.5 - gap) / sd)
    overdispersed = _negative_binomial(actual, mean, ((variance - mean) / mean**2).clip(1e-6, 1e6))
    renewals = np.where(variance < mean, underdispersed, overdispersed)
    # Until a law can be fitted, lives are as good as exponential.
    renewals = np.where(np.isnan(mean), poisson[:, :1], renewals)
    outlier = _negative_binomial(actual, means.mean(axis=1, keepdims=True), _OUTLIER_VARIANCE)
    return np.asarray(np.log(np.hstack([poisson, renewals]) + _OUTLIER_WEIGHT * outlier + 1e-300))


def _negative_binomial(count: Floats, mean: Floats, excess: Floats | float) -> Floats:
    """The chance of a Poisson count whose mean has the relative variance `excess`."""
    size, odds = 1 / excess, mean * excess
    ways = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    return np.asarray(np.exp(ways + count * np.log(odds) - (count + size) * np.log1p(odds)))


class FailureMeans(NamedTuple):
    """By replicate and step: the mean failures, and the share of them that comes on time.

    The rest are Poisson. Wear-out makes a count vary less than that, by the `regular` share.
    """

    means: Floats
    regular: Floats


@dataclass(frozen=True)
class Ensemble:
    """The forecast of a fleet's failures at one origin: a mixture of Cox processes and renewal."""

    origin: float
    clock: Floats  # days of service in each whole number of days ahead
    candidate_weights: Floats  # by candidate
    relative_variance: Floats  # by candidate but the last
    per_day: Floats  # by model
    exponent: Floats  # by model
    cycles: Phasors  # by model and frequency
    renewal: Floats  # three rows: rising days ahead, and its count's mean and variance by then
    asset_shares: Floats

    @property
    def weights(self) -> dict[str, float]:
        """Each model's weight, summed over its candidates."""
        poisson = np.bincount(MODEL, self.candidate_weights[:-1]).tolist()
        return dict(zip(MODELS, poisson, strict=True)) | {
            RENEWAL: float(self.candidate_weights[-1])
        }

    def draw(self, days: Floats, replicates: int, rng: np.random.Generator) -> FailureMeans:
        """The failures in each step up to the rising `days`. A replicate follows one candidate."""
        picked = _pick(self.candidate_weights, replicates, rng)
        renews, (means, regular) = picked == len(MODEL), np.zeros((2, replicates, len(days)))
        means[~renews] = self._cox_means(days, picked[~renews], rng)
        if renews.any():
            # Each step adds what the count's mean and variance gain in it.
            mean, variance = (by_step(each).clip(1e-12) for each in self._renewal_moments(days))
            excess = ((variance - mean) / mean**2).clip(1e-9, 1e6)
            means[renews] = rng.gamma(1 / excess, excess * mean, (renews.sum(), len(days)))
            regular[renews] = (1 - variance / mean).clip(0)
        return FailureMeans(means.clip(max=1e15), regular)

    def _served(self, days: Floats) -> Floats:
        return np.asarray(np.interp(days, np.arange(len(self.clock)), self.clock))

    def _renewal_moments(self, days: Floats) -> Floats:
        """Between the days at which they are known, they grow as a power of the time served."""
        known, wanted = (self._served(each) + 1e-9 for each in (self.renewal[0], days))
        rates = [np.interp(np.log(wanted), *np.log([known, m / known])) for m in self.renewal[1:]]
        return np.asarray(np.exp(rates) * wanted)

    def _cox_means(self, days: Floats, picked: Indices, rng: np.random.Generator) -> Floats:
        """Each `picked` candidate's mean in each step, times three factors of mean 1.

        They are a gamma for the uncertainty of the level, a gamma in each step for bursts, and a
        geometric random walk for drift.
        """
        means = (
            self.per_day[:, None]
            * self._served(days)
            * growth(self.exponent[:, None], self.cycles[:, None], self.origin, days)
        )
        steps, widths = np.maximum(by_step(means), 0).take(MODEL[picked], axis=0), by_step(days)

        relative_variance = self.relative_variance[picked, None]
        level = rng.standard_gamma(1 / relative_variance) * relative_variance
        bursts = _burst_factors(BURST_DAYS[picked], widths, rng)
        # The logarithm of the rate wanders, and a step takes the walk's mean across it.
        variance = DRIFT_PER_DAY[picked, None] * widths
        moves, within = rng.standard_normal((2, *steps.shape)) * np.sqrt(variance)
        walk = moves.cumsum(axis=1) - moves / 2 + within / np.sqrt(12)
        walk -= (variance.cumsum(axis=1) - 2 * variance / 3) / 2
        return np.asarray(steps * level * bursts * np.exp(walk))


def _pick(weights: Floats, replicates: int, rng: np.random.Generator) -> Indices:
    """Evenly spaced picks give each candidate its share of the replicates with no noise."""
    cumulative = (weights + 1e-300).cumsum()
    levels = (rng.permutation(replicates) + 0.5) / replicates
    return np.searchsorted(cumulative, levels * cumulative[-1])


def _burst_factors(burst_days: Floats, widths: Floats, rng: np.random.Generator) -> Floats:
    factors, bursting = np.ones((len(burst_days), len(widths))), np.flatnonzero(burst_days)
    variance = burst_days[bursting, None] / np.maximum(widths, 1e-9)
    factors[bursting] = rng.standard_gamma(1 / variance) * variance
    return factors

"""Weigh the candidates by the chance that each gave to what then happened.

A *candidate* is a model with one amount of bursts and of drift, so the spread is learnt along
with the weights. The renewal model is the last candidate.
"""

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.backtest.history import History
from fleetlife.analytics.backtest.rates import MODELS, STEADY, Rates, growth
from fleetlife.analytics.backtest.renewal import Moments

TRIAL_STEP_DAYS = 15
TRIAL_HORIZONS = np.array([30.0, 90.0])
OLDEST_TRIAL_DAYS = 1080

# Trials overlap, so each counts for only a part of an observation.
_TRIAL_WORTH = np.array([0.4, 0.3])
_FADING_DAYS = 540
# No single period, however strange, may rule a candidate out.
_SURPRISE, _SURPRISE_VARIANCE = 0.02, 2.0

# The relative variance that each adds to the rate in 30 days, and its prior chance.
_BURSTS = {0: 0.55, 0.004: 0.07, 0.015: 0.08, 0.05: 0.1, 0.15: 0.12, 0.5: 0.08}
_DRIFTS = {0.0003: 0.2, 0.0015: 0.25, 0.006: 0.25, 0.025: 0.2, 0.1: 0.1}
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
MODEL = _model.astype(np.intp)
BURST_DAYS = _bursts * 30  # ÷ a period's days: the relative variance of its rate
DRIFT_PER_DAY = _drift / 30


def is_trial(origins: Floats) -> Flags:
    """A column for each of TRIAL_HORIZONS. Trials start half their length apart."""
    return np.asarray(origins[:, None] % (TRIAL_HORIZONS / 2) == 0)


def weigh(
    history: History, origins: Floats, rates: Rates, renewal: Moments, wanted: Floats
) -> Floats:
    """A row of weights for each `wanted` origin, from the trials that had ended by then.

    The first columns of `renewal` are for TRIAL_HORIZONS.
    """
    scores = np.tile(np.log(np.append(_prior, _RENEWAL_PRIOR)), (len(wanted), 1))
    tried = is_trial(origins) & (history.failures_before(origins)[:, None] > 0)
    for column, days in enumerate(TRIAL_HORIZONS):
        trials = np.flatnonzero(tried[:, column] & (origins + days <= history.days))
        logs = _log_chances(history, origins, trials, rates, renewal, column)
        # One at a time, so that not even an origin's rounding depends on which others are wanted.
        for score, age in zip(scores, wanted[:, None] - origins[trials], strict=True):
            counts = (age >= days) & (age <= OLDEST_TRIAL_DAYS)
            worth = _TRIAL_WORTH[column] * np.exp((days - age[counts]) / _FADING_DAYS)
            score += (worth[:, None] * logs[counts]).sum(axis=0)
    scores[np.isnan(renewal.mean[np.searchsorted(origins, wanted), 0]), -1] = -np.inf
    return np.asarray(special.softmax(scores, axis=1))


def level_doubt(rates: Rates, origins: np.ndarray | int) -> Floats:
    """The relative variance of each candidate's rate at the origins; candidates are columns."""
    doubt, span, lag = (
        part.T[origins][..., MODEL] for part in (rates.doubt, rates.span, rates.lag)
    )
    return np.asarray(doubt + BURST_DAYS / span + DRIFT_PER_DAY * lag)


def _log_chances(
    history: History,
    origins: Floats,
    trials: np.ndarray,
    rates: Rates,
    renewal: Moments,
    column: int,
) -> Floats:
    start, days = origins[trials, None], TRIAL_HORIZONS[column]
    actual = (history.failures_before(start + days) - history.failures_before(start)).astype(float)
    served = history.served_by(start + days) - history.served_by(start)
    means = (
        rates.per_day.T[trials]
        * served
        * growth(rates.exponent.T[trials], rates.cycles.swapaxes(0, 1)[trials], start, days)
        + 1e-9
    )
    excess = level_doubt(rates, trials) + BURST_DAYS / days + DRIFT_PER_DAY * days / 3
    flows = _negative_binomial(actual, means[:, MODEL], excess)

    mean, variance = renewal.mean[trials, column, None], renewal.variance[trials, column, None]
    gap, sd = np.abs(actual - mean), np.sqrt(variance)
    regular = special.ndtr((0.5 - gap) / sd) - special.ndtr((-0.5 - gap) / sd)
    irregular = _negative_binomial(actual, mean, ((variance - mean) / mean**2).clip(1e-6, 1e6))
    renewals = np.where(variance < mean, regular, irregular)
    # Until a law can be fitted, the simulator's lives are as good as exponential.
    renewals = np.where(np.isnan(mean), flows[:, :1], renewals)
    surprise = _negative_binomial(actual, means.mean(axis=1, keepdims=True), _SURPRISE_VARIANCE)
    return np.asarray(np.log(np.hstack([flows, renewals]) + _SURPRISE * surprise + 1e-300))


def _negative_binomial(count: Floats, mean: Floats, excess: Floats | float) -> Floats:
    """The chance of a Poisson count whose mean has the relative variance `excess`."""
    size, odds = 1 / excess, mean * excess
    ways = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    return np.asarray(np.exp(ways + count * np.log(odds) - (count + size) * np.log1p(odds)))

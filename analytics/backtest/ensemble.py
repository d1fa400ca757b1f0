"""Weight the candidates by their discounted log scores on rolling-origin folds.

A *candidate* is a model with one amount of bursts (overdispersion) and of drift, so the spread is
learnt along with the weights. The renewal model is the last candidate. A *fold* is a past origin
and horizon whose count is known (Tashman, 2000). Old scores are discounted, as in dynamic model
averaging (Raftery, Kárný and Ettler, 2010).
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.backtest.history import History
from fleetlife.analytics.backtest.rates import (
    MODELS,
    STEADY,
    Phasors,
    Rates,
    estimate_rates,
    growth,
)
from fleetlife.analytics.backtest.renewal import CountMoments, renewal_moments
from fleetlife.analytics.forecast.ensemble import RENEWAL, STAND_INS
from fleetlife.analytics.forecast.repairs import RepairHistory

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


def is_fold(origins: Floats) -> Flags:
    """Whether a fold starts at each origin (row), for each of FOLD_HORIZONS (column).

    Folds start half their length apart.
    """
    return np.asarray(origins[:, None] % (FOLD_HORIZONS / 2) == 0)


def candidate_weights(
    history: History, origins: Floats, rates: Rates, renewal: CountMoments, wanted: Floats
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
            score += (weight[:, None] * logs[included]).sum(axis=0)
    scores[np.isnan(renewal.mean[np.searchsorted(origins, wanted), 0]), -1] = -np.inf
    return np.asarray(special.softmax(scores, axis=1))


def level_variance(rates: Rates, origins: np.ndarray | int) -> Floats:
    """The relative variance of each candidate's rate at the origins; candidates are columns."""
    relative_variance, span, lag = (
        part.T[origins][..., MODEL] for part in (rates.relative_variance, rates.span, rates.lag)
    )
    return np.asarray(relative_variance + BURST_DAYS / span + DRIFT_PER_DAY * lag)


def _log_scores(
    history: History,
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
    # Until a law can be fitted, the simulator's lives are as good as exponential.
    renewals = np.where(np.isnan(mean), poisson[:, :1], renewals)
    outlier = _negative_binomial(actual, means.mean(axis=1, keepdims=True), _OUTLIER_VARIANCE)
    return np.asarray(np.log(np.hstack([poisson, renewals]) + _OUTLIER_WEIGHT * outlier + 1e-300))


def _negative_binomial(count: Floats, mean: Floats, excess: Floats | float) -> Floats:
    """The chance of a Poisson count whose mean has the relative variance `excess`."""
    size, odds = 1 / excess, mean * excess
    ways = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    return np.asarray(np.exp(ways + count * np.log(odds) - (count + size) * np.log1p(odds)))


@dataclass(frozen=True)
class WeightedModels:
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
        bursts = _burst_factors(BURST_DAYS[picked], widths, rng)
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
        return _burst_factors(np.append(BURST_DAYS, 0)[picked], np.diff(days, prepend=0), rng)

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


def _burst_factors(burst_days: Floats, widths: Floats, rng: np.random.Generator) -> Floats:
    variance = (burst_days[:, None] / widths.clip(1e-9)).clip(1e-9)
    return rng.standard_gamma(1 / variance) * variance


FEWEST_REPAIRS = 5
# About so many repairs of a replicate are drawn one by one, and the shorter ones as one sum.
_LONG_REPAIRS = 3


def down_hours(
    history: History, origin: float, days: Floats, counts: Floats, rng: np.random.Generator
) -> Floats | None:
    """Draws of the fleet's hours down in each of `days` after the day `origin`.

    `counts` of failures and the result have shape (forecasters, replicates, horizons). Outages open
    at the origin are included. None if too few repairs had finished by then.
    """
    failures, known = history.failures, slice(int(np.searchsorted(history.failures.day, origin)))
    is_open, lengths = failures.restored_day[known] > origin, failures.repair_days[known]
    finished = 24 * lengths[~is_open & np.isfinite(lengths)]
    if len(finished) < FEWEST_REPAIRS:
        return None
    now = history.served_by(origin)
    so_far = 24 * (now - failures.served[known][is_open]).clip(0)
    repairs = RepairHistory(finished, so_far)
    left = repairs.hours_left(so_far, counts.shape[1], rng)
    sample = np.sort(np.append(repairs.finished, so_far + left[0]))
    # A job's whole length takes hindsight, so the later work known by then is shared out.
    sample *= 1 + 24 * history.later_work.days_by(origin) / max(sample.sum(), 1e-9)

    intervals = history.intervals
    owners, serving = failures.asset[known][is_open], np.ones(len(history.first_age), bool)
    serving[intervals.asset] = False
    serving[intervals.asset[(intervals.enters < origin) & (origin <= intervals.leaves)]] = True
    left = left[:, serving[owners]]
    totals = [
        _new_work(counts[..., column], sample, hours, rng) + left.clip(max=hours).sum(axis=1)
        for column, hours in enumerate(24 * (history.served_by(origin + days) - now) + 1e-12)
    ]
    return np.stack(totals, axis=-1)


def _new_work(counts: Floats, repairs: Floats, hours: float, rng: np.random.Generator) -> Floats:
    """Each failure starts anywhere in the period, and only the part of it inside counts."""
    total = len(repairs)
    longest = int(np.ceil(total * _LONG_REPAIRS / max(counts.mean(), _LONG_REPAIRS)))
    # The share of long repairs is itself uncertain, as in a bootstrap.
    share = rng.beta(longest, total - longest + 1e-9, counts.shape[-1])
    long = rng.binomial(counts.astype(np.int64), share)
    cell = np.repeat(np.arange(long.size), long.ravel())
    drawn = repairs[rng.integers(total - longest, total, len(cell))]
    work = np.bincount(cell, np.minimum(drawn, hours * rng.random(len(cell))), long.size)

    short = repairs[: total - longest].clip(max=hours)
    if not short.any():
        return work.reshape(counts.shape).astype(float)
    squares = short @ short
    mean = (short.sum() - squares / (2 * hours)) / len(short)
    variance = (squares - 2 * (short * short) @ short / (3 * hours)) / len(short) - mean**2
    short_counts = counts - long
    scale = max(variance / mean, 1e-9) * (1 + short_counts / len(short))
    return np.asarray(
        work.reshape(counts.shape) + rng.standard_gamma(short_counts * mean / scale) * scale
    )


FEWEST_FAILURES = 3
LEVELS = (0.1, 0.5, 0.9)

# Draws at each past origin: more steady the percentiles, but every origin pays for them.
_ORIGIN_REPLICATES = 500
_BASELINE_DAYS = 365


@dataclass(frozen=True)
class PastForecast:
    """By metric: the mean, then LEVELS, then the baseline's LEVELS, with a column a horizon."""

    figures: dict[str, Floats]
    model: str  # the one with most weight


class RollingForecaster:
    """The models of one fleet, estimated and weighted at each origin from its past alone.

    `origins` are whole days, and `horizons` rising numbers of days. The end of the history is
    always an origin too.
    """

    def __init__(self, history: History, origins: Floats, horizons: Floats) -> None:
        self._history, self._horizons = history, horizons
        wanted = np.append(origins, history.days)
        folds = np.arange(FOLD_STEP_DAYS, history.days, FOLD_STEP_DAYS)
        self._origins = np.union1d(folds[folds >= wanted.min() - OLDEST_FOLD_DAYS], wanted)
        risk_set = history.risk_set(self._origins)
        self._rates = estimate_rates(history, self._origins, risk_set)

        days = np.append(FOLD_HORIZONS, np.setdiff1d(horizons, FOLD_HORIZONS))
        self._columns = [days.tolist().index(horizon) for horizon in horizons]
        start = self._origins[:, None]
        ahead = history.served_by(start + days) - history.served_by(start)
        needed = np.pad(is_fold(self._origins), ((0, 0), (0, len(days) - len(FOLD_HORIZONS))))
        ahead[~needed & ~np.isin(start, wanted)] = np.nan
        self._renewal = renewal_moments(history, self._origins, risk_set, ahead)
        weights = candidate_weights(history, self._origins, self._rates, self._renewal, wanted)
        self._weights = dict(zip(wanted.tolist(), weights, strict=True))

    def ensemble(self, origin: float, asset_shares: Floats, reach_days: int) -> WeightedModels:
        """The weighted models at `origin`, able to forecast up to `reach_days` ahead."""
        row, rates = int(np.searchsorted(self._origins, origin)), self._rates
        clock = self._history.served_by(np.arange(reach_days + 1, dtype=float) + origin)
        return WeightedModels(
            origin,
            clock - clock[0],
            self._weights[origin],
            level_variance(rates, row),
            rates.per_day[:, row],
            rates.exponent[:, row],
            rates.cycles[:, row],
            asset_shares,
        )

    def forecast(self, origin: float, rng: np.random.Generator) -> PastForecast:
        """The forecast made at `origin`, beside a Poisson baseline at the last year's rate."""
        history, days = self._history, self._horizons
        mixture = self.ensemble(origin, np.zeros(0), int(days[-1]))
        cells = (np.searchsorted(self._origins, origin), self._columns)
        mean, variance = self._renewal.mean[cells], self._renewal.variance[cells]
        counts = mixture.failures(days, mean, variance, _ORIGIN_REPLICATES, rng)

        year = np.array([max(origin - _BASELINE_DAYS, 0), origin])
        rate = np.diff(history.failures_before(year)) / np.diff(history.served_by(year)).clip(1e-9)
        usual = rate * mixture.clock[days.astype(np.intp)]
        figures = {
            "failures": np.vstack([counts.mean(axis=0), _band(counts), _poisson_band(usual)])
        }
        both = np.stack([counts, rng.poisson(usual, counts.shape)])
        passed = days[origin + days <= history.days]
        if (hours := down_hours(history, origin, passed, both, rng)) is not None:
            figures["down_hours"] = np.vstack([hours[0].mean(axis=0), *map(_band, hours)])
        weights = mixture.weights
        return PastForecast(figures, max(weights, key=weights.__getitem__))


def _poisson_band(means: Floats) -> Floats:
    """Exact Poisson percentiles, sought within two of the normal law's: faster than SciPy's."""
    levels = np.array(LEVELS)[:, None]
    least = (np.floor(means + special.ndtri(levels) * np.sqrt(means)) - 2).clip(0)
    return np.asarray(least + sum(special.pdtr(least + step, means) < levels for step in range(5)))


def _band(draws: Floats) -> Floats:
    return np.sort(draws, axis=0)[[round(level * len(draws)) - 1 for level in LEVELS]]

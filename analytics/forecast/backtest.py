"""Replay the forecasting procedure at past origins, each from its own past alone."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.ensemble import (
    FOLD_HORIZONS,
    FOLD_STEP_DAYS,
    OLDEST_FOLD_DAYS,
    Ensemble,
    candidate_weights,
    is_fold,
    level_variance,
)
from fleetlife.analytics.forecast.history import ServiceRecord
from fleetlife.analytics.forecast.rates import estimate_rates
from fleetlife.analytics.forecast.renewal import renewal_moments
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.sampling import LEVELS, mean_and_band
from fleetlife.analytics.thresholds import FEWEST_REPAIRS_TO_RESAMPLE

# Draws at each past origin: more steady the percentiles, but every origin pays for them.
_ORIGIN_REPLICATES = 500
_BASELINE_DAYS = 365
# About so many repairs of a replicate are drawn one by one, and the shorter ones as one sum.
_LONG_REPAIRS = 3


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

    def __init__(self, history: ServiceRecord, origins: Floats, horizons: Floats) -> None:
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
        needed |= np.isin(start, origins) & (start + days <= history.days)
        # Every wanted origin has the first column, which says whether a law could be fitted.
        needed[:, 0] |= np.isin(self._origins, wanted)
        ahead[~needed] = np.nan
        self._renewal = renewal_moments(history, self._origins, risk_set, ahead)
        weights = candidate_weights(history, self._origins, self._rates, self._renewal, wanted)
        self._weights = dict(zip(wanted.tolist(), weights, strict=True))

    def ensemble(self, origin: float, asset_shares: Floats, reach_days: int) -> Ensemble:
        """The weighted models at `origin`, able to forecast up to `reach_days` ahead."""
        row, rates = int(np.searchsorted(self._origins, origin)), self._rates
        clock = self._history.served_by(np.arange(reach_days + 1, dtype=float) + origin)
        return Ensemble(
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
        """The forecast made at `origin`, beside a Poisson baseline at the last year's rate.

        It is for the horizons that have passed, of which there must be one.
        """
        history, days = self._history, self._horizons[origin + self._horizons <= self._history.days]
        mixture = self.ensemble(origin, np.zeros(0), int(days[-1]))
        cells = (self._origins.searchsorted(origin), self._columns[: len(days)])
        mean, variance = self._renewal.mean[cells], self._renewal.variance[cells]
        counts = mixture.failures(days, mean, variance, _ORIGIN_REPLICATES, rng)

        year = np.array([max(origin - _BASELINE_DAYS, 0), origin])
        (first, last), (start, end) = history.failures_before(year), history.served_by(year)
        usual = (last - first) / max(end - start, 1e-9) * mixture.clock[days.astype(np.intp)]
        figures = {"failures": np.concatenate([mean_and_band(counts), _poisson_band(usual)])}
        both = np.array([counts, rng.poisson(usual[:, None], counts.shape[::-1]).T])
        if (hours := down_hours(history, origin, days, both, rng)) is not None:
            bands = mean_and_band(hours.swapaxes(0, 1))
            figures["down_hours"] = np.concatenate([bands[:, 0], bands[1:, 1]])
        weights = mixture.weights
        return PastForecast(figures, max(weights, key=weights.__getitem__))


def _poisson_band(means: Floats) -> Floats:
    """Exact Poisson percentiles, sought within two of the normal law's: faster than SciPy's."""
    levels = np.array(LEVELS)[:, None]
    least = (np.floor(means + special.ndtri(levels) * np.sqrt(means)) - 2).clip(0)
    return np.asarray(least + sum(special.pdtr(least + step, means) < levels for step in range(5)))


def down_hours(
    history: ServiceRecord, origin: float, days: Floats, counts: Floats, rng: np.random.Generator
) -> Floats | None:
    """Draws of the fleet's hours down in each of `days` after the day `origin`.

    `counts` of failures and the result have shape (forecasters, replicates, horizons). Outages open
    at the origin are included. None if too few repairs had finished by then.
    """
    failures, known = history.failures, slice(int(np.searchsorted(history.failures.day, origin)))
    is_open, lengths = failures.restored_day[known] > origin, failures.repair_days[known]
    finished = 24 * lengths[~is_open & np.isfinite(lengths)]
    if len(finished) < FEWEST_REPAIRS_TO_RESAMPLE:
        return None
    now = history.served_by(origin)
    so_far = 24 * (now - failures.served[known][is_open]).clip(0)
    repairs = RepairHistory(finished, so_far)
    left = repairs.hours_left(so_far, counts.shape[1], rng)
    sample = repairs.finished
    if len(so_far):
        sample = np.sort(np.append(sample, so_far + left[0]))
        left = left[:, history.intervals.is_serving(failures.asset[known][is_open], origin)]
    # A job's whole length takes hindsight, so the later work known by then is shared out.
    sample *= 1 + 24 * history.later_work.days_by(origin) / max(sample.sum(), 1e-9)
    totals = [
        _new_work(counts[..., column], sample, hours, rng) + np.minimum(left, hours).sum(axis=1)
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
    # One number picks the repair by its whole part, and the start by its fraction.
    number = rng.random(len(cell)) * longest
    picked = number.astype(np.intp)
    within = np.minimum(repairs[total - longest :].take(picked), hours * (number - picked))
    work = np.bincount(cell, within, long.size)

    short = np.minimum(repairs[: total - longest], hours)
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

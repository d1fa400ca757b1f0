"""The forecasting procedure at any origin, past or present, from that origin's past alone."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.ensemble import (
    DRIFT_PER_DAY,
    FOLD_HORIZONS,
    FOLD_STEP_DAYS,
    OLDEST_FOLD_DAYS,
    Ensemble,
    candidate_weights,
    is_fold,
    level_variance,
)
from fleetlife.analytics.forecast.fleet import TimeGrid, by_step
from fleetlife.analytics.forecast.history import ServiceRecord
from fleetlife.analytics.forecast.rates import estimate_rates
from fleetlife.analytics.forecast.renewal import renewal_moments
from fleetlife.analytics.forecast.repairs import Downtime, RepairHistory, Spells
from fleetlife.analytics.forecast.sampling import LEVELS, Sampler, mean_and_band
from fleetlife.analytics.thresholds import FEWEST_REPAIRS_TO_RESAMPLE

# Draws at each past origin: more steady the percentiles, but every origin pays for them.
_ORIGIN_REPLICATES = 500
# For the same reason, only about so many repairs of a replicate are placed one by one.
_LONG_REPAIRS = 3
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

    def __init__(self, history: ServiceRecord, origins: Floats, horizons: Floats) -> None:
        self._history, self._horizons = history, horizons
        wanted = np.append(origins, history.days)
        folds = np.arange(FOLD_STEP_DAYS, history.days, FOLD_STEP_DAYS)
        self._origins = np.union1d(folds[folds >= wanted.min() - OLDEST_FOLD_DAYS], wanted)
        risk_set = history.risk_set(self._origins)
        self._rates = estimate_rates(history, self._origins, risk_set)

        days = self._days = np.append(FOLD_HORIZONS, np.setdiff1d(horizons, FOLD_HORIZONS))
        start = self._origins[:, None]
        ahead = history.served_by(start + days) - history.served_by(start)
        needed = np.pad(is_fold(self._origins), ((0, 0), (0, len(days) - len(FOLD_HORIZONS))))
        needed |= np.isin(start, wanted)
        ahead[~needed] = np.nan
        self._renewal = renewal_moments(history, self._origins, risk_set, ahead)
        weights = candidate_weights(history, self._origins, self._rates, self._renewal, wanted)
        self._weights = dict(zip(wanted.tolist(), weights, strict=True))

    def ensemble(self, origin: float, asset_shares: Floats) -> Ensemble:
        """The weighted models at `origin`. After the history's end they are as it left them."""
        known = min(origin, self._history.days)
        row, rates = int(np.searchsorted(self._origins, known)), self._rates
        clock = self._history.served_by(np.arange(len(self._history.clock) - origin) + origin)
        renewal = np.array([self._days, self._renewal.mean[row], self._renewal.variance[row]])
        return Ensemble(
            origin,
            clock - clock[0],
            self._weights[known],
            level_variance(rates, row) + DRIFT_PER_DAY * (origin - known),
            rates.per_day[:, row],
            rates.exponent[:, row],
            rates.cycles[:, row],
            renewal[:, self._days.argsort()],
            asset_shares,
        )

    def forecast(self, origin: float, rng: np.random.Generator) -> PastForecast:
        """The forecast made at `origin`, beside a Poisson baseline at the last year's rate.

        It is for the horizons that have passed, of which there must be one.
        """
        history, days = self._history, self._horizons[origin + self._horizons <= self._history.days]
        mixture, sampler = self.ensemble(origin, np.zeros(0)), Sampler(rng)
        counts = sampler.counts(*mixture.draw(days, _ORIGIN_REPLICATES, rng))

        year = np.array([max(origin - _BASELINE_DAYS, 0), origin])
        (first, last), (start, end) = history.failures_before(year), history.served_by(year)
        usual = (last - first) / max(end - start, 1e-9) * mixture.clock[days.astype(np.intp)]
        figures = {"failures": np.vstack([mean_and_band(counts.cumsum(1)), _poisson_band(usual)])}
        both = np.array([counts, rng.poisson(by_step(usual), counts.shape)])
        if (hours := down_hours(history, origin, days, both, rng)) is not None:
            figures["down_hours"] = np.vstack(
                [mean_and_band(hours[0]), mean_and_band(hours[1])[1:]]
            )
        weights = mixture.weights
        return PastForecast(figures, max(weights, key=weights.__getitem__))


def _poisson_band(means: Floats) -> Floats:
    """Exact Poisson percentiles, sought within two of the normal law's: faster than SciPy's."""
    levels = np.array(LEVELS)[:, None]
    least = (np.floor(means + special.ndtri(levels) * np.sqrt(means)) - 2).clip(0)
    return np.asarray(least + sum(special.pdtr(least + step, means) < levels for step in range(5)))


def down_hours(
    history: ServiceRecord, origin: float, days: Floats, counts: Integers, rng: np.random.Generator
) -> Floats | None:
    """Draws of the fleet's hours down in each of `days` after the day `origin`.

    `counts` of failures by step and the result have shape (forecasters, replicates, horizons). Only
    the first forecaster allows for `Spells`. None if too few repairs had finished by the origin.
    """
    failures, known = history.failures, slice(int(np.searchsorted(history.failures.day, origin)))
    is_open, lengths = failures.restored_day[known] > origin, failures.repair_days[known]
    finished = 24 * lengths[~is_open & np.isfinite(lengths)]
    if len(finished) < FEWEST_REPAIRS_TO_RESAMPLE:
        return None
    now = history.served_by(origin)
    so_far = 24 * (now - failures.served[known][is_open]).clip(0)
    hours = 24 * (history.served_by(origin + days) - now)
    repairs, downtime = RepairHistory(finished, so_far), Downtime(TimeGrid(days, hours, {}))
    long_share = _LONG_REPAIRS / max(counts.mean() * len(days), _LONG_REPAIRS)
    work, _ = downtime.of_failures(np.concatenate(counts), repairs, long_share, Sampler(rng))
    # A job's whole length takes hindsight, so the later work known by then is shared out.
    work *= 1 + 24 * history.later_work.days_by(origin) / max(finished.sum() + so_far.sum(), 1e-9)
    work, rows = work.reshape(counts.shape), counts.shape[1]
    if spells := Spells.of(finished):
        work[0] = (by_step(work[0]) * spells.factors(counts[0].mean(axis=0), rows, rng)).cumsum(1)
    if len(so_far):
        so_far = so_far[history.intervals.is_serving(failures.asset[known][is_open], origin)]
        work += downtime.of_open_outages(repairs.hours_left(so_far, rows, rng))[0]
    return work

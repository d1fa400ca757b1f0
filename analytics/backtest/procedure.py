"""The whole forecasting procedure, run at past origins and at the end of the history."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.backtest.downtime import down_hours
from fleetlife.analytics.backtest.history import History
from fleetlife.analytics.backtest.mixture import Mixture
from fleetlife.analytics.backtest.model_averaging import (
    FOLD_HORIZONS,
    FOLD_STEP_DAYS,
    OLDEST_FOLD_DAYS,
    candidate_weights,
    is_fold,
    level_variance,
)
from fleetlife.analytics.backtest.rates import estimate_rates
from fleetlife.analytics.backtest.renewal import renewal_moments

FEWEST_FAILURES = 3
LEVELS = (0.1, 0.5, 0.9)

# Draws at each past origin: more steady the percentiles, but every origin pays for them.
_REPLICATES = 500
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

    def ensemble(self, origin: float, asset_shares: Floats, reach_days: int) -> Mixture:
        """The weighted models at `origin`, able to forecast up to `reach_days` ahead."""
        row, rates = int(np.searchsorted(self._origins, origin)), self._rates
        clock = self._history.served_by(np.arange(reach_days + 1, dtype=float) + origin)
        return Mixture(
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
        counts = mixture.failures(days, mean, variance, _REPLICATES, rng)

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

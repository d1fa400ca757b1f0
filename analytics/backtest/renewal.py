"""The moments of a fleet's failure count, were each asset to renew under a Weibull law.

This stands in for the fleet model, which is too slow to select and simulate at every origin.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, signal, special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.backtest.history import History, RiskSet

# The Weibull shapes at which the likelihood is worked out; its peak is interpolated.
_SHAPES = np.geomspace(0.4, 12, 18)
_LOG_STEP = float(np.log(_SHAPES[1] / _SHAPES[0]))
_FEWEST_LIVES = 5
# Keeps the logarithm of a life of zero finite.
_SHORTEST_DAYS = 1e-3
# The renewal function is tabulated in mean lives, and is a straight line beyond them.
_TABLED_LIVES, _STEPS_PER_LIFE = 12, 50
# Intervals for the time to an asset's next failure, as shares of the period; narrower at first.
_FIRST_FAILURE_EDGES = np.linspace(0, 1, 5) ** 1.5
# Origins × assets in one block, which bounds the memory.
_CELLS = 2**16


@dataclass(frozen=True)
class CountMoments:
    """A row for each origin, and a column for each horizon. NaN where no law could be fitted."""

    mean: Floats
    variance: Floats


def renewal_moments(
    history: History, origins: Floats, risk_set: RiskSet, ahead: Floats
) -> CountMoments:
    """The mean and variance of the failure count, under the Weibull fitted at each origin.

    `ahead`, of shape (origins, horizons), holds the days of service from each origin to each
    horizon; NaN skips one. The variance includes the uncertainty of the parameters.
    """
    mean, variance = np.full((2, *ahead.shape), np.nan)
    if not history.has_ages or not len(history.failures.day):
        return CountMoments(mean, variance)
    lifetimes = _Lifetimes(history, origins, risk_set)
    fitted = np.flatnonzero(lifetimes.lives >= _FEWEST_LIVES)
    blocks = -(-len(fitted) * risk_set.serving.shape[1] // _CELLS)
    for rows in np.array_split(fitted, min(blocks, len(fitted))) if blocks else ():
        shapes, scales = lifetimes.fit(rows)
        for column, days in enumerate(ahead[rows].T):
            use = np.isfinite(days)
            at = rows[use]
            means, variances = _count_moments(
                lifetimes, at, shapes[:, use], scales[:, use], days[use]
            )
            middle, noise = means.mean(axis=0), variances.mean(axis=0)
            mean[at, column] = middle
            # The uncertainty of the scale is the noise of as many failures as were seen.
            variance[at, column] = noise * (1 + middle / lifetimes.lives[at]) + means.var(axis=0)
    return CountMoments(mean.clip(1e-6), variance.clip(1e-6))


class _Lifetimes:
    """Finished lifetimes in the order of their ends, and each asset's age at each origin."""

    def __init__(self, history: History, origins: Floats, risk_set: RiskSet) -> None:
        failures, intervals = history.failures, history.intervals
        entered = np.full(len(history.first_age), np.inf)
        np.minimum.at(entered, intervals.asset, intervals.enters)
        entered = history.served_by(np.nan_to_num(entered, posinf=0))
        # An origin does not know whether an asset that is away will come back.
        left, (row, interval) = (
            np.zeros(risk_set.served.shape),
            np.nonzero(intervals.leaves < origins[:, None]),
        )
        np.maximum.at(
            left, (row, intervals.asset[interval]), history.served_by(intervals.leaves)[interval]
        )
        self.entry = np.nan_to_num(history.first_age)
        born, has_first_age = entered - self.entry, np.isfinite(history.first_age)

        by_asset = np.argsort(failures.asset, kind="stable")
        first = np.searchsorted(failures.asset[by_asset], np.arange(len(born)))
        renewed = failures.served + np.nan_to_num(failures.repair_days)
        previous = np.full(len(by_asset), -1)
        follows = np.diff(failures.asset[by_asset]) == 0
        previous[by_asset[1:][follows]] = by_asset[:-1][follows]
        began = np.where(previous < 0, born[failures.asset], renewed[previous])
        # A life that began unseen says little about the shape, and is left out of the fit.
        in_fit = (previous >= 0) | has_first_age[failures.asset]
        self._logs = np.log((failures.served - began).clip(_SHORTEST_DAYS)[in_fit])
        self._ended = np.searchsorted(failures.day[in_fit], origins)
        self.lives = self._ended.astype(float)

        last = by_asset[(first + risk_set.failures - 1).clip(0, len(by_asset) - 1)]
        has_failed, now = risk_set.failures > 0, history.served_by(origins)[:, None]
        reach = np.where(risk_set.serving, now, left)
        down = has_failed & (failures.restored_day[last] > origins[:, None])
        self.age = (reach - np.where(has_failed, renewed[last], born)).clip(0) * ~down
        self.known = (has_failed | has_first_age) & (risk_set.serving | (risk_set.served > 0))
        self.serving, self.unidentified, self.now = risk_set.serving, risk_set.unidentified, now

        finished = np.flatnonzero(np.isfinite(failures.repair_days))
        finished = finished[np.argsort(failures.restored_day[finished], kind="stable")]
        repairs = np.searchsorted(failures.restored_day[finished], origins, side="right")
        total = np.append(0, failures.repair_days[finished].cumsum())[repairs]
        self.mean_repair = total / np.maximum(repairs, 1)
        self._powers = np.exp(_SHAPES[:, None] * self._logs).cumsum(axis=1)

    def fit(self, rows: Indices) -> tuple[Floats, Floats]:
        """Two laws for each origin: a standard error either side of the likeliest shape."""
        lives, ended, known = self.lives[rows], self._ended[rows] - 1, self.known[rows]
        log_age = np.log(self.age[rows].clip(_SHORTEST_DAYS))
        running = np.array(
            [((np.exp(s * log_age) - self.entry**s) * known).sum(axis=1) for s in _SHAPES]
        )
        log_sums = np.log((self._powers[:, ended] + running).clip(1e-300) / lives)
        shapes = _SHAPES[:, None]
        loglik = lives * (np.log(shapes) - log_sums) + shapes * self._logs.cumsum()[ended]

        best, each = loglik.argmax(axis=0).clip(1, len(_SHAPES) - 2), np.arange(len(rows))
        below, top, above = (loglik[best + step, each] for step in (-1, 0, 1))
        curvature = np.maximum(2 * top - below - above, 0.1)
        peak = ((above - below) / (2 * curvature)).clip(-1, 1)
        steps = peak + np.array([[-1], [1]]) / np.sqrt(curvature).clip(0.7)
        below, top, above = (log_sums[best + s, each] / _SHAPES[best + s] for s in (-1, 0, 1))
        log_scale = top + steps * (above - below) / 2 + steps**2 * (above + below - 2 * top) / 2
        return _SHAPES[best] * np.exp(steps * _LOG_STEP), np.exp(log_scale.clip(-20, 20))


def _count_moments(
    lifetimes: _Lifetimes, rows: Indices, shapes: Floats, scales: Floats, days: Floats
) -> tuple[Floats, Floats]:
    """The mean and variance under each law: every asset's next failure, and the renewals after."""
    life = scales * special.gamma(1 + 1 / shapes)
    days = days * life / (life + lifetimes.mean_repair[rows])
    edges = np.minimum(days, 4 * life)[..., None] * _FIRST_FAILURE_EDGES
    middles, widths = (edges[..., 1:] + edges[..., :-1]) / 2, np.diff(edges) + 1e-12
    edges[..., -1] = days

    # The unidentified assets are all alike, so one more column stands for them.
    age = np.hstack([lifetimes.age[rows], lifetimes.now[rows]])
    copies = np.column_stack([lifetimes.serving[rows], lifetimes.unidentified[rows]])
    unknown = ~np.pad(lifetimes.known[rows], ((0, 0), (0, 1))) & (copies > 0)
    shape, scale = shapes[..., None, None], scales[..., None, None]
    hazard = np.exp(shape * np.log((age[..., None] + edges[:, :, None]) / scale + 1e-30))
    if unknown.any():
        # The stationary residual life, given the part already seen.
        inverse = np.broadcast_to(1 / shape, (*hazard.shape[:-1], 1))[:, unknown]
        seen = hazard[:, unknown]
        tail = special.gammaincc(inverse, seen.clip(max=500))
        hazard[:, unknown] = (seen - 500).clip(0) - np.log(tail)
    chances = -np.diff(np.exp(hazard[..., :1] - hazard))
    # Within an interval, failures lean towards the side on which they are denser.
    density = np.log((copies[:, None] @ chances)[:, :, 0].clip(1e-12) / widths)
    lean = np.gradient(density, axis=-1) / (np.gradient(middles, axis=-1) + 1e-12) * widths / 12
    left = days[..., None] - middles - widths * lean.clip(-0.25, 0.25)
    moments = _renewals(shapes, left / life[..., None])
    mean, square = ((chances @ moment[..., None])[..., 0] for moment in moments)
    return (mean * copies).sum(axis=-1), ((square - mean**2) * copies).sum(axis=-1)


def _renewals(shapes: Floats, lives: Floats) -> tuple[Floats, Floats]:
    """E N and E N², where N counts a failure and those in so many mean lives after it."""
    rows = np.log(shapes / _SHAPES[0])[..., None] / _LOG_STEP
    cells = np.broadcast_arrays(rows, lives * _STEPS_PER_LIFE - 0.5)
    mean, variance = (
        ndimage.map_coordinates(table, cells, order=1, mode="nearest")
        for table in _renewal_tables()
    )
    beyond = (lives - _TABLED_LIVES).clip(0)
    squared_cv = special.gamma(1 + 2 / shapes) / special.gamma(1 + 1 / shapes) ** 2 - 1
    return mean + beyond, variance + squared_cv[..., None] * beyond + (mean + beyond) ** 2


@cache
def _renewal_tables() -> tuple[Floats, Floats]:
    steps = np.arange(_TABLED_LIVES * _STEPS_PER_LIFE)
    means, variances = np.empty((2, len(_SHAPES), len(steps)))
    for row, shape in enumerate(_SHAPES):
        lives = (steps + 0.5) / _STEPS_PER_LIFE * special.gamma(1 + 1 / shape)
        mass = np.diff(-np.expm1(-(lives**shape)), prepend=0)
        renewals = signal.lfilter([1], (steps == 0) - mass, steps == 0)
        means[row] = renewals.cumsum()
        pairs = np.convolve(renewals, renewals)[: len(steps)].cumsum()
        variances[row] = 2 * pairs - means[row] - means[row] ** 2
    return means, variances

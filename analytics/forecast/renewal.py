"""The moments of a fleet's failure count, were each asset to renew under a Weibull law."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.forecast.history import RiskSet, ServiceRecord
from fleetlife.analytics.life.laws import Weibull
from fleetlife.analytics.life.laws.weibull import solve_shape
from fleetlife.analytics.repairable.renewal import renewal_curves
from fleetlife.analytics.thresholds import FEWEST_LIVES_FOR_RENEWAL_MODEL

# The renewal function is tabulated at these shapes, and a fit is kept within them.
_SHAPES = np.geomspace(0.3, 15, 21)
# Lives are counted at these logarithms of days, each shared between the two nearest. Every origin
# then has the same short sums, whatever its number of lives.
_LOG_DAYS = np.arange(-7, 11, 1 / 16)
# The error of ln shape is capped: few lives would otherwise give absurd laws.
_MOST_SHAPE_ERROR = 0.3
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
    history: ServiceRecord, origins: Floats, risk_set: RiskSet, ahead: Floats
) -> CountMoments:
    """The mean and variance of the failure count, under the Weibull fitted at each origin.

    `ahead`, of shape (origins, horizons), holds the days of service from each origin to each
    horizon; NaN skips one. The variance includes the uncertainty of the parameters.
    """
    mean, variance = np.full((2, *ahead.shape), np.nan)
    if not history.has_ages or not len(history.failures.day):
        return CountMoments(mean, variance)
    lifetimes = _Lifetimes(history, origins, risk_set)
    fitted = np.flatnonzero(lifetimes.lives >= FEWEST_LIVES_FOR_RENEWAL_MODEL)
    blocks = -(-len(fitted) * risk_set.serving.shape[1] // _CELLS)
    for rows in np.array_split(fitted, min(blocks, len(fitted))) if blocks else ():
        shapes, scales = lifetimes.fit(rows)
        for column, days in enumerate(ahead[rows].T):
            use = np.isfinite(days)
            if not len(at := rows[use]):
                continue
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

    def __init__(self, history: ServiceRecord, origins: Floats, risk_set: RiskSet) -> None:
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
        first_to_know = np.searchsorted(origins, failures.day[in_fit], side="right")
        lives = _binned(first_to_know, (failures.served - began)[in_fit], len(origins) + 1)
        self._finished = lives[:-1].cumsum(axis=0)
        self.lives = np.searchsorted(failures.day[in_fit], origins).astype(float)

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

    def fit(self, rows: Indices) -> tuple[Floats, Floats]:
        """Two laws for each origin: a standard error either side of the likeliest shape."""
        lives, finished = self.lives[rows], self._finished[rows]
        row, asset = np.nonzero(self.known[rows])
        reached = finished + _binned(row, self.age[rows[row], asset], len(rows))
        late = self.entry[asset] > 0
        reached -= _binned(row[late], self.entry[asset[late]], len(rows))

        def power_sums(shape: Floats) -> Floats:
            terms = reached * np.exp(np.minimum(shape, _SHAPES[-1])[:, None] * _LOG_DAYS)
            return np.einsum("ob,jb->jo", terms, _LOG_DAYS ** np.arange(3)[:, None])

        mean_log = (finished * _LOG_DAYS).sum(axis=1) / lives
        with np.errstate(all="ignore"):
            shape, step, curvature, _ = solve_shape(power_sums, mean_log, np.ones(len(rows)), 0.05)
        error = np.fmin(1 / np.sqrt(np.abs(curvature) * lives), _MOST_SHAPE_ERROR)
        shapes = np.nan_to_num(shape * np.exp(step + [[-1], [1]] * error), nan=1.0)
        shapes = shapes.clip(_SHAPES[0], _SHAPES[-1])
        sums = np.array([power_sums(each)[0] for each in shapes]).clip(1e-300)
        return shapes, np.exp((np.log(sums / lives) / shapes).clip(-20, 20))


def _binned(row: Indices, days: Floats, rows: int) -> Floats:
    """How many of each row's lives fall at each of `_LOG_DAYS`."""
    size, logs = len(_LOG_DAYS), np.log(np.maximum(days, 1e-300))
    place = ((logs - _LOG_DAYS[0]) / (_LOG_DAYS[1] - _LOG_DAYS[0])).clip(0, size - 1.001)
    below = place.astype(np.intp)
    cell, above = row * size + below, place - below
    counts = np.bincount(cell, 1 - above, rows * size) + np.bincount(cell + 1, above, rows * size)
    return counts.reshape(rows, size).astype(float)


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
    # The axes are law, origin, edge and asset.
    # Single precision is several times quicker, and ample for two moments.
    lives = ((age[:, None] + edges[..., None]) / scales[..., None, None]).astype(np.float32)
    logs = shapes.astype(np.float32)[..., None, None] * np.log(lives + 1e-30)
    hazard = np.exp(logs.clip(-60, 60))
    if unknown.any():
        # The stationary residual life, given the part already seen.
        row, asset = np.nonzero(unknown)
        seen = hazard[:, row, :, asset].astype(float)
        tail = special.gammaincc(1 / shapes.T[row, :, None], seen.clip(max=500))
        hazard[:, row, :, asset] = (seen - 500).clip(0) - np.log(tail)
    chances = -np.diff(np.exp(np.maximum(hazard[:, :, :1] - hazard, -60)), axis=2).astype(float)
    # Within an interval, failures lean towards the side on which they are denser.
    density = np.log((chances @ copies[..., None])[..., 0].clip(1e-12) / widths)
    lean = np.gradient(density, axis=-1) / (np.gradient(middles, axis=-1) + 1e-12) * widths / 12
    left = days[..., None] - middles - widths * lean.clip(-0.25, 0.25)
    moments = _renewals(shapes, left / life[..., None])
    mean, square = ((moment[:, :, None] @ chances)[:, :, 0] for moment in moments)
    return (mean * copies).sum(axis=-1), ((square - mean**2) * copies).sum(axis=-1)


def _renewals(shapes: Floats, lives: Floats) -> tuple[Floats, Floats]:
    """E N and E N², where N counts a failure and those in so many mean lives after it."""
    row = np.interp(np.log(shapes), np.log(_SHAPES), np.arange(len(_SHAPES)))[..., None]
    below = np.minimum(row.astype(np.intp), len(_SHAPES) - 2)
    # The tables' rows lie end to end, so one interpolation serves all shapes.
    width = _TABLED_LIVES * _STEPS_PER_LIFE + 1
    cells = below * width + lives.clip(0, _TABLED_LIVES) * _STEPS_PER_LIFE
    mean, variance = (
        np.interp(cells, np.arange(len(table)), table) * (below + 1 - row)
        + np.interp(cells + width, np.arange(len(table)), table) * (row - below)
        for table in _renewal_tables()
    )
    beyond = (lives - _TABLED_LIVES).clip(0)
    squared_cv = special.gamma(1 + 2 / shapes) / special.gamma(1 + 1 / shapes) ** 2 - 1
    return mean + beyond, variance + squared_cv[..., None] * beyond + (mean + beyond) ** 2


@cache
def _renewal_tables() -> tuple[Floats, Floats]:
    """1 + M, where M is the renewal function, and the count's variance 2 M∗M + M − M²."""
    means, variances = [], []
    for shape in _SHAPES:
        law = Weibull(shape, 1 / special.gamma(1 + 1 / shape))
        curves = renewal_curves(law, None, _TABLED_LIVES, steps=_TABLED_LIVES * _STEPS_PER_LIFE)
        count = curves.expected_failures
        pairs = np.convolve(np.diff(count), count[1:] + count[:-1])[: len(count) - 1]
        means.append(1 + count)
        variances.append(np.append(0, pairs) + count - count**2)
    return np.concatenate(means), np.concatenate(variances).clip(0)

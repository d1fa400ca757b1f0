"""What a record says of the rate to come, where rates are unlike, wander and come in bursts.

Each series has a lasting factor, and a present one that wanders around it. They are filtered by
linear Bayes (West and Harrison, 1997), which gives the gamma posterior if nothing wanders.
Choosing assets by their past record does not bias a forecast that is conditioned on that record.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices

# Each grid runs from nothing to more than real fleets show; all points are equally likely at first.
_LASTING = (0.0, 0.03, 0.08, 0.16, 0.3, 0.5, 0.9, 1.7, 3.5)
_WANDERING = (0.0, 0.01, 0.04, 0.12, 0.3, 0.7)
_MEMORY_DAYS = (150.0, 600.0)
_BURSTS = (1.0, 1.4, 2.2, 3.8, 8.0)
# Points drawn from the posterior, and the series that suffice to weigh it.
_DRAWS, _MOST_SERIES = 40, 200
# These keep empty periods and the factors positive.
_TINY, _LEAST_RISE = 1e-9, 1e-3


class Scatter(NamedTuple):
    """Candidate descriptions of a fleet, each field of shape (candidates, 1).

    Attributes:
        lasting, wandering: The variances of the two factors, whose means are 1.
        memory: The days in which a wander fades by the factor e.
        bursts: The variance of a count at a known rate, over its mean.
    """

    lasting: Floats
    wandering: Floats
    memory: Floats
    bursts: Floats

    def take(self, which: Indices) -> "Scatter":
        """Some of the candidates."""
        return Scatter(*(field[which] for field in self))


class Belief(NamedTuple):
    """The two factors' means, variances and covariance, each of shape (candidates, series)."""

    lasting: Floats
    present: Floats
    lasting_variance: Floats
    present_variance: Floats
    covariance: Floats


def likely_scatter(failures: Floats, expected: Floats, days: Floats) -> Scatter:
    """Evenly spaced draws from the posterior. Arguments are as for `filtered`."""
    # A lone series is compared with nothing, so its level gets a vague prior.
    lasting = _LASTING if len(failures) > 1 else (1.0,)
    grid = Scatter(*np.array([*product(lasting, _WANDERING, _MEMORY_DAYS, _BURSTS)]).T[..., None])
    sample = np.random.default_rng(0).permutation(len(failures))[:_MOST_SERIES]
    loglik = filtered(grid, failures[sample], expected[sample], days)[1]
    mass = special.softmax(loglik).cumsum()
    return grid.take(np.searchsorted(mass, (np.arange(_DRAWS) + 0.5) / _DRAWS))


def filtered(
    scatter: Scatter, failures: Floats, expected: Floats, days: Floats
) -> tuple[Belief, Floats]:
    """The belief as of the last period, and each candidate's log-likelihood.

    Args:
        failures, expected: Shape (series, periods). Several series share a free level in each
            period; a lone one must expect about its total.
        days: The middle of each period.
    """
    own = now = np.ones((len(scatter.lasting), len(failures)))
    own_var = both = own * scatter.lasting
    now_var = own_var + scatter.wandering * (1 + own_var)
    loglik = np.zeros(len(own))
    for count, base, step in zip(
        failures.T, expected.T, np.diff(days, prepend=days[0]), strict=True
    ):
        kept = np.exp(-step / scatter.memory)
        now_var = kept**2 * now_var + 2 * kept * (1 - kept) * both + (1 - kept) ** 2 * own_var
        now_var += (1 - kept**2) * scatter.wandering * (own**2 + own_var)
        now, both = own + kept * (now - own), own_var + kept * (both - own_var)
        is_shared = len(failures) > 1
        if base.sum() <= 0 or (is_shared and not count.any()):
            continue
        size = base * (count.sum() / (now @ base)[:, None] if is_shared else 1.0) + _TINY
        mean = size * now
        variance = scatter.bursts * mean + size**2 * now_var
        loglik += _log_negative_binomial(count, mean, variance) @ (base > 0)
        if is_shared:  # The level was fitted to these counts: integrate it out (Laplace).
            loglik -= np.log((mean**2 / variance).sum(axis=1)) / 2
        surprise, information = size * (count - mean) / variance, size**2 / variance
        own_rise = (1 + both * surprise / own).clip(_LEAST_RISE)
        now_rise = (1 + now_var * surprise / now).clip(_LEAST_RISE)
        own, now, left = own * own_rise, now * now_rise, 1 - now_var * information
        # A gamma's variance grows with its mean.
        own_var = (own_var - both**2 * information) * own_rise
        both, now_var = both * left * np.sqrt(own_rise * now_rise), now_var * left * now_rise
    return Belief(own, now, own_var, now_var, both), loglik


def total_ahead(
    scatter: Scatter, belief: Belief, expected: Floats, days: Floats, series: Flags
) -> tuple[Floats, Floats]:
    """By candidate: the mean and variance of the rate of some `series`, summed over periods.

    `days` runs from the belief's period to the middle of each period of `expected`.
    """
    own, now, own_var, now_var, both = (field[:, series] for field in belief)
    expected, kept = expected[series], np.exp(-days / scatter.memory)
    on_now = kept @ expected.T
    on_own = expected.sum(axis=1) - on_now
    variance = on_own**2 * own_var + 2 * on_own * on_now * both + on_now**2 * now_var
    fresh = np.exp(-abs(days - days[:, None]) / scatter.memory[..., None])
    fresh -= kept[:, None] * kept[..., None]
    variance += scatter.wandering * (own**2 + own_var) * ((expected @ fresh) * expected).sum(-1)
    return (on_own * own + on_now * now).sum(axis=1), variance.sum(axis=1)


def _log_negative_binomial(count: Floats, mean: Floats, variance: Floats) -> Floats:
    """The log-probability, without the term in the count alone."""
    excess = np.maximum(variance / mean - 1, 1e-4)
    size = mean / excess
    rising = special.gammaln(count + size) - special.gammaln(size)
    return rising + count * np.log(excess) - (count + size) * np.log1p(excess)

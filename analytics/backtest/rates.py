"""The models that are Poisson flows: each one's rate, estimated afresh at every origin."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from fleetlife.analytics.backtest.history import History, Roll
from fleetlife.analytics.life.laws import Floats

MEMORY_DAYS = (15, 45, 120, 365)
STEADY = ("constant", "asset_rates", "trend")
MODELS = (*STEADY, *(f"level_{days}d" for days in MEMORY_DAYS))

_EXPONENTS = np.geomspace(0.25, 4, 41)
# Jeffreys' half a failure keeps a quiet spell from meaning a rate of zero.
_PRIOR_FAILURES = 0.5
_TINY = 1e-9


@dataclass(frozen=True)
class Rates:
    """A row for each of MODELS, and a column for each origin."""

    per_day: Floats  # the whole fleet's failures in a day of service, at the origin
    exponent: Floats  # the rate goes on as time^(exponent − 1)
    doubt: Floats  # the relative variance of per_day that comes from counting
    span: Floats  # the length of a plain average that would smooth out bursts as much, in days
    lag: Floats  # the days of drift by which the estimate is out of date


def growth(exponent: Floats, origin: Floats | float, days: Floats | float) -> Floats:
    """A power law's mean rate over the days ahead ÷ its rate at the origin."""
    ahead = np.maximum(days, _TINY) / origin
    return np.asarray(np.expm1(exponent * np.log1p(ahead)) / (exponent * ahead))


def estimate_rates(history: History, origins: Floats, roll: Roll) -> Rates:
    """Origins are whole days, but for one at the very end of the history."""
    past = _Days(history, origins, roll)
    ones, failures = np.ones(len(origins)), past.failures() + _PRIOR_FAILURES
    whole = (1 / failures, origins, origins / 3)
    models = [
        (failures / past.exposure(), ones, *whole),
        (_own_rates(roll, history.served_by(origins)), ones, *whole),
        (*_trend(past, origins), origins / 2, origins / 6),
    ]
    for memory in MEMORY_DAYS:
        keep = np.exp(-1 / memory)
        recent = past.failures(keep) + _PRIOR_FAILURES
        span = 2 * memory * np.tanh(origins / (2 * memory))
        # Discounted counts vary less than whole ones: by half, once the memory is full.
        doubt = (1 + keep**origins) / (2 * recent)
        models.append((recent / past.exposure(keep), ones, doubt, span, span / 4))
    return Rates(*np.array(models).swapaxes(0, 1))


class _Days:
    """Failures and exposure by day, summed up to each origin."""

    def __init__(self, history: History, origins: Floats, roll: Roll) -> None:
        self.edges = np.append(np.arange(np.ceil(history.days)), history.days)
        self.counts = np.diff(history.failures_before(self.edges)).astype(float)
        self._service = np.diff(history.served_by(self.edges))
        terms = history.terms
        entered, left = (
            np.searchsorted(np.sort(days), self.edges[1:]) for days in (terms.enters, terms.leaves)
        )
        self._listed = (entered - left) * self._service
        self._last = np.ceil(origins).astype(np.intp) - 1
        self._unlisted = roll.unlisted
        self._serving = np.maximum(roll.serving.sum(axis=1) + roll.nameless, _TINY)

    def total(self, by_day: Floats, keep: float = 1) -> Floats:
        sums = by_day.cumsum(axis=-1) if keep == 1 else signal.lfilter([1], [1, -keep], by_day)
        return np.asarray(sums[..., self._last])

    def failures(self, keep: float = 1) -> Floats:
        return self.total(self.counts, keep)

    def exposure(self, keep: float = 1, weight: Floats | float = 1) -> Floats:
        """In days of service of a fleet as large as it is at the origin."""
        listed, one = (self.total(days * weight, keep) for days in (self._listed, self._service))
        return np.maximum((listed + self._unlisted * one) / self._serving, _TINY)


def _trend(past: _Days, origins: Floats) -> tuple[Floats, Floats, Floats]:
    """A power law's rate, exponent and doubt, from the posterior on a grid of exponents."""
    log_day = np.log((past.edges[1:] + past.edges[:-1]) / 2)
    slopes = _EXPONENTS[:, None] - 1
    failures, exposure = past.failures(), past.exposure(weight=np.exp(slopes * log_day))
    loglik = slopes * past.total(past.counts * log_day) - failures * np.log(exposure)
    chances = special.softmax(loglik - 2 * np.log(_EXPONENTS[:, None]) ** 2, axis=0)
    logs = np.log((failures + _PRIOR_FAILURES) / exposure) + slopes * np.log(origins)
    mean = (chances * logs).sum(axis=0)
    doubt = 1 / (failures + _PRIOR_FAILURES) + (chances * (logs - mean) ** 2).sum(axis=0)
    return np.exp(mean), _EXPONENTS @ chances, doubt


def _own_rates(roll: Roll, served: Floats) -> Floats:
    """The sum of the present assets' own rates, which falls when a bad actor leaves."""
    unseen = roll.nameless * served
    exposure = np.maximum(roll.served.sum(axis=1) + unseen, _TINY)
    rate = (roll.failures.sum(axis=1) + _PRIOR_FAILURES) / exposure
    expected = rate[:, None] * roll.served
    variance = frailty_variance(roll.failures.astype(float), expected)
    factors = (1 + variance[:, None] * roll.failures) / (1 + variance[:, None] * expected)
    nameless = roll.nameless / (1 + variance * rate * served)
    return np.maximum(rate * ((factors * roll.serving).sum(axis=1) + nameless), _TINY)


def frailty_variance(counts: Floats, expected: Floats) -> Floats:
    """The variance of the assets' relative rates, by moments along the last axis."""
    excess = ((counts - expected) ** 2 - counts).sum(axis=-1)
    return np.asarray(excess / np.maximum((expected**2).sum(axis=-1), _TINY)).clip(0)

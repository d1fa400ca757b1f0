"""The Poisson models: each one's failure rate, estimated afresh at every origin."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.forecast.history import RiskSet, ServiceRecord
from fleetlife.analytics.life.laws import Values

Phasors = NDArray[np.complex128]

_HARMONICS = np.arange(1, 4)
_FREQUENCIES = 2 * np.pi * np.concatenate([_HARMONICS / 7, _HARMONICS / 365.25])
WEEKLY = np.repeat([True, False], len(_HARMONICS))
_YEAR, _MOST_YEARS, _MOST_WEEKS = 365, 6, 104
# A harmonic is kept only as far as its power exceeds so many times that of Poisson noise.
_NOISE_MARGIN = 2


def phasors(days: Values) -> Phasors:
    """e^(iωd) for each day d, with one more axis, last, for the frequencies ω."""
    return np.exp(1j * np.asarray(days)[..., None] * _FREQUENCIES)


@cache
def _daily_phasors(years: int) -> Phasors:
    """Those of day 0, day 1 and so on, which all fleets share."""
    return phasors(np.arange(years * _YEAR, dtype=float))


def amplitudes(counts: Floats, exposure: Floats, daily: Phasors, known: Indices) -> Phasors:
    """Complex amplitudes, shrunk towards zero; shape (origins, frequencies).

    `counts` and `exposure` (days of service) are by day, `daily` holds each day's phasors, and
    `known` is the number of days before each origin. Only whole weeks and years are used.
    """
    # A whole year's rate has no season in it, so it takes a trend out and leaves the cycles.
    year_ago = (np.arange(len(counts)) + 1 - _YEAR).clip(0)
    failed, exposed = (np.append(0, by_day.cumsum()) for by_day in (counts, exposure))
    usual = exposure * (failed[1:] - failed[year_ago]) / (exposed[1:] - exposed[year_ago] + 1e-9)
    sums = np.vstack([0 * daily[:1], ((counts - usual)[:, None] * daily.conj()).cumsum(axis=0)])

    weeks, years = (known // 7).clip(0, _MOST_WEEKS), (known // _YEAR - 1).clip(0, _MOST_YEARS)
    start = known[:, None] - np.where(WEEKLY, 7 * weeks[:, None], _YEAR * years[:, None])
    failures = (failed[known, None] - failed[start]).clip(1)
    found = (sums[known] - sums[start, np.arange(len(WEEKLY))]) / failures
    # A mean of phasors cannot pass 1. What does is the wake of a burst before the window.
    found[np.abs(found) > 1] = 0
    power = (np.abs(found) ** 2 * failures).clip(_NOISE_MARGIN)
    return np.asarray(2 * found * (1 - _NOISE_MARGIN / power))


def mean_factor(amplitude: Phasors, origin: Values, days: Values) -> Floats:
    """The cycles' mean effect on the rate over the days ahead."""
    total = (phasors(origin + days) - phasors(origin)) / (phasors(1.0) - 1)
    return np.asarray(1 + (amplitude * total).real.sum(axis=-1) / np.maximum(days, 1e-9)).clip(0.05)


class SmoothingModel(NamedTuple):
    """An exponentially weighted failure rate; a day's weight falls by e in `memory_days`."""

    memory_days: int
    seasonal: bool = False
    capped: bool = False  # whether a day's burst of failures is cut down before it is averaged


SMOOTHING_MODELS = {
    "level_15d": SmoothingModel(15, capped=True),
    "level_45d": SmoothingModel(45, capped=True),
    "level_120d": SmoothingModel(120, capped=True),
    "level_365d": SmoothingModel(365),
    "seasonal_90d": SmoothingModel(90, seasonal=True, capped=True),
    "seasonal_365d": SmoothingModel(365, seasonal=True),
}
# These use the whole history, and are not given drift.
STEADY = ("constant", "asset_rates", "trend")
MODELS = (*STEADY, *SMOOTHING_MODELS)

# The grid for the power law's exponent; 1 is a constant rate.
_EXPONENTS = np.geomspace(0.25, 4, 41)
# Jeffreys' half a failure keeps a quiet period from meaning a rate of zero.
_PRIOR_FAILURES = 0.5
# A day's count is capped near this multiple of its usual level plus a standard deviation. A lower
# cap resists bursts better, but follows a real rise more slowly.
_BURST_CAP = 2
_TINY = 1e-9
# Discounted sums are taken over so many days at a time, within which no weight underflows.
_BLOCK_DAYS = 4096


@dataclass(frozen=True)
class Rates:
    """A row for each of MODELS, and a column for each origin."""

    per_day: Floats  # the whole fleet's failures in a day of service, at the origin
    exponent: Floats  # the rate goes on as time^(exponent − 1)
    cycles: Phasors  # with one more axis, for the frequencies
    relative_variance: Floats  # the relative variance of per_day that comes from counting
    span: Floats  # the length of a plain average that would smooth out bursts as much, in days
    lag: Floats  # the days of drift by which the estimate is out of date


def growth(exponent: Floats, cycles: Phasors, origin: Values, days: Values) -> Floats:
    """The mean rate over the days ahead ÷ the level at the origin."""
    ahead = np.maximum(days, _TINY) / origin
    trend = np.expm1(exponent * np.log1p(ahead)) / (exponent * ahead)
    return np.asarray(trend * mean_factor(cycles, origin, days))


def estimate_rates(history: ServiceRecord, origins: Floats, risk_set: RiskSet) -> Rates:
    """The rate of each of MODELS at each origin, from the failures before it.

    They are the long-run rate, the sum of the assets' own rates under gamma frailty, a power-law
    process (Crow, 1974), and the exponentially weighted rates. `origins` are whole days, but for
    one at the very end of the history.
    """
    past = _DailySeries(history, origins, risk_set)
    ones, failures = np.ones(len(origins)), past.total(past.counts) + _PRIOR_FAILURES
    whole = (1 / failures, origins, origins / 3)
    # For each model: per_day, exponent, relative_variance, span and lag, as in `Rates`.
    models = [
        (failures / past.exposure(), ones, *whole),
        (_sum_of_asset_rates(risk_set, history.served_by(origins)), ones, *whole),
        (*_trend(past, origins), origins / 2, origins / 6),
    ]
    weekly = past.cycles * WEEKLY
    cycles = [weekly] * len(models)
    for memory, seasonal, capped in SMOOTHING_MODELS.values():
        discount = np.exp(-1 / memory)
        cycles.append(past.cycles if seasonal else weekly)
        recent = past.total(past.capped if capped else past.counts, discount) + _PRIOR_FAILURES
        span = 2 * memory * np.tanh(origins / (2 * memory))
        # Discounted counts vary less than whole ones: by half, once the memory is full.
        relative_variance = (1 + discount**origins) / (2 * recent)
        exposure = past.exposure(discount) * past.cycle_factor(cycles[-1], discount)
        models.append((recent / exposure, ones, relative_variance, span, span / 4))
    per_day, exponent, relative_variance, span, lag = np.array(models).swapaxes(0, 1)
    return Rates(per_day, exponent, np.array(cycles), relative_variance, span, lag)


def discounted_sums(by_day: Floats, discount: float) -> Floats:
    """Running sums along the last axis, with a day's weight `discount` times that of the next."""
    if discount == 1:
        return by_day.cumsum(axis=-1)
    sums, carried = np.empty(by_day.shape), np.zeros(1)
    for first in range(0, by_day.shape[-1], _BLOCK_DAYS):
        block = np.s_[..., first : first + _BLOCK_DAYS]
        fading = np.exp(np.log(discount) * np.arange(by_day[block].shape[-1]))
        sums[block] = ((by_day[block] / fading).cumsum(axis=-1) + discount * carried) * fading
        carried = sums[block][..., -1:]
    return sums


class _DailySeries:
    """Failures and exposure by day, summed up to each origin."""

    def __init__(self, history: ServiceRecord, origins: Floats, risk_set: RiskSet) -> None:
        self.edges = np.append(np.arange(np.ceil(history.days)), history.days)
        self.counts = np.diff(history.failures_before(self.edges)).astype(float)
        self._service = np.diff(history.served_by(self.edges))
        intervals = history.intervals
        entered, left = (
            np.searchsorted(np.sort(days), self.edges[1:])
            for days in (intervals.enters, intervals.leaves)
        )
        self._listed = (entered - left) * self._service
        self._last = np.ceil(origins).astype(np.intp) - 1
        self._unlisted = risk_set.unlisted
        self._serving = np.maximum(risk_set.serving.sum(axis=1) + risk_set.unidentified, _TINY)
        self._phasors = _daily_phasors(len(self.counts) // _YEAR + 1)[: len(self.counts)]
        self.cycles = amplitudes(self.counts, self._service, self._phasors, origins.astype(np.intp))
        # An exponentially weighted mean of the days before, with a memory of 30 days.
        sums, days = discounted_sums(np.array([self.counts, np.ones_like(self.counts)]), 29 / 30)
        # The first day has none before it, and is its own level.
        usual = np.append(self.counts[:1], sums[:-1] / days[:-1])
        self.capped = np.minimum(self.counts, _BURST_CAP * (usual + np.sqrt(usual)) + 2)

    def total(self, by_day: Floats, discount: float = 1) -> Floats:
        """The sum up to each origin, with a day's weight `discount` times that of the next."""
        return discounted_sums(by_day, discount)[..., self._last]

    def cycle_factor(self, cycles: Phasors, discount: float) -> Floats:
        """The cycles' mean effect on the days that a level remembers."""
        known, rotation = self._last[:, None] + 1, phasors(1.0)
        sums = (self._phasors[self._last] * rotation - discount**known) / (rotation - discount)
        return np.asarray(
            1 + (cycles * sums * (1 - discount) / (1 - discount**known)).real.sum(1)
        ).clip(0.05)

    def exposure(self, discount: float = 1, weight: Floats | float = 1) -> Floats:
        """In days of service of a fleet as large as it is at the origin."""
        listed = self.total(self._listed * weight, discount) if self._listed.any() else 0
        one = self.total(self._service * weight, discount) if self._unlisted.any() else 0
        return np.maximum((listed + self._unlisted * one) / self._serving, _TINY)


def _trend(past: _DailySeries, origins: Floats) -> tuple[Floats, Floats, Floats]:
    """A power law's rate, exponent and relative variance, from a grid posterior."""
    log_day = np.log((past.edges[1:] + past.edges[:-1]) / 2)
    slopes = _EXPONENTS[:, None] - 1
    failures, exposure = past.total(past.counts), past.exposure(weight=np.exp(slopes * log_day))
    loglik = slopes * past.total(past.counts * log_day) - failures * np.log(exposure)
    # The prior on ln(exponent) is normal, with mean 0 and standard deviation ½.
    posterior = special.softmax(loglik - 2 * np.log(_EXPONENTS[:, None]) ** 2, axis=0)
    logs = np.log((failures + _PRIOR_FAILURES) / exposure) + slopes * np.log(origins)
    mean = (posterior * logs).sum(axis=0)
    relative_variance = 1 / (failures + _PRIOR_FAILURES) + (posterior * (logs - mean) ** 2).sum(
        axis=0
    )
    return np.exp(mean), (_EXPONENTS[:, None] * posterior).sum(axis=0), relative_variance


def _sum_of_asset_rates(risk_set: RiskSet, served: Floats) -> Floats:
    """The sum of the present assets' own rates, which falls when a bad actor leaves."""
    unseen = risk_set.unidentified * served
    exposure = np.maximum(risk_set.served.sum(axis=1) + unseen, _TINY)
    rate = (risk_set.failures.sum(axis=1) + _PRIOR_FAILURES) / exposure
    expected = rate[:, None] * risk_set.served
    variance = frailty_variance(risk_set.failures.astype(float), expected)
    factors = (1 + variance[:, None] * risk_set.failures) / (1 + variance[:, None] * expected)
    unidentified = risk_set.unidentified / (1 + variance * rate * served)
    return np.maximum(rate * ((factors * risk_set.serving).sum(axis=1) + unidentified), _TINY)


def frailty_variance(counts: Floats, expected: Floats) -> Floats:
    """The variance of the assets' relative rates, by moments along the last axis."""
    excess = ((counts - expected) ** 2 - counts).sum(axis=-1)
    return np.asarray(excess / np.maximum((expected**2).sum(axis=-1), _TINY)).clip(0)


# The memories tried: a failure's weight falls by e in so many days.
_MEMORY_DAYS = (np.inf, 730.0, 240.0, 80.0, 25.0)
# A longer holdout chooses among them more surely, but from older data.
_HOLDOUT_DAYS = 90.0


def asset_shares(day: Floats, asset: Indices, enters: Floats, now: float) -> Floats:
    """Each asset's expected share of the next failures; shape (assets,), adding up to 1.

    `day` and `asset` list the failures of the assets now in service, and `enters` is the day on
    which each entered it. An asset's exponentially weighted rate is shrunk towards the fleet's
    (empirical Bayes, gamma frailty). The memory is the one that best predicts which assets failed
    in a holdout of the latest days.
    """
    split = now - min(_HOLDOUT_DAYS, now / 3)
    tested = enters < split
    latest = np.bincount(asset[day >= split], minlength=len(enters))[tested]

    def score(memory: float) -> float:
        rates = _relative_rates(day, asset, enters, split, memory)[tested]
        return float(latest @ np.log(rates / rates.sum()))

    rates = _relative_rates(day, asset, enters, now, max(_MEMORY_DAYS, key=score))
    return rates / rates.sum()


def _relative_rates(
    day: Floats, asset: Indices, enters: Floats, now: float, memory: float
) -> Floats:
    known, served = day <= now, (now - enters).clip(0)
    weights = np.exp((day[known] - now) / memory)
    counts = np.bincount(asset[known], weights, len(enters)).astype(float)
    exposure = served if np.isinf(memory) else -memory * np.expm1(-served / memory)
    expected = exposure * counts.sum() / max(exposure.sum(), 1e-9)
    # Discounted counts have half the noise of whole ones, so each is worth two.
    count_scale = 1 if np.isinf(memory) else 2
    variance = count_scale * frailty_variance(count_scale * counts, count_scale * expected)
    return np.asarray((1 + variance * counts) / (1 + variance * expected))

"""Weekly and yearly seasonality of a failure rate, as three Fourier harmonics of each.

The rate on day d is its level times 1 + Re Σ amplitude · e^(iωd).
"""

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Floats, Indices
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
    power = (np.abs(found) ** 2 * failures).clip(_NOISE_MARGIN)
    return np.asarray(2 * found * (1 - _NOISE_MARGIN / power))


def mean_factor(amplitude: Phasors, origin: Values, days: Values) -> Floats:
    """The cycles' mean effect on the rate over the days ahead."""
    total = (phasors(origin + days) - phasors(origin)) / (phasors(1.0) - 1)
    return np.asarray(1 + (amplitude * total).real.sum(axis=-1) / np.maximum(days, 1e-9)).clip(0.05)

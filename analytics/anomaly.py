"""P-values for a high count of failures. Student tails allow for a spread that is estimated."""

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats

_Z90 = float(special.ndtri(0.9))
# Degrees of freedom: a forecast's spread is learnt from about a year or two of monthly counts.
_FORECAST_DEGREES = 12


def exceedance_p_value(actual: Floats, p50: Floats, p90: Floats) -> Floats:
    """One-sided p-values of `actual` counts, given each forecast's median and 90th percentile.

    The band is extended with Student tails on the square-root scale, where a Poisson count has a
    standard deviation of ½. All arrays have one shape.
    """
    spread = np.maximum((np.sqrt(p90) - np.sqrt(p50)) / _Z90, 0.5)
    return special.stdtr(_FORECAST_DEGREES, (np.sqrt(p50) - np.sqrt(actual)) / spread)


def rate_increase_p_value(failures: Floats, exposure: Floats, recent: int) -> Floats:
    """One-sided p-values that the first `recent` periods share the rate of the others.

    `failures` and `exposure` have shape (fleets, periods), latest period first. It is a
    quasi-Poisson likelihood-ratio test (Wedderburn, 1974): the deviance is divided by the earlier
    periods' dispersion, where that exceeds 1. NaN without three earlier periods.
    """
    new, old = (failures[:, part].sum(axis=1) for part in (np.s_[:recent], np.s_[recent:]))
    periods = (exposure[:, recent:] > 0).sum(axis=1)
    with np.errstate(all="ignore"):
        share = exposure[:, :recent].sum(axis=1) / exposure.sum(axis=1)
        expected = share * (new + old)
        deviance = 2 * (
            special.xlogy(new, new / expected) + special.xlogy(old, old / (new + old - expected))
        )
        usual = exposure[:, recent:] * (old / exposure[:, recent:].sum(axis=1))[:, None]
        dispersion = np.nansum((failures[:, recent:] - usual) ** 2 / usual, axis=1) / (periods - 1)
        score = np.sign(new - expected) * np.sqrt(deviance.clip(0) / np.maximum(dispersion, 1))
        return np.where(periods >= 3, special.stdtr(periods - 1.0, -score), np.nan)


# The rate is judged on this many latest gaps, and the one that excuses more of a silence stands.
# The short view follows a fleet that has improved; the long one sees past a busy spell.
VIEWS = (20, 100)
# With this many gaps, the longest is cut to the next: it may be an earlier break in the feed.
_ENOUGH_TO_TRIM = 40


def silence_p_value(gaps: Floats, silence: float) -> float:
    """The chance of a pause as long as `silence`, after `gaps` of the same unit, the latest last.

    After k exponential gaps that total T, a gap exceeds x with the chance (1 + x/T)^−k, whatever
    the rate. Records that come in bursts are fewer in effect, so k is divided by the gaps' squared
    coefficient of variation where that is over 1.
    """
    gaps = gaps[gaps > 0][-max(VIEWS) :]
    if not len(gaps) or silence <= 0:
        return 1.0
    if len(gaps) >= _ENOUGH_TO_TRIM:
        gaps = np.minimum(gaps, np.sort(gaps)[-2])
    burstiness = max(float(gaps.var() / gaps.mean() ** 2), 1.0)
    views = (gaps[-count:] for count in VIEWS)
    return max(float(1 + silence / view.sum()) ** (-len(view) / burstiness) for view in views)

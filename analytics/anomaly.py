"""How unlikely a count of failures is, were nothing amiss. Student tails allow for real logs."""

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats

_Z90 = float(special.ndtri(0.9))
# A forecast's spread is learnt from about a year or two of months.
_FORECAST_DEGREES = 12


def chance_of_exceeding(actual: Floats, p50: Floats, p90: Floats) -> Floats:
    """Extend a forecast's band on the square-root scale, where a Poisson count has spread ½."""
    spread = np.maximum((np.sqrt(p90) - np.sqrt(p50)) / _Z90, 0.5)
    return special.stdtr(_FORECAST_DEGREES, (np.sqrt(p50) - np.sqrt(actual)) / spread)


def chance_of_rise(failures: Floats, exposure: Floats, recent: int) -> Floats:
    """One-sided p-values that the first `recent` columns share the rate of the others.

    A row is a fleet and a column a period. The likelihood ratio is divided by the scatter among
    the earlier periods, where that exceeds Poisson's. NaN without three earlier periods.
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
        scatter = np.nansum((failures[:, recent:] - usual) ** 2 / usual, axis=1) / (periods - 1)
        score = np.sign(new - expected) * np.sqrt(deviance.clip(0) / np.maximum(scatter, 1))
        return np.where(periods >= 3, special.stdtr(periods - 1.0, -score), np.nan)

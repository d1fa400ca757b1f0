"""How a fleet's next failures divide among its assets."""

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.backtest.rates import frailty_variance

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

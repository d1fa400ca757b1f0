"""What a number of failures, and the usual planned work, will cost."""

from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats

_LEVELS = np.array([0.1, 0.5, 0.9])
# The width of a normal law's 80% band, in standard deviations.
_BAND = 2 * special.ndtri(0.9)


class Spend(NamedTuple):
    """An uncertain amount of money, and the chance that it is nothing."""

    mean: float
    variance: float
    chance_of_none: float

    def plus(self, other: "Spend") -> "Spend":
        """The sum of two independent amounts."""
        none = self.chance_of_none * other.chance_of_none
        return Spend(self.mean + other.mean, self.variance + other.variance, none)

    def band(self) -> Floats:
        """The 10th, 50th and 90th percentiles, with a lognormal law for what is not nothing."""
        some = 1 - self.chance_of_none
        if self.mean <= 0 or some <= 0:
            return np.full(len(_LEVELS), min(self.mean, 0.0))
        spread = np.sqrt(np.log(max(some * (1 + self.variance / self.mean**2), 1 + 1e-12)))
        score = special.ndtri(((_LEVELS - self.chance_of_none) / some).clip(0))
        return np.asarray(self.mean / some * np.exp(spread * score - spread**2 / 2))


def cost_of_failures(mean: float, band_width: float, costs: Floats) -> Spend:
    """A compound sum: a negative binomial number of failures, each with a cost like `costs`.

    Args:
        mean, band_width: The count's mean and the width of its 80% band. It is taken to vary at
            least as much as a Poisson count.
        costs: Those of at least two past failures. The error of their mean is allowed for.
    """
    variance = max((band_width / _BAND) ** 2, mean)
    each, scatter = costs.mean(), costs.var(ddof=1)
    excess = max(variance / max(mean, 1e-12) - 1, 1e-9)
    no_failure = np.exp(-mean * np.log1p(excess) / excess)
    return Spend(
        mean * each,
        mean * scatter + variance * each**2 + (mean**2 + variance) * scatter / len(costs),
        no_failure,
    )


def cost_at_past_pace(totals: Floats, periods: float) -> Spend:
    """The spend in so many `periods`, each like one of those that had the `totals`."""
    scatter = totals.var(ddof=1) if len(totals) > 1 else totals[0] ** 2
    variance = scatter * periods * (1 + periods / len(totals))
    return Spend(totals.mean() * periods, variance, np.mean(totals == 0) ** periods)

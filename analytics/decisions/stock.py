"""What a stock gives: fill rate, backorders and cost (Snyder and Shen, 2019).

A rule orders Q when the stock in hand and on order falls to r, so that this position is equally
often at r + 1 … r + Q. A pool of s overhauled spares is the rule r = s − 1, Q = 1.
Time is in years.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.thresholds import RESIDUAL_TEST_LEVEL

_FEWEST_LEAD_TIMES, _MOMENTS = 8, 2000


class Prices(NamedTuple):
    """Of a unit held for a year, a unit short for a year, and an order.

    In a pool, units are paid for while they are under overhaul too.
    """

    holding: float
    shortage: float
    ordering: float = 0.0
    is_pool: bool = False


@dataclass(frozen=True)
class Pipeline:
    """The units asked for within one lead time, under the estimate of the `rates` and its bounds.

    Attributes:
        rates: Shape (cases,): units a year.
        anytime: Shape (cases, counts): the chance of each count, at any moment.
        ahead: The same for the units that are ahead of one, when it is asked for.
    """

    rates: Floats
    anytime: Floats
    ahead: Floats

    @classmethod
    def poisson(cls, rates: Floats, lead_time: float, lot: int = 1) -> "Pipeline":
        """Jobs come at random, and take a `lot` each. Only the mean lead time counts (Palm)."""
        means = rates[:, None] * lead_time / lot
        jobs = np.arange(int(means.max() + 8 * means.max() ** 0.5) + 12)
        chances = np.exp(special.xlogy(jobs, means) - means - special.gammaln(jobs + 1))
        return cls(rates, np.kron(chances, np.arange(lot) == 0), chances.repeat(lot, axis=1) / lot)

    @classmethod
    def of_log(
        cls, times: Floats, units: Indices, span: float, rates: Floats, lead_time: float
    ) -> "Pipeline":
        """From demands at rising `times` in (0, `span`).

        They are taken as random, unless they are clearly steadier or lumpier, as planned work makes
        them. Then the log is replayed, with a longer lead time standing for a higher rate.
        """
        lot, periods = int(np.gcd.reduce(units)), int(min(span / lead_time, _MOMENTS))
        if periods >= _FEWEST_LEAD_TIMES:
            counts = np.histogram(times, periods, (0, span), weights=units // lot)[0]
            tail = special.chdtr(periods - 1, periods * counts.var() / counts.mean())
            if min(tail, 1 - tail) < RESIDUAL_TEST_LEVEL / 2:
                return cls._replayed(times, units, span, rates, lead_time * rates / rates[0])
        return cls.poisson(rates, lead_time, lot)

    @classmethod
    def _replayed(
        cls, times: Floats, units: Indices, span: float, rates: Floats, leads: Floats
    ) -> "Pipeline":
        # The log is taken round twice, so that its first demands have a past too.
        twice, so_far = np.append(times - span, times), np.append(0, np.tile(units, 2).cumsum())
        moments = np.linspace(0, span, _MOMENTS)
        anytime, ahead = (
            np.array([now - so_far[twice.searchsorted(at - lead, "right")] for lead in leads])
            for at, now in (
                (moments, so_far[twice.searchsorted(moments, "right")]),
                (times, so_far[len(times) : -1]),
            )
        )
        size = max(anytime.max(), (ahead + units).max()) + 1

        def tally(counts: Indices) -> Floats:
            return np.array([np.bincount(each, minlength=size) for each in counts], float)

        each_unit = (tally(ahead) - tally(ahead + units)).cumsum(axis=1)
        return cls(rates, tally(anytime) / _MOMENTS, each_unit / units.sum())

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """The share of units that wait and the backorders, each summed from a position upwards."""

        def from_here(values: Floats) -> Floats:
            return np.pad(values[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))

        return from_here(from_here(self.ahead)), from_here(
            from_here(from_here(self.anytime)[:, 1:])
        )

    @staticmethod
    def _mean(sums: Floats, point: ArrayLike, quantity: int) -> Floats:
        first, beyond = (np.minimum(np.add(point, n), sums.shape[1] - 1) for n in (1, quantity + 1))
        return (sums[:, first] - sums[:, beyond]) / quantity

    def fill_rate(self, point: ArrayLike, quantity: int) -> Floats:
        """By case and reorder `point`: the share of units that are in stock when asked for."""
        return (1 - self._mean(self._sums[0], point, quantity)).clip(0, 1)

    def backorders(self, point: ArrayLike, quantity: int) -> Floats:
        """The same for the mean number of units that are waited for."""
        return self._mean(self._sums[1], point, quantity)

    def cost(self, point: ArrayLike, quantity: int, prices: Prices) -> Floats:
        """The same for the cost of a year, without that of the parts used up."""
        short = self.backorders(point, quantity).T
        held = np.add(point, (quantity + 1) / 2)[..., None]
        if not prices.is_pool:
            held = held - self.backorders(-1, 1) + short
        orders = self.rates / quantity
        return (prices.holding * held + prices.shortage * short + prices.ordering * orders).T

    def best_rule(
        self, prices: Prices, quantity: int | None, least_fill: float, today: Floats | None = None
    ) -> tuple[int, int]:
        """The cheapest r and Q that give `least_fill`, at the estimate. A `quantity` fixes Q.

        Given `today`'s cost by case, it is the rule that saves most in its worst case. So no unit
        is added or given up on the strength of a rate that may be chance.
        """
        economic = np.sqrt(2 * prices.ordering * self.rates[0] / prices.holding)
        choices = np.unique(np.geomspace(1, 3 * economic + 10, 80).round().astype(int)).tolist()
        points, rules = np.arange(-1, self.anytime.shape[1] + 1), []
        for size in [quantity] if quantity else choices:
            is_enough = self.fill_rate(points, size)[0] >= least_fill - 1e-9
            costs = self.cost(points, size, prices)
            costs = costs[0] if today is None else (costs - today[:, None]).max(axis=0)
            costs = np.where(is_enough, costs, np.inf)
            rules.append((costs.min(), int(points[costs.argmin()]), size))
        return min(rules)[1:]

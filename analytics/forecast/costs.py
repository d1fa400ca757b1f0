"""What a number of failures, and the usual planned work, will cost at a fleet's recent prices."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.sampling import LEVELS

# Prices move, so the last year's are used, or the latest so many failures if that is more.
_RECENT_DAYS, _RECENT_FAILURES = 365, 100
_MONTH_DAYS = _RECENT_DAYS / 12
# The width of a normal law's 80% band, in standard deviations.
_BAND = 2 * float(special.ndtri(0.9))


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
            return np.full(len(LEVELS), min(self.mean, 0.0))
        spread = math.sqrt(math.log(max(some * (1 + self.variance / self.mean**2), 1 + 1e-12)))
        score = special.ndtri([max(level - self.chance_of_none, 0) / some for level in LEVELS])
        return np.asarray(self.mean / some * np.exp(spread * score - spread**2 / 2))


class Amounts(NamedTuple):
    """The moments of some past amounts of money."""

    size: int
    mean: float
    variance: float
    share_of_none: float

    @classmethod
    def of(cls, amounts: Floats) -> Self:
        """A single amount is taken to be as uncertain as it is large."""
        size = max(len(amounts), 1)
        mean = float(amounts.sum()) / size
        variance = float(np.square(amounts - mean).sum()) / (size - 1) if size > 1 else mean**2
        return cls(size, mean, variance, 1 - np.count_nonzero(amounts) / size)


def share_out(total: float, group: Integers, cost: Floats, rate: Floats) -> list[Spend]:
    """A forecast `total` by group, if each past job recurs as a Poisson process of mean `rate`.

    The rates are scaled to give the total. Since the past jobs were themselves such a draw, each
    adds cost² × rate² to the variance, beside the cost² × rate of its recurring. A few dear
    jobs make most of that variance, so it is widened by Student's t, with Satterthwaite's freedom.
    """
    if (unscaled := float(cost @ rate)) <= 0 or total < 0:
        return []
    rate = rate * total / unscaled
    terms = cost**2 * (rate + rate**2)
    mean, jobs, variance, squares = (
        np.bincount(group, x) for x in (cost * rate, rate, terms, terms**2)
    )
    freedom = np.divide(variance**2, squares, out=np.ones_like(mean), where=squares > 0)
    variance = variance * (special.stdtrit(freedom, LEVELS[-1]) / special.ndtri(LEVELS[-1])) ** 2
    return list(map(Spend, mean, variance, np.exp(-jobs)))


def cost_of_failures(mean: float, band_width: float, costs: Amounts) -> Spend:
    """A compound sum: a negative binomial number of failures, each with a cost like `costs`.

    Args:
        mean, band_width: The count's mean and the width of its 80% band. It is taken to vary at
            least as much as a Poisson count.
        costs: Those of past failures. The error of their mean is allowed for.
    """
    variance = max((band_width / _BAND) ** 2, mean)
    excess = max(variance / max(mean, 1e-12) - 1, 1e-9)
    scatter = costs.variance * (mean + (mean**2 + variance) / costs.size)
    no_failure = math.exp(-mean * math.log1p(excess) / excess)
    return Spend(mean * costs.mean, scatter + variance * costs.mean**2, no_failure)


@dataclass(frozen=True)
class Prices:
    """What was known of a fleet's costs at an origin. Work with no cost counts as 0."""

    failure_costs: Amounts
    failures_a_day: float
    planned_by_month: Amounts
    costed_failures: int
    costed_share: float
    lacks_planned_costs: bool

    def spend(self, failures: float, band_width: float, days: int) -> Spend:
        """The cost of some `failures`, and of `days` of planned work at the past months' pace."""
        past, months = self.planned_by_month, days / _MONTH_DAYS
        variance = past.variance * months * (1 + months / past.size)
        planned = Spend(past.mean * months, variance, past.share_of_none**months)
        return cost_of_failures(failures, band_width, self.failure_costs).plus(planned)


class CostHistory:
    """One fleet's work orders.

    Args:
        day: On which each began, counted from the start of observation.
        cost: NaN if it has none.
        outage: Its outage's number; −1 for planned work.
    """

    def __init__(self, day: Floats, cost: Floats, outage: Integers) -> None:
        order = np.lexsort((outage, np.nan_to_num(cost, nan=-np.inf), day))
        self._day, cost, outage = day[order], cost[order], outage[order]
        self._cost, self._has_cost = np.nan_to_num(cost), np.isfinite(cost)
        ids, first, place = np.unique(outage, return_index=True, return_inverse=True)
        # The row of the first order of each order's outage; -1 for planned work.
        self._first = np.where(outage < 0, -1, first[place])
        self._failures = np.sort(first[ids >= 0])

    def spent(self, origin: float, days: int) -> float:
        """What the orders that began in the `days` from the day `origin` cost."""
        return float(self._cost[slice(*self._day.searchsorted([origin, origin + days]))].sum())

    def prices(self, origin: float) -> Prices:
        """From the orders that began up to the day `origin`."""
        span = min(max(origin, 1), _RECENT_DAYS)
        year, end = self._day.searchsorted([origin - span, origin])
        before_year, known = self._failures.searchsorted([year, end])
        start = self._failures[:known][-_RECENT_FAILURES:].min(initial=year)
        repairs = start + (self._first[start:end] >= start).nonzero()[0]
        jobs = year + (self._first[year:end] < 0).nonzero()[0]
        failure, is_costed = self._first[repairs] - start, self._has_cost[repairs]
        costs = np.bincount(failure, self._cost[repairs])[np.bincount(failure) > 0]
        months = max(round(span / _MONTH_DAYS), 1)
        month = np.minimum(((origin - self._day[jobs]) / span * months).astype(np.intp), months - 1)
        planned = np.bincount(month, self._cost[jobs], months) * months * _MONTH_DAYS / span
        # A log that prices no planned work at all can still tell what repairs will cost.
        costed_jobs = np.count_nonzero(self._has_cost[jobs])
        judged = len(repairs) + (len(jobs) if costed_jobs else 0)
        return Prices(
            Amounts.of(costs.astype(float)),
            float(known - before_year) / span,
            Amounts.of(planned),
            int(np.count_nonzero(np.bincount(failure[is_costed]))),
            float(np.count_nonzero(is_costed) + costed_jobs) / max(judged, 1),
            len(jobs) > 0 and not costed_jobs,
        )

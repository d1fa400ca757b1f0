"""A sample split by kind of observation, so that a row pays only for its own formula."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.fitting import derivatives
from fleetlife.analytics.life.fitting.points import Points
from fleetlife.analytics.life.laws import Bathtub, Gamma, Law, Lognormal, Normal, Weibull

if TYPE_CHECKING:
    from fleetlife.analytics.life.sample import Sample

AnyLaw = TypeVar("AnyLaw", bound=Law)


class Kind(Enum):
    REACHED = auto()  # ln P(age); a late entry has a negative weight
    FAILED_AT = auto()
    FAILED_BEFORE = auto()
    FAILED_BETWEEN = auto()
    # A failure at an unknown age gives ln P(t), and −ln ∫P, which is worked out once for a group.
    FIRST_FAILURE = auto()
    AREA = auto()


@dataclass(frozen=True)
class Term:
    """One formula of the log-likelihood and the points that it is summed over."""

    kind: Kind
    residual: bool
    points: Points

    def total(self, law: Law) -> Floats:
        points, law = self.points, self._spread(law)
        hazard = law.residual_cumulative_hazard if self.residual else law.cumulative_hazard
        match self.kind:
            case Kind.REACHED | Kind.FIRST_FAILURE:
                return -points.total(hazard(points.age))
            case Kind.FAILED_AT:
                return points.total(law.log_density(points.age))
            case Kind.FAILED_BEFORE:
                return points.total(np.log(-np.expm1(-hazard(points.age))))
            case Kind.FAILED_BETWEEN:
                before, after = hazard(points.age), hazard(points.end)
                return points.total(np.log(-np.expm1(before - after)) - before)
            case Kind.AREA:
                return -points.total(law.log_area())

    def jet(self, law: Law) -> Floats:
        """Each group's total with its derivatives."""
        points = self.points
        if type(law) in derivatives.HAZARD_JETS and not self.residual:
            hazard = partial(derivatives.HAZARD_JETS[type(law)], self._spread(law))
            match self.kind:
                case Kind.REACHED | Kind.FIRST_FAILURE:
                    return -points.total(hazard(points.age))
                case Kind.FAILED_AT if isinstance(law, Weibull):
                    return points.total(
                        derivatives.weibull_log_density(self._spread(law), points.age)
                    )
                case Kind.FAILED_BEFORE:
                    return points.total(derivatives.log_failed(hazard(points.age)))
                case Kind.FAILED_BETWEEN:
                    before, after = hazard(points.age), hazard(points.end)
                    return points.total(derivatives.log_failed(after - before) - before)
        if isinstance(law, Bathtub) and not self.residual:
            match self.kind:
                case Kind.REACHED | Kind.FIRST_FAILURE:
                    return -points.total(derivatives.bathtub_hazard(self._spread(law), points.age))
                case Kind.FAILED_AT:
                    jet = derivatives.bathtub_log_density(self._spread(law), points.age)
                    return points.total(jet)
        if self.residual and self.kind is Kind.REACHED and isinstance(law, Weibull | Gamma):
            return -points.total(derivatives.residual_hazard(self._spread(law), points.age))
        return derivatives.by_differences(self.total, law)

    def sufficient_for(self, family: type[Law]) -> Self:
        """Exact failures as two ages a group, where these can carry all that the law sees."""
        if self.kind is not Kind.FAILED_AT or family not in (Lognormal, Normal, Gamma):
            return self
        points = self.points
        count, filled = points.total(), points.sizes > 0
        values = np.log(points.age) if family is Lognormal else points.age
        mean = points.total(values) / count
        if family is Gamma:
            ratio = np.exp(2 * points.total(np.log(values / points.spread(mean))) / count)
            greater = 1 + np.sqrt(np.maximum(1 - ratio, 0))
            pair = mean * np.array([ratio / greater, greater])
        else:
            deviation = np.sqrt(points.total((values - points.spread(mean)) ** 2) / count)
            pair = np.array([mean - deviation, mean + deviation])
        ages = (np.exp(pair) if family is Lognormal else pair).T[filled].ravel()
        return replace(self, points=Points(2 * filled, np.repeat(count[filled] / 2, 2), ages))

    def _spread(self, law: AnyLaw) -> AnyLaw:
        return type(law)(*(self.points.spread(getattr(law, n)) for n in law.parameter_names()))


def split(sample: "Sample") -> tuple[Term, ...]:
    """The terms of a sample's log-likelihood, with those of large groups condensed."""
    known, interval = sample.age_known, sample.in_interval
    exact, late = sample.failed & ~interval, sample.entry > 0
    from_new = interval & (sample.lower == 0)
    log_spread = _log_spread(sample)

    def points(rows: Flags, age: Floats, upper: Floats | None = None) -> Points:
        index = np.flatnonzero(rows)
        sizes = np.diff(np.searchsorted(index, sample.starts))
        width = None if upper is None else upper[index] - age[index]
        return Points(sizes, sample.count[index], age[index], width).condensed(log_spread)

    first_failures = points(exact & ~known, sample.lower)
    filled = first_failures.sizes > 0
    areas = Points(filled.astype(np.intp), first_failures.total()[filled], np.zeros(filled.sum()))
    terms = [
        Term(Kind.FAILED_AT, False, points(exact & known, sample.lower)),
        Term(Kind.FIRST_FAILURE, False, first_failures),
        Term(Kind.AREA, False, areas),
    ]
    for residual, rows in ((False, known), (True, ~known)):
        entries = points(rows & late, sample.entry)
        between = points(rows & interval & ~from_new, sample.lower, sample.upper)
        terms += [
            Term(Kind.REACHED, residual, points(rows & ~sample.failed, sample.lower)),
            Term(Kind.REACHED, residual, replace(entries, weight=-entries.weight)),
            Term(Kind.FAILED_BEFORE, residual, points(rows & from_new, sample.upper)),
            Term(Kind.FAILED_BETWEEN, residual, between),
        ]
    return tuple(term for term in terms if len(term.points.age))


def _log_spread(sample: "Sample") -> Floats:
    """The standard deviation of ln age at failure: no fitted law has much finer detail."""
    counted = sample.failed & sample.age_known & (sample.midpoint > 0)
    failures = Points(np.diff(sample.starts), sample.count, sample.midpoint).where(counted)
    with np.errstate(all="ignore"):
        logs, count = np.log(failures.age), failures.total()
        variance = failures.total(logs**2) / count - (failures.total(logs) / count) ** 2
        # A few failures show little of the spread, so they get a cautious one.
        deviation = np.sqrt(np.maximum(np.nan_to_num(variance), 0))
        return np.where(count < 2, 0.2, deviation)

"""The log-likelihood of any law, for every kind of observation.

A sample is split into terms by kind of observation, so that a row pays only for its own formula.

A *jet* is a value with its derivatives in a law's log parameters, stacked along the first axis: the
value, the gradient, and the Hessian's upper triangle. For two parameters, a = ln shape and
b = ln scale, that is f, f_a, f_b, f_aa, f_ab, f_bb.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.laws.base import DIFFERENCE, AnyLaw, upper_triangle
from fleetlife.analytics.life.sample import Sample, WeightedAges
from fleetlife.analytics.optimiser import Maximum, maximise


class TermKind(Enum):
    """The kinds of observation, each with its own formula in the log-likelihood."""

    REACHED = auto()  # right-censored: ln P(age); a late entry has a negative weight
    FAILED_AT = auto()  # an exact failure: ln f(age)
    FAILED_BEFORE = auto()  # left-censored: ln(1 − P(age))
    FAILED_BETWEEN = auto()  # interval-censored: ln(P(age) − P(end))
    # A failure at an unknown age gives ln P(t), and −ln ∫P, which is worked out once for a group.
    FIRST_FAILURE = auto()
    AREA = auto()


def by_differences(function: Callable[[Law], Floats], law: Law) -> Floats:
    """The jet of any function of any law, so that a law need supply no derivatives.

    The function is called once, with the neighbouring laws along a new first axis.
    """
    logs = law.logs()
    axes, (i, j) = np.eye(logs.shape[1]), upper_triangle(logs.shape[1])
    mixed = i != j
    shifts = np.vstack([axes, (axes[i] + axes[j])[mixed]])
    shifts = DIFFERENCE * np.vstack([0 * axes[0], shifts, -shifts])
    values = function(law.from_logs(logs + shifts[:, None]))
    ahead, behind = np.split(values[1:] - values[0], 2)
    curvature = ahead + behind
    second = curvature[i]
    second[mixed] = (curvature[len(axes) :] - curvature[i[mixed]] - curvature[j[mixed]]) / 2
    first = (ahead - behind)[: len(axes)] / (2 * DIFFERENCE)
    return np.vstack([values[0], first, second / DIFFERENCE**2])


def log_failed(hazard: Floats) -> Floats:
    """The jet of ln(1 − exp(−H)), from that of H."""
    size = math.isqrt(2 * len(hazard)) - 1
    value, first, second = hazard[0], hazard[1 : 1 + size], hazard[1 + size :]
    slope, (i, j) = 1 / np.expm1(value), upper_triangle(size)
    second = slope * second - slope * (1 + slope) * first[i] * first[j]
    return np.vstack([np.log(-np.expm1(-value)), slope * first, second])


@dataclass(frozen=True)
class Term:
    """One formula of the log-likelihood and the points that it is summed over."""

    kind: TermKind
    residual: bool  # whether P is that of the residual life, as for units of unknown age
    points: WeightedAges

    def total(self, law: Law) -> Floats:
        """This term's part of each group's log-likelihood, given one law for each group."""
        points, law = self.points, self._spread(law)
        hazard = law.residual_cumulative_hazard if self.residual else law.cumulative_hazard
        match self.kind:
            case TermKind.REACHED | TermKind.FIRST_FAILURE:
                return -points.total(hazard(points.age))
            case TermKind.FAILED_AT:
                return points.total(law.log_density(points.age))
            case TermKind.FAILED_BEFORE:
                return points.total(np.log(-np.expm1(-hazard(points.age))))
            case TermKind.FAILED_BETWEEN:
                before, after = hazard(points.age), hazard(points.end)
                return points.total(np.log(-np.expm1(before - after)) - before)
            case TermKind.AREA:
                return -points.total(law.log_area())

    def jet(self, law: Law) -> Floats:
        """Each group's total with its derivatives."""
        jet = self._analytic_jet(self._spread(law))
        return by_differences(self.total, law) if jet is None else self.points.total(jet)

    def sufficient_for(self, family: type[Law]) -> Self:
        """Exact failures as two ages a group, where these can carry all that the law sees."""
        points = self.points
        pair = family.sufficient_ages(points) if self.kind is TermKind.FAILED_AT else None
        if pair is None:
            return self
        count, filled = points.total(), points.sizes > 0
        ages = pair.T[filled].ravel()
        return replace(self, points=WeightedAges(2 * filled, np.repeat(count[filled] / 2, 2), ages))

    def _analytic_jet(self, law: Law) -> Floats | None:
        """The jet at each point, or None if the law supplies no formula for it."""
        age = self.points.age
        if self.kind is TermKind.FAILED_AT:
            return law.log_density_jet(age)
        if self.kind in (TermKind.REACHED, TermKind.FIRST_FAILURE):
            hazard = law.residual_hazard_jet(age) if self.residual else law.hazard_jet(age)
            return None if hazard is None else -hazard
        if self.residual or self.kind is TermKind.AREA:
            return None
        before = law.hazard_jet(age)
        if before is not None and self.kind is TermKind.FAILED_BEFORE:
            return log_failed(before)
        after = law.hazard_jet(self.points.end)
        if before is None or after is None:
            return None
        return log_failed(after - before) - before

    def _spread(self, law: AnyLaw) -> AnyLaw:
        return type(law)(*(self.points.spread(getattr(law, n)) for n in law.parameter_names()))


@dataclass(frozen=True)
class LifeLikelihood:
    """A function from one law for each group to each group's log-likelihood."""

    groups: int
    terms: tuple[Term, ...]

    @classmethod
    def of(cls, sample: Sample, family: type[Law] | None = None) -> Self:
        """The sample's likelihood. Given a `family`, it is faster but holds for no other."""
        if family is None:
            return cls(sample.groups, terms_of(sample))
        with np.errstate(all="ignore"):
            terms = terms_of(sample, family.detail)
            return cls(sample.groups, tuple(term.sufficient_for(family) for term in terms))

    def __call__(self, law: Law) -> Floats:
        """Each group's log-likelihood; −∞ where its data are impossible under the law."""
        with np.errstate(all="ignore"):
            total = sum((term.total(law) for term in self.terms), np.zeros(self.groups))
        return np.where(np.isfinite(total), total, -np.inf)

    def derivatives(self, law: Law) -> tuple[Floats, Floats, Floats]:
        """The value, the gradient and minus the Hessian, in the log parameters."""
        size = len(law.parameter_names())
        i, j = upper_triangle(size)
        with np.errstate(all="ignore"):
            nothing = np.zeros((1 + size + len(i), self.groups))
            jet = sum((term.jet(law) for term in self.terms), nothing)
        information = np.empty((self.groups, size, size))
        information[:, i, j] = information[:, j, i] = -jet[1 + size :].T
        return np.where(np.isfinite(jet[0]), jet[0], -np.inf), jet[1 : 1 + size].T, information

    def maximise(self, start: Law, tolerance: float) -> Maximum:
        """Each group's maximum, searched for from its law in `start` to within `tolerance`."""
        family, searching = type(start), self

        def derivatives(logs: Floats, groups: Indices) -> tuple[Floats, Floats, Floats]:
            nonlocal searching
            if len(groups) < searching.groups:
                searching = self.of_groups(groups)
            return searching.derivatives(family.from_logs(logs))

        return maximise(
            derivatives,
            start.logs(),
            tolerance=tolerance,
            most_steps=family.most_newton_steps,
            # The path decides which of a mixture's several maxima is reached.
            shortening=1 / 3,
            is_plausible=lambda logs: family.from_logs(logs).is_plausible(),
        )

    def of_known_ages(self) -> Self:
        """Without the lives of unknown age, whose terms need areas under P(t)."""
        firsts = (TermKind.FIRST_FAILURE, TermKind.AREA)
        selected = (term for term in self.terms if not term.residual and term.kind not in firsts)
        return type(self)(self.groups, tuple(selected))

    def subset(self, selected: Flags) -> Self:
        """The likelihood of the flagged groups, numbered afresh."""
        return self if selected.all() else self.of_groups(np.flatnonzero(selected))

    def of_groups(self, groups: Indices) -> Self:
        """The likelihood of these groups, in this order; one may come more than once."""
        terms = (replace(term, points=term.points.of_groups(groups)) for term in self.terms)
        return type(self)(len(groups), tuple(term for term in terms if len(term.points.age)))


# Every law's fit shares a sample's terms, so they are kept for as long as the sample is.
_TERMS: WeakKeyDictionary[Sample, dict[int, tuple[Term, ...]]] = WeakKeyDictionary()


def terms_of(sample: Sample, detail: int = 1) -> tuple[Term, ...]:
    """The terms of the log-likelihood, with large groups condensed to a law's `detail`."""
    kept = _TERMS.setdefault(sample, {})
    if detail not in kept:
        kept[detail] = _split(sample, detail)
    return kept[detail]


def _split(sample: Sample, detail: int) -> tuple[Term, ...]:
    known, interval = sample.age_known, sample.in_interval
    exact, late = sample.failed & ~interval, sample.entry > 0
    from_new = interval & (sample.lower == 0)
    log_spread = np.minimum(_log_spread(sample), 1) / detail

    def points(rows: Flags, age: Floats, upper: Floats | None = None) -> WeightedAges:
        index = np.flatnonzero(rows)
        sizes = np.diff(np.searchsorted(index, sample.starts))
        width = None if upper is None else upper[index] - age[index]
        return WeightedAges(sizes, sample.count[index], age[index], width).condensed(log_spread)

    first_failures = points(exact & ~known, sample.lower)
    filled = first_failures.sizes > 0
    areas = WeightedAges(
        filled.astype(np.intp), first_failures.total()[filled], np.zeros(filled.sum())
    )
    terms = [
        Term(TermKind.FAILED_AT, False, points(exact & known, sample.lower)),
        Term(TermKind.FIRST_FAILURE, False, first_failures),
        Term(TermKind.AREA, False, areas),
    ]
    for residual, rows in ((False, known), (True, ~known)):
        entries = points(rows & late, sample.entry)
        between = points(rows & interval & ~from_new, sample.lower, sample.upper)
        terms += [
            Term(TermKind.REACHED, residual, points(rows & ~sample.failed, sample.lower)),
            Term(TermKind.REACHED, residual, replace(entries, weight=-entries.weight)),
            Term(TermKind.FAILED_BEFORE, residual, points(rows & from_new, sample.upper)),
            Term(TermKind.FAILED_BETWEEN, residual, between),
        ]
    return tuple(term for term in terms if len(term.points.age))


def _log_spread(sample: Sample) -> Floats:
    """The standard deviation of ln age at failure: no fitted law has much finer detail."""
    counted = sample.failed & sample.age_known & (sample.midpoint > 0)
    failures = WeightedAges(np.diff(sample.starts), sample.count, sample.midpoint).where(counted)
    with np.errstate(all="ignore"):
        logs, count = np.log(failures.age), failures.total()
        variance = failures.total(logs**2) / count - (failures.total(logs) / count) ** 2
        # A few failures show little of the spread, so they get a cautious one.
        deviation = np.sqrt(np.maximum(np.nan_to_num(variance), 0))
        return np.where(count < 2, 0.2, deviation)

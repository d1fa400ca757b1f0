"""The log-likelihood of any law, for every kind of observation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fitting.terms import Term, TermKind, terms_of
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample


@dataclass(frozen=True)
class Likelihood:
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
        i, j = np.triu_indices(size)
        with np.errstate(all="ignore"):
            nothing = np.zeros((1 + size + len(i), self.groups))
            jet = sum((term.jet(law) for term in self.terms), nothing)
        information = np.empty((self.groups, size, size))
        information[:, i, j] = information[:, j, i] = -jet[1 + size :].T
        return np.where(np.isfinite(jet[0]), jet[0], -np.inf), jet[1 : 1 + size].T, information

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

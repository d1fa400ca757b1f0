"""The log-likelihood of any law, for every kind of observation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetlife.analytics.life.laws import Floats, Law
from fleetlife.analytics.life.sample import Flags, Sample

Term = Callable[[Law, Sample], Floats]


def _reached(law: Law, rows: Sample) -> Floats:
    return -law.cumulative_hazard(rows.lower)


def _failed_at(law: Law, rows: Sample) -> Floats:
    return law.log_density(rows.lower)


def _failed_between(law: Law, rows: Sample) -> Floats:
    # "Before b" takes in the normal law's weight on negative ages, as in R.
    before = np.where(rows.lower > 0, law.cumulative_hazard(rows.lower), 0)
    return _log_chance_between(before, law.cumulative_hazard(rows.upper))


def _given_entry(law: Law, rows: Sample) -> Floats:
    return law.cumulative_hazard(rows.entry)


def _residual_reached(law: Law, rows: Sample) -> Floats:
    return -law.residual_cumulative_hazard(rows.lower)


def _residual_failed_at(law: Law, rows: Sample) -> Floats:
    return law.residual_log_density(rows.lower)


def _residual_failed_between(law: Law, rows: Sample) -> Floats:
    hazard = law.residual_cumulative_hazard
    return _log_chance_between(hazard(rows.lower), hazard(rows.upper))


def _residual_given_entry(law: Law, rows: Sample) -> Floats:
    return law.residual_cumulative_hazard(rows.entry)


def _log_chance_between(hazard_before: Floats, hazard_after: Floats) -> Floats:
    return np.log(-np.expm1(hazard_before - hazard_after)) - hazard_before


@dataclass(frozen=True)
class Likelihood:
    """A sample split once by kind of observation, so that a row pays only for its own formula."""

    groups: int
    terms: tuple[tuple[Term, Sample], ...]

    @classmethod
    def of(cls, sample: Sample) -> Self:
        known, exact = sample.age_known, sample.failed & ~sample.in_interval
        kinds: dict[Term, Flags] = {
            _reached: known & ~sample.failed,
            _failed_at: known & exact,
            _failed_between: known & sample.in_interval,
            _given_entry: known & (sample.entry > 0),
            _residual_reached: ~known & ~sample.failed,
            _residual_failed_at: ~known & exact,
            _residual_failed_between: ~known & sample.in_interval,
            _residual_given_entry: ~known & (sample.entry > 0),
        }
        terms = tuple((term, sample.rows(rows)) for term, rows in kinds.items() if rows.any())
        return cls(sample.groups, terms)

    def __call__(self, law: Law) -> Floats:
        """Each group's log-likelihood under its own law; −∞ where that law is impossible."""
        total = np.zeros(self.groups)
        with np.errstate(all="ignore"):
            for term, rows in self.terms:
                total += rows.total(term(law.take(rows.group), rows))
        return np.where(np.isfinite(total), total, -np.inf)

    def subset(self, kept: Flags) -> Self:
        terms = tuple((term, rows.subset(kept)) for term, rows in self.terms)
        return type(self)(int(kept.sum()), terms)

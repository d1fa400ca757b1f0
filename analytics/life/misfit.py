"""Kolmogorov's D and the Anderson–Darling A², for lives observed in any way.

On the scale of the law's cumulative hazard every spell, whether truncated, censored or of unknown
age, fails at rate 1. So the total exposures between successive failures are independent standard
exponentials, and dividing them by r, r − 1, …, 1 gives the gaps of an ordered *complete* sample of
r. The classical statistics are taken on that sample. Complete data pass through unchanged.
"""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.life.laws import Floats, Law
from fleetlife.analytics.life.sample import Flags, Sample

TESTS = ("kolmogorov", "anderson_darling")


@dataclass(frozen=True)
class Misfit:
    failures: Floats
    distance: Floats
    anderson_darling: Floats

    def comparable(self) -> Floats:
        """A column for each of TESTS, scaled to depend little on the number of failures."""
        root = np.sqrt(self.failures)
        return np.stack([root * self.distance + 1 / (6 * root), self.anderson_darling], axis=1)


def hazard_spent(law: Law, time: Floats, age_known: Flags) -> Floats:
    """Each row's cumulative hazard under its own law: of its life, or of its residual life."""
    spent = law.cumulative_hazard(time)
    residual = np.flatnonzero(~age_known & (time > 0) & np.isfinite(time))
    spent[residual] = law.take(residual).residual_cumulative_hazard(time[residual])
    return spent


def measure_misfit(sample: Sample, law: Law, uniform: Floats) -> Misfit:
    """The misfit of each group's law. The groups should be of like size, as they are padded.

    Every failure must have a row of its own. One known only to an interval is placed in it as the
    law would place it, by its row's `uniform` draw; otherwise rounding would pass for misfit.
    """
    each = law.take(sample.group)
    exits = hazard_spent(each, sample.lower, sample.age_known)
    vague = np.flatnonzero(sample.in_interval)
    latest = hazard_spent(each.take(vague), sample.upper[vague], sample.age_known[vague])
    exits[vague] -= np.log1p(uniform[vague] * np.expm1(exits[vague] - latest))

    events = [(exits, sample.count, sample.failed)]
    if sample.entry.any():
        entries = hazard_spent(each, sample.entry, sample.age_known)
        events.append((entries, -sample.count, np.zeros_like(sample.failed)))
    hazard, leaving, failed = (
        np.hstack([_padded(sample, values) for values in column])
        for column in zip(*events, strict=True)
    )
    order = np.argsort(hazard, axis=1) + hazard.shape[1] * np.arange(sample.groups)[:, None]
    hazard, leaving, failed = hazard.take(order), leaving.take(order), failed.take(order)

    exposure = np.diff(hazard, axis=1, prepend=0) * _sum_onwards(leaving)
    to_come = _sum_onwards(failed)
    complete = np.cumsum(exposure / np.maximum(to_come, 1), axis=1)
    is_failure = failed > 0
    return _classical(complete[is_failure], to_come[is_failure], sample.failures)


def _classical(hazard: Floats, to_come: Floats, failures: Floats) -> Misfit:
    """D and A² of ordered samples, laid end to end, against the standard exponential."""
    sizes = failures.astype(np.intp)
    starts, size = np.cumsum(sizes) - sizes, np.repeat(failures, sizes)
    rank = size - to_come + 1
    chance = np.maximum(-np.expm1(-hazard), 1e-300)
    gap = np.maximum(rank / size - chance, chance - (rank - 1) / size)
    terms = (2 * rank - 1) * np.log(chance) - (2 * to_come - 1) * hazard
    area = -failures - np.add.reduceat(terms, starts) / failures
    return Misfit(failures, np.maximum.reduceat(gap, starts), area)


def _padded(sample: Sample, values: Floats | Flags) -> Floats:
    """A row for each group, filled up with zeros."""
    sizes = np.diff(sample.starts)
    table = np.zeros((sample.groups, sizes.max()))
    table[np.arange(table.shape[1]) < sizes[:, None]] = values
    return table


def _sum_onwards(table: Floats) -> Floats:
    return np.cumsum(table[:, ::-1], axis=1)[:, ::-1]

"""Kolmogorov's D, the Anderson–Darling A² and Pearson's χ², for lives observed in any way.

On the scale of the law's cumulative hazard every life, whether truncated, censored or of unknown
age, fails at rate 1. So the total exposures between successive failures are independent standard
exponentials, and dividing them by r, r − 1, …, 1 gives the gaps of an ordered *complete* sample of
r. The classical statistics are taken on that sample. Complete data pass through unchanged.
"""

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample

TESTS = ("kolmogorov", "anderson_darling", "chi_squared")
# The usual least expected count in a cell of χ².
FEWEST_EXPECTED = 5
# More cells of χ² would show finer detail, but thin out its power.
MOST_CELLS = 12


def cells_for(failures: Floats) -> Indices:
    """How many equally likely cells χ² gets."""
    return np.clip(failures // FEWEST_EXPECTED, 1, MOST_CELLS).astype(np.intp)


def scaled_statistics(statistic: Floats, failures: Floats | float) -> Floats:
    """Rows of the statistics of TESTS, scaled to depend little on the number of failures."""
    distance, area, pearson = statistic.T
    root = np.sqrt(failures)
    # Few failures give χ² few values. A² breaks the ties, which would make the test timid.
    return np.stack([root * distance + 1 / (6 * root), area, pearson + 1e-6 * area], axis=1)


def cumulative_hazards(law: Law, time: Floats, age_known: Flags) -> Floats:
    """Each row's cumulative hazard under its own law: of its life, or of its residual life."""
    # A residual life starts from zero, even under the normal law, whose own H(0) does not.
    cumulative = np.where(age_known | (time > 0), law.cumulative_hazard(time), 0.0)
    residual = np.flatnonzero(~age_known & (time > 0) & np.isfinite(time))
    cumulative[residual] = law.take(residual).residual_cumulative_hazard(time[residual])
    return cumulative


def fit_statistics(sample: Sample, law: Law, uniform: Floats, cells: Indices) -> Floats:
    """Each group's statistics. The groups should be of like size, as they are padded.

    Every failure must have a row of its own. One known only to an interval is placed in it as the
    law would place it, by its row's `uniform` draw; otherwise rounding would look like a bad fit.
    """
    each = law.take(sample.group)
    exits = cumulative_hazards(each, sample.lower, sample.age_known)
    interval_censored = np.flatnonzero(sample.in_interval)
    latest = cumulative_hazards(
        each.take(interval_censored),
        sample.upper[interval_censored],
        sample.age_known[interval_censored],
    )
    exits[interval_censored] -= np.log1p(
        uniform[interval_censored] * np.expm1(exits[interval_censored] - latest)
    )

    events = [(exits, sample.count, sample.failed)]
    if sample.entry.any():
        # A normal law's H(0) is not zero, yet a unit seen from new has met none of it.
        entries = cumulative_hazards(each, sample.entry, sample.age_known) * (sample.entry > 0)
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
    return _classical(complete[failed > 0], to_come[failed > 0], sample.failures, cells)


def complete_sample_statistics(hazard: Floats, cells: int) -> Floats:
    """The statistics of rows of ordered cumulative hazards, each a complete sample."""
    samples, size = hazard.shape
    chance = np.maximum(1 - np.exp(-hazard), 1e-8)
    odd = np.arange(1, 2 * size, 2, dtype=hazard.dtype)
    distance = np.abs(chance - odd / (2 * size)).max(axis=1) + 0.5 / size
    area = (hazard @ odd[::-1].copy() - np.log(chance) @ odd) / size - size
    cell = (chance * (float(cells) - 1e-5)).astype(np.intp)
    cell += cells * np.arange(samples)[:, None]
    return np.stack([distance, area, _pearson(cell.ravel(), samples, cells, size, cells)], axis=1)


def _classical(hazard: Floats, to_come: Floats, failures: Floats, cells: Indices) -> Floats:
    """The statistics of ordered samples, laid end to end, against the standard exponential."""
    sizes = failures.astype(np.intp)
    starts, size = np.cumsum(sizes) - sizes, np.repeat(failures, sizes)
    rank = size - to_come + 1
    chance = np.maximum(-np.expm1(-hazard), 1e-300)
    distance = np.maximum.reduceat(np.abs(chance - (rank - 0.5) / size), starts) + 0.5 / failures
    terms = (2 * rank - 1) * np.log(chance) - (2 * to_come - 1) * hazard
    area = -failures - np.add.reduceat(terms, starts) / failures
    cell = (np.fmin(chance, 1 - 1e-12) * np.repeat(cells, sizes)).astype(np.intp)
    cell += np.repeat(MOST_CELLS * np.arange(len(sizes)), sizes)
    pearson = _pearson(cell, len(sizes), MOST_CELLS, failures, cells)
    return np.stack([distance, area, pearson], axis=1)


def _pearson(
    cell: Indices, samples: int, stride: int, size: Floats | int, cells: Indices | int
) -> Floats:
    """χ² over equally likely cells, which are numbered from `stride` times their sample."""
    observed = np.bincount(cell, minlength=samples * stride).reshape(samples, stride)
    return np.asarray((observed**2).sum(axis=1) * cells / size - size, float)


def _padded(sample: Sample, values: Floats | Flags) -> Floats:
    """A row for each group, filled up with zeros."""
    sizes = np.diff(sample.starts)
    table = np.zeros((sample.groups, sizes.max()))
    table[np.arange(table.shape[1]) < sizes[:, None]] = values
    return table


def _sum_onwards(table: Floats) -> Floats:
    return np.cumsum(table[:, ::-1], axis=1)[:, ::-1]

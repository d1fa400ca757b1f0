"""Tests of fit, with p-values from a parametric bootstrap that stops once the decision is clear."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fits import LawFit
from fleetlife.analytics.life.goodness import bootstrap
from fleetlife.analytics.life.goodness.bootstrap import (
    SUBSAMPLE_FAILURES,
    ObservationScheme,
    rounding_error,
)
from fleetlife.analytics.life.goodness.statistics import (
    ANDERSON_DARLING,
    CHI_SQUARED,
    KOLMOGOROV,
    TESTS,
    GroupedCounts,
    cells_for,
    fit_statistics,
    fitted_directions,
    of_limit,
    scaled_statistics,
)
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import (
    FAILURES_FOR_LIMIT_TEST,
    FEWEST_FAILURES_TO_TEST_FIT,
    HARMLESS_CLOCK_ERROR,
)

# From a group's number to its own stream of random numbers.
GeneratorOf = Callable[[int], np.random.Generator]


# Larger batches take more memory; smaller ones make more calls to NumPy.
_ROWS_IN_A_BATCH = 40_000
# A group of more rows is tested alone, which needs no copy of them and often no sorting.
_ROWS_WORTH_A_CALL = 1000
# The 1% points of D√r and A² for a law given in advance. Fitting the law only lowers them.
_CRITICAL_P, _CRITICAL_D, _CRITICAL_A2 = 0.01, 1.63, 3.9

_BY_LIFETIMES = "parametric bootstrap"
_BY_LIMIT = "simulated large-sample law, allowing for the fitted parameters"
_BY_TABLE = "parametric bootstrap of the table's cells"
_BY_BOUND = "beyond the 1% point for a law given in advance"

# The totals 49, 99 and 199 make p = (worse + 1) ÷ (tried + 1) a round number.
_ROUNDS = (20, 29, 50, 100)
# Besag and Clifford's rule: stop at this many replicates that fit worse than the data do.
_ENOUGH_WORSE = 10
# If none of this many fits worse, more would overturn the decision in one true law of a thousand.
_ENOUGH_TO_REJECT = 49
# With fewer replicates than this, p could never reach 5%.
_FEWEST_REPLICATES = 19
# A statistic this many times the greatest of the replicates' rejects without more rounds.
_FAR = 2.0


@dataclass(frozen=True)
class GoodnessOfFit:
    """A row for each group and a column for each of TESTS; NaN where there was no test.

    `status` is ok, too_few_failures, too_few_cells or not_applicable (not fitted, or not wanted).
    Only χ² has `degrees`. Where `at_floor`, the p-value means "this or less".
    """

    statistic: Floats
    p_value: Floats
    replicates: Indices
    degrees: Floats
    status: NDArray[Any]
    method: NDArray[Any]
    at_floor: Flags

    @property
    def distance(self) -> Floats:
        """By group: Kolmogorov's D."""
        return self.statistic[:, KOLMOGOROV]

    @property
    def deciding_p(self) -> Floats:
        """The Anderson–Darling test decides, as it also sees a bad fit in the tails."""
        return self.p_value[:, ANDERSON_DARLING]


class SequentialTest:
    """How many replicates fit worse than the data, by group and test.

    Only the `needed` tests count.
    """

    def __init__(self, observed: Floats, needed: Flags) -> None:
        self.worse, self.tried = np.zeros((2, *observed.shape), np.intp)
        self._observed, self._needed = observed, needed
        self._greatest = np.zeros(observed.shape)

    def needs(self, chosen: Flags) -> Flags:
        """Those of the chosen groups that need any replicates."""
        return np.asarray(chosen & self._needed.any(axis=1))

    def rounds(self, chosen: Flags) -> Iterator[tuple[Indices, int]]:
        """The chosen groups that are still undecided, and how many replicates to `add` for each."""
        undecided = self.needs(chosen)
        for size in _ROUNDS:
            if not undecided.any():
                return
            yield np.flatnonzero(undecided), size
            far = (self._observed > _FAR * self._greatest) & (self.tried >= _FEWEST_REPLICATES)
            rejected = (self.worse == 0) & (far | (self.tried >= _ENOUGH_TO_REJECT))
            undecided &= (self._needed & ~rejected & (self.worse < _ENOUGH_WORSE)).any(axis=1)

    def add(self, groups: Indices | list[int], simulated: Floats) -> None:
        """Count replicates, given by group, replicate and test."""
        # A replicate that equals the data must count as worse, whatever the rounding error.
        exceeds = simulated >= self._observed[groups, None] * (1 - 1e-9)
        before = self.worse[groups, None] + np.cumsum(exceeds, axis=1) - exceeds
        counts = (before < _ENOUGH_WORSE) & self._needed[groups, None]
        self.worse[groups] += (counts & exceeds).sum(axis=1)
        self.tried[groups] += (counts & ~np.isnan(simulated)).sum(axis=1)
        self._greatest[groups] = np.fmax(self._greatest[groups], np.fmax.reduce(simulated, axis=1))

    def p_value(self) -> Floats:
        """The p-values, by group and test; NaN where too few replicates could be fitted."""
        return np.select(
            [self.worse >= _ENOUGH_WORSE, self.tried >= _FEWEST_REPLICATES],
            [self.worse / np.maximum(self.tried, 1), (self.worse + 1) / (self.tried + 1)],
            np.nan,
        )


def assess_fit(
    fit: LawFit, generator_of: GeneratorOf, *, wanted: Flags | None = None
) -> GoodnessOfFit:
    """Test each group's fitted law by Kolmogorov's D, Anderson and Darling's (1954) A², and χ².

    The p-values allow for the fitted parameters, by a parametric bootstrap or its large-sample
    limit, with only as many replicates as the decision needs (Besag and Clifford 1991).
    Each group draws only on its own generator; `wanted` flags those to test.
    """
    sample, law, generator_of = fit.sample.ordered(), fit.law, cache(generator_of)
    failures, cells = sample.failures, cells_for(sample.failures)
    asked = np.ones(sample.groups, bool) if wanted is None else np.asarray(wanted, bool)
    tested = asked & (failures >= FEWEST_FAILURES_TO_TEST_FIT) & fit.ok
    in_intervals = np.flatnonzero(tested & (sample.interval_failures == failures)).tolist()
    tables = {
        group: table for group in in_intervals if (table := GroupedCounts.of(sample.each[group]))
    }
    by_table = np.isin(np.arange(sample.groups), list(tables))
    by_life = tested & ~by_table

    statistic = _observed_statistics(sample, law, generator_of, by_life)
    observed = scaled_statistics(statistic, np.maximum(failures, 1))
    degrees = cells - 1 - len(law.parameter_names())
    possible = tested[:, None].repeat(len(TESTS), axis=1)
    pools = {group: table.pools(law.take([group])) for group, table in tables.items()}
    for group, table in tables.items():
        own = law.take([group])
        statistic[group] = observed[group] = table.statistics(own, pools[group])[0]
        degrees[group] = table.degrees(own, pools[group])
        # A law with a parameter for each cell matches any table.
        possible[group] = table.degrees(own, table.pools(own, fewest_expected=0)) > 0
    possible[:, CHI_SQUARED] = tested & (degrees > 0)

    clock = rounding_error(sample, law) * np.sqrt(failures)
    coarse = clock > HARMLESS_CLOCK_ERROR
    obvious = _exceeds_critical_value(observed, cells, np.where(coarse, clock, 0))
    obvious &= possible & by_life[:, None]
    by_limit = by_life & (failures >= FAILURES_FOR_LIMIT_TEST) & ~coarse
    sequential = SequentialTest(observed, possible & ~obvious)
    _draw_limits(sample, law, generator_of, sequential, by_limit)
    # A subsample would hide the error of a coarse clock, which grows with the sample.
    most = np.where(coarse, failures, np.minimum(failures, SUBSAMPLE_FAILURES))
    _draw_samples(sample, law, generator_of, sequential, by_life & ~by_limit, most)
    for active, size in sequential.rounds(by_table):
        for group in active.tolist():
            own, rng = law.take([group]), generator_of(group)
            sequential.add([group], bootstrap.of_table(tables[group], own, pools[group], rng, size))

    p_value = np.where(obvious, _CRITICAL_P, sequential.p_value())
    has_p = ~np.isnan(p_value)
    statuses = {
        "ok": has_p,
        "too_few_failures": possible | (asked & (failures < FEWEST_FAILURES_TO_TEST_FIT))[:, None],
        "too_few_cells": tested[:, None],
    }
    methods = {
        _BY_BOUND: obvious,
        _BY_LIMIT: by_limit[:, None],
        _BY_TABLE: has_p & by_table[:, None],
        _BY_LIFETIMES: has_p,
    }
    # D says how large a misfit is, even where it cannot be tested.
    statistic[~possible & (np.arange(len(TESTS)) != KOLMOGOROV)] = np.nan
    has_degrees = possible & (np.arange(len(TESTS)) == CHI_SQUARED)
    return GoodnessOfFit(
        statistic=statistic,
        p_value=p_value,
        replicates=sequential.tried,
        degrees=np.where(has_degrees, degrees[:, None], np.nan),
        status=np.select(list(statuses.values()), list(statuses), "not_applicable"),
        method=np.select(list(methods.values()), list(methods), ""),
        at_floor=has_p & (sequential.worse == 0),
    )


def _observed_statistics(
    sample: Sample, law: Law, generator_of: GeneratorOf, chosen: Flags
) -> Floats:
    """The statistics of the chosen groups' own data, and NaN for the others."""
    statistic = np.full((sample.groups, len(TESTS)), np.nan)
    rows, cells = np.diff(sample.starts) + sample.failures, cells_for(sample.failures)
    alone = rows > _ROWS_WORTH_A_CALL
    small = _batches(np.flatnonzero(chosen & ~alone), rows)
    for groups in (*np.flatnonzero(chosen & alone)[:, None], *small):
        part = Sample.joined([sample.each[group] for group in groups])
        if len(part.failure_rows) > np.count_nonzero(part.failed):
            # Each failure needs a row of its own.
            part = part.rows(np.sort(np.append(part.failure_rows, np.flatnonzero(~part.failed))))
            part = replace(part, count=np.where(part.failed, 1.0, part.count))
        sizes = zip(groups.tolist(), sample.interval_failures[groups].astype(int), strict=True)
        uniform = np.concatenate([[], *(generator_of(each).random(n) for each, n in sizes if n)])
        statistic[groups] = fit_statistics(part, law.take(groups), uniform, cells[groups])
    return statistic


def _draw_limits(
    sample: Sample, law: Law, generator_of: GeneratorOf, sequential: SequentialTest, chosen: Flags
) -> None:
    """Add replicates from the large-sample law to `sequential`, for the chosen groups."""
    groups, cells = np.flatnonzero(sequential.needs(chosen)), cells_for(sample.failures)
    if not len(groups):
        return
    directions = fitted_directions(sample, groups, law.take(groups))
    for active, size in sequential.rounds(chosen):
        own, rngs = directions[groups.searchsorted(active)], map(generator_of, active.tolist())
        sequential.add(active, of_limit(own, cells[active], list(rngs), size))


def _draw_samples(
    sample: Sample,
    law: Law,
    generator_of: GeneratorOf,
    sequential: SequentialTest,
    chosen: Flags,
    most: Floats,
) -> None:
    """Add bootstrap replicates of about `most` failures to `sequential`, for the chosen groups."""
    cells, schemes, rows = cells_for(sample.failures), {}, np.zeros(sample.groups)
    for group in np.flatnonzero(sequential.needs(chosen)).tolist():
        schemes[group] = ObservationScheme.of(sample.each[group], law.take([group]), most[group])
        rows[group] = len(schemes[group].count) + most[group]

    for active, size in sequential.rounds(chosen):
        for batch in _batches(active, rows * size):
            these, rngs = [schemes[g] for g in batch], [generator_of(g) for g in batch.tolist()]
            simulated = bootstrap.of_lifetimes(these, law.take(batch), cells[batch], rngs, size)
            sequential.add(batch, simulated)


def _exceeds_critical_value(observed: Floats, cells: Indices, clock: Floats) -> Flags:
    """The statistics that need no replicates to reject, even allowing for the clock's error."""
    pearson = special.chdtri(np.maximum(cells - 1, 1), _CRITICAL_P)
    bounds = [
        _CRITICAL_D + clock,
        (np.sqrt(_CRITICAL_A2) + 2 * clock) ** 2,
        (np.sqrt(pearson) + 4 * clock) ** 2,
    ]
    return observed > np.stack(bounds, axis=1)


def _batches(groups: Indices, rows: Floats) -> Iterator[Indices]:
    """Groups of like size, a few at a time, so that padding them wastes little."""
    groups = groups[np.argsort(rows[groups], kind="stable")]
    kind, so_far = np.log2(rows[groups]).astype(int), np.cumsum(rows[groups]) // _ROWS_IN_A_BATCH
    if len(groups):
        yield from np.split(groups, np.flatnonzero(np.diff(kind) + np.diff(so_far)) + 1)

"""Tests of fit, with p-values from a parametric bootstrap that stops once the decision is clear."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fits import LawFit
from fleetlife.analytics.life.goodness import bootstrap
from fleetlife.analytics.life.goodness.bootstrap import (
    FEWEST_FAILURES,
    SUBSAMPLE_FAILURES,
    ObservationScheme,
    rounding_error,
)
from fleetlife.analytics.life.goodness.grouped_counts import GroupedCounts
from fleetlife.analytics.life.goodness.statistics import (
    MANY_FAILURES,
    TESTS,
    cells_for,
    fit_statistics,
    fitted_directions,
    of_limit,
    scaled_statistics,
)
from fleetlife.analytics.life.laws import Law, PivotalLaw
from fleetlife.analytics.life.sample import Sample

__all__ = ["FEWEST_FAILURES", "LEVEL", "TESTS", "GoodnessOfFit", "assess_fit"]

Generators = Sequence[np.random.Generator]

LEVEL = 0.05  # the significance level of every test

# Larger batches take more memory; smaller ones make more calls to NumPy.
_ROWS_IN_A_BATCH = 40_000
# The 1% points of D√r and A² for a law given in advance. Fitting the law only lowers them.
_CRITICAL_P, _CRITICAL_D, _CRITICAL_A2 = 0.01, 1.63, 3.9
# Beside the chance variation of D√r, a clock's error of this size goes unnoticed.
_HARMLESS_ROUNDING = 0.2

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
        return self.statistic[:, TESTS.index("kolmogorov")]

    @property
    def deciding_p(self) -> Floats:
        """The Anderson–Darling test decides, as it also sees a bad fit in the tails."""
        return self.p_value[:, TESTS.index("anderson_darling")]


class SequentialTest:
    """How many replicates fit worse than the data, by group and test.

    Only the `needed` tests count. With `replicates`, there is one round of so many.
    """

    def __init__(self, observed: Floats, needed: Flags, replicates: int | None) -> None:
        self.worse, self.tried = np.zeros((2, *observed.shape), np.intp)
        self._observed, self._needed, self._replicates = observed, needed, replicates
        self._greatest = np.zeros(observed.shape)
        self._enough = _ENOUGH_WORSE if replicates is None else replicates + 1

    def rounds(self, chosen: Flags) -> Iterator[tuple[Indices, int]]:
        """The chosen groups that are still undecided, and how many replicates to `add` for each."""
        undecided = chosen & self._needed.any(axis=1)
        for size in _ROUNDS if self._replicates is None else (self._replicates,):
            if not undecided.any():
                return
            yield np.flatnonzero(undecided), size
            far = (self._observed > _FAR * self._greatest) & (self.tried >= _FEWEST_REPLICATES)
            rejected = (self.worse == 0) & (far | (self.tried >= _ENOUGH_TO_REJECT))
            undecided &= (self._needed & ~rejected & (self.worse < self._enough)).any(axis=1)

    def add(self, groups: Indices | list[int], simulated: Floats) -> None:
        """Count replicates, given by group, replicate and test."""
        # A replicate that equals the data must count as worse, whatever the rounding error.
        exceeds = simulated >= self._observed[groups, None] * (1 - 1e-9)
        before = self.worse[groups, None] + np.cumsum(exceeds, axis=1) - exceeds
        counts = (before < self._enough) & self._needed[groups, None]
        self.worse[groups] += (counts & exceeds).sum(axis=1)
        self.tried[groups] += (counts & ~np.isnan(simulated)).sum(axis=1)
        self._greatest[groups] = np.fmax(self._greatest[groups], np.fmax.reduce(simulated, axis=1))

    def p_value(self) -> Floats:
        """The p-values, by group and test; NaN where too few replicates could be fitted."""
        fewest = min(_FEWEST_REPLICATES, self._replicates or _FEWEST_REPLICATES)
        return np.select(
            [self.worse >= self._enough, self.tried >= fewest],
            [self.worse / np.maximum(self.tried, 1), (self.worse + 1) / (self.tried + 1)],
            np.nan,
        )


def assess_fit(
    fit: LawFit,
    generators: Generators,
    *,
    wanted: Flags | None = None,
    replicates: int | None = None,
) -> GoodnessOfFit:
    """Test each group's fitted law by Kolmogorov's D, Anderson and Darling's (1954) A², and χ².

    The p-values allow for the fitted parameters, by a parametric bootstrap or its large-sample
    limit. `generators` holds one for each group, which draws on no other; `wanted` flags the groups
    to test. With `replicates`, exactly so many are drawn; otherwise only as many as the decision
    needs (Besag and Clifford 1991).
    """
    if replicates is not None and replicates < 1:
        raise ValueError(f"replicates must be at least 1, not {replicates}")
    sample, shape = fit.sample, (fit.sample.groups, len(TESTS))
    result = GoodnessOfFit(
        statistic=np.full(shape, np.nan),
        p_value=np.full(shape, np.nan),
        replicates=np.zeros(shape, np.intp),
        degrees=np.full(shape, np.nan),
        status=np.full(shape, "not_applicable", object),
        method=np.full(shape, "", object),
        at_floor=np.zeros(shape, bool),
    )
    asked = np.ones(sample.groups, bool) if wanted is None else np.asarray(wanted, bool)
    enough = sample.failures >= FEWEST_FAILURES
    result.status[asked & ~enough] = "too_few_failures"
    pending = asked & enough & fit.ok

    all_in_intervals = sample.total(sample.in_interval) == sample.failures
    for group in np.flatnonzero(pending & all_in_intervals).tolist():
        if table := GroupedCounts.of(sample.one(group)):
            law, generator = fit.law.take([group]), generators[group]
            _store(result, [group], _assess_table(table, law, generator, replicates))
            pending[group] = False

    rows = np.diff(sample.starts) + sample.failures
    for groups in batches(np.flatnonzero(pending), rows, _ROWS_IN_A_BATCH * 2):
        own = [generators[group] for group in groups.tolist()]
        observations = in_fixed_order(sample, groups)
        _store(
            result, groups, _assess_lifetimes(observations, fit.law.take(groups), own, replicates)
        )
    return result


def _assess_table(
    table: GroupedCounts, law: Law, generator: np.random.Generator, replicates: int | None
) -> GoodnessOfFit:
    """Test one group's grouped counts on the table's own cells."""
    pools = table.pools(law)
    statistic, degrees = table.statistics(law, pools), np.array([table.degrees(law, pools)])
    # A law with a parameter for each cell matches any table.
    free = table.degrees(law, table.pools(law, fewest_expected=0)) > 0
    possible = np.array([[free, free, degrees[0] > 0]])
    sequential = SequentialTest(statistic, possible, replicates)
    for active, size in sequential.rounds(np.ones(1, bool)):
        sequential.add(active, bootstrap.of_table(table, law, pools, generator, size))
    return _test_results(statistic, degrees, possible, sequential, _BY_TABLE)


def _assess_lifetimes(
    sample: Sample, law: Law, generators: Generators, replicates: int | None
) -> GoodnessOfFit:
    """Test groups life by life: by a critical value, the large-sample law or the bootstrap."""
    failures = sample.failures
    cells = cells_for(failures)
    degrees = cells - 1 - len(law.parameter_names())
    possible = np.column_stack([np.ones((sample.groups, 2), bool), degrees > 0])
    statistic = _observed_statistics(sample, law, generators, cells)
    observed = scaled_statistics(statistic, failures)

    clock = rounding_error(sample, law) * np.sqrt(failures)
    coarse = clock > _HARMLESS_ROUNDING
    obvious = _exceeds_critical_value(observed, cells, np.where(coarse, clock, 0)) & (
        replicates is None
    )
    sequential = SequentialTest(observed, possible & ~obvious, replicates)

    limiting = (failures >= MANY_FAILURES) & ~coarse & (replicates is None)
    undecided = (possible & ~obvious).any(axis=1)
    _draw_limits(sample, law, generators, sequential, undecided & limiting)
    # A subsample would hide the error of a coarse clock, which grows with the sample.
    most = np.where(coarse, failures, np.minimum(failures, SUBSAMPLE_FAILURES))
    _draw_samples(sample, law, generators, sequential, undecided & ~limiting, most)

    result, obvious = (
        _test_results(statistic, degrees, possible, sequential, _BY_LIFETIMES),
        obvious & possible,
    )
    result.method[limiting] = _BY_LIMIT
    result.p_value[obvious], result.at_floor[obvious] = _CRITICAL_P, True
    result.status[obvious], result.method[obvious] = "ok", _BY_BOUND
    return result


def _draw_limits(
    sample: Sample, law: Law, generators: Generators, sequential: SequentialTest, chosen: Flags
) -> None:
    """Add replicates from the large-sample law to `sequential`, for the chosen groups."""
    if not chosen.any():
        return
    directions = fitted_directions(sample.subset(chosen), law.take(chosen))
    place, cells = np.cumsum(chosen) - 1, cells_for(sample.failures)
    for active, size in sequential.rounds(chosen):
        own = [generators[group] for group in active]
        sequential.add(active, of_limit(directions[place[active]], cells[active], own, size))


def _draw_samples(
    sample: Sample,
    law: Law,
    generators: Generators,
    sequential: SequentialTest,
    chosen: Flags,
    most: Floats,
) -> None:
    """Add bootstrap replicates of about `most` failures to `sequential`, for the chosen groups."""
    family, cells = type(law), cells_for(sample.failures)
    partial = ~sample.age_known | (sample.entry > 0) | (sample.upper > sample.lower)
    pivotal = (sample.total(partial | np.isfinite(sample.limit)) == 0) & issubclass(
        family, PivotalLaw
    )
    schemes, rows = {}, np.zeros(sample.groups)
    for group in np.flatnonzero(chosen & ~pivotal).tolist():
        schemes[group] = ObservationScheme.of(sample.one(group), law.take([group]), most[group])
        rows[group] = len(schemes[group].count) + most[group]

    for active, size in sequential.rounds(chosen):
        for group in active[pivotal[active]].tolist():
            assert issubclass(family, PivotalLaw)
            lives, generator = int(sample.failures[group]), generators[group]
            sequential.add(
                [group], bootstrap.of_complete(family, lives, cells[group], generator, size)
            )
        for batch in batches(active[~pivotal[active]], rows * size, _ROWS_IN_A_BATCH):
            these, own = [schemes[g] for g in batch], [generators[g] for g in batch]
            sequential.add(
                batch, bootstrap.of_lifetimes(these, law.take(batch), cells[batch], own, size)
            )


def _exceeds_critical_value(observed: Floats, cells: Indices, clock: Floats) -> Flags:
    """The statistics that need no replicates to reject, even allowing for the clock's error."""
    pearson = special.chdtri(np.maximum(cells - 1, 1), _CRITICAL_P)
    bounds = [
        _CRITICAL_D + clock,
        (np.sqrt(_CRITICAL_A2) + 2 * clock) ** 2,
        (np.sqrt(pearson) + 4 * clock) ** 2,
    ]
    return observed > np.stack(bounds, axis=1)


def _test_results(
    statistic: Floats, degrees: Indices, possible: Flags, sequential: SequentialTest, method: str
) -> GoodnessOfFit:
    p_value = sequential.p_value()
    tested = ~np.isnan(p_value)
    return GoodnessOfFit(
        statistic=np.where(possible | [True, False, False], statistic, np.nan),
        p_value=p_value,
        replicates=sequential.tried,
        degrees=np.where(possible & [False, False, True], degrees[:, None], np.nan),
        status=np.select([tested, possible], ["ok", "too_few_failures"], "too_few_cells").astype(
            object
        ),
        method=np.where(tested, method, "").astype(object),
        at_floor=tested & (sequential.worse == 0),
    )


def _store(result: GoodnessOfFit, groups: Indices | list[Any], part: GoodnessOfFit) -> None:
    for name, values in vars(part).items():
        getattr(result, name)[groups] = values


def _observed_statistics(
    sample: Sample, law: Law, generators: Generators, cells: Indices
) -> Floats:
    """The statistics of the data themselves, with each failure given a row of its own."""
    copies = np.where(sample.failed, sample.count, 1).astype(np.intp)
    if copies.max() > 1:
        sample = sample.rows(np.repeat(np.arange(len(copies)), copies))
        sample = replace(sample, count=np.where(sample.failed, 1.0, sample.count))
    uniform, interval_censored = (
        np.zeros(len(sample.group)),
        sample.total(sample.in_interval).astype(np.intp),
    )
    if interval_censored.any():
        draws = [
            each.random(size)
            for each, size in zip(generators, interval_censored, strict=True)
            if size
        ]
        uniform[sample.in_interval] = np.concatenate(draws)
    return fit_statistics(sample, law, uniform, cells)


def batches(groups: Indices, rows: Floats, most_rows: int) -> Iterator[Indices]:
    """Groups of like size, a few at a time, so that padding them wastes little."""
    groups = groups[np.argsort(rows[groups], kind="stable")]
    kind, so_far = np.log2(rows[groups]).astype(int), np.cumsum(rows[groups]) // most_rows
    if len(groups):
        yield from np.split(groups, np.flatnonzero(np.diff(kind) + np.diff(so_far)) + 1)


def in_fixed_order(sample: Sample, groups: Indices) -> Sample:
    """The groups, numbered afresh, with their rows in an order that no shuffle or unit alters."""
    spans = [slice(*sample.starts[group : group + 2]) for group in groups]
    index = np.concatenate(
        [span.start + np.argsort(_sort_key(sample, span), kind="stable") for span in spans]
    )
    sizes = [span.stop - span.start for span in spans]
    labels = np.repeat(np.arange(len(groups)), sizes)
    return replace(sample.rows(index), groups=len(groups), group=labels)


def _sort_key(sample: Sample, rows: slice) -> Floats:
    """One number for each kind of row: sorting on it is far quicker than on every column."""
    lower, upper, limit = sample.lower[rows], sample.upper[rows], sample.limit[rows]
    failed = np.isfinite(upper)
    rest = np.where(failed, upper, 0) / np.pi + sample.entry[rows] / np.e
    key = lower + 1e-4 * (rest + np.where(np.isfinite(limit), limit, 0) * 7**0.5)
    return key + 2 * key.max() * (failed + 2.0 * sample.age_known[rows])

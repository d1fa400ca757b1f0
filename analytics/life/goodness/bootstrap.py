"""The statistics of samples drawn from a fitted law and fitted afresh.

Each function gives an array by group, replicate and test, with NaN for a replicate that would not
itself be tested. A group draws only on its own generator.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.life.fitting.fits import fit_law
from fleetlife.analytics.life.goodness.chi_squared import GroupedCounts
from fleetlife.analytics.life.goodness.replicates import ObservationScheme, simulate
from fleetlife.analytics.life.goodness.statistics import (
    TESTS,
    complete_sample_statistics,
    fit_statistics,
    scaled_statistics,
)
from fleetlife.analytics.life.laws import Law, PivotalLaw

# With fewer, a test has almost no power.
FEWEST_FAILURES = 5
# The error left is about its square, far below a replicate's own scatter.
_REFIT_TOLERANCE = 0.03
# The scaled statistics change little with size, so a cap bounds the cost.
_LARGEST_COMPLETE = 200
# Tables of this size stay in the processor's cache, and need no fresh pages of memory.
_VALUES_AT_ONCE = 25_000


def of_lifetimes(
    schemes: Sequence[ObservationScheme],
    law: Law,
    cells: Indices,
    generators: Sequence[np.random.Generator],
    replicates: int,
) -> Floats:
    """Replicates observed as each scheme says, under each group's `law`, with `cells` for χ²."""
    sample, uniform = simulate(schemes, law, generators, replicates)
    owner = np.arange(sample.groups) // replicates
    refit = fit_law(type(law), sample, start=law.take(owner), tolerance=_REFIT_TOLERANCE)
    selected = refit.ok & (sample.failures >= FEWEST_FAILURES)
    result = np.full((sample.groups, len(TESTS)), np.nan)
    if selected.any():
        statistics = fit_statistics(
            sample.subset(selected),
            refit.law.take(selected),
            uniform[selected[sample.group]],
            cells[owner[selected]],
        )
        result[selected] = scaled_statistics(statistics, sample.failures[selected])
    return result.reshape(len(schemes), replicates, len(TESTS))


def of_complete(
    family: type[PivotalLaw],
    lives: int,
    cells: int,
    generator: np.random.Generator,
    replicates: int,
) -> Floats:
    """Replicates of one complete sample of `lives` exact failures, with `cells` for χ²."""
    size = min(lives, _LARGEST_COMPLETE)
    step = _VALUES_AT_ONCE // size
    parts = [
        complete_sample_statistics(
            family.refitted_hazards(ordered_exponentials(generator, min(step, left), size)), cells
        )
        for left in range(replicates, 0, -step)
    ]
    return scaled_statistics(np.concatenate(parts), size)[None]


def of_table(
    table: GroupedCounts, law: Law, pools: Indices, generator: np.random.Generator, replicates: int
) -> Floats:
    """Replicates of one table of grouped counts, with its cells pooled as in `pools`."""
    tables = table.simulate(law, generator, replicates)
    sample = tables.sample()
    refit = fit_law(type(law), sample, start=law.take(np.zeros(replicates, np.intp)))
    selected = refit.ok & (sample.failures >= FEWEST_FAILURES)
    result = np.full((replicates, len(TESTS)), np.nan)
    if selected.any():
        result[selected] = tables.only(selected).statistics(refit.law.take(selected), pools)
    return result[None]


def ordered_exponentials(generator: np.random.Generator, replicates: int, size: int) -> Floats:
    """Rényi's representation gives them in order, with no sorting.

    Single precision is ample for a replicate, and its exp and log are several times faster.
    """
    gaps: NDArray[Any] = generator.standard_exponential((replicates, size), np.float32)
    gaps /= np.arange(size, 0, -1, dtype=gaps.dtype)
    gaps[:, 0] += 1e-12  # a draw may be exactly zero
    return np.cumsum(gaps, axis=1, out=gaps)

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
from fleetlife.analytics.life.goodness.chi_squared import Table
from fleetlife.analytics.life.goodness.replicates import Design, simulate
from fleetlife.analytics.life.goodness.statistics import (
    TESTS,
    comparable,
    complete_misfit,
    measure_misfit,
)
from fleetlife.analytics.life.laws import Law, PivotalLaw

FEWEST_FAILURES = 5
_REFIT_TOLERANCE = 0.03
_LARGEST_COMPLETE = 200
# Tables of this size stay in the processor's cache, and need no fresh pages of memory.
_VALUES_AT_ONCE = 25_000


def of_spells(
    designs: Sequence[Design],
    law: Law,
    cells: Indices,
    generators: Sequence[np.random.Generator],
    replicates: int,
) -> Floats:
    sample, uniform = simulate(designs, law, generators, replicates)
    owner = np.arange(sample.groups) // replicates
    refit = fit_law(type(law), sample, start=law.take(owner), tolerance=_REFIT_TOLERANCE)
    kept = refit.ok & (sample.failures >= FEWEST_FAILURES)
    result = np.full((sample.groups, len(TESTS)), np.nan)
    if kept.any():
        misfit = measure_misfit(
            sample.subset(kept),
            refit.law.take(kept),
            uniform[kept[sample.group]],
            cells[owner[kept]],
        )
        result[kept] = comparable(misfit, sample.failures[kept])
    return result.reshape(len(designs), replicates, len(TESTS))


def of_complete(
    family: type[PivotalLaw],
    lives: int,
    cells: int,
    generator: np.random.Generator,
    replicates: int,
) -> Floats:
    size = min(lives, _LARGEST_COMPLETE)
    step = _VALUES_AT_ONCE // size
    parts = [
        complete_misfit(
            family.refitted_hazards(ordered_exponentials(generator, min(step, left), size)), cells
        )
        for left in range(replicates, 0, -step)
    ]
    return comparable(np.concatenate(parts), size)[None]


def of_table(
    table: Table, law: Law, pools: Indices, generator: np.random.Generator, replicates: int
) -> Floats:
    tables = table.simulate(law, generator, replicates)
    sample = tables.sample()
    refit = fit_law(type(law), sample, start=law.take(np.zeros(replicates, np.intp)))
    kept = refit.ok & (sample.failures >= FEWEST_FAILURES)
    result = np.full((replicates, len(TESTS)), np.nan)
    if kept.any():
        result[kept] = tables.only(kept).misfit(refit.law.take(kept), pools)
    return result[None]


def ordered_exponentials(generator: np.random.Generator, replicates: int, size: int) -> Floats:
    """Rényi's representation gives them in order, with no sorting.

    Single precision is ample for a replicate, and its exp and log are several times faster.
    """
    gaps: NDArray[Any] = generator.standard_exponential((replicates, size), np.float32)
    gaps /= np.arange(size, 0, -1, dtype=gaps.dtype)
    gaps[:, 0] += 1e-12  # a draw may be exactly zero
    return np.cumsum(gaps, axis=1, out=gaps)

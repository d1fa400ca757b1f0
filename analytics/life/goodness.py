"""Tests of fit, with p-values from a parametric bootstrap that stops once the verdict is clear."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetlife.analytics.life.fitting import Fit, fit_law
from fleetlife.analytics.life.laws import Floats, Law
from fleetlife.analytics.life.misfit import TESTS, Misfit, measure_misfit
from fleetlife.analytics.life.replicates import Design, simulate
from fleetlife.analytics.life.sample import Indices, Sample

LEVEL = 0.05
FEWEST_FAILURES = 5

_ROUNDS = (20, 29, 50, 100)
# Besag and Clifford's rule: stop at this many replicates that fit worse than the data do.
_ENOUGH_WORSE = 10
# If none of this many fits worse, p is 0.01 at most and more replicates would not overturn it.
_ENOUGH_TO_REJECT = 99
# With fewer replicates than this, p could never reach LEVEL.
_FEWEST_REPLICATES = 19
_ROWS_IN_A_BATCH = 60_000
_REFIT_TOLERANCE = 0.03


@dataclass(frozen=True)
class Goodness:
    """A row for each group and a column for each of TESTS; NaN where there was no test."""

    statistic: Floats
    p_value: Floats
    replicates: Indices

    @property
    def distance(self) -> Floats:
        return self.statistic[:, TESTS.index("kolmogorov")]

    @property
    def deciding_p(self) -> Floats:
        """The Anderson–Darling test decides, as it also sees a misfit in the tails."""
        return self.p_value[:, TESTS.index("anderson_darling")]


def assess_fit(fit: Fit, generators: Sequence[np.random.Generator]) -> Goodness:
    """Test each group's fitted law, drawing only on that group's own generator."""
    shape = (fit.sample.groups, len(TESTS))
    statistic, observed = np.full(shape, np.nan), np.full(shape, np.nan)
    designs: dict[int, Design] = {}
    for group in np.flatnonzero(fit.ok & (fit.sample.failures >= FEWEST_FAILURES)).tolist():
        sample, law = fit.sample.one(group), fit.law.take([group])
        misfit = _observed_misfit(sample, law, generators[group])
        statistic[group] = misfit.distance[0], misfit.anderson_darling[0]
        observed[group] = misfit.comparable()[0]
        designs[group] = Design.of(sample, law)

    worse, tried = np.zeros(shape, np.intp), np.zeros(shape, np.intp)
    active = np.array(list(designs), np.intp)
    for replicates in _ROUNDS:
        rows = np.cumsum([replicates * len(designs[group].count) for group in active])
        for batch in np.split(active, np.flatnonzero(np.diff(rows // _ROWS_IN_A_BATCH)) + 1):
            if not len(batch):
                continue
            simulated = _simulated_misfit(
                [designs[group] for group in batch],
                fit.law.take(batch),
                [generators[group] for group in batch],
                replicates,
            )
            exceeds = simulated >= observed[batch, None]
            counts = worse[batch, None] + np.cumsum(exceeds, axis=1) - exceeds < _ENOUGH_WORSE
            worse[batch] += (counts & exceeds).sum(axis=1)
            tried[batch] += (counts & ~np.isnan(simulated)).sum(axis=1)
        clear = (worse >= _ENOUGH_WORSE) | ((worse == 0) & (tried >= _ENOUGH_TO_REJECT))
        active = active[~clear[active].all(axis=1)]

    p_value = np.select(
        [worse >= _ENOUGH_WORSE, tried >= _FEWEST_REPLICATES],
        [worse / np.maximum(tried, 1), (worse + 1) / (tried + 1)],
        np.nan,
    )
    return Goodness(statistic, p_value, tried)


def _observed_misfit(sample: Sample, law: Law, generator: np.random.Generator) -> Misfit:
    copies = np.where(sample.failed, sample.count, 1).astype(np.intp)
    if copies.max() > 1:
        sample = sample.rows(np.repeat(np.arange(len(copies)), copies))
        sample = replace(sample, count=np.where(sample.failed, 1.0, sample.count))
    return measure_misfit(sample, law, generator.random(len(sample.group)))


def _simulated_misfit(
    designs: Sequence[Design], law: Law, generators: Sequence[np.random.Generator], replicates: int
) -> Floats:
    """By design, replicate and test; NaN for a replicate that would not itself be tested."""
    sample, uniform = simulate(designs, law, generators, replicates)
    truth = law.take(np.arange(sample.groups) // replicates)
    refit = fit_law(type(law), sample, start=truth, tolerance=_REFIT_TOLERANCE)
    kept = refit.ok & (sample.failures >= FEWEST_FAILURES)
    result = np.full((sample.groups, len(TESTS)), np.nan)
    if kept.any():
        misfit = measure_misfit(
            sample.subset(kept), refit.law.take(kept), uniform[kept[sample.group]]
        )
        result[kept] = misfit.comparable()
    return result.reshape(len(designs), replicates, len(TESTS))

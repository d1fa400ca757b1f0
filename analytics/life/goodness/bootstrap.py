"""The statistics of samples drawn from a fitted law, observed as the real one was, and refitted.

A replicate is censored, truncated and rounded like the data. Each `of_` function gives an array by
group, replicate and test, with NaN for a replicate that would not itself be tested. A group draws
only on its own generator.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fits import fit_law
from fleetlife.analytics.life.goodness.statistics import (
    TESTS,
    GroupedCounts,
    cumulative_hazards,
    fit_statistics,
    scaled_statistics,
)
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import FEWEST_FAILURES_TO_TEST_FIT

# The error left is about its square, far below a replicate's own scatter.
_REFIT_TOLERANCE = 0.03

# The statistics' null laws have settled by this many failures, so a larger group is simulated as
# a subsample. That bounds the cost of a test, whatever the size of the fleet.
SUBSAMPLE_FAILURES = 80
# Multiples of the golden ratio, modulo 1, spread evenly over the unit interval.
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class ObservationScheme:
    """How lives were watched, and what the law expects of them. A row stands for `count`."""

    count: Indices
    entry: Floats
    limit: Floats
    age_known: Flags
    resolution: Floats
    # How far a failure's interval reaches on each side of its recorded time.
    margin: Floats
    hazard_at_entry: Floats
    chance_of_failure: Floats

    @classmethod
    def of(cls, sample: Sample, law: Law, failures: float = SUBSAMPLE_FAILURES) -> Self:
        """The scheme of one group with at most about `failures`, from evenly spaced lives."""
        sample, observations = _in_fixed_order(sample), int(sample.count.sum())
        size = min(observations, int(max(failures, SUBSAMPLE_FAILURES)))
        simulated = max(size, observations * min(1, failures / sample.failures[0]))
        places = (np.arange(size) + 0.5) * observations / size
        rows = sample.rows(np.searchsorted(np.cumsum(sample.count), places))
        limit = _limits(sample, rows)
        resolution, margin = _rounding(sample)
        each = law.take(rows.group)
        at_entry = cumulative_hazards(each, rows.entry, rows.age_known)
        return cls(
            count=np.diff(np.rint(np.linspace(0, simulated, size + 1))).astype(np.intp),
            entry=rows.entry,
            limit=limit,
            age_known=rows.age_known,
            resolution=np.full(size, resolution),
            margin=np.full(size, margin),
            hazard_at_entry=at_entry,
            chance_of_failure=-np.expm1(at_entry - cumulative_hazards(each, limit, rows.age_known)),
        )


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
    selected = refit.ok & (sample.failures >= FEWEST_FAILURES_TO_TEST_FIT)
    result = np.full((sample.groups, len(TESTS)), np.nan)
    if selected.any():
        statistics = fit_statistics(
            sample.subset(selected),
            refit.law.take(selected),
            uniform[selected[sample.group] & sample.in_interval],
            cells[owner[selected]],
        )
        result[selected] = scaled_statistics(statistics, sample.failures[selected])
    return result.reshape(len(schemes), replicates, len(TESTS))


def of_table(
    table: GroupedCounts, law: Law, pools: Indices, generator: np.random.Generator, replicates: int
) -> Floats:
    """Replicates of one table of grouped counts, with its cells pooled as in `pools`."""
    tables = table.simulate(law, generator, replicates)
    sample = tables.sample()
    refit = fit_law(type(law), sample, start=law.take(np.zeros(replicates, np.intp)))
    selected = refit.ok & (sample.failures >= FEWEST_FAILURES_TO_TEST_FIT)
    result = np.full((replicates, len(TESTS)), np.nan)
    if selected.any():
        result[selected] = tables.only(selected).statistics(refit.law.take(selected), pools)
    return result[None]


def _in_fixed_order(sample: Sample) -> Sample:
    """One group's rows by kind and age, in an order that rounding in another unit cannot alter."""
    failed, limit = sample.failed, np.where(np.isfinite(sample.limit), sample.limit, 0)
    rest = np.where(failed, sample.upper, 0) / np.pi + sample.entry / np.e + limit * 7**0.5
    return sample.rows(np.lexsort([sample.lower + 1e-4 * rest, failed, sample.age_known]))


def _limits(sample: Sample, rows: Sample) -> Floats:
    """The age to which each of the `rows`, which come from `sample`, would have been watched.

    Where none is stated, a survivor's is its own age. A failure's is taken from the reverse
    Kaplan–Meier law of the time watched, given that it was watched until it failed.
    """
    limit = np.where(rows.failed | np.isfinite(rows.limit), rows.limit, rows.lower)
    open_ended, unstated = np.flatnonzero(np.isinf(limit)), np.isinf(sample.limit)
    if len(open_ended) and (unstated & ~sample.failed).any():
        # Rounding keeps lives that were watched equally long tied, in any unit.
        unit = sample.midpoint.max() * _GOLDEN
        watched = np.round((sample.midpoint - sample.entry)[unstated] / unit, 10)
        times, place = np.unique(watched, return_inverse=True)
        count = sample.count[unstated]
        withdrawn = np.bincount(place, count * ~sample.failed[unstated])
        later = count.sum() - np.cumsum(np.bincount(place, count))
        staying = np.cumprod(1 - withdrawn / np.maximum(later + withdrawn, 1))
        own = np.searchsorted(times, np.round((rows.midpoint - rows.entry)[open_ended] / unit, 10))
        # Evenly spread quantiles stand in for random draws, and add no noise.
        level = np.append(1, staying)[own] * (np.arange(1, len(own) + 1) * _GOLDEN % 1)
        drawn = np.append(times, np.inf)[np.searchsorted(-staying, -level)]
        limit[open_ended] = rows.entry[open_ended] + drawn * unit
    return np.maximum(limit, rows.lower)


def rounding_error(sample: Sample, law: Law) -> Floats:
    """Roughly the most that each group's clock alone could add to D.

    A rounded time is likelier near the middle of its interval than the likelihood assumes. The
    error goes as the square of the interval's probability, and does not shrink with more data.
    """
    rows = sample.rows(sample.in_interval)
    rows = rows.rows(rows.resolution > 0)
    each = law.take(rows.group)
    with np.errstate(invalid="ignore"):
        width = np.nan_to_num(each.survival(rows.lower) - each.survival(rows.upper))
    return np.sqrt(rows.total((width * width) ** 2) / np.maximum(sample.failures, 1)) / 2


def _rounding(sample: Sample) -> tuple[float, float]:
    """The clock's step and the margin around a recorded time, as most failures show them.

    A fine clock shows its step only in lives of zero length; its other times pass for exact.
    """
    rounded = sample.failed & (sample.resolution > 0)
    zero_length = rounded & (sample.upper - sample.entry < 1.5 * sample.resolution)
    usual = rounded & ~zero_length
    if sample.count[usual].sum() > sample.count[sample.failed & ~rounded].sum():
        widths = sample.upper[usual] - sample.lower[usual]
        return float(np.median(sample.resolution[usual])), float(np.median(widths)) / 2
    return (float(sample.resolution[zero_length].min()) if zero_length.any() else 0.0), 0.0


def simulate(
    schemes: Sequence[ObservationScheme],
    law: Law,
    generators: Sequence[np.random.Generator],
    replicates: int,
) -> tuple[Sample, Floats]:
    """`replicates` consecutive groups for each scheme, and a spare uniform draw for each row.

    Each scheme has its own law and generator, so its replicates do not depend on its neighbours.
    """
    draws = [_draw(*pair, replicates) for pair in zip(schemes, generators, strict=True)]
    replicate, row, survivors, uniform = (np.concatenate(part) for part in zip(*draws, strict=True))
    owner = np.repeat(np.arange(len(schemes)), [len(draw[0]) for draw in draws])
    row += np.cumsum([0, *(len(scheme.count) for scheme in schemes)])[owner]
    scheme = ObservationScheme(
        *(
            np.concatenate([getattr(d, field.name) for d in schemes])
            for field in fields(ObservationScheme)
        )
    )
    limit = scheme.limit[row]
    sample = Sample.of(
        limit,
        np.inf,
        group=owner * replicates + replicate,
        groups=len(schemes) * replicates,
        entry=scheme.entry[row],
        count=np.maximum(survivors, 1),
        age_known=scheme.age_known[row],
    )
    failed = np.flatnonzero(survivors == 0)
    lower, upper = limit.copy(), np.full(len(row), np.inf)
    lower[failed], upper[failed] = _failures(
        scheme, row[failed], law.take(owner[failed]), uniform[failed]
    )
    return replace(sample, lower=lower, upper=upper), uniform[:, 2]


def _draw(
    scheme: ObservationScheme, generator: np.random.Generator, replicates: int
) -> tuple[Indices, Indices, Indices, Floats]:
    """Each simulated row's replicate, scheme row, survivors (0 for a failure) and uniform draws."""
    shape = (replicates, len(scheme.count))
    failures = generator.binomial(scheme.count, scheme.chance_of_failure, shape)
    survivors = (scheme.count - failures).ravel()
    # One row for each failure, then one for all the survivors of the same scheme row.
    rows = failures.ravel() + (survivors > 0)
    cell = np.repeat(np.arange(len(rows)), rows)
    left = np.zeros(len(cell), np.intp)
    left[np.cumsum(rows)[survivors > 0] - 1] = survivors[survivors > 0]
    replicate, row = np.divmod(cell, shape[1])
    return replicate, row, left, generator.random((len(cell), 3))


def _failures(
    scheme: ObservationScheme, row: Indices, law: Law, uniform: Floats
) -> tuple[Floats, Floats]:
    """The recorded bounds of failures that are known to come before their limits."""
    hazard = scheme.hazard_at_entry[row] - np.log1p(-uniform[:, 0] * scheme.chance_of_failure[row])
    time = law.age_at(hazard)
    residual = np.flatnonzero(~scheme.age_known[row])
    time[residual] = law.take(residual).residual_time_at(hazard[residual])

    # Both ends of a life are cut to the clock's step, and it starts anywhere within a step.
    step, margin, entry = scheme.resolution[row], scheme.margin[row], scheme.entry[row]
    stride = np.where(step > 0, step, 1)
    steps = np.floor((time - entry) / stride + uniform[:, 1])
    time = np.where(step > 0, entry + steps * stride, time)
    return np.maximum(time - margin, entry), time + np.where(steps == 0, step, margin)

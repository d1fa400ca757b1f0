"""Kolmogorov's D, the Anderson–Darling A² and Pearson's χ², for lives observed in any way.

On the scale of the law's cumulative hazard every life, whether truncated, censored or of unknown
age, fails at rate 1. So the total exposures between successive failures are independent standard
exponentials, and dividing them by r, r − 1, …, 1 gives the gaps of an ordered *complete* sample of
r. The classical statistics are taken on that sample. Complete data pass through unchanged.

With many failures their null law can be drawn without simulating or refitting any lives. The
exposures, summed in blocks, tend to independent normals. Fitting the law takes from them their
projection on its scores, which are the slopes of the log hazard in the parameters (Durbin 1973).
What is left is built up into the empirical process.

Grouped and inspection tables have the same three statistics on their own cells: `GroupedCounts`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import FEWEST_EXPECTED_IN_CELL

TESTS = ("kolmogorov", "anderson_darling", "chi_squared")
KOLMOGOROV, ANDERSON_DARLING, CHI_SQUARED = range(len(TESTS))
# More cells of χ² would show finer detail, but thin out its power.
MOST_CELLS = 12


# More blocks would follow the limit more closely, at a cost in time.
_BLOCKS = 5 * MOST_CELLS
_FAILURES_IN_A_BLOCK = 4
_SHIFT = 1e-4  # the step of finite differences
# Siegmund's constant: by how many steps' deviations a random walk misses the peak of its path.
_OVERSHOOT = 0.5826

_SHARE = np.arange(1, _BLOCKS + 1) / _BLOCKS
_LEFT = 1 - _SHARE
# From each block's standard normal to a Brownian bridge at the end of each block.
_BRIDGE = np.zeros((_BLOCKS, _BLOCKS))
_BRIDGE[:-1] = np.triu(_LEFT / np.sqrt(_BLOCKS * _LEFT * (_LEFT + 1 / _BLOCKS))[:-1, None])
_AREA_WEIGHT = np.append(1 / (_BLOCKS * _SHARE * _LEFT)[:-1], 0)

# A table with more is tested life by life, as simulation loops over cells.
_MOST_CELLS_OF_A_TABLE = 100
_TINY = 1e-12


def cells_for(failures: Floats) -> Indices:
    """How many equally likely cells χ² gets."""
    return np.clip(failures // FEWEST_EXPECTED_IN_CELL, 1, MOST_CELLS).astype(np.intp)


def scaled_statistics(statistic: Floats, failures: Floats | float) -> Floats:
    """Rows of the statistics of TESTS, scaled to depend little on the number of failures."""
    distance, area, pearson = statistic.T
    root = np.sqrt(failures)
    # Few failures give χ² few values. A² breaks the ties, which would make the test timid.
    return np.stack([root * distance + 1 / (6 * root), area, pearson + 1e-6 * area], axis=1)


def cumulative_hazards(law: Law, time: Floats, age_known: Flags) -> Floats:
    """Each row's cumulative hazard under its own law: of its life, or of its residual life."""
    cumulative = law.cumulative_hazard(time)
    if not age_known.all():
        # A residual life starts from zero, even under the normal law, whose own H(0) does not.
        cumulative[~age_known & (time == 0)] = 0
        residual = np.flatnonzero(~age_known & (time > 0) & np.isfinite(time))
        cumulative[residual] = law.of_rows(residual).residual_cumulative_hazard(time[residual])
    return cumulative


def fit_statistics(sample: Sample, law: Law, uniform: Floats, cells: Indices) -> Floats:
    """Each group's statistics. The groups should be of like size, as they are padded.

    Every failure must have a row of its own. One known only to an interval is placed in it as the
    law would place it, by one of the `uniform` draws; otherwise rounding would look like a bad fit.
    """
    each = law.of_rows(sample.group)
    hazard = cumulative_hazards(each, sample.lower, sample.age_known)
    if len(rows := np.flatnonzero(sample.in_interval)):
        latest = cumulative_hazards(each.of_rows(rows), sample.upper[rows], sample.age_known[rows])
        hazard[rows] -= np.log1p(uniform * np.expm1(hazard[rows] - latest))

    rows = np.diff(sample.starts)
    hazard, leaving, failed = (_padded(rows, x) for x in (hazard, sample.count, sample.failed))
    if sample.entry.any():
        # A normal law's H(0) is not zero, yet a unit seen from new has met none of it.
        entries = cumulative_hazards(each, sample.entry, sample.age_known) * (sample.entry > 0)
        hazard = np.hstack([_padded(rows, entries), hazard])
        leaving, failed = np.hstack([-leaving, leaving]), np.hstack([failed & False, failed])
    if (hazard[:, 1:] < hazard[:, :-1]).any():
        # A long row is a few runs that are in order already, which a stable sort only merges.
        order = np.argsort(hazard, axis=1, kind="stable")
        order += hazard.shape[1] * np.arange(sample.groups)[:, None]
        hazard, leaving, failed = hazard.take(order), leaving.take(order), failed.take(order)

    # Σ min(H, x) over the lives is the total exposure up to the hazard x.
    ends, sizes = np.flatnonzero(failed), sample.failures.astype(np.intp)
    later = leaving.sum(axis=1).repeat(sizes) - leaving.cumsum(axis=1).take(ends)
    exposure = np.cumsum(leaving * hazard, axis=1).take(ends) + later * hazard.take(ends)
    del hazard, leaving, later
    starts, gaps = sizes.cumsum() - sizes, np.diff(exposure, prepend=0)
    gaps[starts] = exposure[starts]
    to_come = (starts + sizes).repeat(sizes) - np.arange(len(ends), dtype=float)
    ordered = _padded(sizes, gaps.clip(0) / to_come).cumsum(axis=1)
    ordered = ordered[0] if len(sizes) == 1 else ordered[_padded(sizes, to_come > 0)]
    return _classical(ordered, to_come, sample.failures, cells)


def _classical(hazard: Floats, to_come: Floats, failures: Floats, cells: Indices) -> Floats:
    """The statistics of ordered samples, laid end to end, against the standard exponential."""
    sizes = failures.astype(np.intp)
    starts, size = np.cumsum(sizes) - sizes, np.repeat(failures, sizes)
    middle = size - to_come + 0.5  # each rank, less a half
    chance = np.maximum(-np.expm1(-hazard), 1e-300)
    distance = np.maximum.reduceat(np.abs(chance - middle / size), starts) + 0.5 / failures
    terms = middle * np.log(chance) - (to_come - 0.5) * hazard
    area = -failures - 2 * np.add.reduceat(terms, starts) / failures
    cell = (np.fmin(chance, 1 - 1e-12) * np.repeat(cells, sizes)).astype(np.intp)
    cell += np.repeat(MOST_CELLS * np.arange(len(sizes)), sizes)
    observed = np.bincount(cell, minlength=len(sizes) * MOST_CELLS).reshape(-1, MOST_CELLS)
    pearson = (observed**2).sum(axis=1) * cells / failures - failures
    return np.stack([distance, area, pearson], axis=1)


def _padded(sizes: Indices, values: NDArray[Any]) -> NDArray[Any]:
    """A row for each group of values, `sizes` to a group, filled up with zeros."""
    if len(sizes) == 1:
        return values[None]
    table = np.zeros((len(sizes), sizes.max()), values.dtype)
    table[np.arange(table.shape[1]) < sizes[:, None]] = values
    return table


def fitted_directions(sample: Sample, groups: Indices, law: Law) -> Floats:
    """By group, block and parameter: V, such that z − zVVᵀ is what a fit leaves of normals z.

    The sample is in order of age, and `law` holds the law of each of its `groups`.
    """
    size, failures = _BLOCKS * _FAILURES_IN_A_BLOCK, sample.failures[groups, None]
    before = (np.cumsum(sample.failures) - sample.failures)[groups, None]
    places = before.astype(np.intp) + ((np.arange(size) + 0.5) / size * failures).astype(np.intp)
    rows = sample.rows(sample.failure_rows[places.ravel()])
    owner = np.arange(len(groups)).repeat(size)
    # An exact failure's hazard is that of a very short interval.
    with np.errstate(all="ignore"):
        # Steps must stay short beside the spread of tightly grouped lives.
        step = _SHIFT * np.fmin(1, 20 * np.log(law.age_at(2.0) / law.age_at(0.5)))
    upper = np.maximum(rows.upper, rows.lower * (1 + step[owner]))

    def hazards(logs: Floats) -> tuple[Floats, Floats]:
        each = law.from_logs(logs).take(owner)
        early, late = (cumulative_hazards(each, age, rows.age_known) for age in (rows.lower, upper))
        return early, np.log(late - early)

    with np.errstate(all="ignore"):
        logs = law.logs()
        cumulative, base = hazards(logs)
        slopes = [hazards(logs + step[:, None] * axis)[1] - base for axis in np.eye(logs.shape[1])]
        order = np.argsort((cumulative + np.exp(base) / 2).reshape(-1, size), axis=1, kind="stable")
    scores = np.nan_to_num(np.stack(slopes, axis=1), posinf=0, neginf=0)
    scores = np.take_along_axis(scores.reshape(len(groups), size, -1), order[..., None], axis=1)
    unit = np.linalg.qr(scores)[0].reshape(len(groups), _BLOCKS, _FAILURES_IN_A_BLOCK, -1)
    axes, seen, _ = np.linalg.svd(unit.sum(axis=2) / _FAILURES_IN_A_BLOCK**0.5, full_matrices=False)
    return np.asarray(axes * np.sqrt(1 - np.sqrt(np.maximum(1 - seen**2, 0)))[:, None])


def of_limit(
    directions: Floats, cells: Indices, generators: Sequence[np.random.Generator], replicates: int
) -> Floats:
    """Draws of D√r, A² and χ² from their limit (Durbin 1973), as (groups, replicates, tests).

    `directions` comes from `fitted_directions`, and `cells` gives each group's cells for χ².
    """
    normals = np.stack([each.standard_normal((replicates, _BLOCKS)) for each in generators])
    bridge = (normals - normals @ directions @ directions.mT) @ _BRIDGE
    distance = np.abs(bridge).max(axis=2) + _OVERSHOOT / _BLOCKS**0.5
    area = bridge**2 @ _AREA_WEIGHT + 1 / _BLOCKS
    # Cells end where blocks do; those beyond a group's last are empty.
    ends = np.minimum(np.arange(1, MOST_CELLS + 1) * _BLOCKS // cells[:, None], _BLOCKS)
    excess = np.diff(bridge[np.arange(len(cells))[:, None], :, ends - 1], axis=1, prepend=0)
    widths = np.maximum(np.diff(ends, prepend=0), 1)[..., None]
    pearson = (excess**2 * _BLOCKS / widths).sum(axis=1)
    return np.stack([distance, area, pearson], axis=2)


@dataclass(frozen=True)
class GroupedCounts:
    """Counts with a row for each replicate (one for real data) and a column for each cell.

    Units are `followed` from cell to cell, or else each is inspected once, at a cell's end.
    """

    followed: bool
    start: Floats
    end: Floats
    joining: Floats
    failures: Floats
    # Survivors last seen at the cell's end.
    leaving: Floats

    @classmethod
    def of(cls, sample: Sample) -> Self | None:
        """The table of one group, if all its failures lie in a few shared intervals."""
        if (sample.failed != sample.in_interval).any() or not sample.age_known.all():
            return None
        sample = sample.rows(sample.failed | (sample.lower > sample.entry))
        failed = sample.failed
        last_seen = np.where(failed, sample.upper, sample.lower)
        edges = np.unique(np.concatenate([sample.entry, sample.lower, last_seen]))
        # Ends that were computed as start + width may differ in their last digits.
        edges = edges[np.append(np.diff(edges) > 1e-9 * edges[1:], True)]
        first, begun, ended = np.searchsorted(edges, [sample.entry, sample.lower, last_seen])
        cells = len(edges) - 1
        followed = bool((ended - begun == 1)[failed].all())
        inspected_once = not (first.any() or begun[failed].any())
        shared = sample.failures[0] > len(np.unique(ended[failed]))
        if cells > _MOST_CELLS_OF_A_TABLE or not shared or not (followed or inspected_once):
            return None

        def tally(cell: Indices, count: Floats) -> Floats:
            return np.bincount(cell, count, cells)[None].astype(float)

        return cls(
            followed,
            edges[:-1] if followed else np.full(cells, edges[0]),
            edges[1:],
            tally(first if followed else ended - 1, sample.count),
            tally(ended - 1, sample.count * failed),
            tally(ended - 1, sample.count * ~failed),
        )

    @property
    def at_risk(self) -> Floats:
        """By replicate and cell: the units that could have been found failed there."""
        if not self.followed:
            return self.failures + self.leaving
        gone = self.failures + self.leaving
        return np.cumsum(self.joining - gone, axis=1) + gone

    def pools(self, law: Law, fewest_expected: float = FEWEST_EXPECTED_IN_CELL) -> Indices:
        """Where each run of neighbouring cells begins that together expect enough units."""
        expected = self._expected(self._chance(law))[0]
        if not self.followed:
            expected = np.minimum(expected, self.at_risk[0] - expected)
        starts, so_far = [0], 0.0
        for cell, amount in enumerate(expected.tolist()):
            so_far += amount
            if so_far >= fewest_expected and so_far > 1e-6:
                starts.append(cell + 1)
                so_far = 0.0
        return np.array(starts[:-1] or [0], np.intp)

    def degrees(self, law: Law, pools: Indices) -> int:
        """χ²'s degrees of freedom: the free pooled cells, less the fitted parameters."""
        return len(pools) - self.followed - len(law.parameter_names())

    def statistics(self, law: Law, pools: Indices) -> Floats:
        """D, A² and χ² for each row of counts, under that row's law."""
        chance, units = self._chance(law), self.joining.sum()
        expected, observed = self._expected(chance), self.failures
        if self.followed:
            observed = np.column_stack([observed, units - observed.sum(axis=1)])
            spread = expected
            seen = np.cumprod(1 - self.failures / np.maximum(self.at_risk, 1), axis=1)
            distance = np.abs(seen - np.cumprod(1 - chance, axis=1)).max(axis=1)
        else:
            spread = expected * (1 - chance)
            distance = np.abs(np.cumsum(observed - expected, axis=1)).max(axis=1) / units

        excess, so_far = np.cumsum(observed - expected, axis=1), np.cumsum(spread, axis=1)
        total = np.maximum(so_far[:, -1:], _TINY)
        variance = so_far * (1 - so_far / total) if self.followed else so_far
        weight = (spread[:, :-1] + spread[:, 1:]) / (2 * total)
        area = (weight * (excess**2 / np.maximum(variance, _TINY))[:, :-1]).sum(axis=1)

        gap, spread = (np.add.reduceat(x, pools, axis=1) for x in (observed - expected, spread))
        pearson = (gap**2 / np.maximum(spread, _TINY)).sum(axis=1)
        return np.stack([distance, area, pearson], axis=1)

    def simulate(self, law: Law, generator: np.random.Generator, replicates: int) -> Self:
        """Tables of the same inspections, with survivors withdrawn at the same rates."""
        chance, withdrawn = self._chance(law)[0], self._withdrawn()[0]
        failures, leaving = np.zeros((2, replicates, len(chance)))
        alive = np.zeros(replicates, np.int64)
        for cell, joining in enumerate(self.joining[0].astype(np.int64)):
            failures[:, cell] = failed = generator.binomial(alive + joining, chance[cell])
            alive += joining - failed
            leaving[:, cell] = left = generator.binomial(alive, withdrawn[cell])
            alive -= left
        return replace(self, failures=failures, leaving=leaving)

    def only(self, selected: Flags) -> Self:
        """The table with only the flagged replicates."""
        return replace(self, failures=self.failures[selected], leaving=self.leaving[selected])

    def sample(self) -> Sample:
        """A group for each row of counts. A unit has a row in each cell that it lived through."""
        count = np.hstack([self.failures, self.at_risk - self.failures])
        group, column = np.nonzero(count)
        return Sample.of(
            np.concatenate([self.start, self.end])[column],
            np.concatenate([self.end, np.full_like(self.end, np.inf)])[column],
            group=group,
            groups=len(count),
            entry=np.tile(self.start, 2)[column],
            count=count[group, column],
        )

    def _chance(self, law: Law) -> Floats:
        """Of failing in each cell, for a unit alive at its start."""
        hazard = law.take(np.s_[:, None]).cumulative_hazard
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(-np.expm1(hazard(self.start) - hazard(self.end)), nan=1.0)

    def _withdrawn(self) -> Floats:
        """The share of each cell's survivors that was watched no further."""
        survivors = self.at_risk - self.failures
        share = self.leaving / np.maximum(survivors, 1)
        share[:, -1] = 1
        return share if self.followed else np.ones_like(share)

    def _expected(self, chance: Floats) -> Floats:
        """The failures in each cell and, if units are followed, the survivors after them."""
        if not self.followed:
            return self.at_risk * chance
        staying = (1 - chance) * (1 - self._withdrawn())
        expected, alive = np.empty_like(chance), np.zeros(len(chance))
        for cell, joining in enumerate(self.joining[0]):
            expected[:, cell] = (alive + joining) * chance[:, cell]
            alive = (alive + joining) * staying[:, cell]
        return np.column_stack([expected, np.maximum(self.joining.sum() - expected.sum(axis=1), 0)])

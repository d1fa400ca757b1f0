"""Pearson's χ² and its companions for grouped and inspection tables, on the table's own cells."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.goodness.statistics import FEWEST_EXPECTED
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.sample import Sample

# A table with more is tested life by life, as simulation loops over cells.
_MOST_CELLS = 100
_TINY = 1e-12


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
        if cells > _MOST_CELLS or not shared or not (followed or inspected_once):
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

    def pools(self, law: Law, fewest_expected: float = FEWEST_EXPECTED) -> Indices:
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

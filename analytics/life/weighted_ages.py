"""Weighted ages by group, and how thousands of them are condensed onto a few dozen."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices

# A smaller group would shrink too little to repay the work.
_FEWEST_TO_CONDENSE = 150
# A Gauss rule of four nodes is exact for polynomials up to degree seven.
_NODES = 4
# In ln age. Lives that are grouped far more tightly than this are left as they are.
_NARROWEST_BAND = 0.02


@dataclass(frozen=True)
class WeightedAges:
    """Ages in order of group, `sizes` to a group. An interval runs on from its age for `width`."""

    sizes: Indices
    weight: Floats
    age: Floats
    width: Floats | None = None

    @cached_property
    def starts(self) -> Indices:
        """The index of each group's first point."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def end(self) -> Floats:
        """Where each interval ends; the age itself for exact points."""
        return self.age if self.width is None else self.age + self.width

    def spread(self, by_group: NDArray[np.generic]) -> NDArray[Any]:
        """Repeat each group's value for each of its points."""
        return np.repeat(by_group, self.sizes)

    def reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        """Reduce values by group with `operation`, along the last axis; 0 for an empty group."""
        result, filled = np.zeros((*values.shape[:-1], len(self.sizes))), self.sizes > 0
        result[..., filled] = operation.reduceat(values, self.starts[filled], axis=-1)
        return result

    def total(self, values: Floats | float = 1.0) -> Floats:
        """Each group's weighted sum of values given by point, along the last axis."""
        return self.reduce(np.add, self.weight * values)

    def where(self, selected: Flags) -> Self:
        """The flagged points; the groups keep their numbers."""
        if selected.all():
            return self
        index = np.flatnonzero(selected)
        ends = np.searchsorted(index, np.cumsum(self.sizes))
        return self._at(index, np.diff(ends, prepend=0))

    def of_groups(self, groups: Indices) -> Self:
        """These groups, in this order; one may come more than once."""
        sizes = self.sizes[groups]
        shift = np.repeat(self.starts[groups] - np.cumsum(sizes) + sizes, sizes)
        return self._at(shift + np.arange(len(shift)), sizes)

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        """The points of all the parts, which must have the same groups, in order of group."""
        groups = np.concatenate([part.spread(np.arange(len(part.sizes))) for part in parts])
        widths = [part.width for part in parts if part.width is not None]
        whole = cls(
            np.sum([part.sizes for part in parts], axis=0),
            np.concatenate([part.weight for part in parts]),
            np.concatenate([part.age for part in parts]),
            np.concatenate(widths) if widths else None,
        )
        return whole._at(np.argsort(groups, kind="stable"), whole.sizes)

    def condensed(self, log_spread: Floats) -> Self:
        """Fewer points that give the same sum of any smooth function of age, very nearly.

        `log_spread` is the distance in ln age over which each group's functions can change.
        """
        large = (self.sizes >= _FEWEST_TO_CONDENSE) & (log_spread > _NARROWEST_BAND / 4)
        if not large.any():
            return self
        chosen = self.spread(large) & (self.age > 0) & (self.weight > 0)
        if self.width is None:
            return self.joined(self.where(~chosen), self.where(chosen)._gauss_nodes(log_spread))
        # Intervals of one width, as a clock's rounding gives, are a function of age alone.
        usual = self.width[np.minimum(self.starts + self.sizes // 2, len(self.age) - 1)]
        chosen &= np.abs(self.width / self.spread(usual) - 1) < 1e-8
        nodes = self.where(chosen)._gauss_nodes(log_spread)
        return self.joined(self.where(~chosen), replace(nodes, width=nodes.spread(usual)))

    def _at(self, index: Indices, sizes: Indices) -> Self:
        width = None if self.width is None else self.width[index]
        return type(self)(sizes, self.weight[index], self.age[index], width)

    def _gauss_nodes(self, log_spread: Floats) -> Self:
        """Cut ln age into bands, each with four nodes that match its first seven moments."""
        oldest, step = self.reduce(np.maximum, self.age), np.clip(log_spread, _NARROWEST_BAND, 1)
        depth = np.log(self.spread(oldest) / self.age)
        # Bands are finer near the greatest age, where wear-out can be steep.
        band = (depth * self.spread(1 / step) + 3 * np.minimum(depth, 2)).astype(np.intp)
        bands = self.reduce(np.maximum, band.astype(float)).astype(np.intp) + 1
        band += self.spread(np.cumsum(bands) - bands)

        mass = np.bincount(band, self.weight, bands.sum())
        used = np.flatnonzero(mass)
        centre = np.bincount(band, self.weight * depth, len(mass)) / np.where(mass > 0, mass, 1)
        depth -= centre[band]
        group = np.repeat(np.arange(len(bands)), bands)[used]
        moments, power = np.zeros((2 * _NODES, len(used))), self.weight * depth
        moments[0] = 1
        for order in range(2, 2 * _NODES):
            power *= depth
            moments[order] = np.bincount(band, power)[used] / mass[used] / step[group] ** order

        nodes, shares = _gauss_rule(moments)
        ages = oldest[group, None] * np.exp(-centre[used, None] - nodes * step[group, None])
        selected = shares > 1e-15
        sizes = np.bincount(group, selected.sum(axis=1), len(bands)).astype(np.intp)
        return type(self)(sizes, (shares * mass[used, None])[selected], ages[selected])


def _gauss_rule(moments: Floats) -> tuple[Floats, Floats]:
    """Nodes within ±1 and weights from moments: Chebyshev's algorithm, then Golub and Welsch's."""
    jacobi = np.zeros((moments.shape[1], _NODES, _NODES))
    before, now = np.zeros_like(moments), moments
    alive = np.ones(moments.shape[1], bool)
    alpha = beta = np.zeros(moments.shape[1])
    with np.errstate(all="ignore"):
        for k in range(1, _NODES):
            before, now = now, now[1:] - alpha * now[:-1] - beta * before[: len(now) - 1]
            # A band with only k distinct ages needs no more nodes than that.
            alive &= now[k] > 1e-13
            alpha = np.where(alive, now[k + 1] / now[k] - before[k] / before[k - 1], 0)
            beta = np.where(alive, now[k] / before[k - 1], 0)
            jacobi[:, k, k], jacobi[:, k, k - 1] = alpha, np.sqrt(beta)
    nodes, vectors = np.linalg.eigh(jacobi)
    return np.clip(nodes, -1, 1), vectors[:, 0] ** 2

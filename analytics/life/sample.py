"""The lives of many groups (fleets, modes or replicates) as one set of arrays."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices

# A smaller group would shrink too little to repay the work.
_FEWEST_TO_CONDENSE = 150
# A Gauss rule of four nodes is exact for polynomials up to degree seven.
_NODES = 4
# In ln age. Lives that are grouped far more tightly than this are left as they are.
_NARROWEST_BAND = 0.02


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows in order of `group`. Each stands for `count` lives that lie from `lower` to `upper`.

    An exact failure has upper = lower, and a survivor has an infinite upper. A row was first seen
    at the age `entry`; without `age_known`, its times run from when it was first seen. Only the
    tests of fit use `limit`, the age at which observation would have ended anyway, and
    `resolution`, the step to which times were recorded.
    """

    groups: int
    group: Indices
    lower: Floats
    upper: Floats
    entry: Floats
    count: Floats
    age_known: Flags
    limit: Floats
    resolution: Floats

    @classmethod
    def of(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        group: ArrayLike = 0,
        groups: int | None = None,
        entry: ArrayLike = 0.0,
        count: ArrayLike = 1.0,
        age_known: ArrayLike = True,
        limit: ArrayLike = np.inf,
        resolution: ArrayLike = 0.0,
    ) -> Self:
        """A sample from arrays, or from single values that hold for every row."""

        def column(values: ArrayLike, dtype: Any = float) -> Any:
            repeated = np.broadcast_to(np.asarray(values, dtype), np.shape(lower))
            # Logic on repeated flags is far slower than on a copy.
            return repeated.copy() if dtype is bool else repeated

        labels, given = column(group, np.intp), np.atleast_1d(np.asarray(group, np.intp))
        sample = cls(
            groups=int(given.max(initial=0)) + 1 if groups is None else groups,
            group=labels,
            lower=column(lower),
            upper=column(upper),
            entry=column(entry),
            count=column(count),
            age_known=column(age_known, bool),
            limit=column(limit),
            resolution=column(resolution),
        )
        in_order = np.all(given[1:] >= given[:-1])
        return sample if in_order else sample.rows(np.argsort(labels, kind="stable"))

    @cached_property
    def failed(self) -> Flags:
        """By row: whether it ended in a failure, and was not right-censored."""
        return np.isfinite(self.upper)

    @cached_property
    def in_interval(self) -> Flags:
        """By row: whether it is an interval-censored failure."""
        return self.failed & (self.upper > self.lower)

    @cached_property
    def midpoint(self) -> Floats:
        """One age for each row: its own, or the middle of its interval."""
        if not self.in_interval.any():
            return self.lower
        return np.where(self.in_interval, (self.lower + self.upper) / 2, self.lower)

    @cached_property
    def starts(self) -> Indices:
        """Where each group's rows begin, and where the last group's end."""
        if _is_broadcast(self.group):
            return len(self.group) * (np.arange(self.groups + 1) > self.group[0])
        return np.searchsorted(self.group, np.arange(self.groups + 1))

    @cached_property
    def failures(self) -> Floats:
        """By group: the number of failures."""
        return self.total(self.failed)

    @cached_property
    def failures_of_known_age(self) -> Floats:
        """By group: the failures that can be placed on the axis of age."""
        return self.total(self.failed & self.age_known)

    @cached_property
    def exposure(self) -> Floats:
        """By group: the total time on test, in the unit of the ages."""
        return self.total(self.midpoint - self.entry)

    @cached_property
    def risk_table(self) -> tuple[Floats, Floats, Floats]:
        """Of a single group: each distinct age, with the failures and the lives at risk there."""
        ages, place = np.unique(self.midpoint, return_inverse=True)
        failures = np.bincount(place, self.count * self.failed)
        leaving = np.bincount(place, self.count)
        # A life is at risk from just after its entry, or at its entry if it failed right then.
        joins = np.minimum(np.searchsorted(ages, self.entry, side="right"), place)
        at_risk = np.cumsum(np.bincount(joins, self.count, len(ages)) - leaving) + leaving
        return ages, failures.astype(float), np.maximum(at_risk, leaving)

    @cached_property
    def no_exposure(self) -> Flags:
        """The groups in which no life is known to have lasted any time."""
        return self.total(self.lower > self.entry) == 0

    @cached_property
    def degenerate(self) -> Flags:
        """The groups in which a law with a shape gains without end by closing in on one age.

        That age is zero, or one that could be the age of every failure and that nothing outlived.
        """
        known = self.upper if self.age_known.all() else np.where(self.age_known, self.upper, np.inf)
        first = self.least(known)
        return (first == 0) | (np.isfinite(first) & (self.greatest(self.lower) <= first))

    def total(self, values: ArrayLike = 1.0) -> Floats:
        """Each group's sum of the values, weighted by the counts."""
        values = np.asarray(values)
        if values.dtype == bool and not values.any():
            return np.zeros(self.groups)
        if not _is_broadcast(self.count):
            return self._reduce(np.add, self.count * values, 0.0)
        if values.ndim == 0:
            return self.count[0] * values * np.diff(self.starts)
        return self.count[0] * self._reduce(np.add, values, 0.0)

    def greatest(self, values: Floats) -> Floats:
        """Each group's maximum of a value given by row; −∞ for an empty group."""
        return self._reduce(np.maximum, values, -np.inf)

    def least(self, values: Floats) -> Floats:
        """Each group's minimum of a value given by row; ∞ for an empty group."""
        return self._reduce(np.minimum, values, np.inf)

    def rows(self, index: Indices | Flags | slice) -> Self:
        """Some of the rows; the groups keep their numbers."""
        if isinstance(index, np.ndarray) and index.dtype == bool:
            index = np.flatnonzero(index)
        columns = {field.name: getattr(self, field.name)[index] for field in fields(self)[1:]}
        return replace(self, **columns)

    def subset(self, selected: Flags) -> Self:
        """The groups that are flagged, numbered afresh."""
        if selected.all():
            return self
        part = self.rows(selected[self.group])
        return replace(
            part, groups=int(selected.sum()), group=(np.cumsum(selected) - 1)[part.group]
        )

    def between(self, first: int, stop: int) -> Self:
        """The groups from `first` up to `stop`, numbered afresh."""
        part = self.rows(slice(self.starts[first], self.starts[stop]))
        return replace(part, groups=stop - first, group=part.group - first)

    def one(self, group: int) -> Self:
        """One group as a sample of its own."""
        return self.between(group, group + 1)

    def _reduce(self, operation: np.ufunc, values: Floats, if_empty: float) -> Floats:
        result = np.full(self.groups, if_empty)
        filled = self.starts[1:] > self.starts[:-1]
        wide = np.int32 if values.dtype == bool else None
        result[filled] = operation.reduceat(values, self.starts[:-1][filled], dtype=wide)
        return result


def _is_broadcast(column: NDArray[Any]) -> bool:
    """Whether a column is one value repeated without copies, as `Sample.of` leaves a default."""
    return len(column) > 0 and column.strides == (0,)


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

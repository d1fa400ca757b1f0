"""The lives of many groups (fleets, modes or replicates) as one set of arrays.

A `Sample` holds the lives themselves. `WeightedAges` are the points that a likelihood sums over,
where thousands of lives are condensed onto a few dozen. No sum runs from one group into the next,
so a group's figures do not depend on its neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices

# A life between two dates can be out by a day either way, but the error is triangular. This share
# of a day either way matches it better: the full range would blur the short lives into wear-out.
DATED_MARGIN = 0.5
# A smaller group would shrink too little to repay the work.
_FEWEST_TO_CONDENSE = 150
# A Gauss rule of four nodes is exact for polynomials up to degree seven.
_NODES = 4
# In ln age. Lives that are grouped far more tightly than this are left as they are.
_NARROWEST_BAND = 0.02


_COLUMNS = ("lower", "upper", "entry", "count", "age_known", "limit", "resolution")


class RiskTable(NamedTuple):
    """Each distinct age, in order, with the lives that fail, end or are at risk there."""

    age: Floats
    failures: Floats
    ending: Floats
    at_risk: Floats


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
        shape = np.shape(lower)

        def column(values: ArrayLike, dtype: Any = float) -> Any:
            given = np.asarray(values, dtype)
            if given.shape == shape:
                return given
            repeated = np.broadcast_to(given, shape)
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

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Samples of one group each, as the groups of one sample."""
        if len(parts) == 1:
            return parts[0]
        sizes = np.array([len(part.group) for part in parts], np.intp)
        columns: dict[str, Any] = {}
        for name in _COLUMNS:
            pieces = [getattr(part, name) for part in parts if len(part.group)]
            if pieces and all(_is_broadcast(each) and each[0] == pieces[0][0] for each in pieces):
                columns[name] = pieces[0][0]
            else:
                columns[name] = np.concatenate(pieces or [[]])
        columns["lower"] = np.broadcast_to(columns["lower"], sizes.sum())
        return cls.of(group=np.arange(len(parts)).repeat(sizes), groups=len(parts), **columns)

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
    def interval_failures(self) -> Floats:
        """By group: the failures that are known only to an interval."""
        return self.total(self.in_interval)

    @cached_property
    def exposure(self) -> Floats:
        """By group: the total time on test, in the unit of the ages."""
        return self.total(self.midpoint - self.entry)

    @cached_property
    def failure_rows(self) -> Indices:
        """The row of each single failure: one that stands for several comes as many times."""
        rows = np.flatnonzero(self.failed)
        return rows.repeat(self.count[rows].astype(np.intp))

    @cached_property
    def lives(self) -> Floats:
        """By group: the number of lives."""
        return self.total()

    @cached_property
    def is_complete(self) -> Flags:
        """By group: whether every life was seen from new to its failure."""
        partial = self.total(~self.age_known | (self.entry > 0))
        return np.asarray((self.failures == self.lives) & (partial == 0))

    @cached_property
    def ages_observed(self) -> tuple[Floats, Floats]:
        """By group: the least and the greatest age under observation. An unknown age may be any."""
        return self.least(self.entry * self.age_known), np.maximum(self.greatest(self.midpoint), 0)

    @cached_property
    def each(self) -> list[Self]:
        """Each group as a sample of its own."""
        return [self.one(group) for group in range(self.groups)]

    @cached_property
    def each_of_known_age(self) -> list[Self]:
        """The same, with only the lives that say something about a known age, in order of age."""
        telling = self.age_known & (self.failed | (self.lower > self.entry))
        own = np.split(telling, self.starts[1:-1])
        return [each.rows(rows).ordered() for each, rows in zip(self.each, own, strict=False)]

    @cached_property
    def risk_table(self) -> RiskTable:
        """Of a single group. An interval stands at its middle."""
        ages = self.midpoint
        if (ages[1:] < ages[:-1]).any():
            return self.rows(np.argsort(ages, kind="stable")).risk_table
        is_new = np.ones(len(ages), bool)
        is_new[1:] = ages[1:] != ages[:-1]
        place = is_new.cumsum() - 1
        ages, ending = ages[is_new], np.bincount(place, self.count)
        if self.entry.any():
            # A life is at risk from just after its entry, or at its entry if it failed right then.
            joins = np.minimum(np.searchsorted(ages, self.entry, side="right"), place)
            at_risk = np.cumsum(np.bincount(joins, self.count, len(ages)) - ending) + ending
        else:
            at_risk = ending[::-1].cumsum()[::-1]
        failures = np.bincount(place, self.count * self.failed).astype(float)
        return RiskTable(ages, failures, ending.astype(float), np.maximum(at_risk, ending))

    @cached_property
    def at_risk_steps(self) -> tuple[Floats, Floats]:
        """Of a single group: the ages at which lives enter or end, and those at risk after each."""
        table, late = self.risk_table, self.entry > 0
        ages = np.concatenate([[0], self.entry[late], table.age])
        change = np.concatenate([[self.count[~late].sum()], self.count[late], -table.ending])
        order = np.argsort(ages, kind="stable") if late.any() else np.s_[:]
        return ages[order], change[order].cumsum()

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
        if not (_is_broadcast(self.count) and self.count[0] == 1):
            return self._reduce(np.add, self.count * values, 0.0)
        if values.dtype == bool:
            return np.diff(np.flatnonzero(values).searchsorted(self.starts)).astype(float)
        return self._reduce(np.add, values, 0.0) if values.ndim else values * np.diff(self.starts)

    def greatest(self, values: Floats) -> Floats:
        """Each group's maximum of a value given by row; −∞ for an empty group."""
        return self._reduce(np.maximum, values, -np.inf)

    def least(self, values: Floats) -> Floats:
        """Each group's minimum of a value given by row; ∞ for an empty group."""
        return self._reduce(np.minimum, values, np.inf)

    def rows(self, index: Indices | Flags) -> Self:
        """Some of the rows; the groups keep their numbers."""
        if index.dtype == bool:
            if index.all():
                return self
            index = np.flatnonzero(index)
        return type(self)(
            self.groups,
            *(_taken(getattr(self, name), index, len(index)) for name in ("group", *_COLUMNS)),
        )

    def seen_after(self, blind_time: Floats) -> Self:
        """The same lives, where one that ends before its `blind_time` is never seen.

        Such a life cannot be told from the failure before it, so the others are left-truncated.
        """
        # A unit was seen alive at its entry, whatever the rounding of its failure.
        lives = replace(self, lower=np.maximum(self.lower, self.entry))
        if not blind_time.any():
            return lives
        entry = np.maximum(self.entry, np.minimum(blind_time, lives.lower))
        is_seen = self.failed | (blind_time == 0) | (blind_time < lives.lower)
        return replace(lives, entry=entry).rows(is_seen)

    def sorted(self) -> Self:
        """A single group's rows in one fixed order: unknown ages first, and each kind by age.

        Columns that hold one value are kept as that value alone.
        """
        columns = {name: getattr(self, name) for name in _COLUMNS}
        varying = {name: each for name, each in columns.items() if (each != each[:1]).any()}
        order = np.argsort(self.midpoint)
        # Sorting on every column is slow, so only ties in age get that.
        same = np.diff(self.midpoint[order]) == 0
        if same.any() and varying:
            tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
            ties = order[tied]
            keys = [each[ties] for each in (*varying.values(), self.upper, self.midpoint)]
            order[tied] = ties[np.lexsort(keys)]
        if "age_known" in varying:
            order = order[np.argsort(self.age_known[order], kind="stable")]
        columns = {
            name: each[order] if name in varying or name == "lower" else each[:1].copy()
            for name, each in columns.items()
        }
        return self.of(**columns)

    def ordered(self) -> Self:
        """The sample itself if each group is in the order of `sorted`, ties aside; else sorted."""
        return self if self._is_ordered else self.joined([each.sorted() for each in self.each])

    @cached_property
    def _is_ordered(self) -> bool:
        known, ages = self.age_known, self.midpoint
        falls = (known[1:] < known[:-1]) | ((ages[1:] < ages[:-1]) & (known[1:] == known[:-1]))
        at = np.flatnonzero(falls)
        return bool((self.group[at] != self.group[at + 1]).all())

    def subset(self, selected: Flags) -> Self:
        """The groups that are flagged, numbered afresh."""
        if selected.all():
            return self
        sizes = np.diff(self.starts)
        # Flags in long runs pick rows faster than their places do.
        rows, label = selected.repeat(sizes), np.arange(selected.sum()).repeat(sizes[selected])
        columns = (_taken(getattr(self, name), rows, len(label)) for name in _COLUMNS)
        return type(self)(int(selected.sum()), label, *columns)

    def one(self, group: int) -> Self:
        """One group as a sample of its own."""
        rows = slice(self.starts[group], self.starts[group + 1])
        label = np.broadcast_to(np.intp(0), rows.stop - rows.start)
        return type(self)(1, label, *(getattr(self, name)[rows] for name in _COLUMNS))

    def _reduce(self, operation: np.ufunc, values: Floats, if_empty: float) -> Floats:
        result = np.full(self.groups, if_empty)
        filled = self.starts[1:] > self.starts[:-1]
        result[filled] = operation.reduceat(values, self.starts[:-1][filled])
        return result


def _is_broadcast(column: NDArray[Any]) -> bool:
    """Whether a column is one value repeated without copies, as `Sample.of` leaves a default."""
    return len(column) > 0 and column.strides == (0,)


def _taken(column: NDArray[Any], index: Indices | Flags, size: int) -> NDArray[Any]:
    """The `size` rows at an index. A single value that is repeated stays so."""
    return np.broadcast_to(column[0], size) if _is_broadcast(column) else column[index]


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
        """Repeat each group's value for each of its points, along the last axis."""
        return np.repeat(by_group, self.sizes, axis=-1)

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
        bands = self.reduce(np.maximum, band).astype(np.intp) + 1
        band = self.spread(np.cumsum(bands) - 1) - band
        weight = self.weight
        if (band[1:] < band[:-1]).any():
            order = np.argsort(band, kind="stable")
            band, depth, weight = band[order], depth[order], weight[order]

        first = np.flatnonzero(np.diff(band, prepend=-1))
        group = np.cumsum(bands).searchsorted(band[first], side="right")
        mass = np.add.reduceat(weight, first)
        centre = np.add.reduceat(weight * depth, first) / mass
        depth -= centre.repeat(np.diff(first, append=len(band)))
        moments, power = np.zeros((2 * _NODES, len(first))), weight * depth
        moments[0] = 1
        for degree in range(2, 2 * _NODES):
            power *= depth
            moments[degree] = np.add.reduceat(power, first) / mass / step[group] ** degree

        nodes, shares = _gauss_rule(moments)
        ages = oldest[group, None] * np.exp(-centre[:, None] - nodes * step[group, None])
        selected = shares > 1e-15
        sizes = np.bincount(group, selected.sum(axis=1), len(bands)).astype(np.intp)
        return type(self)(sizes, (shares * mass[:, None])[selected], ages[selected])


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

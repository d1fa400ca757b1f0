"""The lives of many groups (fleets, modes or replicates) as one set of arrays."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlife.analytics.life.laws import Floats

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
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
            return np.broadcast_to(np.asarray(values, dtype), np.shape(lower))

        labels = column(group, np.intp)
        sample = cls(
            groups=int(labels.max(initial=0)) + 1 if groups is None else groups,
            group=labels,
            lower=column(lower),
            upper=column(upper),
            entry=column(entry),
            count=column(count),
            age_known=column(age_known, bool),
            limit=column(limit),
            resolution=column(resolution),
        )
        in_order = np.all(labels[1:] >= labels[:-1])
        return sample if in_order else sample.rows(np.argsort(labels, kind="stable"))

    @cached_property
    def failed(self) -> Flags:
        return np.isfinite(self.upper)

    @cached_property
    def in_interval(self) -> Flags:
        return self.failed & (self.upper > self.lower)

    @cached_property
    def midpoint(self) -> Floats:
        """One age for each row: its own, or the middle of its interval."""
        return np.where(self.in_interval, (self.lower + self.upper) / 2, self.lower)

    @cached_property
    def starts(self) -> Indices:
        """Where each group's rows begin, and where the last group's end."""
        return np.searchsorted(self.group, np.arange(self.groups + 1))

    @cached_property
    def failures(self) -> Floats:
        return self.total(self.failed)

    @cached_property
    def exposure(self) -> Floats:
        return self.total(self.midpoint - self.entry)

    def total(self, values: ArrayLike = 1.0) -> Floats:
        """Each group's sum of the values, weighted by the counts."""
        return self._reduce(np.add, self.count * np.asarray(values), 0.0)

    def greatest(self, values: Floats) -> Floats:
        return self._reduce(np.maximum, values, -np.inf)

    def least(self, values: Floats) -> Floats:
        return self._reduce(np.minimum, values, np.inf)

    def rows(self, index: Indices | Flags | slice) -> Self:
        """Some of the rows; the groups keep their numbers."""
        if isinstance(index, np.ndarray) and index.dtype == bool:
            index = np.flatnonzero(index)
        columns = {field.name: getattr(self, field.name)[index] for field in fields(self)[1:]}
        return replace(self, **columns)

    def subset(self, kept: Flags) -> Self:
        """The groups that are flagged, numbered afresh."""
        if kept.all():
            return self
        part = self.rows(kept[self.group])
        return replace(part, groups=int(kept.sum()), group=(np.cumsum(kept) - 1)[part.group])

    def between(self, first: int, stop: int) -> Self:
        """The groups from `first` up to `stop`, numbered afresh."""
        part = self.rows(slice(self.starts[first], self.starts[stop]))
        return replace(part, groups=stop - first, group=part.group - first)

    def one(self, group: int) -> Self:
        return self.between(group, group + 1)

    def _reduce(self, operation: np.ufunc, values: Floats, if_empty: float) -> Floats:
        result = np.full(self.groups, if_empty)
        filled = self.starts[1:] > self.starts[:-1]
        result[filled] = operation.reduceat(values, self.starts[:-1][filled])
        return result

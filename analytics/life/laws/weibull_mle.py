"""The Weibull law's maximum-likelihood estimate, from its profile likelihood in the shape."""

from collections.abc import Callable

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws.base import LEAST_VARIATION, Values
from fleetlife.analytics.life.optimum import Optimum
from fleetlife.analytics.life.weighted_ages import WeightedAges

_MOST_STEPS = 40
# Rows are worked through in blocks that stay in the processor's cache.
_BLOCK = 16_384


def solve_shape(
    power_sums: Callable[[Floats], Floats],
    mean_log_failure: Values,
    shape: Floats,
    tolerance: float,
    *,
    lockstep: bool = False,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Solve 1/k + mean(ln t of the failures) = Σ tᵏ ln t ÷ Σ tᵏ by Newton's method in ln k.

    The equation is Cohen's (1965). `power_sums(k)` gives Σ tᵏ (ln t)ʲ for j = 0, 1, 2, with shape
    (3, groups), and `shape` is the first k of each group. A group stops once its step is below
    `tolerance`; in `lockstep`, all go on until the last has. Returns k, the step in ln k that is
    still to be taken, the profile's curvature for each failure, and the sums at k.
    """
    for _ in range(_MOST_STEPS):
        sums = power_sums(shape)
        mean, square = sums[1] / sums[0], sums[2] / sums[0]
        curvature = 1 + shape**2 * (square - mean**2)
        step = (1 + shape * (mean_log_failure - mean)) / np.abs(curvature)
        step = np.minimum(np.maximum(step, -1), 1)
        going = np.abs(step) >= tolerance
        if not lockstep:
            going &= (shape < 10 / LEAST_VARIATION) & (shape > 1e-3)
        if not going.any():
            break
        stepped = shape * np.exp(step)
        shape = stepped if lockstep else np.where(going, stepped, shape)
    return shape, step, curvature, sums


def profile_mle(
    ends: WeightedAges,
    failed: Flags,
    entries: WeightedAges | None,
    shape: Values | None,
    tolerance: float,
) -> Optimum:
    """Each group's Weibull MLE, with the observed information on ln shape and ln scale.

    `ends` are the ages at failure or censoring, flagged by `failed`; `entries` are the ages of late
    entry, with negative weights; `shape` is an optional start. Given the shape, scale^shape =
    Σ(t^shape − entry^shape) ÷ failures, so only the shape is searched for.
    """
    # Ages are taken as shares of the group's greatest, so that no power overflows.
    is_alone = len(ends.sizes) == 1 and len(ends.age) > 0  # a plain maximum is then much faster
    oldest = ends.age.max(keepdims=True) if is_alone else ends.reduce(np.maximum, ends.age)
    blocks = _Blocks(ends, oldest)
    late = _Blocks(entries, oldest) if entries is not None and len(entries.age) else None
    failures, mean_log_failure, square = blocks.sums(lambda rows, *_: failed[rows].astype(float))
    mean_log_failure, square = mean_log_failure / failures, square / failures
    if shape is None:
        # ln t has a standard deviation of 1.28 ÷ shape; less under heavy censoring.
        shape = np.clip(1.2 / np.sqrt(np.abs(square - mean_log_failure**2)), 0.05, 20)

    def power_sums(shape: Floats) -> Floats:
        sums = blocks.power_sums(shape)
        return sums if late is None else sums + late.power_sums(shape)

    shape, step, curvature, sums = solve_shape(
        power_sums, mean_log_failure, np.array(shape), tolerance
    )
    mean, square = sums[1:] / sums[0]
    converged = np.abs(step) < tolerance

    # The last step is short enough to be taken without another pass over the rows.
    change = np.where(converged, shape * np.expm1(step), 0)
    shape = shape + change
    log_scale = (np.log(sums[0] / failures) + change * mean) / shape
    offset = shape * (mean + change * (square - mean**2) - log_scale)
    information = failures * np.array(
        [[curvature + offset**2, -shape * offset], [-shape * offset, shape**2]]
    )
    logs = np.stack([np.log(shape), log_scale + np.log(oldest)], axis=1)
    return Optimum(logs, np.moveaxis(information, -1, 0), converged)


class _Blocks:
    """The logarithms of points' ages, in units of each group's `oldest`, block by block."""

    def __init__(self, points: WeightedAges, oldest: Floats) -> None:
        self.points, self.blocks = points, []
        filled = np.flatnonzero(points.sizes)
        starts = points.starts[filled]
        for first in range(0, len(points.age), _BLOCK):
            rows = slice(first, min(first + _BLOCK, len(points.age)))
            runs = slice(starts.searchsorted(first, "right") - 1, starts.searchsorted(rows.stop))
            edges = np.append(np.maximum(starts[runs], first), rows.stop) - first
            groups, sizes = filled[runs], np.diff(edges)
            logs = points.age[rows] * _by_row(1 / oldest[groups], sizes)
            np.log(np.maximum(logs, 1e-300, out=logs), out=logs)
            self.blocks.append((rows, groups, sizes, logs, edges[:-1]))

    def sums(self, factor: Callable[[slice, Indices, Indices, Floats], Floats]) -> Floats:
        """Each group's Σ w·f, Σ w·f·ln t and Σ w·f·(ln t)², for a factor f given by block."""
        sums = np.zeros((3, len(self.points.sizes)))
        for rows, groups, sizes, logs, starts in self.blocks:
            values = factor(rows, groups, sizes, logs)
            values *= self.points.weight[rows]
            if len(groups) == 1:  # Products are then summed without being stored.
                first = np.einsum("i,i", values, logs)
                second = np.einsum("i,i,i", values, logs, logs)
                sums[:, groups[0]] += values.sum(), first, second
                continue
            sums[0, groups] += np.add.reduceat(values, starts)
            for order in (1, 2):
                values *= logs
                sums[order, groups] += np.add.reduceat(values, starts)
        return sums

    def power_sums(self, shape: Floats) -> Floats:
        """Σ t^shape, and its first two derivatives in the shape."""

        def powers(_: slice, groups: Indices, sizes: Indices, logs: Floats) -> Floats:
            exponents = _by_row(shape[groups], sizes) * logs
            return np.exp(exponents, out=exponents)

        return self.sums(powers)


def _by_row(by_group: Floats, sizes: Indices) -> Floats:
    """A block within one group needs no copy of its value for each row."""
    return by_group if len(by_group) == 1 else by_group.repeat(sizes)

"""Direct estimates where the data allow them, and good places to start a search where not."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fitting.optimiser import Optimum, plausible
from fleetlife.analytics.life.fitting.points import Points
from fleetlife.analytics.life.fitting.terms import Kind
from fleetlife.analytics.life.laws import (
    Exponential,
    Gamma,
    Law,
    Lognormal,
    Normal,
    Values,
    Weibull,
)
from fleetlife.analytics.life.sample import Sample

_MOST_STEPS = 40
# Rows are worked through in blocks that stay in the processor's cache.
_BLOCK = 16_384


def has_shortcut(family: type[Law], sample: Sample) -> Flags:
    if family is Exponential:
        return sample.total(sample.in_interval) == 0
    if family is Weibull:
        return sample.total(sample.in_interval | ~sample.age_known) == 0
    return np.zeros(sample.groups, bool)


def shortcut(family: type[Law], sample: Sample, start: Law | None, tolerance: float) -> Optimum:
    """The fits of groups that have a shortcut."""
    if family is Exponential:
        # The mean is exposure ÷ failures, whatever the ages.
        logs = np.log(sample.exposure / sample.failures)[:, None]
        return Optimum(logs, sample.failures[:, None, None], np.ones(sample.groups, bool))
    ends = Points(np.diff(sample.starts), sample.count, sample.lower)
    entries = replace(ends, age=sample.entry).where(sample.entry > 0)
    entries = replace(entries, weight=-entries.weight)
    shape = start.shape if isinstance(start, Weibull) else None
    return _weibull(ends, sample.failed, entries, shape, tolerance)


def first_guess(family: type[Law], sample: Sample) -> Law:
    """The law that is closest, over the ages at which units failed, to a rough Weibull fit."""
    plain = family.resembling_exponential(sample.exposure / sample.failures)
    if family not in (Weibull, Lognormal, Normal, Gamma):
        return plain
    rough = _rough_weibull(sample)
    share = sample.failures / sample.total()
    hazards = np.multiply.outer([0.2, 1.5], share)
    (young, old), (low, high) = rough.age_at(hazards), -special.ndtri_exp(-hazards)
    guess: Law = rough
    if family is Lognormal:
        sigma = np.log(old / young) / (high - low)
        guess = Lognormal(sigma, old * np.exp(-sigma * high))
    elif family is Normal:
        sigma = 1.2 * (old - young) / (high - low)
        mean = np.maximum(old - sigma * high, sigma / 2)
        guess = Normal(sigma / mean, mean)
    elif family is Gamma:
        shape = rough.shape ** (1 + 0.7 * np.sqrt(share))
        guess = Gamma(shape, old / Gamma(shape, 1.0).age_at(hazards[1]))
    return family.from_logs(np.where(plausible(guess)[:, None], guess.logs(), plain.logs()))


def _rough_weibull(sample: Sample) -> Weibull:
    """The fit with each interval put at its middle, and unknown ages taken for new."""
    parts = []
    for term in sample.terms:
        points = term.points
        if term.kind is not Kind.AREA:
            middle = points.age / 2 if term.kind is Kind.FAILED_BEFORE else points.age
            middle = middle if points.width is None else middle + points.width / 2
            fails = term.kind is not Kind.REACHED
            # The width carries the flag through the join.
            parts.append(replace(points, age=middle, width=np.full(len(middle), float(fails))))
    ends = Points.joined(*parts)
    return Weibull.from_logs(_weibull(ends, np.asarray(ends.width, bool), None, None, 0.02).logs)


def _weibull(
    ends: Points, failed: Flags, entries: Points | None, shape: Values | None, tolerance: float
) -> Optimum:
    """Newton's method on the shape alone: given it, scale^shape = Σ(t^shape − entry^shape) ÷ r."""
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

    shape, converged = np.array(shape), np.zeros(len(oldest), bool)
    for _ in range(_MOST_STEPS):
        sums = blocks.power_sums(shape)
        if late is not None:
            sums += late.power_sums(shape)
        mean, square = sums[1:] / sums[0]
        # Minus the profile's second derivative in ln shape, for each failure, at the optimum.
        bend = 1 + shape**2 * (square - mean**2)
        step = np.clip((1 + shape * (mean_log_failure - mean)) / np.abs(bend), -1, 1)
        converged = np.abs(step) < tolerance
        going = (np.abs(step) >= tolerance) & (shape < 1e4) & (shape > 1e-3)
        if not going.any():
            break
        shape = np.where(going, shape * np.exp(step), shape)

    # The last step is short enough to be taken without another pass over the rows.
    change = np.where(converged, shape * np.expm1(step), 0)
    shape = shape + change
    log_scale = (np.log(sums[0] / failures) + change * mean) / shape
    offset = shape * (mean + change * (square - mean**2) - log_scale)
    information = failures * np.array(
        [[bend + offset**2, -shape * offset], [-shape * offset, shape**2]]
    )
    logs = np.stack([np.log(shape), log_scale + np.log(oldest)], axis=1)
    return Optimum(logs, np.moveaxis(information, -1, 0), converged)


class _Blocks:
    """The logarithms of points' ages, in units of each group's `oldest`, block by block."""

    def __init__(self, points: Points, oldest: Floats) -> None:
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

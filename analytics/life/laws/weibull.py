"""The exponential law, and the two that hold it as their case of shape 1: Weibull and gamma.

Without intervals or unknown ages, the Weibull's maximum-likelihood estimate needs only a search in
the shape, on the profile likelihood. That is several times quicker than the general optimiser.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.laws.base import (
    DIFFERENCE,
    LEAST_VARIATION,
    Law,
    MomentLaw,
    PlotAxes,
    PlottableLaw,
    Values,
    matching_points,
    residual_hazard_jet,
)
from fleetlife.analytics.life.sample import Sample, WeightedAges
from fleetlife.analytics.optimiser import Maximum, bisect

_MOST_STEPS = 40
# Rows are worked through in blocks that stay in the processor's cache.
_BLOCK = 16_384


@dataclass(frozen=True)
class Exponential(PlottableLaw, MomentLaw):
    """P(t) = exp(−t ÷ scale). It has no memory, so its residual life is the law itself."""

    name: ClassVar[str] = "exponential"
    aicc_penalty: ClassVar[float] = 0.0
    has_constant_rate: ClassVar[bool] = True
    plot_axes: ClassVar[PlotAxes] = PlotAxes(np.asarray, lambda q: -np.log1p(-q), True)
    scale: Values

    def cumulative_hazard(self, age: Values) -> Floats:
        return np.divide(age, self.scale)

    def log_hazard(self, age: Values) -> Floats:
        return np.zeros_like(age) - np.log(self.scale)

    def age_at(self, cumulative_hazard: Values) -> Floats:
        return np.multiply(cumulative_hazard, self.scale)

    def log_mean(self) -> Floats:
        return np.log(self.scale)

    def log_variance(self) -> Floats:
        return 2 * self.log_mean()

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        return self.cumulative_hazard(time)

    def residual_time_at(self, cumulative_hazard: Values) -> Floats:
        return self.age_at(cumulative_hazard)

    @classmethod
    def from_plot_line(cls, slope: Floats, root: Floats) -> Self:
        return cls(1 / slope)

    @classmethod
    def from_moments(cls, mean: Floats, variation: Floats) -> Self:
        return cls(mean)

    @classmethod
    def has_direct_mle(cls, sample: Sample) -> Flags:
        return sample.interval_failures == 0

    @classmethod
    def direct_mle(cls, sample: Sample, start: Law | None, tolerance: float) -> Maximum:
        # The mean is exposure ÷ failures, whatever the ages.
        logs = np.log(sample.exposure / sample.failures)[:, None]
        loglik = -sample.failures * (logs[:, 0] + 1)
        return Maximum(logs, loglik, sample.failures[:, None, None], np.ones(sample.groups, bool))

    def corrected_shape(self, failures: Floats, share_failed: Floats, complete: Flags) -> Floats:
        return np.where(np.isnan(self.scale), np.nan, 1.0)


@dataclass(frozen=True)
class Weibull(PlottableLaw, MomentLaw):
    """P(t) = exp(−(t ÷ scale)^shape)."""

    name: ClassVar[str] = "weibull"
    # Against the exponential, this is close to a likelihood-ratio test at 5%.
    aicc_penalty: ClassVar[float] = 2.0
    shape_range: ClassVar[tuple[float, float]] = (Law.shape_range[0], 1 / LEAST_VARIATION)
    plot_axes: ClassVar[PlotAxes] = PlotAxes(np.log, lambda q: np.log(-np.log1p(-q)))
    plot_slope_power: ClassVar[int | None] = 1
    shape: Values
    scale: Values

    def cumulative_hazard(self, age: Values) -> Floats:
        with np.errstate(over="ignore"):
            return np.power(np.divide(age, self.scale), self.shape)

    def log_hazard(self, age: Values) -> Floats:
        return np.log(self.shape / self.scale) + special.xlogy(self.shape - 1, age / self.scale)

    def age_at(self, cumulative_hazard: Values) -> Floats:
        with np.errstate(over="ignore"):
            return self.scale * np.power(cumulative_hazard, 1 / self.shape)

    def log_mean(self) -> Floats:
        return np.log(self.scale) + special.gammaln(1 + 1 / self.shape)

    def log_variance(self) -> Floats:
        first, second = special.gammaln(1 + 1 / self.shape), special.gammaln(1 + 2 / self.shape)
        # For a very steep law the difference drowns in rounding, and its series takes over.
        series = (special.zeta(2) - 2 * special.zeta(3) / self.shape) / np.square(self.shape)
        gap = np.where(np.greater(self.shape, 1e4), series, second - 2 * first)
        return 2 * np.log(self.scale) + second + np.log(-np.expm1(-gap))

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        # The residual life's survival is Q(1/shape, H), the regularised upper gamma function.
        order, hazard = np.broadcast_arrays(1 / self.shape, self.cumulative_hazard(time))
        with np.errstate(all="ignore"):
            # For a steep law H underflows while the unit is young, and P is 1 all the way.
            failed = np.where(hazard < 1e-30, time / self.mean(), special.gammainc(order, hazard))
            result = np.asarray(-np.log1p(-failed))
            tail = failed > 0.99
            result[tail] = -log_upper_gamma(order[tail], hazard[tail])
        return result

    def residual_time_at(self, cumulative_hazard: Values) -> Floats:
        hazard = standard_gamma_at(1 / self.shape, cumulative_hazard)
        failed = -np.expm1(np.negative(cumulative_hazard))
        return np.where(hazard < 1e-30, failed * self.mean(), self.age_at(hazard))

    @classmethod
    def resembling_weibull(cls, shape: Values, scale: Values, share_failed: Floats) -> Self:
        return cls(shape, scale)

    @classmethod
    def from_plot_line(cls, slope: Floats, root: Floats) -> Self:
        return cls(slope, np.exp(root))

    @classmethod
    def from_moments(cls, mean: Floats, variation: Floats) -> Self:
        def spread(log_shape: Floats) -> Floats:
            inverse = np.exp(-log_shape)
            return special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)

        wanted, (low, high) = np.log1p(variation**2), np.log(Law.shape_range)
        shape = np.exp(bisect(lambda log_shape: spread(log_shape) > wanted, low, high))
        shape = np.where((spread(low) > wanted) & (spread(high) < wanted), shape, np.nan)
        return cls(shape, mean / special.gamma(1 + 1 / shape))

    @classmethod
    def has_direct_mle(cls, sample: Sample) -> Flags:
        return sample.total(sample.in_interval | ~sample.age_known) == 0

    @classmethod
    def direct_mle(cls, sample: Sample, start: Law | None, tolerance: float) -> Maximum:
        ends = WeightedAges(np.diff(sample.starts), sample.count, sample.lower)
        entries = replace(ends, age=sample.entry).where(sample.entry > 0)
        entries = replace(entries, weight=-entries.weight)
        shape = start.shape if isinstance(start, Weibull) else None
        return profile_mle(ends, sample.failed, entries, shape, tolerance)

    def corrected_shape(self, failures: Floats, share_failed: Floats, complete: Flags) -> Floats:
        # Ross's (1994) factor for a complete sample, passing to (r − 1) ÷ r as censoring grows.
        factor = (failures - 1 - share_failed) / (failures - 0.68 * share_failed)
        return np.where(failures > 2, self.shape * factor, np.nan)

    def hazard_jet(self, age: Floats) -> Floats:
        z = self.shape * np.log(np.maximum(age / self.scale, 1e-300))
        hazard = np.exp(z)
        a, b = hazard * z, -self.shape * hazard
        return np.array([hazard, a, b, a * (1 + z), b * (1 + z), -self.shape * b])

    def log_density_jet(self, age: Floats) -> Floats:
        z = self.shape * np.log(age / self.scale)
        jet = -self.hazard_jet(age)
        jet[0] += z + np.log(self.shape / age)
        jet[1] += z + 1
        jet[3] += z
        jet[[2, 4]] -= self.shape
        return jet

    def residual_hazard_jet(self, time: Floats) -> Floats:
        return residual_hazard_jet(self, time, lambda law, _: law.residual_cumulative_hazard(time))


def solve_shape(
    power_sums: Callable[[Floats], Floats],
    mean_log_failure: Values,
    shape: Floats,
    tolerance: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Solve 1/k + mean(ln t of the failures) = Σ tᵏ ln t ÷ Σ tᵏ by Newton's method in ln k.

    The equation is Cohen's (1965). `power_sums(k)` gives Σ tᵏ (ln t)ʲ for j = 0, 1, 2, with shape
    (3, groups), and `shape` is the first k of each group. A group stops once its step is below
    `tolerance`. Returns k, the step in ln k that is still to be taken, the profile's curvature for
    each failure, and the sums at k.
    """
    for _ in range(_MOST_STEPS):
        sums = power_sums(shape)
        mean, square = sums[1] / sums[0], sums[2] / sums[0]
        curvature = 1 + shape**2 * (square - mean**2)
        step = (1 + shape * (mean_log_failure - mean)) / np.abs(curvature)
        step = np.minimum(np.maximum(step, -1), 1)
        going = (np.abs(step) >= tolerance) & (shape < 10 / LEAST_VARIATION) & (shape > 1e-3)
        if not going.any():
            break
        shape = np.where(going, shape * np.exp(step), shape)
    return shape, step, curvature, sums


def profile_mle(
    ends: WeightedAges,
    failed: Flags,
    entries: WeightedAges | None,
    shape: Values | None,
    tolerance: float,
) -> Maximum:
    """Each group's Weibull MLE, with the observed information on ln shape and ln scale.

    `ends` are the ages at failure or censoring, flagged by `failed`; `entries` are the ages of late
    entry, with negative weights; `shape` is an optional start. Given the shape, scale^shape =
    Σ(t^shape − entry^shape) ÷ failures, so only the shape is searched for.
    """
    # Ages are taken as shares of the group's greatest, so that no power overflows.
    oldest = ends.reduce(np.maximum, ends.age)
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
    loglik = failures * (logs[:, 0] - logs[:, 1] + (shape - 1) * (mean_log_failure - log_scale) - 1)
    return Maximum(logs, loglik, np.moveaxis(information, -1, 0), converged)


class _Blocks:
    """The logarithms of points' ages, in units of each group's `oldest`, block by block."""

    def __init__(self, points: WeightedAges, oldest: Floats) -> None:
        self.points, self.blocks = points, []
        # A group is cut at multiples of a block from its own start, so its sums stand alone.
        pieces = -(-points.sizes // _BLOCK)
        group = np.repeat(np.arange(len(pieces)), pieces)
        offset = _BLOCK * (np.arange(len(group)) - (np.cumsum(pieces) - pieces)[group])
        edges = np.append(points.starts[group] + offset, len(points.age))
        firsts = np.flatnonzero(np.diff(edges[:-1] // _BLOCK, prepend=-1)).tolist()
        for first, stop in pairwise([*firsts, len(group)]):
            rows, groups = slice(edges[first], edges[stop]), group[first:stop]
            sizes = np.diff(edges[first : stop + 1])
            logs = points.age[rows] * _by_row(1 / oldest[groups], sizes)
            np.log(np.maximum(logs, 1e-300, out=logs), out=logs)
            self.blocks.append((rows, groups, sizes, logs, edges[first:stop] - rows.start))

    def sums(self, factor: Callable[[slice, Indices, Indices, Floats], Floats]) -> Floats:
        """Each group's Σ w·f, Σ w·f·ln t and Σ w·f·(ln t)², for a factor f given by block."""
        sums = np.zeros((3, len(self.points.sizes)))
        for rows, groups, sizes, logs, starts in self.blocks:
            values = factor(rows, groups, sizes, logs)
            values *= self.points.weight[rows]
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


@dataclass(frozen=True)
class Gamma(MomentLaw):
    """The density is proportional to t^(shape − 1) · exp(−t ÷ scale)."""

    name: ClassVar[str] = "gamma"
    # A gamma law is as narrow as a Weibull of about the root of its shape.
    shape_range: ClassVar[tuple[float, float]] = (Law.shape_range[0], Law.shape_range[1] ** 2)
    shape: Values
    scale: Values

    def cumulative_hazard(self, age: Values) -> Floats:
        order, x = np.broadcast_arrays(self.shape, np.divide(age, self.scale))
        with np.errstate(all="ignore"):
            # The lower function is several times faster, but loses the far tail.
            failed = special.gammainc(order, x)
            result, tail = np.asarray(-np.log1p(-failed)), failed > 0.99
            result[tail] = -log_upper_gamma(order[tail], x[tail])
        return result

    def log_density(self, age: Values) -> Floats:
        x = np.divide(age, self.scale)
        constant = special.gammaln(self.shape) + np.log(self.scale)
        return special.xlogy(self.shape - 1, x) - x - constant

    def age_at(self, cumulative_hazard: Values) -> Floats:
        return self.scale * standard_gamma_at(self.shape, cumulative_hazard)

    def log_mean(self) -> Floats:
        return np.log(self.shape * self.scale)

    def log_variance(self) -> Floats:
        return self.log_mean() + np.log(self.scale)

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        return self.residual_given(time, self.cumulative_hazard(time))

    def residual_given(self, time: Values, hazard: Floats) -> Floats:
        """`residual_cumulative_hazard`, given the life's own cumulative `hazard` at `time`."""
        share, x = time / self.mean(), np.divide(time, self.scale)
        with np.errstate(all="ignore"):
            # The regularised gamma functions of orders shape and shape + 1 differ by this.
            log_gap = special.xlogy(self.shape, x) - x - special.gammaln(self.shape + 1)
            failed = share * np.exp(-hazard) - np.expm1(-hazard) - np.exp(log_gap)
            tail = hazard - np.log(1 - share + np.exp(log_gap + hazard))
            return np.where(np.isinf(x), np.inf, np.where(failed < 0.9, -np.log1p(-failed), tail))

    @classmethod
    def resembling_weibull(cls, shape: Values, scale: Values, share_failed: Floats) -> Self:
        ages, hazards = matching_points(shape, scale, share_failed)
        order = shape ** (1 + 0.7 * np.sqrt(share_failed))
        return cls(order, ages[1] / standard_gamma_at(order, hazards[1]))

    @classmethod
    def from_moments(cls, mean: Floats, variation: Floats) -> Self:
        return cls(1 / variation**2, mean * variation**2)

    @classmethod
    def sufficient_ages(cls, failures: WeightedAges) -> Floats:
        """The pair with the failures' arithmetic and geometric means."""
        count = failures.total()
        mean = failures.total(failures.age) / count
        ratio = np.exp(2 * failures.total(np.log(failures.age / failures.spread(mean))) / count)
        greater = 1 + np.sqrt(np.maximum(1 - ratio, 0))
        return mean * np.array([ratio / greater, greater])

    def corrected_shape(self, failures: Floats, share_failed: Floats, complete: Flags) -> Floats:
        shape = (self.shape * (failures - 3) + 2 / 3) / failures
        return np.where(complete & (failures > 3), shape, np.nan)

    def hazard_jet(self, age: Floats) -> Floats:
        """Exact in the scale; by differences in the shape, which has no handy derivative."""
        x = np.maximum(age / self.scale, 1e-300)
        hazard, ahead, behind = (
            Gamma(self.shape * np.exp(shift), 1.0).cumulative_hazard(x)
            for shift in (0, DIFFERENCE, -DIFFERENCE)
        )
        a, aa = (ahead - behind) / (2 * DIFFERENCE), (ahead + behind - 2 * hazard) / DIFFERENCE**2
        log_x = np.log(x)
        rate = np.exp(self.shape * log_x - x - special.gammaln(self.shape) + hazard)
        ab = -rate * (self.shape * (log_x - special.digamma(self.shape)) + a)
        return np.array([hazard, a, -rate, aa, ab, rate * (self.shape - x + rate)])

    def residual_hazard_jet(self, time: Floats) -> Floats:
        return residual_hazard_jet(self, time, lambda law, own: law.residual_given(time, own))


def standard_gamma_at(order: Values, cumulative_hazard: Values) -> Floats:
    """The x at which −ln Q(order, x) reaches the cumulative hazard."""
    order, cumulative = np.broadcast_arrays(order, cumulative_hazard)
    failed = -np.expm1(-cumulative)
    # The lower function's inverse is four times faster, but loses the far tail.
    x, tail = np.asarray(special.gammaincinv(order, failed)), failed > 0.99
    x[tail] = special.gammainccinv(order[tail], np.exp(-cumulative[tail]))
    return x


def log_upper_gamma(order: Floats, x: Floats) -> Floats:
    """ln Q(order, x), by Legendre's continued fraction where Q itself underflows."""
    result = np.log(special.gammaincc(order, x))
    far = (result < -660) & np.isfinite(x)
    if far.any():
        order, x = order[far], x[far]
        fraction = x
        for depth in range(8, 0, -1):
            fraction = x + 2 * depth - 1 - order - depth * (depth - order) / fraction
        result[far] = order * np.log(x) - x - special.gammaln(order) - np.log(fraction)
    return result

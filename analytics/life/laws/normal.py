"""The normal law, of the age itself and of its logarithm."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.laws.base import (
    LEAST_VARIATION,
    Law,
    MomentLaw,
    PlotAxes,
    PlottableLaw,
    Values,
    matching_points,
)
from fleetlife.analytics.life.sample import WeightedAges

LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Lognormal(PlottableLaw, MomentLaw):
    """ln t is normal, with mean ln scale and standard deviation `shape`."""

    name: ClassVar[str] = "lognormal"
    shape_range: ClassVar[tuple[float, float]] = (LEAST_VARIATION, Law.shape_range[1])
    plot_axes: ClassVar[PlotAxes] = PlotAxes(np.log, special.ndtri)
    plot_slope_power: ClassVar[int | None] = -1
    shape: Values
    scale: Values

    def standardised(self, age: Values) -> Floats:
        """z = ln(t ÷ scale) ÷ shape, which is standard normal."""
        with np.errstate(divide="ignore"):
            return np.log(np.divide(age, self.scale)) / self.shape

    def cumulative_hazard(self, age: Values) -> Floats:
        return -special.log_ndtr(-self.standardised(age))

    def log_density(self, age: Values) -> Floats:
        z = self.standardised(age)
        return -z * (z / 2 + self.shape) - np.log(self.shape * self.scale) - LOG_ROOT_TWO_PI

    def age_at(self, cumulative_hazard: Values) -> Floats:
        with np.errstate(over="ignore"):
            z = -special.ndtri_exp(np.negative(cumulative_hazard))
            return self.scale * np.exp(self.shape * z)

    def log_mean(self) -> Floats:
        return np.log(self.scale) + self.shape**2 / 2

    def log_variance(self) -> Floats:
        return 2 * self.log_mean() + self.shape**2 + np.log(-np.expm1(-(self.shape**2)))

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        z, sigma = np.broadcast_arrays(self.standardised(time), self.shape)
        with np.errstate(all="ignore"):
            failed = special.ndtr(z - sigma) + np.exp(sigma * (z - sigma / 2)) * special.ndtr(-z)
            result, tail = np.asarray(-np.log1p(-failed)), (failed > 0.99) & np.isfinite(z)
            near, far = z[tail] - sigma[tail], z[tail]
            result[tail] = -special.log_ndtr(-near) - np.log1p(
                -_mills_ratio(far) / _mills_ratio(near)
            )
        return np.where(z == np.inf, np.inf, result)

    @classmethod
    def resembling_exponential(cls, mean: Floats) -> Self:
        return cls(np.full_like(mean, 1.2), 0.6 * mean)

    @classmethod
    def resembling_weibull(cls, shape: Values, scale: Values, share_failed: Floats) -> Self:
        (young, old), hazards = matching_points(shape, scale, share_failed)
        low, high = -special.ndtri_exp(-hazards)
        sigma = np.log(old / young) / (high - low)
        return cls(sigma, old * np.exp(-sigma * high))

    @classmethod
    def from_plot_line(cls, slope: Floats, root: Floats) -> Self:
        return cls(1 / slope, np.exp(root))

    @classmethod
    def from_moments(cls, mean: Floats, variation: Floats) -> Self:
        return cls(np.sqrt(np.log1p(variation**2)), mean / np.sqrt(1 + variation**2))

    @classmethod
    def sufficient_ages(cls, failures: WeightedAges) -> Floats:
        return np.exp(_mean_plus_minus_deviation(failures, np.log(failures.age)))

    def corrected_shape(self, failures: Floats, share_failed: Floats, complete: Flags) -> Floats:
        return _unbiased_deviation(self.shape, failures, complete)

    def hazard_jet(self, age: Floats) -> Floats:
        return _hazard_jet(np.maximum(self.standardised(age), -40), 1 / self.shape, 0)

    def log_density_jet(self, age: Floats) -> Floats:
        return _log_density_jet(self.log_density(age), self.standardised(age), 1 / self.shape, 0)


@dataclass(frozen=True)
class Normal(PlottableLaw, MomentLaw):
    """The mean is `scale`, and the standard deviation is shape × scale.

    It is not cut off at zero, so P(0) < 1. Lives are drawn given that they are positive.
    """

    name: ClassVar[str] = "normal"
    shape_range: ClassVar[tuple[float, float]] = (LEAST_VARIATION, Law.shape_range[1])
    plot_axes: ClassVar[PlotAxes] = PlotAxes(np.asarray, special.ndtri)
    # Its natural spread is σ itself, not σ as a share of the mean.
    log_spread_weights: ClassVar[tuple[float, float]] = (1.0, 1.0)
    allows_negative_ages: ClassVar[bool] = True
    shape: Values
    scale: Values

    def standardised(self, age: Values) -> Floats:
        """z = (t − μ) ÷ σ, which is standard normal."""
        return (np.divide(age, self.scale) - 1) / self.shape

    def cumulative_hazard(self, age: Values) -> Floats:
        return -special.log_ndtr(-self.standardised(age))

    def log_density(self, age: Values) -> Floats:
        return -(self.standardised(age) ** 2 + self.log_variance()) / 2 - LOG_ROOT_TWO_PI

    def age_at(self, cumulative_hazard: Values) -> Floats:
        z = -special.ndtri_exp(np.negative(cumulative_hazard))
        return self.scale * np.maximum(1 + self.shape * z, 0)

    def log_mean(self) -> Floats:
        return np.log(self.scale) + np.zeros_like(self.shape)

    def log_variance(self) -> Floats:
        return 2 * np.log(self.shape * self.scale)

    def log_area(self) -> Floats:
        return self.log_variance() / 2 + _log_area_beyond(self.standardised(0.0))

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        whole = _log_area_beyond(self.standardised(0.0))
        with np.errstate(all="ignore"):
            cumulative = whole - _log_area_beyond(self.standardised(time))
        return np.where(np.isinf(time), np.inf, np.maximum(cumulative, 0))

    @classmethod
    def resembling_weibull(cls, shape: Values, scale: Values, share_failed: Floats) -> Self:
        (young, old), hazards = matching_points(shape, scale, share_failed)
        low, high = -special.ndtri_exp(-hazards)
        sigma = 1.2 * (old - young) / (high - low)
        mean = np.maximum(old - sigma * high, sigma / 2)
        return cls(sigma / mean, mean)

    @classmethod
    def from_plot_line(cls, slope: Floats, root: Floats) -> Self:
        return cls(1 / (slope * root), root)

    @classmethod
    def from_moments(cls, mean: Floats, variation: Floats) -> Self:
        return cls(variation, mean)

    @classmethod
    def sufficient_ages(cls, failures: WeightedAges) -> Floats:
        return _mean_plus_minus_deviation(failures, failures.age)

    @classmethod
    def through_point(
        cls, log_shape: Floats, log_scale: Floats, age: Floats, hazard: Floats
    ) -> Self:
        sigma = np.exp(log_shape + log_scale)
        mean = age + sigma * special.ndtri_exp(-hazard)
        mean = np.where(mean > 0, mean, np.nan)
        return cls(sigma / mean, mean)

    def corrected_shape(self, failures: Floats, share_failed: Floats, complete: Flags) -> Floats:
        return _unbiased_deviation(self.shape, failures, complete)

    def hazard_jet(self, age: Floats) -> Floats:
        return _hazard_jet(self.standardised(age), age / (self.shape * self.scale), 1)

    def log_density_jet(self, age: Floats) -> Floats:
        fall = age / (self.shape * self.scale)
        return _log_density_jet(self.log_density(age), self.standardised(age), fall, 1)


def _mills_ratio(z: Floats) -> Floats:
    """Mills's ratio, Φ(−z) ÷ φ(z)."""
    return np.sqrt(np.pi / 2) * special.erfcx(z / np.sqrt(2))


def _log_area_beyond(z: Floats) -> Floats:
    """ln ∫ Φ(−u) du from z to ∞. The areas beyond z and −z differ by z."""
    size = np.abs(z)
    small = np.log1p(-size * _mills_ratio(size)) - z**2 / 2 - LOG_ROOT_TWO_PI
    return np.where(z >= 0, small, np.log(np.exp(small) + size))


def _mean_plus_minus_deviation(failures: WeightedAges, values: Floats) -> Floats:
    """Each group's mean of the values, less and plus their standard deviation."""
    count = failures.total()
    mean = failures.total(values) / count
    deviation = np.sqrt(failures.total((values - failures.spread(mean)) ** 2) / count)
    return np.array([mean - deviation, mean + deviation])


def _unbiased_deviation(shape: Values, failures: Floats, complete: Flags) -> Floats:
    """Dividing by n − 1.5 in place of n leaves a normal σ nearly unbiased."""
    return np.where(complete, shape * np.sqrt(failures / (failures - 1.5)), np.nan)


def _log_density_jet(value: Floats, z: Floats, fall: Values, fall_slope: float) -> Floats:
    """The jet of ln f, whose `value` is given. The other arguments are those of `_hazard_jet`."""
    b, bb = z * fall - fall_slope, -fall * (fall + fall_slope * z)
    return np.array([value, z * z - 1, b, -2 * z * z, -2 * z * fall, bb])


def _hazard_jet(z: Floats, fall: Values, fall_slope: float) -> Floats:
    """The jet of H = −ln Φ(−z). With b = ln scale, `fall` = −∂z/∂b, `fall_slope` = −∂ln fall/∂b."""
    hazard = -special.log_ndtr(-z)
    rate = np.exp(hazard - z * z / 2 - LOG_ROOT_TWO_PI)
    curvature = rate * (rate - z)
    mixed = rate + curvature * z
    bb = fall * (curvature * fall + fall_slope * rate)
    return np.array([hazard, -rate * z, -rate * fall, mixed * z, mixed * fall, bb])

"""The normal law, of the age itself and of its logarithm."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws.base import Law, Values

LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Lognormal(Law):
    """ln t is normal, with mean ln scale and standard deviation `shape`."""

    name: ClassVar[str] = "lognormal"
    shape: Values
    scale: Values

    def standardised(self, age: Values) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.divide(age, self.scale)) / self.shape

    def cumulative_hazard(self, age: Values) -> Floats:
        return -special.log_ndtr(-self.standardised(age))

    def log_density(self, age: Values) -> Floats:
        z = self.standardised(age)
        return -z * (z / 2 + self.shape) - np.log(self.shape * self.scale) - LOG_ROOT_TWO_PI

    def log_hazard(self, age: Values) -> Floats:
        return self.log_density(age) + self.cumulative_hazard(age)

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
            result[tail] = -special.log_ndtr(-near) - np.log1p(-_mills(far) / _mills(near))
        return np.where(z == np.inf, np.inf, result)

    @classmethod
    def resembling_exponential(cls, mean: Floats) -> Self:
        return cls(np.full_like(mean, 1.2), 0.6 * mean)


@dataclass(frozen=True)
class Normal(Law):
    """The mean is `scale`, and the standard deviation is shape × scale.

    It is not cut off at zero, so P(0) < 1. Lives are drawn given that they are positive.
    """

    name: ClassVar[str] = "normal"
    shape: Values
    scale: Values

    def standardised(self, age: Values) -> Floats:
        return (np.divide(age, self.scale) - 1) / self.shape

    def cumulative_hazard(self, age: Values) -> Floats:
        return -special.log_ndtr(-self.standardised(age))

    def log_density(self, age: Values) -> Floats:
        return -(self.standardised(age) ** 2 + self.log_variance()) / 2 - LOG_ROOT_TWO_PI

    def log_hazard(self, age: Values) -> Floats:
        return self.log_density(age) + self.cumulative_hazard(age)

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
            spent = whole - _log_area_beyond(self.standardised(time))
        return np.where(np.isinf(time), np.inf, np.maximum(spent, 0))

    @classmethod
    def resembling_exponential(cls, mean: Floats) -> Self:
        return cls(np.ones_like(mean), mean)


def _mills(z: Floats) -> Floats:
    """Mills's ratio, Φ(−z) ÷ φ(z)."""
    return np.sqrt(np.pi / 2) * special.erfcx(z / np.sqrt(2))


def _log_area_beyond(z: Floats) -> Floats:
    """ln ∫ Φ(−u) du from z to ∞. The areas beyond z and −z differ by z."""
    size = np.abs(z)
    small = np.log1p(-size * _mills(size)) - z**2 / 2 - LOG_ROOT_TWO_PI
    return np.where(z >= 0, small, np.log(np.exp(small) + size))

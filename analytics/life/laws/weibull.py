"""The Weibull law, and the exponential, which is its case of shape 1."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws.base import Law, Values
from fleetlife.analytics.life.laws.gamma import log_upper_gamma, standard_gamma_at


@dataclass(frozen=True)
class Exponential(Law):
    """P(t) = exp(−t ÷ scale). It has no memory, so its residual life is the law itself."""

    name: ClassVar[str] = "exponential"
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
    def resembling_exponential(cls, mean: Floats) -> Self:
        return cls(mean)


@dataclass(frozen=True)
class Weibull(Law):
    """P(t) = exp(−(t ÷ scale)^shape)."""

    name: ClassVar[str] = "weibull"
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
        return 2 * np.log(self.scale) + second + np.log(-np.expm1(2 * first - second))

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
    def resembling_exponential(cls, mean: Floats) -> Self:
        return cls(np.ones_like(mean), mean)

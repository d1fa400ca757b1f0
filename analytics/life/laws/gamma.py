"""The gamma law."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.laws.base import (
    DIFFERENCE,
    Law,
    MomentLaw,
    Values,
    matching_points,
    residual_hazard_jet,
)
from fleetlife.analytics.life.sample import WeightedAges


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

    def log_hazard(self, age: Values) -> Floats:
        return self.log_density(age) + self.cumulative_hazard(age)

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

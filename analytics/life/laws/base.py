"""What every life law can do, and the estimators that only some laws have.

Parameters are arrays, so one object holds many laws. A law offers an estimator by inheriting from
its class: `PlottableLaw` or `MomentLaw`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.sample import Sample, WeightedAges
from fleetlife.analytics.optimiser import Maximum

Values = Floats | float

# Lives whose deviation is a smaller share of their mean differ by little more than rounding.
LEAST_VARIATION = 1e-8
# A safeguard: each search of `residual_time_at` stops as soon as it has converged.
_MOST_STEPS = 60

# The step of finite differences in a log parameter: a smaller one would drown the second
# differences in rounding error, and a larger one would bias them.
DIFFERENCE = 5e-5


@dataclass(frozen=True)
class Law(ABC):
    """A law is a dataclass of positive parameters, with its cumulative hazard H = −ln P.

    The *residual life* is what remains to a unit met at a random moment, at an unknown age.
    It outlasts t with probability ∫ₜ^∞ P(u) du ÷ mean.
    """

    name: ClassVar[str]
    # Added to AICc, so that a simpler or more familiar law stands until it is clearly outdone.
    aicc_penalty: ClassVar[float] = 5.0
    # No law is fitted to fewer failures than this, or than it has parameters.
    fewest_failures: ClassVar[int] = 1
    most_newton_steps: ClassVar[int] = 80
    # A search that leaves this range was running off to a limit that no law of the family reaches.
    shape_range: ClassVar[tuple[float, float]] = (0.02, 500.0)
    # The weights of ln shape and ln scale in the logarithm of the law's natural spread.
    log_spread_weights: ClassVar[tuple[float, float]] = (1.0, 0.0)
    # If the probability plot is a straight line against ln t, its slope is shape to this power.
    plot_slope_power: ClassVar[int | None] = None
    # Whether P(0) < 1, so that a new life must be drawn given that it is positive.
    allows_negative_ages: ClassVar[bool] = False
    # Whether the failure rate is the same at every age, so that χ² bounds hold.
    has_constant_rate: ClassVar[bool] = False
    # For a law of several parts: the status of a fit whose data do not show them.
    absent_status: ClassVar[str | None] = None
    # How many times finer than the spread of the failures the law's features may be.
    detail: ClassVar[int] = 1

    @abstractmethod
    def cumulative_hazard(self, age: Values) -> Floats:
        """H(t) = −ln P(t). Ages are in the unit of the scale, and broadcast with the parameters."""

    @abstractmethod
    def age_at(self, cumulative_hazard: Values) -> Floats:
        """The inverse of `cumulative_hazard`."""

    @abstractmethod
    def log_mean(self) -> Floats:
        """ln of the mean life, in the unit of the scale."""

    @abstractmethod
    def log_variance(self) -> Floats:
        """ln of the variance of life, in the square of that unit."""

    @abstractmethod
    def residual_cumulative_hazard(self, time: Values) -> Floats:
        """−ln of the chance that the residual life outlasts `time`."""

    def residual_time_at(self, cumulative_hazard: Values) -> Floats:
        """The inverse of `residual_cumulative_hazard`, by Newton's method on the logarithms."""
        wanted, log_area = np.broadcast_arrays(cumulative_hazard, self.log_area())
        law = self.flattened(wanted.shape)
        shape, wanted, log_area = wanted.shape, wanted.ravel(), log_area.ravel()
        with np.errstate(all="ignore"):
            # The residual life's density is at most 1 ÷ area, so the answer is no less than this.
            low = np.log(-np.expm1(-wanted)) + log_area
            high, found = np.full_like(low, np.inf), np.log(wanted) + log_area
            left = np.flatnonzero(np.isfinite(found))
            for _ in range(_MOST_STEPS):
                if not len(left):
                    break
                part, here = law.take(left), found[left]
                cumulative = part.residual_cumulative_hazard(np.exp(here))
                excess = np.log(cumulative / wanted[left])
                slope = (
                    np.exp(here + cumulative + part.residual_log_density(np.exp(here))) / cumulative
                )
                low[left] = below = np.where(excess < 0, here, low[left])
                high[left] = above = np.where(excess < 0, high[left], here)
                trial = here - np.clip(excess / slope, -5, 5)
                inside = (trial >= below - 1e-9) & (trial <= above + 1e-9)
                found[left] = np.where(inside, trial, np.minimum((below + above) / 2, below + 5))
                left = left[~inside | (np.abs(excess) > 1e-5)]
            return np.exp(found).reshape(shape)

    def log_hazard(self, age: Values) -> Floats:
        """ln λ(t), the failure rate per unit of age. A law defines this or `log_density`."""
        return self.log_density(age) + self.cumulative_hazard(age)

    def log_density(self, age: Values) -> Floats:
        """ln f(t) = ln λ(t) − H(t)."""
        return self.log_hazard(age) - self.cumulative_hazard(age)

    def log_area(self) -> Floats:
        """ln ∫₀^∞ P(u) du: the mean, unless the law gives weight to negative ages."""
        return self.log_mean()

    def residual_log_density(self, time: Values) -> Floats:
        """ln(P(t) ÷ ∫₀^∞ P): the equilibrium density of renewal theory (Cox 1962)."""
        return -self.cumulative_hazard(time) - self.log_area()

    def survival(self, age: Values) -> Floats:
        """P(t) = exp(−H(t)), the reliability function."""
        return np.exp(-self.cumulative_hazard(age))

    def residual_survival(self, time: Values) -> Floats:
        """The chance that the residual life outlasts `time`."""
        return np.exp(-self.residual_cumulative_hazard(time))

    def mean(self) -> Floats:
        """The mean time to failure, in the unit of the scale."""
        with np.errstate(over="ignore"):
            return np.exp(self.log_mean())

    def life_beyond(self, age: Values, exponential_draw: Values) -> Floats:
        """The age at failure of a unit alive at `age`, from a standard exponential draw."""
        return self.age_at(self.cumulative_hazard(age) + exponential_draw)

    @classmethod
    @cache
    def parameter_names(cls) -> tuple[str, ...]:
        """The parameters, in the order of the constructor and of `logs`."""
        return tuple(field.name for field in fields(cls))

    @classmethod
    def from_logs(cls, logs: Floats) -> Self:
        """Laws from the logarithms of their parameters, which lie along the last axis."""
        return cls(*(np.exp(logs[..., place]) for place in range(logs.shape[-1])))

    def logs(self) -> Floats:
        """The logarithms of the parameters, stacked along a new last axis."""
        values = [getattr(self, name) for name in self.parameter_names()]
        return np.log(np.stack(np.broadcast_arrays(*values), axis=-1))

    def take(self, index: Any) -> Self:
        """The laws at a NumPy index."""
        return type(self)(*(np.asarray(getattr(self, n))[index] for n in self.parameter_names()))

    def of_rows(self, rows: Indices) -> Self:
        """As `take` on a row of laws, but a single law is left to broadcast."""
        return self if np.size(vars(self)["scale"]) == 1 else self.take(rows)

    def flattened(self, shape: tuple[int, ...]) -> Self:
        """One law for each element of an array of this shape, in a row."""
        values = (np.broadcast_to(getattr(self, name), shape) for name in self.parameter_names())
        return type(self)(*(value.ravel() for value in values))

    # What follows serves the fits. A law overrides only what it has a formula for.
    # A *jet* is a value with its first and second derivatives in the log parameters.

    def is_plausible(self) -> Flags:
        """Whether the mean is finite and the shape lies within `shape_range`."""
        shape, (least, greatest) = getattr(self, "shape", 1.0), self.shape_range
        return np.isfinite(self.mean()) & (shape > least) & (shape < greatest)

    @classmethod
    def resembling_exponential(cls, mean: Floats) -> Self:
        """Starting values for lives of this mean, where nothing better is known."""
        return cls(
            *(mean if name == "scale" else np.ones_like(mean) for name in cls.parameter_names())
        )

    @classmethod
    def resembling_weibull(cls, shape: Values, scale: Values, share_failed: Floats) -> Self | None:
        """Starting values near a Weibull law, over the ages by which `share_failed` have failed."""
        return None

    @classmethod
    def has_direct_mle(cls, sample: Sample) -> Flags:
        """The groups whose MLE has a closed form or a one-dimensional profile."""
        return np.zeros(sample.groups, bool)

    @classmethod
    def direct_mle(cls, sample: Sample, start: "Law | None", tolerance: float) -> Maximum:
        """The MLE of groups that all pass `has_direct_mle`."""
        raise NotImplementedError

    @classmethod
    def sufficient_ages(cls, failures: WeightedAges) -> Floats | None:
        """Two ages a group, (2, groups), with the sufficient statistics of its exact failures."""
        return None

    @classmethod
    def through_point(
        cls, log_shape: Floats, log_scale: Floats, age: Floats, hazard: Floats
    ) -> Self:
        """The two-parameter law with H(age) = hazard, and the spread of the given parameters."""
        unit = cls.from_logs(np.stack([log_shape, np.zeros_like(log_shape)], axis=-1))
        return cls.from_logs(np.stack([log_shape, np.log(age / unit.age_at(hazard))], axis=-1))

    def corrected_shape(self, failures: Floats, share_failed: Floats, complete: Flags) -> Floats:
        """The MLE of the shape less its small-sample bias; NaN where no correction is known."""
        return np.full_like(failures, np.nan)

    def hazard_jet(self, age: Floats) -> Floats | None:
        """H(age) with its derivatives, as `likelihood` lays them out."""
        return None

    def log_density_jet(self, age: Floats) -> Floats | None:
        """ln f(age) with its derivatives."""
        return None

    def residual_hazard_jet(self, time: Floats) -> Floats | None:
        """The residual life's cumulative hazard with its derivatives."""
        return None


@dataclass(frozen=True)
class PlotAxes:
    """The transforms x(age) and y(share failed) that make a law a straight line."""

    x: Callable[[Floats], Floats]
    y: Callable[[Floats], Floats]
    through_origin: bool = False


class PlottableLaw(Law):
    """A law that is a straight line on its own probability plot."""

    plot_axes: ClassVar[PlotAxes]

    @classmethod
    @abstractmethod
    def from_plot_line(cls, slope: Floats, root: Floats) -> Self:
        """The law of the line y = slope · (x − root)."""


class MomentLaw(Law):
    """A law that has a method-of-moments estimator."""

    @classmethod
    @abstractmethod
    def from_moments(cls, mean: Floats, variation: Floats) -> Self:
        """The law with this mean and, if it has a shape, this coefficient of variation."""


AnyLaw = TypeVar("AnyLaw", bound=Law)


def matching_points(shape: Values, scale: Values, share_failed: Floats) -> tuple[Floats, Floats]:
    """Ages and cumulative hazards, each (2, groups), of a Weibull's early and late failures."""
    hazards = np.multiply.outer([0.2, 1.5], share_failed)
    return scale * np.power(hazards, 1 / shape), hazards


def residual_hazard_jet(
    law: AnyLaw, time: Floats, residual: Callable[[AnyLaw, Floats], Floats]
) -> Floats:
    """The jet of the residual life's cumulative hazard, by differences in the shape alone.

    `law` has a shape and a scale. `residual(law, H)` is that hazard, given the life's own H(time).
    The derivatives in the scale are exact, so it is evaluated three times and not seven.
    """
    laws = [
        replace(law, **{"shape": vars(law)["shape"] * np.exp(d)})
        for d in (0, DIFFERENCE, -DIFFERENCE)
    ]
    plain = [each.cumulative_hazard(time) for each in laws]
    cumulative = np.array([residual(each, own) for each, own in zip(laws, plain, strict=True)])
    # Time × hazard, of the residual life at the three shapes, and of the life itself.
    rate = time * np.exp(cumulative - plain - [each.log_area() for each in laws])
    own_rate = np.where(time > 0, time * np.exp(law.log_density(time) + plain[0]), 0)
    a = (cumulative[1] - cumulative[2]) / (2 * DIFFERENCE)
    ab = (rate[2] - rate[1]) / (2 * DIFFERENCE)
    aa = (cumulative[1] + cumulative[2] - 2 * cumulative[0]) / DIFFERENCE**2
    return np.array([cumulative[0], a, -rate[0], aa, ab, rate[0] * (1 - own_rate + rate[0])])


@cache
def upper_triangle(size: int) -> tuple[Indices, ...]:
    """The rows and columns of the Hessian's entries in a jet of `size` parameters."""
    return np.triu_indices(size)

"""Life laws. Parameters are arrays that broadcast against ages, so one object holds many laws."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]
Values = Floats | float


@dataclass(frozen=True)
class Law(ABC):
    """A law is a dataclass of positive parameters, with its cumulative hazard H = −ln P.

    The *residual life* is what remains to a unit met at a random moment, at an unknown age.
    It outlasts t with probability ∫ₜ^∞ P(u) du ÷ mean.
    """

    name: ClassVar[str]

    @abstractmethod
    def cumulative_hazard(self, age: Values) -> Floats: ...

    @abstractmethod
    def log_hazard(self, age: Values) -> Floats: ...

    @abstractmethod
    def age_at(self, cumulative_hazard: Values) -> Floats:
        """The inverse of `cumulative_hazard`."""

    @abstractmethod
    def log_mean(self) -> Floats: ...

    @abstractmethod
    def residual_cumulative_hazard(self, time: Values) -> Floats:
        """−ln of the chance that the residual life outlasts `time`."""

    @abstractmethod
    def residual_time_at(self, cumulative_hazard: Values) -> Floats:
        """The inverse of `residual_cumulative_hazard`."""

    @classmethod
    @abstractmethod
    def resembling_exponential(cls, mean: Floats) -> Self:
        """The member of the family from which a search for the best fit starts."""

    def survival(self, age: Values) -> Floats:
        return np.exp(-self.cumulative_hazard(age))

    def residual_survival(self, time: Values) -> Floats:
        return np.exp(-self.residual_cumulative_hazard(time))

    def mean(self) -> Floats:
        return np.exp(self.log_mean())

    def life_beyond(self, age: Values, exponential_draw: Values) -> Floats:
        """The age at failure of a unit alive at `age`, from a standard exponential draw."""
        return self.age_at(self.cumulative_hazard(age) + exponential_draw)

    def residual_life_beyond(self, seen: Values, exponential_draw: Values) -> Floats:
        """The same for a unit of unknown age watched for `seen`; the result includes `seen`."""
        return self.residual_time_at(self.residual_cumulative_hazard(seen) + exponential_draw)

    @classmethod
    def parameter_names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in fields(cls))

    @classmethod
    def from_logs(cls, logs: Floats) -> Self:
        """Laws from the logarithms of their parameters, which lie along the last axis."""
        return cls(*np.exp(np.moveaxis(logs, -1, 0)))

    def logs(self) -> Floats:
        values = np.broadcast_arrays(*(getattr(self, name) for name in self.parameter_names()))
        return np.log(np.stack(values, axis=-1))

    def take(self, index: Any) -> Self:
        """The laws at a NumPy index."""
        return type(self)(*(np.asarray(getattr(self, n))[index] for n in self.parameter_names()))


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

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        # The residual life's survival is Q(1/shape, H), the regularised upper gamma function.
        order, hazard = np.broadcast_arrays(1 / self.shape, self.cumulative_hazard(time))
        with np.errstate(all="ignore"):
            # For a steep law H underflows while the unit is young, and P is 1 all the way.
            failed = np.where(hazard < 1e-30, time / self.mean(), special.gammainc(order, hazard))
            result = np.asarray(-np.log1p(-failed))
            tail = failed > 0.99
            result[tail] = -_log_upper_gamma(order[tail], hazard[tail])
        return result

    def residual_time_at(self, cumulative_hazard: Values) -> Floats:
        order, spent = np.broadcast_arrays(1 / self.shape, cumulative_hazard)
        failed = -np.expm1(-spent)
        # The lower function's inverse is four times faster, but loses the far tail.
        hazard, tail = np.asarray(special.gammaincinv(order, failed)), failed > 0.99
        hazard[tail] = special.gammainccinv(order[tail], np.exp(-spent[tail]))
        return np.where(hazard < 1e-30, failed * self.mean(), self.age_at(hazard))

    @classmethod
    def resembling_exponential(cls, mean: Floats) -> Self:
        return cls(np.ones_like(mean), mean)


def _log_upper_gamma(order: Floats, x: Floats) -> Floats:
    """ln Q(order, x), by its asymptotic series where Q itself underflows."""
    series = (order - 1) * np.log(x) - x - special.gammaln(order) + np.log1p((order - 1) / x)
    value = special.gammaincc(order, x)
    return np.where((value > 1e-290) | np.isinf(x), np.log(value), series)


# Simplest first: of two laws that both fit, the earlier is preferred.
LAWS: dict[str, type[Law]] = {law.name: law for law in (Exponential, Weibull)}


def law_named(name: str, shape: Values, scale: Values) -> Law:
    """The law of a row of `fits`. A family without a shape ignores it."""
    family, given = LAWS[name], {"shape": shape, "scale": scale}
    return family(*(given[parameter] for parameter in family.parameter_names()))

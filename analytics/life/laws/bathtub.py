"""Early failures and wear-out as two competing Weibull risks."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.laws.base import Law, Values
from fleetlife.analytics.life.laws.weibull import Weibull

# Gauss–Legendre quadrature, moved to the interval from 0 to 1.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# An area ends where the cumulative hazard has risen by this much.
_TAIL_HAZARD = 30.0
_MOST_STEPS = 50


@dataclass(frozen=True)
class Bathtub(Law):
    """H(t) = (t ÷ scale)^shape + (t ÷ late_scale)^late_shape, with shape < 1 < late_shape."""

    name: ClassVar[str] = "bathtub"
    absent_status: ClassVar[str | None] = "no_bathtub"
    aicc_penalty: ClassVar[float] = 8.0
    fewest_failures: ClassVar[int] = 20
    # A real bathtub is reached in far fewer; a false one drifts along a ridge.
    most_newton_steps: ClassVar[int] = 25
    shape: Values
    scale: Values
    late_shape: Values
    late_scale: Values

    @property
    def early(self) -> Weibull:
        """The risk of early failures, whose rate falls with age."""
        return Weibull(self.shape, self.scale)

    @property
    def late(self) -> Weibull:
        """The risk of wear-out, whose rate rises with age."""
        return Weibull(self.late_shape, self.late_scale)

    def cumulative_hazard(self, age: Values) -> Floats:
        return self.early.cumulative_hazard(age) + self.late.cumulative_hazard(age)

    def log_hazard(self, age: Values) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.logaddexp(self.early.log_hazard(age), self.late.log_hazard(age))

    def age_at(self, cumulative_hazard: Values) -> Floats:
        # ln H is convex in ln t, so Newton's method descends on the answer from above.
        age = self._either_reaches(cumulative_hazard)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                early, late = self.early.cumulative_hazard(age), self.late.cumulative_hazard(age)
                slope = (self.shape * early + self.late_shape * late) / (early + late)
                step = np.log((early + late) / cumulative_hazard) / slope
                step = np.where(np.isfinite(step), step, 0)
                age = age * np.exp(-step)
                if not (np.abs(step) > 1e-7).any():
                    break
        return age

    def log_mean(self) -> Floats:
        # A likelihood repeats a group's law for each row, so a run of them is integrated once.
        logs = self.logs()
        flat = logs.reshape(-1, logs.shape[-1])
        fresh = (np.diff(flat, axis=0, prepend=np.nan) != 0).any(axis=1)
        means = self.from_logs(flat[fresh])._moment(1)
        return np.log(means)[np.cumsum(fresh) - 1].reshape(logs.shape[:-1])

    def log_variance(self) -> Floats:
        return np.log(self._moment(2) - self._moment(1) ** 2)

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        time, mean, knee = np.broadcast_arrays(time, self.mean(), self._either_reaches(1.0))
        law, young = self.flattened(time.shape), time < knee
        result = np.empty(time.shape)
        with np.errstate(all="ignore"):
            before = law.take(young.ravel())._area_before(time[young], 1)
            result[young] = -np.log1p(-before / mean[young])
            old, age = law.take(~young.ravel()), time[~young]
            beyond = old._area_beyond(age, 1) / mean[~young]
            result[~young] = old.cumulative_hazard(age) - np.log(beyond)
        return np.where(np.isinf(time), np.inf, result)

    @classmethod
    def resembling_exponential(cls, mean: Floats) -> Self:
        return cls(np.full_like(mean, 0.6), 2 * mean, np.full_like(mean, 3.0), 2 * mean)

    def is_plausible(self) -> Flags:
        both = self.early.is_plausible() & (self.late_shape < self.shape_range[1])
        both &= self.late.is_plausible()
        return both & (self.shape < 1) & (self.late_shape > 1)

    def hazard_jet(self, age: Floats) -> Floats:
        return _jet_of_sum(self.early.hazard_jet(age), self.late.hazard_jet(age))

    def log_density_jet(self, age: Floats) -> Floats:
        """ln(λ₁ + λ₂) − H, from the jets of the two rates as shares of their sum."""
        total, shares = self.log_hazard(age), []
        for risk in (self.early, self.late):
            z, k = risk.shape * np.log(age / risk.scale), np.broadcast_to(risk.shape, age.shape)
            share = np.exp(z + np.log(k / age) - total)
            factors = np.ones_like(z), 1 + z, -k, z + (1 + z) ** 2, -k * (2 + z), k * k
            shares.append(share * np.array(factors))
        jet, (i, j) = _jet_of_sum(*shares), np.triu_indices(4)
        jet[0] = total
        jet[5:] -= jet[1 + i] * jet[1 + j]
        return jet - self.hazard_jet(age)

    def _either_reaches(self, hazard: Values) -> Floats:
        """The first age at which one of the two risks alone reaches this cumulative hazard."""
        return np.minimum(self.early.age_at(hazard), self.late.age_at(hazard))

    def _moment(self, order: int) -> Floats:
        """The raw moment order · ∫ u^(order − 1) P(u) du, integrated in two parts."""
        knee = self._either_reaches(1.0)
        with np.errstate(all="ignore"):
            beyond = self.survival(knee) * self._area_beyond(knee, order)
            return order * (self._area_before(knee, order) + beyond)

    def _area_before(self, age: Floats, order: int) -> Floats:
        """∫ u^(order − 1) P(u) du up to the age. Cubing the nodes smooths the cusp at zero."""
        survival = self.survival(np.multiply.outer(_NODES**3, age))
        return age**order * np.tensordot(3 * _WEIGHTS * _NODES ** (3 * order - 1), survival, 1)

    def _area_beyond(self, age: Floats, order: int) -> Floats:
        """∫ u^(order − 1) P(u) du beyond the age, divided by P(age)."""
        cumulative = self.cumulative_hazard(age)
        span = np.log(self._either_reaches(cumulative + _TAIL_HAZARD) / age)
        ages = age * np.exp(np.multiply.outer(_NODES, span))
        heights = ages**order * np.exp(cumulative - self.cumulative_hazard(ages))
        return span * np.tensordot(_WEIGHTS, heights, 1)


def _jet_of_sum(first: Floats, second: Floats) -> Floats:
    """The jet of a sum of two functions that have two parameters each."""
    jet = np.zeros((15, first.shape[1]))
    jet[0] = first[0] + second[0]
    jet[[1, 2, 5, 6, 9]], jet[[3, 4, 12, 13, 14]] = first[1:], second[1:]
    return jet

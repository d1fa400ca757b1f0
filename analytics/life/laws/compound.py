"""Laws made of two Weibulls: two risks that compete for each part, or two populations of parts."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats
from fleetlife.analytics.life.laws.base import Law, Values, upper_triangle
from fleetlife.analytics.life.laws.weibull import Weibull
from fleetlife.analytics.optimiser import bisect

# Gauss–Legendre quadrature, moved to the interval from 0 to 1.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# An area ends where the cumulative hazard has risen by this much.
_TAIL_HAZARD = 30.0
_MOST_NEWTON_STEPS = 50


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
        going = np.ones(np.shape(age), bool)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_NEWTON_STEPS):
                early, late = self.early.cumulative_hazard(age), self.late.cumulative_hazard(age)
                slope = (self.shape * early + self.late_shape * late) / (early + late)
                step = np.log((early + late) / cumulative_hazard) / slope
                step = np.where(going & np.isfinite(step), step, 0)
                age, going = age * np.exp(-step), np.abs(step) > 1e-7
                if not going.any():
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
        jet, (i, j) = _jet_of_sum(*shares), upper_triangle(4)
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
        survival = self.take(np.s_[..., None]).survival(age[..., None] * _NODES**3)
        return age**order * (3 * _WEIGHTS * _NODES ** (3 * order - 1) * survival).sum(axis=-1)

    def _area_beyond(self, age: Floats, order: int) -> Floats:
        """∫ u^(order − 1) P(u) du beyond the age, divided by P(age)."""
        cumulative = self.cumulative_hazard(age)
        span = np.log(self._either_reaches(cumulative + _TAIL_HAZARD) / age)
        ages = age[..., None] * np.exp(span[..., None] * _NODES)
        later = self.take(np.s_[..., None]).cumulative_hazard(ages)
        return span * (_WEIGHTS * ages**order * np.exp(cumulative[..., None] - later)).sum(axis=-1)


def _jet_of_sum(first: Floats, second: Floats) -> Floats:
    """The jet of a sum of two functions that have two parameters each."""
    jet = np.zeros((15, first.shape[1]))
    jet[0] = first[0] + second[0]
    jet[[1, 2, 5, 6, 9]], jet[[3, 4, 12, 13, 14]] = first[1:], second[1:]
    return jet


@dataclass(frozen=True)
class TwoPopulations(Law):
    """A share of the parts follows one Weibull law; `odds` is that share ÷ the rest."""

    absent_status: ClassVar[str | None] = "one_population"
    most_newton_steps: ClassVar[int] = 40
    # A steeper part is a spike on a few close failures, where the likelihood has no bound.
    shape_range: ClassVar[tuple[float, float]] = (0.1, 40.0)
    # One population may be far narrower than all the failures together.
    detail: ClassVar[int] = 5
    shape: Values
    scale: Values
    odds: Values

    @property
    def weak(self) -> Weibull:
        """The law of the parts that fail early."""
        return Weibull(self.shape, self.scale)

    @property
    def weak_share(self) -> Values:
        """The share of new parts that are weak."""
        return self.odds / (1 + self.odds)

    @abstractmethod
    def sound_hazard(self, age: Values) -> Floats:
        """H(t) of the other parts."""

    def cumulative_hazard(self, age: Values) -> Floats:
        return _mixed_hazard(self.odds, self.weak.cumulative_hazard(age), self.sound_hazard(age))

    def _log_mixed_jet(self, weak: Floats, sound: Floats) -> Floats:
        """The jet of ln(share · e^weak + (1 − share) · e^sound), from the two Weibull jets."""
        size = len(self.parameter_names())
        slopes, curves = np.zeros((2, 5, weak.shape[1])), np.zeros((2, 5, 5, weak.shape[1]))
        values = np.array([weak[0] + np.log(self.odds), sound[0]])
        total = np.logaddexp(*values)
        weights = np.exp(values - total)
        for part, (jet, a, b) in enumerate(((weak, 0, 1), (sound, 3, 4))):
            # A part that has died out adds nothing, though its own derivatives overflow.
            jet = np.where(weights[part] > 0, jet, 0)
            slopes[part, [a, b]] = jet[1:3]
            curves[part, [a, a, b], [a, b, b]] = jet[3:]
        slopes[0, 2] = 1
        i, j = upper_triangle(size)
        gap = slopes[0] - slopes[1]
        slope = (weights[:, None] * slopes).sum(axis=0)[:size]
        curve = (weights[:, None] * curves[:, i, j]).sum(axis=0)
        curve += weights[0] * weights[1] * gap[i] * gap[j]
        slope[2] -= self.weak_share
        curve[(i == 2) & (j == 2)] -= self.weak_share * (1 - self.weak_share)
        return np.vstack([total - np.log1p(self.odds), slope, curve])


@dataclass(frozen=True)
class LimitedFailure(TwoPopulations):
    """Only the weak parts ever fail (Meeker 1987), so the mean life is infinite."""

    name: ClassVar[str] = "limited_failure"
    # Against one Weibull, this is a likelihood-ratio test at about 0.3%.
    aicc_penalty: ClassVar[float] = 9.0
    fewest_failures: ClassVar[int] = 10

    def sound_hazard(self, age: Values) -> Floats:
        return np.zeros(np.shape(age))

    def log_density(self, age: Values) -> Floats:
        return np.log(self.weak_share) + self.weak.log_density(age)

    def age_at(self, cumulative_hazard: Values) -> Floats:
        of_weak = -np.expm1(np.negative(cumulative_hazard)) / self.weak_share
        with np.errstate(divide="ignore"):
            return self.weak.age_at(-np.log1p(-np.minimum(of_weak, 1)))

    def log_mean(self) -> Floats:
        return self.weak.log_mean() + self.odds + np.inf

    def log_variance(self) -> Floats:
        return self.log_mean()

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        # In the long run only the sound parts are left to be met.
        return self.sound_hazard(time) * self.odds

    def residual_time_at(self, cumulative_hazard: Values) -> Floats:
        return cumulative_hazard + self.log_mean()

    def is_plausible(self) -> Flags:
        return _within(self.shape, self.shape_range) & np.isfinite(self.scale * self.odds)

    def hazard_jet(self, age: Floats) -> Floats:
        return -self._log_mixed_jet(-self.weak.hazard_jet(age), np.zeros((6, len(age))))

    def log_density_jet(self, age: Floats) -> Floats:
        return self._log_mixed_jet(self.weak.log_density_jet(age), np.full((6, len(age)), -np.inf))


@dataclass(frozen=True)
class Mixture(TwoPopulations):
    """P(t) = share · P_weak(t) + (1 − share) · P_late(t): two Weibulls, scale < late_scale."""

    name: ClassVar[str] = "mixture"
    # Twice its gain in log-likelihood over one Weibull must pass 14, which chance seldom gives.
    aicc_penalty: ClassVar[float] = 10.0
    fewest_failures: ClassVar[int] = 20
    late_shape: Values
    late_scale: Values

    @property
    def late(self) -> Weibull:
        """The law of the long-lived parts."""
        return Weibull(self.late_shape, self.late_scale)

    def sound_hazard(self, age: Values) -> Floats:
        return self.late.cumulative_hazard(age)

    def log_density(self, age: Values) -> Floats:
        with np.errstate(invalid="ignore"):
            weak = np.log(self.odds) + self.weak.log_density(age)
            return np.logaddexp(weak, self.late.log_density(age)) - np.log1p(self.odds)

    def age_at(self, cumulative_hazard: Values) -> Floats:
        def lies_above(log_age: Floats) -> Flags:
            return self.cumulative_hazard(np.exp(log_age)) < cumulative_hazard

        # The answer lies between those of the two parts.
        weak, late = self.weak.age_at(cumulative_hazard), self.late.age_at(cumulative_hazard)
        with np.errstate(all="ignore"):
            young = np.log(np.maximum(np.minimum(weak, late), 1e-300))
            old = np.maximum(weak, late)
            return np.where(
                np.isfinite(np.log(old)), np.exp(bisect(lies_above, young, np.log(old))), old
            )

    def log_mean(self) -> Floats:
        return np.log((self.odds * self.weak.mean() + self.late.mean()) / (1 + self.odds))

    def log_variance(self) -> Floats:
        share, gap = self.weak_share, self.late.mean() - self.weak.mean()
        weak, late = np.exp(self.weak.log_variance()), np.exp(self.late.log_variance())
        return np.log(share * weak + (1 - share) * (late + share * gap**2))

    def residual_cumulative_hazard(self, time: Values) -> Floats:
        # A part is met in proportion to the length of its life.
        return _mixed_hazard(
            self.odds * np.exp(self.weak.log_mean() - self.late.log_mean()),
            self.weak.residual_cumulative_hazard(time),
            self.late.residual_cumulative_hazard(time),
        )

    def is_plausible(self) -> Flags:
        shapes = _within(self.shape, self.shape_range) & _within(self.late_shape, self.shape_range)
        return shapes & np.isfinite(self.mean())

    def hazard_jet(self, age: Floats) -> Floats:
        return -self._log_mixed_jet(-self.weak.hazard_jet(age), -self.late.hazard_jet(age))

    def log_density_jet(self, age: Floats) -> Floats:
        return self._log_mixed_jet(self.weak.log_density_jet(age), self.late.log_density_jet(age))


def _mixed_hazard(odds: Values, weak: Floats, sound: Floats) -> Floats:
    """−ln of the mean of two survivals, given as cumulative hazards; precise in both tails."""
    with np.errstate(all="ignore"):
        failed = -(odds * np.expm1(-weak) + np.expm1(-sound)) / (1 + odds)
        tail = np.log1p(odds) - np.logaddexp(np.log(odds) - weak, -sound)
        return np.where(failed < 0.5, -np.log1p(-failed), tail)


def _within(shape: Values, limits: tuple[float, float]) -> Flags:
    return np.greater(shape, limits[0]) & np.less(shape, limits[1])

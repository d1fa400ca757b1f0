"""A Weibull hazard on a virtual age: Kijima's first model.

A repair leaves the share q of the age gained since the last one. So q = 0 is a renewal process,
and q = 1 the power law. Parameters are (a, ln shape, ln q), with H(x) = exp(a) · x^shape and ages
in mean gaps, which makes the search the same in every unit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.fitting.optimiser import inverse
from fleetlife.analytics.life.laws.gamma import log_upper_gamma
from fleetlife.analytics.repairable.histories import Histories

# A smaller q is taken as zero: a renewal process.
LEAST_LOG_Q = np.log(1e-6)
# A search that leaves this range is taken to have no finite peak.
_LOG_SHAPE_RANGE = np.log([0.02, 100.0])
_DIFFERENCE_STEP = 1e-4
# Offsets in (a, ln shape), for finite differences of the residual lives' terms.
_STENCIL = _DIFFERENCE_STEP * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])


@dataclass(frozen=True)
class VirtualAgeMle:
    """The maximum-likelihood estimate of (a, ln shape, ln q)."""

    parameters: Floats
    loglik: float  # with ages in mean gaps
    covariance: Floats  # of the parameters that were free


class VirtualAgeLikelihood:
    """The log-likelihood of a fleet's histories under the virtual-age model.

    With `steady_start`, a lifetime of unknown age is a stationary residual life. Without it, the
    asset's age is counted from the start of observation.
    """

    def __init__(self, histories: Histories, *, steady_start: bool) -> None:
        unit, failed = histories.gap.sum() / histories.failures, histories.failed
        unknown = ~histories.age_known & steady_start
        self.censored_residuals, self.repeats = np.unique(
            histories.gap[unknown & ~failed], return_counts=True
        )
        self.censored_residuals, self.residual_failures = (
            self.censored_residuals / unit,
            int((unknown & failed).sum()),
        )

        # Each lifetime adds H at its start and takes away H at its end. Events come first.
        gained = np.where(unknown, 0, histories.before) / unit
        entry = np.where(unknown, 0, histories.entry[histories.asset]) / unit
        entered = np.zeros_like(entry)
        entered[histories.first] = entry[histories.first]
        gained += entry - entered
        events = np.flatnonzero(failed & ~unknown)
        ends = np.append(events, np.flatnonzero(failed == unknown))
        starts = np.flatnonzero(gained + entered > 0)
        self.events = len(events)
        self.base = np.append(entered[ends] + histories.gap[ends] / unit, entered[starts])
        self.gained = np.append(gained[ends], gained[starts])
        self.sign = np.append(-np.ones(len(ends)), np.ones(len(starts)))

    def maximise(self, start: Floats, *, free_q: bool) -> VirtualAgeMle | None:
        """Newton's method; None if there is no finite peak. A free q may stop at either end."""
        here, free = np.array(start, float), 3 if free_q else 2
        with np.errstate(all="ignore"):
            ages = self._ages(here[2])
            value, slope, information = self._derivatives(here, ages, free)
            for _ in range(80):
                pinned = here[2] >= 0 if slope[2] > 0 else here[2] <= LEAST_LOG_Q
                moving = 2 if pinned else free
                curvature, step = information[:moving, :moving], np.zeros(3)
                if not np.isfinite(curvature).all():
                    return None
                # Taking the curvatures' sizes turns the step uphill where there is no peak yet.
                eigenvalues, axes = np.linalg.eigh(curvature)
                step[:moving] = axes @ (slope[:moving] @ axes / np.maximum(abs(eigenvalues), 1e-8))
                if step @ slope < 1e-7:
                    return VirtualAgeMle(here, value, inverse(curvature[None])[0])
                step /= max(1, np.abs(step).max() / 2)
                for share in 0.3 ** np.arange(12):
                    trial = here + share * step
                    if free_q:
                        trial[2] = min(max(trial[2], LEAST_LOG_Q), 0)
                        ages = self._ages(trial[2])
                    reached = self._derivatives(trial, ages, free)
                    if value - 1e-9 <= reached[0] < np.inf:
                        break
                else:
                    return None
                here, (value, slope, information) = trial, reached
                if not _LOG_SHAPE_RANGE[0] < here[1] < _LOG_SHAPE_RANGE[1]:
                    return None
        return None

    def _ages(self, log_q: float) -> tuple[Floats, Floats, Floats]:
        """ln of each virtual age, the share of it that repairs left, and its term's sign."""
        left = np.exp(log_q) * self.gained
        age, sign = self.base + left, self.sign
        if log_q == -np.inf:
            age, left, sign = age[age > 0], left[age > 0], sign[age > 0]
        return np.log(age), left / age, sign

    def _derivatives(
        self, parameters: Floats, ages: tuple[Floats, Floats, Floats], free: int
    ) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and the observed information."""
        a, shape, (log_age, share, sign) = parameters[0], np.exp(parameters[1]), ages
        power = shape * log_age
        terms = sign * np.exp(a + power)
        weighted, events = terms * power, self.events
        total, moment, event_logs = terms.sum(), weighted.sum(), log_age[:events].sum()
        value = events * (a + parameters[1]) + (shape - 1) * event_logs + total
        slope = np.array([events + total, events + shape * event_logs + moment, 0])
        upper = np.zeros((3, 3))
        upper[0, :2] = total, moment
        upper[1, 1] = shape * event_logs + moment + weighted @ power
        if free == 3:
            own, shared = share[:events], terms * share
            own_sum, hazard_slope = own.sum(), shape * shared.sum()
            slope[2] = (shape - 1) * own_sum + hazard_slope
            upper[:2, 2] = hazard_slope, shape * (own_sum + weighted @ share) + hazard_slope
            upper[2, 2] = slope[2] + (shape - 1) * (shape * (shared @ share) - own @ own)
        if self.residual_failures or len(self.censored_residuals):
            centre, *sides = self._steady_start(parameters[:2] + _STENCIL)
            ahead, behind = np.array(sides[::2]), np.array(sides[1::2])
            second_differences = (ahead + behind - 2 * centre) / _DIFFERENCE_STEP**2
            value += centre
            slope[:2] += (ahead - behind)[:2] / (2 * _DIFFERENCE_STEP)
            upper[[0, 1, 0], [0, 1, 1]] += (
                second_differences[0],
                second_differences[1],
                (second_differences[2] - second_differences[0] - second_differences[1]) / 2,
            )
        upper[[1, 2, 2], [0, 0, 1]] = upper[[0, 0, 1], [1, 2, 2]]
        return float(value), slope, -upper

    def _steady_start(self, points: Floats) -> Floats:
        """The rest of the residual lives' terms: 1 ÷ mean if failed, and survival if not."""
        a, order = points[:, :1], np.exp(-points[:, 1:])
        log_mean = special.gammaln(1 + order) - a * order
        orders, hazard = np.broadcast_arrays(
            order, np.exp(a + np.log(self.censored_residuals) / order)
        )
        return (
            log_upper_gamma(orders, hazard) @ self.repeats - self.residual_failures * log_mean[:, 0]
        )

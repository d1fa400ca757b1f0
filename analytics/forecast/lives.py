"""Where simulated lives come from. Each replicate draws its own law, then lives from that law."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.life.laws import Floats, Law, law_named

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# Wald errors describe the middle of the likelihood; far out they give absurd laws.
_MAX_DEVIATIONS = 3.5
_MAX_LOG_SCALE_SHIFT = 200.0


class Lives(Protocol):
    """One law for each replicate. Lives are found by inversion of standard exponential draws."""

    def new(self, replicate: Indices, draws: Floats) -> Floats:
        """Lives of restored assets; `replicate` names the law of each column of `draws`."""

    def remaining(self, age: Floats, draws: Floats) -> Floats:
        """The life left at known ages; `draws` has a row a replicate and a column an asset."""

    def remaining_unknown(self, seen: Floats, draws: Floats, within: float) -> Floats:
        """The same when only `seen` of the age is known. Beyond `within` it may be infinite."""


class LifeModel(Protocol):
    """What is known about a fleet's life law."""

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives: ...


@dataclass(frozen=True)
class FittedLife:
    """An exponential or Weibull fit, with the errors of its log parameters."""

    law: str
    shape: float
    scale: float
    log_shape_se: float = 0.0
    log_scale_se: float = 0.0
    log_correlation: float = 0.0

    def draw(self, replicates: int, rng: np.random.Generator) -> Lives:
        """Draw ln shape and ln H(t₀) as normals, at the age t₀ where they are uncorrelated.

        To first order that is the joint normal of ln shape and ln scale. Under heavy censoring
        the scale lies far beyond the data and the likelihood is a curved ridge; drawing the
        scale itself would then give laws that contradict the failures seen.
        """
        z = rng.standard_normal((2, replicates)).clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)
        shape = self.shape * np.exp(self.log_shape_se * z[0])
        pivot = 0.0  # ln(t₀ ÷ scale)
        if self.log_shape_se > 0:
            pivot = self.log_correlation * self.log_scale_se / self.log_shape_se
        spread = self.log_scale_se * np.sqrt(max(0.0, 1 - self.log_correlation**2))
        log_hazard = self.shape * (pivot + spread * z[1])
        shift = (pivot - log_hazard / shape).clip(-_MAX_LOG_SCALE_SHIFT, _MAX_LOG_SCALE_SHIFT)
        return ParametricLives(law_named(self.law, shape, self.scale * np.exp(shift)))


@dataclass(frozen=True)
class ParametricLives:
    laws: Law

    def new(self, replicate: Indices, draws: Floats) -> Floats:
        return self.laws.take(replicate).age_at(draws)

    def remaining(self, age: Floats, draws: Floats) -> Floats:
        return self.laws.take(np.s_[:, None]).life_beyond(age, draws) - age

    def remaining_unknown(self, seen: Floats, draws: Floats, within: float) -> Floats:
        # The residual law is slow to evaluate and slower to invert. Most such assets have been
        # watched equally long, and only those that fail in time need an exact life.
        laws = self.laws.take(np.s_[:, None])
        distinct, which = np.unique(seen, return_inverse=True)
        reached = laws.residual_cumulative_hazard(distinct)[:, which] + draws
        fails = reached <= laws.residual_cumulative_hazard(distinct + within)[:, which]
        replicate, asset = np.nonzero(fails)
        failing = self.laws.take(replicate)
        ends = failing.residual_time_at(reached[fails])
        # So far into the tail that the inverse overflows, the two laws have the same hazard.
        ends = np.where(np.isfinite(ends), ends, failing.life_beyond(seen[asset], draws[fails]))
        left = np.full(draws.shape, np.inf)
        left[fails] = ends - seen[asset]
        return left

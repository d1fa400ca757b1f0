"""The renewal equation, for a new unit that each repair makes as good as new, or younger.

Failures and restorations are taken to come evenly within each step, and the laws are integrated
exactly over it. So an infinite density at zero, or repairs far shorter than a step, do no harm.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws import Law
from fleetlife.schemas.errors import DataError

# Series are damped by e to this power over the transform's length, so that none wraps round.
_DAMPING = 28.0
# Kijima's equation is solved at the ages at which a new unit has these cumulative hazards.
_KIJIMA_HAZARDS = np.geomspace(1e-3, 1e3, 100)
_PARTS = np.append(1 - 0.5 ** np.arange(12), 1)


@dataclass(frozen=True)
class RenewalCurves:
    """ROCOF, renewal function, point availability and readiness of a new unit, by `time`."""

    time: Floats
    flow: Floats  # ω(t)
    expected_failures: Floats  # ∫₀ᵗ ω
    availability: Floats  # K_g(t)
    readiness: Floats  # K_og(t, t + τ)


def renewal_curves(
    life: Law, repair: Law | None, until: float, mission: float = 0, steps: int = 4000
) -> RenewalCurves:
    """The curves at steps + 1 even times from 0 to `until`, with everything in one unit of time.

    Without a repair law, repairs take no time.
    """
    if not (0 < until < np.inf and mission >= 0 and steps >= 2):
        raise DataError("Give a positive end, a mission of zero or more, and at least two steps.")
    time, step = np.linspace(0, until, steps + 1), until / steps
    size = 4 * steps
    damping = np.exp(-_DAMPING * np.arange(steps) / size)

    def transform(series: Floats) -> np.ndarray:
        return np.fft.rfft(series * damping, size)

    def from_zero(spectrum: np.ndarray) -> Floats:
        return np.append(0.0, np.fft.irfft(spectrum, size)[:steps] / damping)

    at_birth = life.survival(0.0)  # below 1 only for the normal law
    failed_once = 1 - life.survival(time) / at_birth
    life_survival = _mean_survival(life, time)
    repair_survival = np.zeros(steps) if repair is None else _mean_survival(repair, time)
    lives, repairs = (
        transform(-np.diff(lasting, prepend=1.0)) for lasting in (life_survival, repair_survival)
    )
    failures = transform(np.diff(failed_once)) / (1 - lives * repairs)
    expected = from_zero(failures).cumsum()

    availability = 1 - from_zero(failures * transform(repair_survival))
    mission_survival = _mean_survival(life, time + mission) if mission else life_survival
    restored = from_zero(failures * repairs * transform(mission_survival))
    readiness = life.survival(time + mission) / at_birth + restored

    with np.errstate(all="ignore"):
        flow = np.exp(life.log_density(time)) / at_birth
        # A density that changes much within a step would not match the steps of later failures.
        resolved = np.abs(np.gradient(flow)) < 0.05 * flow
    later = np.gradient(expected - failed_once, step, edge_order=2)
    flow[1:] = np.where(resolved, flow, np.gradient(failed_once, step))[1:] + later[1:]
    return RenewalCurves(
        time,
        np.maximum(np.where(np.isnan(flow), 0, flow), 0),
        np.maximum(expected, 0),
        availability.clip(0, 1),
        readiness.clip(0, 1),
    )


def kijima_failures(hazard: Floats, shapes: Floats, age_kept: float) -> Floats:
    """M(t), the failures expected of a new Weibull unit whose repairs leave `age_kept` of its age.

    At any time either none has come, or the last came at some x (Kijima, 1989, model I):

        1 = P(t) + ∫₀ᵗ P(qx + t − x) ÷ P(qx) dM(x),  where q is `age_kept`

    Args:
        hazard: H(t) at each time wanted. The first axis has an entry for each of `shapes`.
    """
    shape, grid = shapes[:, None], _KIJIMA_HAZARDS
    edges = np.append(0, grid) ** (1 / shape)
    gains = np.zeros((len(shapes), len(grid)))

    def lasting(repairs: Floats) -> Floats:
        """The mean chance of lasting from between each two times of repair to the last of them."""
        age = age_kept * repairs
        since = (age + (repairs[:, -1:] - repairs)) ** shape - age**shape
        return np.asarray(np.exp(-since[:, 1:]) * special.exprel(np.diff(since)))

    for step, reached in enumerate(grid):
        past = edges[:, : step + 2]
        earlier = (lasting(past)[:, :-1] * gains[:, :step]).sum(axis=1)
        # The latest step can span many lives, so it is taken in parts.
        latest = lasting(past[:, -2:-1] + np.diff(past[:, -2:]) * _PARTS) @ np.diff(_PARTS)
        gains[:, step] = (-np.expm1(-reached) - earlier) / latest
    # M ÷ H changes slowly, and tends to a constant at both ends.
    ratios = zip(np.log(hazard.clip(1e-300)), np.log(gains.cumsum(axis=1) / grid), strict=True)
    return hazard * np.exp([np.interp(wanted, np.log(grid), each) for wanted, each in ratios])


def _mean_survival(law: Law, edges: Floats) -> Floats:
    """The mean of P(t) between each two edges."""
    area = np.exp(law.log_area()) / law.survival(0.0)
    return area * np.diff(np.expm1(-law.residual_cumulative_hazard(edges))) / -np.diff(edges)

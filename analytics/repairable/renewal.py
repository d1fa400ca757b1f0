"""The renewal equation, for a new unit that each repair makes as good as new.

Failures and restorations are taken to come evenly within each step, and the laws are integrated
exactly over it. So an infinite density at zero, or repairs far shorter than a step, do no harm.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws import Law
from fleetlife.schemas.errors import DataError

# Series are damped by e to this power over the transform's length, so that none wraps round.
_DAMPING = 28.0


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
    size = fft.next_fast_len(4 * steps, real=True)
    damping = np.exp(-_DAMPING * np.arange(steps) / size)

    def transform(series: Floats) -> np.ndarray:
        return fft.rfft(series * damping, size)

    def from_zero(spectrum: np.ndarray) -> Floats:
        return np.append(0.0, fft.irfft(spectrum, size)[:steps] / damping)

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


def _mean_survival(law: Law, edges: Floats) -> Floats:
    """The mean of P(t) between each two edges."""
    area = np.exp(law.log_area()) / law.survival(0.0)
    return area * np.diff(np.expm1(-law.residual_cumulative_hazard(edges))) / -np.diff(edges)

"""Values with their first and second derivatives in a law's log parameters.

A *jet* stacks them along its first axis: the value, the gradient, and the Hessian's upper triangle.
For two parameters, a = ln shape and b = ln scale, that is f, f_a, f_b, f_aa, f_ab, f_bb.
"""

import math
from collections.abc import Callable

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.laws.shared import DIFFERENCE


def by_differences(function: Callable[[Law], Floats], law: Law) -> Floats:
    """The jet of any function of any law, so that a law need supply no derivatives."""
    logs, value = law.logs(), function(law)
    shifts = DIFFERENCE * np.eye(logs.shape[1])

    def rise(shift: Floats) -> Floats:
        return function(law.from_logs(logs + shift)) - value

    ahead, behind = np.array([rise(s) for s in shifts]), np.array([rise(-s) for s in shifts])
    curvature = ahead + behind
    second = [
        curvature[i]
        if i == j
        else (
            rise(shifts[i] + shifts[j]) + rise(-shifts[i] - shifts[j]) - curvature[i] - curvature[j]
        )
        / 2
        for i, j in zip(*np.triu_indices(len(shifts)), strict=True)
    ]
    return np.vstack([value, (ahead - behind) / (2 * DIFFERENCE), np.array(second) / DIFFERENCE**2])


def log_failed(hazard: Floats) -> Floats:
    """The jet of ln(1 − exp(−H)), from that of H."""
    size = math.isqrt(2 * len(hazard)) - 1
    value, first, second = hazard[0], hazard[1 : 1 + size], hazard[1 + size :]
    slope, (i, j) = 1 / np.expm1(value), np.triu_indices(size)
    second = slope * second - slope * (1 + slope) * first[i] * first[j]
    return np.vstack([np.log(-np.expm1(-value)), slope * first, second])

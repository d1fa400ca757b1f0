"""Values with their first and second derivatives in a law's log parameters.

A *jet* stacks them along its first axis: the value, the gradient, and the Hessian's upper triangle.
For two parameters, a = ln shape and b = ln scale, that is f, f_a, f_b, f_aa, f_ab, f_bb.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws import Bathtub, Gamma, Law, Lognormal, Normal, Weibull
from fleetlife.analytics.life.laws.normal import LOG_ROOT_TWO_PI

_DIFFERENCE = 5e-5


def by_differences(function: Callable[[Law], Floats], law: Law) -> Floats:
    """The jet of any function of any law, so that a law need supply no derivatives."""
    logs, value = law.logs(), function(law)
    shifts = _DIFFERENCE * np.eye(logs.shape[1])

    def rise(shift: Floats) -> Floats:
        return function(law.from_logs(logs + shift)) - value

    ahead, behind = np.array([rise(s) for s in shifts]), np.array([rise(-s) for s in shifts])
    bend = ahead + behind
    second = [
        bend[i]
        if i == j
        else (rise(shifts[i] + shifts[j]) + rise(-shifts[i] - shifts[j]) - bend[i] - bend[j]) / 2
        for i, j in zip(*np.triu_indices(len(shifts)), strict=True)
    ]
    return np.vstack(
        [value, (ahead - behind) / (2 * _DIFFERENCE), np.array(second) / _DIFFERENCE**2]
    )


def log_failed(hazard: Floats) -> Floats:
    """The jet of ln(1 − exp(−H)), from that of H."""
    value, a, b, aa, ab, bb = hazard
    slope = 1 / np.expm1(value)
    bend = -slope * (1 + slope)
    second = slope * aa + bend * a * a, slope * ab + bend * a * b, slope * bb + bend * b * b
    return np.array([np.log(-np.expm1(-value)), slope * a, slope * b, *second])


def weibull_log_density(law: Any, age: Floats) -> Floats:
    z = law.shape * np.log(age / law.scale)
    jet = -_weibull_hazard(law, age)
    jet[0] += z + np.log(law.shape / age)
    jet[1] += z + 1
    jet[3] += z
    jet[[2, 4]] -= law.shape
    return jet


def bathtub_hazard(law: Bathtub, age: Floats) -> Floats:
    return _side_by_side(_weibull_hazard(law.early, age), _weibull_hazard(law.late, age))


def bathtub_log_density(law: Bathtub, age: Floats) -> Floats:
    """ln(λ₁ + λ₂) − H, from the jets of the two rates as shares of their sum."""
    total, shares = law.log_hazard(age), []
    for risk in (law.early, law.late):
        z, k = risk.shape * np.log(age / risk.scale), np.broadcast_to(risk.shape, age.shape)
        share = np.exp(z + np.log(k / age) - total)
        factors = np.ones_like(z), 1 + z, -k, z + (1 + z) ** 2, -k * (2 + z), k * k
        shares.append(share * np.array(factors))
    jet, (i, j) = _side_by_side(*shares), np.triu_indices(4)
    jet[0] = total
    jet[5:] -= jet[1 + i] * jet[1 + j]
    return jet - bathtub_hazard(law, age)


def _side_by_side(first: Floats, second: Floats) -> Floats:
    """The jet of a sum of two functions that have two parameters each."""
    jet = np.zeros((15, first.shape[1]))
    jet[0] = first[0] + second[0]
    jet[[1, 2, 5, 6, 9]], jet[[3, 4, 12, 13, 14]] = first[1:], second[1:]
    return jet


def residual_hazard(law: Weibull | Gamma, time: Floats) -> Floats:
    """The jet of the residual life's cumulative hazard, from three costly values and not seven."""
    laws = [type(law)(law.shape * np.exp(d), law.scale) for d in (0, _DIFFERENCE, -_DIFFERENCE)]
    plain = [each.cumulative_hazard(time) for each in laws]
    spent = np.array(
        [
            each.residual_given(time, own)
            if isinstance(each, Gamma)
            else each.residual_cumulative_hazard(time)
            for each, own in zip(laws, plain, strict=True)
        ]
    )
    # Time × hazard, of the residual life at the three shapes, and of the life itself.
    rate = time * np.exp(spent - plain - [each.log_area() for each in laws])
    own_rate = np.where(time > 0, time * np.exp(law.log_density(time) + plain[0]), 0)
    a, ab = (spent[1] - spent[2]) / (2 * _DIFFERENCE), (rate[2] - rate[1]) / (2 * _DIFFERENCE)
    aa = (spent[1] + spent[2] - 2 * spent[0]) / _DIFFERENCE**2
    return np.array([spent[0], a, -rate[0], aa, ab, rate[0] * (1 - own_rate + rate[0])])


def _weibull_hazard(law: Any, age: Floats) -> Floats:
    z = law.shape * np.log(np.maximum(age / law.scale, 1e-300))
    hazard = np.exp(z)
    a, b = hazard * z, -law.shape * hazard
    return np.array([hazard, a, b, a * (1 + z), b * (1 + z), -law.shape * b])


def _normal_hazard(z: Floats, fall: Floats, fall_slope: float) -> Floats:
    """`fall` is −∂z/∂b, and `fall_slope` is −∂(ln fall)/∂b."""
    hazard = -special.log_ndtr(-z)
    rate = np.exp(hazard - z * z / 2 - LOG_ROOT_TWO_PI)
    bend = rate * (rate - z)
    mixed = rate + bend * z
    bb = fall * (bend * fall + fall_slope * rate)
    return np.array([hazard, -rate * z, -rate * fall, mixed * z, mixed * fall, bb])


def _gamma_hazard(law: Any, age: Floats) -> Floats:
    """Exact in the scale; the incomplete gamma function has no handy derivative in the shape."""
    x = np.maximum(age / law.scale, 1e-300)
    hazard, ahead, behind = (
        Gamma(law.shape * np.exp(shift), 1.0).cumulative_hazard(x)
        for shift in (0, _DIFFERENCE, -_DIFFERENCE)
    )
    a, aa = (ahead - behind) / (2 * _DIFFERENCE), (ahead + behind - 2 * hazard) / _DIFFERENCE**2
    log_x = np.log(x)
    rate = np.exp(law.shape * log_x - x - special.gammaln(law.shape) + hazard)
    ab = -rate * (law.shape * (log_x - special.digamma(law.shape)) + a)
    return np.array([hazard, a, -rate, aa, ab, rate * (law.shape - x + rate)])


# The jet of the cumulative hazard, for the laws that have a fast one.
HAZARD_JETS: dict[type[Law], Callable[[Any, Floats], Floats]] = {
    Weibull: _weibull_hazard,
    Lognormal: lambda law, age: _normal_hazard(
        np.maximum(law.standardised(age), -40), 1 / law.shape, 0
    ),
    Normal: lambda law, age: _normal_hazard(
        law.standardised(age), age / (law.shape * law.scale), 1
    ),
    Gamma: _gamma_hazard,
}

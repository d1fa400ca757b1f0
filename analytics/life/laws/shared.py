"""Formulas that several laws use in their starting values and derivatives."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.laws.base import Law, Values

AnyLaw = TypeVar("AnyLaw", bound=Law)

# The step of finite differences in a log parameter: a smaller one would drown the second
# differences in rounding error, and a larger one would bias them.
DIFFERENCE = 5e-5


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
    a, ab = (
        (cumulative[1] - cumulative[2]) / (2 * DIFFERENCE),
        (rate[2] - rate[1]) / (2 * DIFFERENCE),
    )
    aa = (cumulative[1] + cumulative[2] - 2 * cumulative[0]) / DIFFERENCE**2
    return np.array([cumulative[0], a, -rate[0], aa, ab, rate[0] * (1 - own_rate + rate[0])])

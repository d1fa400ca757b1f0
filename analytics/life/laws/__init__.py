"""Life laws. Parameters are arrays that broadcast against ages, so one object holds many laws.

To add a law, subclass `Law` and list it in `LAWS`. Its class holds all that is special to it:
see `base` for what it must and may define.
"""

import numpy as np

from fleetlife.analytics.life.laws.base import Law, MomentLaw, PlottableLaw, Values
from fleetlife.analytics.life.laws.compound import Bathtub, LimitedFailure, Mixture, TwoPopulations
from fleetlife.analytics.life.laws.normal import Lognormal, Normal
from fleetlife.analytics.life.laws.weibull import Exponential, Gamma, Weibull

__all__ = [
    "LAWS",
    "MOMENT_LAWS",
    "PLOTTABLE_LAWS",
    "POPULATION_LAWS",
    "Bathtub",
    "Exponential",
    "Gamma",
    "Law",
    "LimitedFailure",
    "Lognormal",
    "Mixture",
    "MomentLaw",
    "Normal",
    "PlottableLaw",
    "TwoPopulations",
    "Values",
    "Weibull",
    "law_named",
]

# Simplest first.
LAWS: dict[str, type[Law]] = {
    law.name: law for law in (Exponential, Weibull, Lognormal, Gamma, Normal, Bathtub)
}
# Only for parts that are never repaired: repairs would mix the populations within each asset.
POPULATION_LAWS: dict[str, type[Law]] = {law.name: law for law in (LimitedFailure, Mixture)}
PLOTTABLE_LAWS = [law for law in LAWS.values() if issubclass(law, PlottableLaw)]
MOMENT_LAWS = [law for law in LAWS.values() if issubclass(law, MomentLaw)]


def law_named(
    name: str,
    shape: Values,
    scale: Values,
    late_shape: Values = np.nan,
    late_scale: Values = np.nan,
    weak_share: Values | None = None,
) -> Law:
    """The law of a row of `fits`. A family ignores the parameters that it does not have."""
    family = (LAWS | POPULATION_LAWS)[name]
    given = {"shape": shape, "scale": scale, "late_shape": late_shape, "late_scale": late_scale}
    if weak_share is not None:
        given["odds"] = weak_share / (1 - weak_share)
    return family(*(given[parameter] for parameter in family.parameter_names()))

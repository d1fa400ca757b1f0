"""What every maximiser of a likelihood returns."""

from dataclasses import dataclass

from fleetlife.analytics.arrays import Flags, Floats


@dataclass(frozen=True)
class Optimum:
    """Each group's log parameters, and the observed information about them."""

    logs: Floats
    information: Floats
    converged: Flags

"""How reliable each reading must be for a tree to meet its limits on deviation and time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.diagnosis import enumeration, published
from fleetlife.analytics.diagnosis.tree import Tree

# Within half a place of the true state, the module that is swapped still holds the fault.
MOST_DEVIATION = 0.5


@dataclass(frozen=True)
class Requirement:
    """The least probability of a right reading: overall, and for each condition.

    `probability` is None if no instrument will do, and `for_time` also if time is not limited.
    """

    probability: float | None
    set_by: str  # deviation, time or floor
    floor: float
    for_deviation: float
    for_time: float | None


@dataclass(frozen=True)
class FaultSearch:
    """A tree, judged by enumeration or by the published estimates."""

    tree: Tree
    enumerated: bool
    flawless_time: float | None = None  # the time with no wrong reading, K·t_check + t_fix

    def right_diagnosis(self, p: ArrayLike) -> Floats:
        """P at each probability `p` of a right reading."""
        method = enumeration.right_diagnosis if self.enumerated else published.right_diagnosis
        return method(self.tree, p)

    def deviation(self, p: ArrayLike) -> Floats:
        """ρ in states at each `p`, with at most one wrong reading."""
        method = enumeration.deviation if self.enumerated else published.deviation
        return method(self.tree, p)

    def expected_time(self, p: ArrayLike) -> Floats:
        """T = `flawless_time` ÷ P at each `p`, in that time's unit; NaN if it is unknown."""
        time = np.nan if self.flawless_time is None else self.flawless_time
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return time / self.right_diagnosis(p)

    def requirement(self, allowed: float | None) -> Requirement:
        """The least p that keeps ρ ≤ 0.5 and T ≤ `allowed`, which None leaves unlimited.

        It is never below the method's floor, max(0.6, 1 − 1 ÷ μK).
        """
        floor = max(0.6, 1 - 1 / (self.tree.group * self.tree.mean_checks))
        for_deviation = _holds_from(lambda p: self.deviation(p) <= MOST_DEVIATION, floor)
        least = {"floor": floor, "deviation": for_deviation}
        if allowed is not None and self.flawless_time is not None:
            if self.flawless_time > allowed * (1 + 1e-12):
                return Requirement(None, "time", floor, for_deviation, None)
            least["time"] = _holds_from(lambda p: self.expected_time(p) <= allowed, 0.0)
        set_by = max(least, key=least.__getitem__)
        return Requirement(least[set_by], set_by, floor, for_deviation, least.get("time"))


def _holds_from(holds: Callable[[Floats], ArrayLike], lowest: float) -> float:
    """The least p, not below `lowest`, such that the condition holds everywhere from p to 1.

    ρ rises and falls, so a root finder could stop at the wrong crossing. This takes the last
    failure on a grid, and then looks more closely just after it.
    """
    grid = np.r_[lowest, 1 - np.geomspace(1 - lowest, 1e-12, 4000)[1:], 1.0]
    for _ in range(5):
        failures = np.flatnonzero(np.logical_not(holds(grid)))
        if not failures.size:
            return float(grid[0])
        if failures[-1] == grid.size - 1:
            break
        grid = np.linspace(grid[failures[-1]], grid[failures[-1] + 1], 200)
    return float(grid[-1])

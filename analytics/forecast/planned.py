"""The ages at which planned work renews a part."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats


@dataclass(frozen=True)
class PlannedRenewals:
    """The law of the age at planned renewal, as a cumulative hazard that jumps at rising `ages`.

    A part that outlives them all is renewed at the constant `overdue_rate`, per unit of life.
    """

    ages: Floats
    hazard: Floats
    overdue_rate: float

    @classmethod
    def at_age(cls, age: float) -> Self:
        """Renewal on reaching `age`, and at once for a part that is older."""
        return cls(np.array([age]), np.array([1e9]), np.inf)

    @classmethod
    def observed(cls, entry: Floats, exit_: Floats, renewed: Flags) -> Self | None:
        """The Kaplan–Meier law, from episodes between two ages; None if none ends in a renewal."""
        kept = exit_ > entry
        entry, exit_, renewed = entry[kept], exit_[kept], renewed[kept]
        if not renewed.any():
            return None
        ages, counts = np.unique(exit_[renewed], return_counts=True)
        entered, left = (np.searchsorted(np.sort(edge), ages) for edge in (entry, exit_))
        hazard = -np.log((1 - counts / (entered - left)).clip(1e-6)).cumsum()
        return cls(ages, hazard, float(renewed.sum() / (exit_ - entry).sum()))

    def life_left(self, age: Floats | float, draws: Floats) -> Floats:
        """The life until the next renewal, by inversion of standard exponential `draws`."""
        reached = np.append(0.0, self.hazard)[np.searchsorted(self.ages, age, side="right")] + draws
        jump = np.searchsorted(self.hazard, reached)
        overdue = np.maximum(age, self.ages[-1]) + (reached - self.hazard[-1]) / self.overdue_rate
        return np.where(jump < len(self.ages), self.ages.take(jump, mode="clip"), overdue) - age

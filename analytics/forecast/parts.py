"""A *part* is one source of a fleet's failures: a mode under its model, from the present ages."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intensity.model import IntensityModel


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


# An age counts as beyond those observed when it exceeds the oldest by this factor: the oldest
# asset passes its own record every day.
_BEYOND = 1.1
# Under minimal repair nothing bounds a power law, and one late burst can give it a steep shape. So
# the hazard levels off at this multiple of that at the oldest age observed.
_MOST_GROWTH = 2.0
# Evenly spaced quantiles of the life left until planned work.
_PLANNED_DRAWS = -np.log1p(-(np.arange(8) + 0.5) / 8)[:, None]


@dataclass(frozen=True)
class Part:
    """A model, with the state in which it finds each asset. Ages are in the life unit.

    Attributes:
        age: By asset, on the model's clock; only the part seen where `age_known` is false.
        factor: By asset, its groups' factors times the mean of its own.
        factor_shape: By asset, the gamma shape of its own factor; infinite if that is certain.
        evidence: The number of failures on which the present level rests.
        ages_observed: The youngest and the oldest age at which the log saw the part at risk.
        planned: The planned renewals in use, which are taken to go on.
        swap_rate: Renewals by other modes' failures, per unit of life.
    """

    model: IntensityModel
    age: Floats
    age_known: Flags
    factor: Floats
    factor_shape: Floats
    evidence: float
    ages_observed: tuple[float, float] = (0.0, np.inf)
    planned: PlannedRenewals | None = None
    swap_rate: float = 0.0

    @property
    def shape(self) -> float:
        """The Weibull shape; 1 for a constant hazard."""
        return self.model.shape.value if self.model.shape else 1.0

    @property
    def wears(self) -> bool:
        """Whether the hazard rises with age."""
        return self.shape > 1

    @property
    def repeat_share(self) -> float:
        """The chance that a repair soon fails again, beyond the hazard."""
        return self.model.repeats.share.value if self.model.repeats else 0.0

    @property
    def is_poisson(self) -> bool:
        """Whether nothing that happens changes the hazard, so that no event need be simulated."""
        return not self.planned and (self.model.shape is None or self.model.clock.name == "age")

    @property
    def unknown_age_rate(self) -> float:
        """The hazard while age is not known; failing an estimate, that of the scale."""
        return self.model.unknown_age_rate or 1 / self.model.scale.value

    def of(self, assets: Indices) -> Self:
        """The part on some of its assets, or on copies of them."""
        names = ("age", "age_known", "factor", "factor_shape")
        return replace(self, **{name: getattr(self, name)[assets] for name in names})

    def laws(self, z: Floats) -> tuple[Floats, Floats]:
        """Shapes `z` standard errors from the fit's, and the scale that goes with each.

        The law turns about the age at which its height and its slope are uncorrelated, so that no
        draw contradicts the failures seen.
        """
        (variance, covariance), _ = self.model.covariance
        if self.model.shape is None or not variance > 0:
            return np.full(z.shape, self.shape), np.full(z.shape, self.model.scale.value)
        change, pivot = np.exp(np.sqrt(variance) * z), covariance / variance
        return self.shape * change, self.model.scale.value * np.exp(pivot * (1 - 1 / change))

    def hazard_over(self, life: Floats, z: float = 0.0) -> Floats:
        """The cumulative hazard over more `life`, were nothing renewed; assets are columns."""
        shape, scale = self.laws(np.array(z))
        end, beyond = self.age + life, np.zeros(1)
        if self.model.clock.name == "age" and shape > 1:
            limit = self.ages_observed[1] * _MOST_GROWTH ** np.minimum(1 / (shape - 1), 10)
            end, beyond = np.minimum(end, limit), (end - limit).clip(0)
        aged = (end / scale) ** shape * (1 + shape * beyond / end.clip(1e-300))
        aged -= (self.age / scale) ** shape
        return self.factor * np.where(self.age_known, aged, self.unknown_age_rate * life)

    def hazard_until_failure(self, life: Floats) -> Floats:
        """By asset, the cumulative hazard over more `life`, with the planned renewals in it."""
        if not self.planned:
            return self.hazard_over(life)
        first = np.minimum(self.planned.life_left(self.age, _PLANNED_DRAWS), life)
        cycle = np.minimum(self.planned.life_left(0.0, _PLANNED_DRAWS), life + 1).clip(1e-9)
        cycles, rest = np.divmod(life - first, cycle)
        whole, last = ((each / self.model.scale.value) ** self.shape for each in (cycle, rest))
        return (self.hazard_over(first) + self.factor * (cycles * whole + last)).mean(axis=0)

    def survival(self, hazard: Floats) -> Floats:
        """By asset, the chance of no failure under `hazard`, given the doubt about its factor."""
        shape = np.minimum(1 / (1 / self.factor_shape + 1 / self.evidence), 1e9)
        return np.exp(-shape * np.log1p(hazard / shape))

    def chance_of_unseen_age(self, life: Floats) -> Floats:
        """By asset, the chance that within more `life` it has an age that the log does not show."""
        if self.model.shape is None:
            return np.zeros(len(self.age))
        youngest, oldest = self.ages_observed
        left = (_BEYOND * oldest - self.age).clip(0)
        reaches, left = self.age_known & (left < life), np.minimum(left, life)
        chance = reaches * np.exp(-self.swap_rate * left)
        if "failure" in self.model.clock.renewed_by:
            chance *= np.exp(-self.hazard_over(left))
        if self.planned:
            chance *= (self.planned.life_left(self.age, _PLANNED_DRAWS) > left).mean(axis=0)
        return np.maximum(chance, self.age_known & (life > 0) & (self.age * _BEYOND < youngest))

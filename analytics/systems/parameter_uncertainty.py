"""Draws of what a fleet's records leave open: its life law and its mean repair time."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.lives import BathtubLife, FittedLife, ParametricLives
from fleetlife.analytics.life.laws import Exponential, Law


@dataclass(frozen=True)
class CountedRate:
    """A constant rate, for a fleet with too few failures to fit a law, or none."""

    failures: int
    exposure: float

    def law(self) -> Law:
        """With no failure, the rate at which seeing none is an even chance."""
        return Exponential(self.exposure / (self.failures or float(np.log(2))))

    def draw(self, draws: int, rng: np.random.Generator) -> ParametricLives:
        # Each tail is that of the χ² bound on its side, so no failures gives a lower rate of 0.
        share = (rng.permutation(draws) + 0.5) / draws
        expected = special.gammaincinv(np.maximum(self.failures + (share > 0.5), 1e-9), share)
        return ParametricLives(Exponential(self.exposure / expected.clip(1e-200)))


@dataclass(frozen=True)
class MeanRepair:
    hours: float
    repairs: int
    bounds: tuple[float, float] | None
    confidence: float  # of the bounds

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        if self.bounds is None:
            return self.hours * self.repairs / rng.standard_gamma(self.repairs, draws)
        # Lognormal on each side, through that side's bound.
        z = rng.standard_normal(draws) / special.ndtri((1 + self.confidence) / 2)
        return self.hours * (np.where(z < 0, *self.bounds) / self.hours) ** np.abs(z)


@dataclass(frozen=True)
class FleetDoubt:
    life: FittedLife | BathtubLife | CountedRate
    repair: MeanRepair | None

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Law, Floats | None]:
        lives = self.life.draw(draws, rng)
        assert isinstance(lives, ParametricLives)
        return lives.laws, self.repair.draw(draws, rng) if self.repair else None

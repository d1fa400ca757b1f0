"""Draws from the parameter uncertainty of a fleet's life law and mean repair time."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.lives import LifeModel, ParametricLives
from fleetlife.analytics.life.laws import Exponential, Law


@dataclass(frozen=True)
class PoissonRate:
    """A constant rate, for a fleet with too few failures to fit a law, or none."""

    failures: int
    exposure: float

    def law(self) -> Law:
        """The exponential law of rate failures ÷ exposure, in the unit of the exposure.

        With no failure the rate is ln 2 ÷ exposure, at which seeing none is an even chance.
        """
        return Exponential(self.exposure / (self.failures or float(np.log(2))))

    def draw(self, draws: int, rng: np.random.Generator) -> ParametricLives:
        """`draws` exponential laws, whose rates' quantiles are the χ² bounds (Garwood, 1936)."""
        # Each tail is that of the χ² bound on its side, so no failures gives a lower rate of 0.
        share = (rng.permutation(draws) + 0.5) / draws
        expected = special.gammaincinv(np.maximum(self.failures + (share > 0.5), 1e-9), share)
        return ParametricLives(Exponential(self.exposure / expected.clip(1e-200)))


@dataclass(frozen=True)
class MeanRepair:
    """A fleet's MTTR in hours, the number of repairs behind it, and its bounds if it has any."""

    hours: float
    repairs: int
    bounds: tuple[float, float] | None
    confidence: float  # of the bounds

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        """MTTRs in hours, shape (draws,). With no bounds, repair times are taken as exponential."""
        if self.bounds is None:
            return self.hours * self.repairs / rng.standard_gamma(self.repairs, draws)
        # Lognormal on each side, through that side's bound.
        z = rng.standard_normal(draws) / special.ndtri((1 + self.confidence) / 2)
        return self.hours * (np.where(z < 0, *self.bounds) / self.hours) ** np.abs(z)


@dataclass(frozen=True)
class FleetUncertainty:
    """The parameter uncertainty of one fleet's life law and MTTR, taken as independent."""

    life: LifeModel
    repair: MeanRepair | None

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Law, Floats | None]:
        """A law with parameters of shape (draws,), and as many MTTRs in hours if there is one."""
        lives = self.life.draw(draws, rng)
        assert isinstance(lives, ParametricLives)
        return lives.laws, self.repair.draw(draws, rng) if self.repair else None

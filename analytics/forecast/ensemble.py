"""What the backtests hand to the simulator: which models to trust, and what they expect."""

from collections.abc import Collection
from typing import Protocol

import numpy as np

from fleetlife.analytics.arrays import Floats

# The fleet model's three simplest forms. They are cheap enough to refit at every past origin, where
# they stand in for it and earn its weight.
RENEWAL = "renewal"
STAND_INS = (RENEWAL, "asset_rates", "trend")
FLEET_MODEL = "fleet_model"


class Ensemble(Protocol):
    """A fleet's forecasting models, weighted by their backtests."""

    @property
    def weights(self) -> dict[str, float]:
        """By model; they add up to 1. All but RENEWAL are Poisson, at an uncertain rate."""

    @property
    def asset_shares(self) -> Floats:
        """Each in-service asset's share of the Poisson failures, in the order of their ids."""

    def expected_failures(
        self, days: Floats, replicates: int, rng: np.random.Generator, without: Collection[str] = ()
    ) -> Floats:
        """Draws of the fleet's cumulative Poisson mean, from all models but RENEWAL and `without`.

        There is a row for each replicate, and a rising column for each number of days ahead. It
        holds for the assets in service now, at their recent usage and share of uptime.
        """

    def bursts(self, days: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """Factors of mean 1 on each step's failures, as wide as STAND_INS have needed."""

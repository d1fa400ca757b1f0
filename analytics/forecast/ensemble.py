"""What the backtests hand to the simulator: which models to trust, and what they expect."""

from typing import Protocol

import numpy as np

from fleetlife.analytics.arrays import Floats

# The model that the simulator supplies itself: the fitted life law, from each asset's present age.
RENEWAL = "renewal"


class Ensemble(Protocol):
    """A fleet's forecasting models, weighted by their backtests."""

    @property
    def weights(self) -> dict[str, float]:
        """By model; they add up to 1. All but RENEWAL are Poisson, at an uncertain rate."""

    @property
    def asset_shares(self) -> Floats:
        """Each in-service asset's share of the Poisson failures, in the order of their ids."""

    def expected_failures(self, days: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """Draws of the whole fleet's cumulative Poisson mean, from the models other than RENEWAL.

        There is a row for each replicate, and a rising column for each number of days ahead. It
        holds for the assets in service now, at their recent usage and share of uptime.
        """

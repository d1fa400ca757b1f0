"""The weighted candidates at one origin, and draws of what they expect."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.backtest.cycles import Waves
from fleetlife.analytics.backtest.model_averaging import BURST_DAYS, DRIFT_PER_DAY, MODEL
from fleetlife.analytics.backtest.rates import MODELS, growth
from fleetlife.analytics.forecast.outlook import RENEWAL


@dataclass(frozen=True)
class Mixture:
    """The `Outlook` that the simulator is given."""

    origin: float
    clock: Floats  # days of service in each whole number of days ahead
    chances: Floats  # by candidate
    doubt: Floats  # by candidate but the last
    per_day: Floats  # by model
    exponent: Floats  # by model
    cycles: Waves  # by model and frequency
    asset_shares: Floats

    @property
    def weights(self) -> dict[str, float]:
        flows = np.bincount(MODEL, self.chances[:-1]).tolist()
        return dict(zip(MODELS, flows, strict=True)) | {RENEWAL: float(self.chances[-1])}

    def expected_failures(self, days: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        # Evenly spaced picks give each candidate its share of the replicates with no noise.
        reach = (self.chances[:-1] + 1e-300).cumsum()
        picked = np.searchsorted(
            reach, (rng.permutation(replicates) + 0.5) / replicates * reach[-1]
        )
        served = np.interp(days, np.arange(len(self.clock)), self.clock)
        means = (
            self.per_day[:, None]
            * served
            * growth(self.exponent[:, None], self.cycles[:, None], self.origin, days)
        )
        steps, widths = np.diff(means, prepend=0).clip(0)[MODEL[picked]], np.diff(days, prepend=0)

        doubt = self.doubt[picked, None]
        level = rng.standard_gamma(1 / doubt) * doubt
        burst = (BURST_DAYS[picked, None] / widths.clip(1e-9)).clip(1e-9)
        bursts = rng.standard_gamma(1 / burst) * burst
        # The logarithm of the rate wanders, and a step takes the walk's mean across it.
        variance = DRIFT_PER_DAY[picked, None] * widths
        moves, within = rng.standard_normal((2, *steps.shape)) * np.sqrt(variance)
        walk = moves.cumsum(axis=1) - moves / 2 + within / np.sqrt(12)
        walk -= (variance.cumsum(axis=1) - 2 * variance / 3) / 2
        return np.asarray((steps * level * bursts * np.exp(walk)).cumsum(axis=1))

    def failures(
        self,
        days: Floats,
        mean: Floats,
        variance: Floats,
        replicates: int,
        rng: np.random.Generator,
    ) -> Floats:
        """Counts from all the models, given the renewal model's moments at those days."""
        renewing = round(self.chances[-1] * replicates)
        flows = rng.poisson(self.expected_failures(days, replicates - renewing, rng).clip(max=1e15))
        if not renewing:
            return flows.astype(float)
        shape = (renewing, len(days))
        excess = ((variance - mean) / mean**2).clip(1e-6, 1e6)
        irregular = rng.poisson(rng.standard_gamma(1 / excess, shape) * excess * mean)
        regular = np.rint(mean + np.sqrt(variance) * rng.standard_normal(shape)).clip(0)
        return np.vstack([flows, np.where(variance < mean, regular, irregular)])

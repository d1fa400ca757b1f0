"""Summaries of a simulated quantity."""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.life.laws import Floats


@dataclass(frozen=True)
class Band:
    mean: float
    p10: float
    p50: float
    p90: float
    monte_carlo_error: float


def band_of(replicates: Floats) -> Band:
    """Percentiles are values that some replicate took, so counts stay whole."""
    p10, p50, p90 = np.quantile(replicates, [0.1, 0.5, 0.9], method="inverted_cdf").tolist()
    error = replicates.std(ddof=1) / np.sqrt(len(replicates))
    return Band(float(replicates.mean()), p10, p50, p90, float(error))

"""Split simulated failures among their modes, and find the stock that covers each."""

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.pooling import percentiles


def spares_needed(
    failures: Floats, past: Integers, service_level: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The mean demand and the stock, with a row for each horizon and a column for each mode.

    `failures` has a row a replicate and a column a horizon. Each replicate draws its own shares
    of the modes, given their `past` counts and Jeffreys's prior.
    """
    if len(past) == 1:
        return failures.mean(axis=0)[:, None], percentiles(failures, service_level).T
    evidence = past + 0.5
    shares = rng.dirichlet(evidence, len(failures)).clip(0, 1)
    demand = rng.binomial(failures.astype(np.int64)[:, :, None], shares[:, None, :])
    mean = np.outer(failures.mean(axis=0), evidence / evidence.sum())
    return mean, percentiles(demand, service_level)[0]

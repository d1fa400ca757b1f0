"""Simulated fleets whose process is known."""

import numpy as np

from fleetlife.analytics.episodes import Episodes


def simulate(seed, assets=30, span=10.0, shape=1.0, q=0.0, rates=1.0, entry=0.0, unseen=0.0):
    """A Weibull hazard of scale 1 on Kijima's virtual age.

    Assets are watched for half to all of `span`, from the age `entry`. With `unseen`, they have
    run for that long beforehand, and their ages are not known.
    """
    random = np.random.default_rng(seed)
    entry = np.zeros(assets) + entry
    start = entry + unseen
    end, ages = start + span * random.uniform(0.5, 1, assets), [entry]
    while (ages[-1] < end).any():
        virtual = q * ages[-1]
        hazard = virtual**shape + random.exponential(size=assets) / rates
        ages.append(ages[-1] + np.maximum(hazard ** (1 / shape) - virtual, 1e-9))
    ages = np.array(ages).T
    gaps = np.diff(ages.clip(start[:, None], end[:, None]))
    seen = gaps > 0
    failed = ages[:, 1:] < end[:, None]
    return Episodes.of_lives(
        np.nonzero(seen)[0], gaps[seen], failed[seen], entry * np.nan if unseen else entry
    )

"""Simulated fleets with a known Weibull truth, observed in each of the ways that logs allow."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.life.sample import Sample

SCALE = 100.0


def lives(rng, shape, groups, size, *, entry=0.0, limit=np.inf):
    """Units watched from `entry` to `limit`, which are given for each unit or for all."""
    time = SCALE * ((entry / SCALE) ** shape + rng.exponential(size=groups * size)) ** (1 / shape)
    return Sample.of(
        np.minimum(time, limit),
        np.where(time <= limit, time, np.inf),
        group=np.repeat(np.arange(groups), size),
        entry=entry,
        limit=limit,
    )


def complete(rng, shape, groups, size):
    return lives(rng, shape, groups, size)


def censored(rng, shape, groups, size):
    return lives(rng, shape, groups, size, limit=rng.uniform(0, 2 * SCALE, groups * size))


def truncated(rng, shape, groups, size):
    entry = rng.uniform(0, 1.5 * SCALE, groups * size)
    return lives(rng, shape, groups, size, entry=entry, limit=entry + SCALE / 2)


def renewing(rng, shape, groups, size, window=2 * SCALE):
    """Assets that have been failing and renewing for a long time before the window opens."""
    assets = groups * size // 2
    ends = np.cumsum(SCALE * rng.weibull(shape, (assets, 120)), axis=1) - 30 * SCALE
    assert (ends[:, -1] > window).all()
    asset, cycle = np.nonzero((ends[:, 1:] > 0) & (ends[:, :-1] < window))
    start, end = ends[asset, cycle], ends[asset, cycle + 1]
    seen_from = np.maximum(start, 0)
    time = np.minimum(end, window) - seen_from
    return Sample.of(
        time,
        np.where(end <= window, time, np.inf),
        group=asset % groups,
        age_known=start >= 0,
        limit=window - seen_from,
    )


def rounded(rng, shape, groups, size, step=SCALE / 5):
    """Renewing assets whose failures are dated by a coarse clock."""
    sample = renewing(rng, shape, groups, size)
    time = step * np.floor(sample.lower / step + rng.random(len(sample.lower)))
    return replace(
        sample,
        lower=np.where(sample.failed, np.maximum(time - step, 0), sample.lower),
        upper=np.where(sample.failed, time + step, np.inf),
        resolution=np.where(sample.failed, step, 0.0),
    )


def generator_of(groups):
    return generators(groups).__getitem__


def generators(groups):
    return np.random.default_rng(7).spawn(groups)

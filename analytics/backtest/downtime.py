"""The downtime that follows from a number of failures, given the repairs known at an origin."""

import numpy as np

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.backtest.history import History
from fleetlife.analytics.forecast.repairs import RepairHistory

FEWEST_REPAIRS = 5
# About so many repairs of a replicate are drawn one by one, and the shorter ones as one sum.
_LONG_REPAIRS = 3


def down_hours(
    history: History, origin: float, days: Floats, counts: Floats, rng: np.random.Generator
) -> Floats | None:
    """Draws of the fleet's hours down in each of `days` after the day `origin`.

    `counts` of failures and the result have shape (forecasters, replicates, horizons). Outages open
    at the origin are included. None if too few repairs had finished by then.
    """
    failures, known = history.failures, slice(int(np.searchsorted(history.failures.day, origin)))
    is_open, lengths = failures.restored_day[known] > origin, failures.repair_days[known]
    finished = 24 * lengths[~is_open & np.isfinite(lengths)]
    if len(finished) < FEWEST_REPAIRS:
        return None
    now = history.served_by(origin)
    so_far = 24 * (now - failures.served[known][is_open]).clip(0)
    repairs = RepairHistory(finished, so_far)
    left = repairs.hours_left(so_far, counts.shape[1], rng)
    sample = np.sort(np.append(repairs.finished, so_far + left[0]))
    # A job's whole length takes hindsight, so the later work known by then is shared out.
    sample *= 1 + 24 * history.later_work.days_by(origin) / max(sample.sum(), 1e-9)

    intervals = history.intervals
    owners, serving = failures.asset[known][is_open], np.ones(len(history.first_age), bool)
    serving[intervals.asset] = False
    serving[intervals.asset[(intervals.enters < origin) & (origin <= intervals.leaves)]] = True
    left = left[:, serving[owners]]
    totals = [
        _new_work(counts[..., column], sample, hours, rng) + left.clip(max=hours).sum(axis=1)
        for column, hours in enumerate(24 * (history.served_by(origin + days) - now) + 1e-12)
    ]
    return np.stack(totals, axis=-1)


def _new_work(counts: Floats, repairs: Floats, hours: float, rng: np.random.Generator) -> Floats:
    """Each failure starts anywhere in the period, and only the part of it inside counts."""
    total = len(repairs)
    longest = int(np.ceil(total * _LONG_REPAIRS / max(counts.mean(), _LONG_REPAIRS)))
    # The share of long repairs is itself uncertain, as in a bootstrap.
    share = rng.beta(longest, total - longest + 1e-9, counts.shape[-1])
    long = rng.binomial(counts.astype(np.int64), share)
    cell = np.repeat(np.arange(long.size), long.ravel())
    drawn = repairs[rng.integers(total - longest, total, len(cell))]
    work = np.bincount(cell, np.minimum(drawn, hours * rng.random(len(cell))), long.size)

    short = repairs[: total - longest].clip(max=hours)
    if not short.any():
        return work.reshape(counts.shape).astype(float)
    squares = short @ short
    mean = (short.sum() - squares / (2 * hours)) / len(short)
    variance = (squares - 2 * (short * short) @ short / (3 * hours)) / len(short) - mean**2
    short_counts = counts - long
    scale = max(variance / mean, 1e-9) * (1 + short_counts / len(short))
    return np.asarray(
        work.reshape(counts.shape) + rng.standard_gamma(short_counts * mean / scale) * scale
    )

"""A digest of all that an origin knows, which later records leave as it is."""

import hashlib

import numpy as np

from fleetlife.analytics.backtest.history import History


def fingerprint(history: History, origin: float, reach_days: int, context: object) -> str:
    """Equal fingerprints mean equal forecasts. `context` is whatever else these depend on."""
    failures, intervals = history.failures, history.intervals
    known, entered = slice(int(np.searchsorted(failures.day, origin))), intervals.enters < origin
    is_open = failures.restored_day[known] > origin
    # Assets are numbered afresh, as one that turns up later shifts the numbers of the rest.
    seen, listed = np.zeros((2, len(history.first_age)), bool)
    seen[failures.asset[known]] = seen[intervals.asset[entered]] = listed[intervals.asset] = True
    number = seen.cumsum()
    arrays = (
        history.clock[: int(origin) + reach_days + 1],
        failures.day[known],
        failures.served[known],
        number[failures.asset[known]],
        np.where(is_open, np.inf, failures.restored_day[known]),
        np.where(is_open, -1, np.fmax(failures.repair_days[known], -1)),
        np.array([history.later_work.days_by(origin)]),
        number[intervals.asset[entered]],
        intervals.enters[entered],
        np.minimum(intervals.leaves[entered], origin),
        listed[seen],
        np.fmax(history.first_age[seen], -1),  # NaN has more than one pattern of bits
    )
    head = (context, origin, history.size, history.has_ages, [len(array) for array in arrays])
    digest = hashlib.sha256(repr(head).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]

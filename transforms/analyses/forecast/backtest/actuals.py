"""What happened in a fleet between two instants, as the accounts now have it."""

from datetime import datetime

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.schemas.calendar import Calendar
from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR
from fleetlife.transforms.accounting.service import Instants, service_ticks


def clock_hours(calendar: Calendar | None, since: datetime, instants: Instants) -> Floats:
    """The service hours from `since` to each of `instants`; all hours, if there is no calendar."""
    start = np.full(len(instants), np.datetime64(since, "us"))
    if calendar is None:
        return np.asarray((instants - start) / np.timedelta64(1, "h"))
    return service_ticks(calendar, start, instants) / TICKS_PER_HOUR


def hours_between(spans: pl.DataFrame, start: Floats, end: Floats) -> Floats:
    """The total of the spans' hours that lie between two readings of the fleet's clock."""
    total = np.zeros(np.broadcast(start, end).shape)
    for column, sign in (("clock_start", 1), ("clock_end", -1)):
        edges = np.sort(spans[column].to_numpy()) / TICKS_PER_HOUR
        sums = np.append(0, edges.cumsum())
        before, by_end = np.searchsorted(edges, start), np.searchsorted(edges, end)
        within = (by_end - before) * end - (sums[by_end] - sums[before])
        total += sign * (before * (end - start) + within)
    # Rounding must not put a period with no downtime outside a band that starts at zero.
    return total.round(6).clip(0)


def by_fleet(frame: pl.DataFrame, fleets: pl.Series) -> dict[str, pl.DataFrame]:
    """Split a frame by fleet; a fleet with no rows gets an empty frame."""
    parts, nothing = frame.partition_by("fleet", as_dict=True), frame.clear()
    return {name: parts.get((name,), nothing) for name in fleets}

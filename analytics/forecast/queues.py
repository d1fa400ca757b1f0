"""Jobs that wait for a part and then for a crew, each in order of arrival.

A *row* is one replicate of one case. All rows take their next event together, so the work in
Python grows only with the events of one replicate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices

# Unlogged jobs are read from a ring of so many. So many for each crew come before the present.
_RING, _WARM_UP_JOBS = 2**16, 15


@dataclass(frozen=True)
class Store:
    """One part's supply, counted in jobs' worth.

    A `batch` is ordered when the stock, with what is on order, falls to the `reorder_point`. A pool
    of S spares is the case S − 1 and 1, since each removal starts an overhaul.

    Attributes:
        lead_hours: From an order to its arrival.
        recent: When the last demands came, in order, in hours from now.
        benches: For a pool, the overhauls that can go on at once; 0 for any number.
    """

    name: str
    reorder_point: int
    batch: int
    lead_hours: float
    recent: Floats = field(default_factory=lambda: np.zeros(0))
    benches: int = 0

    @property
    def held(self) -> int:
        """The most that is in stock or on order."""
        return self.reorder_point + self.batch

    def holding(self, count: int) -> Self:
        """The same store with another number `held`."""
        batch = min(self.batch, max(count, 1))
        return replace(self, reorder_point=count - batch, batch=batch)


class Jobs(NamedTuple):
    """Failures and planned jobs, in order of `row`, `lane` and time.

    A *lane* holds one asset's failures, or all the planned jobs of a row. Those take a part and a
    crew when they fall due, but stop no asset's clock.

    Attributes:
        gap: The hours since the lane's last repair ended, or its last planned job fell due.
        store: The place of the part that it needs; −1 for none.
        lead: The hours that an order takes, if this job causes one.
        delay: Hours of waiting that no queue explains, before it asks for a crew.
    """

    row: Indices
    lane: Indices
    gap: Floats
    failed: Flags
    store: Indices
    lead: Floats
    delay: Floats
    work: Floats

    @classmethod
    def joined(cls, parts: Sequence["Jobs"]) -> "Jobs":
        """One after another. A part may give one value for all its jobs."""
        whole = (np.broadcast_arrays(*each) for each in parts)
        return cls._make(map(np.concatenate, zip(*whole, strict=True)))


class Timings(NamedTuple):
    """By job, in hours from now: it arose, had its part, and had a crew. Infinite if too late."""

    arose: Floats
    supplied: Floats
    started: Floats


@dataclass(frozen=True)
class Shop:
    """The crews and the stores of one case.

    Attributes:
        crews: None for as many as are needed.
        unlogged_rate: Jobs an hour that the crews also do, which come at random.
        unlogged_hours: The mean of their exponential lengths, or one for each replicate.
    """

    crews: int | None = None
    stores: Sequence[Store] = ()
    unlogged_rate: float = 0.0
    unlogged_hours: Floats | float = 0.0


def run_queues(
    jobs: Jobs, shops: Sequence[Shop], replicates: int, hours: float, rng: np.random.Generator
) -> Timings:
    """Follow the `jobs` for so many `hours`. Each of the `shops` has `replicates` rows in turn.

    All shops have the same parts, and meet the same random numbers.
    """
    rows, lanes = len(shops) * replicates, int(jobs.lane.max(initial=0)) + 1
    cells = jobs.row * lanes + jobs.lane
    first = np.flatnonzero(np.diff(cells, prepend=-1))
    gap_after = np.where(np.diff(cells, append=-1) == 0, np.roll(jobs.gap, -1), np.inf)
    # By row and lane: its job, when that next moves, and whether it has been to the store.
    current, due = np.zeros(rows * lanes, np.intp), np.full(rows * lanes, np.inf)
    current[cells[first]], due[cells[first]] = first, jobs.gap[first]
    has_part, origin = np.zeros(rows * lanes, bool), np.arange(rows) * lanes
    stores, crews = _Stores(shops, replicates, jobs, rng), _Crews(shops, replicates, rng)
    rounds = int(np.ceil(crews.rate.max() * hours * rows / max(len(cells), 1)))
    arose, supplied, started = np.full((3, len(cells)), np.inf)
    while True:
        cell = origin + due.reshape(rows, lanes).argmin(axis=1)
        now = due.take(cell)
        if not (is_going := now < hours).any():
            return Timings(arose, supplied, started)
        row = np.flatnonzero(is_going & crews.catch_up(np.minimum(now, hours), rounds))
        cell, now = cell.take(row), now.take(row)
        job, is_new = current.take(cell), ~has_part.take(cell)
        new, failed = job[is_new], jobs.failed.take(job)
        arose[new] = now[is_new]
        supplied[new] = stores.supply(row[is_new], jobs.store[new], arose[new], jobs.lead[new])
        waits = has_part[cell] = is_new & failed
        due[cell[waits]] = (supplied.take(job) + jobs.delay.take(job))[waits]
        row, cell, now, job, failed = (each[~waits] for each in (row, cell, now, job, failed))
        work = jobs.work.take(job)
        start = started[job] = crews.engage(row, now, work)
        due[cell] = np.where(failed, start + work, now) + gap_after.take(job)
        current[cell] = job + 1


class _Crews:
    """When each crew of each row is next free, in order (Kiefer and Wolfowitz, 1955)."""

    def __init__(self, shops: Sequence[Shop], replicates: int, rng: np.random.Generator) -> None:
        counts = np.repeat([shop.crews or 0 for shop in shops], replicates)
        self.free = np.where(np.arange(counts.max() + 1)[:, None] < counts, -np.inf, np.inf)
        self.rate = np.repeat([shop.unlogged_rate for shop in shops], replicates)
        self.length = np.ravel([np.broadcast_to(s.unlogged_hours, replicates) for s in shops])
        draws = rng.standard_exponential((2, _RING))
        self.gaps, self.lengths = draws / draws.mean(axis=1, keepdims=True)
        self.place = np.tile(rng.integers(_RING, size=replicates), len(shops))
        self.mean_gap = 1 / self.rate.clip(1e-12)
        self.arrives = np.where(
            self.rate > 0, -_WARM_UP_JOBS * counts.max() * self.mean_gap, np.inf
        )

    def catch_up(self, now: Floats, rounds: int) -> Flags:
        """Take on up to `rounds` of each row's unlogged jobs. By row, whether none is left."""
        free = self.free
        for _ in range(rounds):
            comes = self.arrives < now
            work = self.lengths.take(self.place, mode="wrap") * self.length
            busy_to = np.where(comes, np.maximum(free[0], self.arrives) + work, free[0])
            free[:-1] = np.minimum(np.maximum(free[:-1], busy_to), free[1:])
            self.arrives += self.gaps.take(self.place, mode="wrap") * self.mean_gap * comes
            self.place += comes
        return self.arrives >= now

    def engage(self, row: Indices, now: Floats, work: Floats) -> Floats:
        """Give each `row`'s first free crew some `work`, and say when it starts."""
        if len(self.free) == 1:
            return now
        free = self.free[:, row]
        start = np.maximum(free[0], now)
        self.free[:-1, row] = np.minimum(np.maximum(free[:-1], start + work), free[1:])
        return start


class _Stores:
    """By row, part and demand: when an order that the demand caused would arrive.

    Parts are issued in order, so each demand is met by the order of a known earlier one.
    """

    def __init__(
        self, shops: Sequence[Shop], replicates: int, jobs: Jobs, rng: np.random.Generator
    ) -> None:
        stores, rows = shops[0].stores, len(shops) * replicates
        self.count = len(stores)

        def by_cell(name: str) -> Indices:
            values = [[getattr(store, name) for store in shop.stores] for shop in shops]
            return np.array(values, np.intp).repeat(replicates, axis=0).ravel()

        self.point, self.batch, self.benches = map(by_cell, ("reorder_point", "batch", "benches"))
        # How far each store is through its batch is not known.
        phase = np.tile(rng.random((replicates, self.count)), (len(shops), 1)).ravel()
        self.phase = (phase * self.batch).astype(np.intp)
        # What lies before the recent demands is on the shelf.
        past = [
            np.append(np.full(store.benches + 1, -np.inf), store.recent + store.lead_hours)
            for store in stores
        ]
        self.next = np.tile(np.array([len(each) for each in past], np.intp), rows)
        cells = (jobs.row * self.count + jobs.store)[jobs.store >= 0]
        sizes = self.next + np.bincount(cells, minlength=len(self.next))
        self.origin, self.arrivals = sizes.cumsum() - sizes, np.zeros(sizes.sum())
        for place, each in enumerate(past):
            self.arrivals[self.origin[place :: self.count, None] + np.arange(len(each))] = each

    def supply(self, row: Indices, store: Indices, now: Floats, lead: Floats) -> Floats:
        """When each of some demands, one a row, has its part."""
        needs, ready = np.flatnonzero(store >= 0), now.copy()
        cell = (row * self.count + store).take(needs)
        number, origin = self.next.take(cell), self.origin.take(cell)
        self.next[cell] += 1
        self.arrivals[origin + number] = (now + lead).take(needs)
        if self.benches.any():
            self._queue_overhauls(cell, origin + number, lead.take(needs))
        batch, phase = self.batch.take(cell), self.phase.take(cell)
        ordered_by = (number - self.point.take(cell) + phase) // batch * batch - phase - 1
        ready[needs] = np.maximum(now.take(needs), self.arrivals.take(origin + ordered_by.clip(0)))
        return ready

    def _queue_overhauls(self, cell: Indices, place: Indices, lead: Floats) -> None:
        """With b benches, an overhaul starts once the one that is b returns earlier has ended."""
        benches = self.benches.take(cell)
        for count in np.unique(benches[benches > 0]).tolist():
            own, hours = place[benches == count], lead[benches == count]
            self.arrivals[own] = np.maximum(self.arrivals[own], self.arrivals[own - count] + hours)
            latest = own[:, None] + np.arange(1 - count, 1)
            self.arrivals[latest] = np.sort(self.arrivals[latest])

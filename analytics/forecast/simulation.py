"""Alternate lives and repairs for every asset and replicate at once.

A *path* is one asset in one replicate. Replicates run in batches of bounded size, and a path
is dropped as soon as it passes its end, so the work follows the number of failures.
"""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.forecast.lives import Flags, Indices, LifeModel, Lives
from fleetlife.analytics.forecast.repairs import RepairHistory, Repairs
from fleetlife.analytics.forecast.tally import EventTally
from fleetlife.analytics.life.laws import Floats

# Numbers in one working array: few enough to stay in the processor's cache.
_CELLS = 2**16
_MAX_BATCH = 1024


@dataclass(frozen=True)
class AssetStates:
    """The assets in service now, one entry each."""

    age: Floats  # in the life unit; only the part seen where `age_known` is false
    age_known: Flags
    down: Flags
    down_for_hours: Floats
    retires_in_hours: Floats  # infinite if no retirement is announced

    def __len__(self) -> int:
        return len(self.age)


@dataclass(frozen=True)
class FleetModel:
    life: LifeModel
    # None for a non-repairable fleet: an asset fails once and stays down.
    repairs: RepairHistory | None
    life_per_up_hour: float = 1.0


@dataclass(frozen=True)
class Futures:
    """Totals from now to each time, with a row for each replicate and a column for each time."""

    failures: Floats
    down_hours: Floats
    service_hours: Floats  # up + down, which is the same in every replicate

    @property
    def availability(self) -> Floats:
        return (1 - self.down_hours / self.service_hours).clip(0, 1)


def simulate(
    model: FleetModel, assets: AssetStates, hours: Floats, replicates: int, rng: np.random.Generator
) -> Futures:
    """Simulate to each of the rising times in `hours`. Memory does not grow with the events."""
    widest = max(len(assets), len(model.repairs or ()), 1)
    batch = min(max(_CELLS // widest, 1), _MAX_BATCH)
    batches = [
        _Batch(model, assets, hours, min(batch, replicates - first), rng).run()
        for first in range(0, replicates, batch)
    ]
    failures, down_hours = (np.vstack(totals) for totals in zip(*batches, strict=True))
    service_hours = np.array([np.minimum(assets.retires_in_hours, end).sum() for end in hours])
    return Futures(failures, down_hours, service_hours)


class _Batch:
    """Some replicates, each with its own life law and its own sample of repairs."""

    def __init__(
        self,
        model: FleetModel,
        assets: AssetStates,
        hours: Floats,
        replicates: int,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.assets, self.replicates, self.rng = model, assets, replicates, rng
        self.horizon = float(hours[-1])
        self.ends = np.minimum(assets.retires_in_hours, self.horizon)
        self.lives: Lives = model.life.draw(replicates, rng)
        self.failures = EventTally(replicates, hours)
        self.restorations = EventTally(replicates, hours)
        self.down_at_start = assets.down.sum() * hours

    def run(self) -> tuple[Floats, Floats]:
        """Failures and down hours."""
        first_failure = self._first_failures()
        fails = first_failure < self.ends
        replicate, asset = np.nonzero(fails)
        if self.model.repairs is None:
            self.failures.add(replicate, first_failure[fails])
            self.restorations.add(replicate, self.ends[asset])
        else:
            repairs = self.model.repairs.draw(self.replicates, self.rng)
            self._alternate(repairs, replicate, first_failure[fails], self.ends[asset])
        down = self.down_at_start + self.failures.hours_since() - self.restorations.hours_since()
        return self.failures.counts(), down.clip(0)

    def _first_failures(self) -> Floats:
        """When each path first fails, given its asset's present state."""
        assets, pace = self.assets, self.model.life_per_up_hour
        known = assets.down | assets.age_known
        age = np.where(assets.down, 0.0, assets.age)
        life = np.empty((self.replicates, len(assets)))
        life[:, known] = self.lives.remaining(age[known], self._draws(known))
        life[:, ~known] = self.lives.remaining_unknown(
            age[~known], self._draws(~known), self.horizon * pace
        )
        hours = life.clip(0) / pace
        hours[:, assets.down] += self._finish_present_repairs()
        return hours

    def _finish_present_repairs(self) -> Floats:
        """Hours until each asset that is down now is up again."""
        so_far = self.assets.down_for_hours[self.assets.down]
        left = np.full((self.replicates, len(so_far)), np.inf)
        if self.model.repairs is not None:
            left = self.model.repairs.complete(so_far, self.replicates, self.rng) - so_far
        replicate = np.arange(self.replicates).repeat(len(so_far))
        self.restorations.add(replicate, np.minimum(left, self.ends[self.assets.down]).ravel())
        return left

    def _alternate(
        self, repairs: Repairs, replicate: Indices, failure: Floats, end: Floats
    ) -> None:
        """Follow paths from a failure, through cycles of repair and life, to their ends."""
        done = 0
        while len(replicate):
            # The few paths that fail very often take many cycles a pass, so passes stay few.
            cycles = max(1, min(done // 2, _CELLS // len(replicate)))
            repair = repairs.new(replicate, cycles, self.rng)
            life = self.lives.new(replicate, self.rng.standard_exponential(repair.shape))
            cycle = repair + np.minimum(life / self.model.life_per_up_hour, 2 * self.horizon)
            failures = np.vstack([failure, cycle]).cumsum(axis=0)

            happens = failures[:-1] < end
            owner = np.broadcast_to(replicate, happens.shape)[happens]
            self.failures.add(owner, failures[:-1][happens])
            self.restorations.add(owner, np.minimum(failures[:-1] + repair, end)[happens])

            going = np.flatnonzero(failures[-1] < end)
            replicate, failure, end = replicate[going], failures[-1][going], end[going]
            done += cycles

    def _draws(self, assets: Flags) -> Floats:
        return self.rng.standard_exponential((self.replicates, int(assets.sum())))

"""The renewal model: alternate lives and repairs for every asset and replicate at once.

A *path* is one asset in one replicate. Replicates run in batches of bounded size, and a path
is dropped as soon as it passes its end, so the work follows the number of failures.
"""

from collections.abc import Callable

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.forecast.fleet import AssetStates, FleetModel, SamplePaths
from fleetlife.analytics.forecast.sampling import Bits, EventCounter, bits_at, new_keys, uniform

# Numbers in one working array: few enough to stay in the processor's cache.
_CELLS = 2**15


def simulate(
    model: FleetModel,
    assets: AssetStates,
    hours: Floats,
    replicates: int,
    rng: np.random.Generator,
    width: int | None = None,
) -> SamplePaths:
    """Simulate to each of the rising times in `hours`. Memory does not grow with the events.

    To share random numbers, fleets of different sizes give the larger size as `width`.
    """
    widest = max(width or len(assets), len(model.repairs.unfinished) if model.repairs else 0)
    return in_batches(
        lambda size, own: _Batch(model, assets, hours, size, own).run(),
        assets,
        hours,
        replicates,
        max(_CELLS // max(widest, 32), 1),
        rng,
    )


def in_batches(
    run: Callable[[int, np.random.Generator], tuple[Floats, ...]],
    assets: AssetStates,
    hours: Floats,
    replicates: int,
    batch: int,
    rng: np.random.Generator,
) -> SamplePaths:
    """Stack the results of `run`, which gets each batch's size and a generator of its own."""
    firsts = range(0, replicates, batch)
    batches = [run(min(batch, replicates - first), rng.spawn(1)[0]) for first in firsts]
    return SamplePaths(
        *(np.vstack(totals) for totals in zip(*batches, strict=True)),
        service_hours=assets.hours_served(hours).sum(axis=0),
        in_service=assets.in_service(hours),
    )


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
        self.model, self.assets, self.hours, self.rng = model, assets, hours, rng
        # Readiness at the last time depends on the mission that follows it.
        self.horizon = float(hours[-1]) + model.mission_hours + 1
        self.ends = np.minimum(assets.retires_in_hours, self.horizon)
        self.keys = bits_at(new_keys(replicates, rng)[:, None], assets.serial)
        self.lives = model.life.draw(replicates, rng)
        self.repairs = model.repairs.draw(replicates, rng) if model.repairs else None
        self.stops, self.replacements, self.restorations, self.unready = (
            EventCounter(replicates, hours) for _ in range(4)
        )

    def run(self) -> tuple[Floats, ...]:
        """The arrays of `SamplePaths`."""
        self._alternate(*self._first_stops())
        assets, restored, replacements = self.assets, self.restorations, self.replacements.counts()
        # Were nothing to stop again, these would be the hours down and the assets up.
        down_hours = assets.down.sum() * self.hours - restored.hours_since()
        up = assets.in_service(self.hours) - assets.down.sum() + restored.counts()
        service_hours = assets.hours_served(self.hours).sum(axis=0)
        return (
            self.stops.counts() - replacements,
            replacements,
            (down_hours + self.stops.hours_since()).clip(0),
            (service_hours - down_hours - self.unready.hours_since()).clip(0),
            up - self.stops.counts(),
            up - self.unready.counts(),
        )

    def _first_stops(self) -> tuple[Indices, Floats, Floats, Flags]:
        """The paths that stop before their end: when each came up, stops, and whether it fails."""
        assets, usage_rate = self.assets, self.assets.life_per_up_hour
        known = assets.down | assets.age_known
        age = np.where(assets.down, 0.0, assets.age)
        draws = -np.log(uniform(self.keys))
        life = np.empty(draws.shape)
        life[:, known] = self.lives.remaining(age[known], draws[:, known])
        if not known.all():
            within = self.horizon * usage_rate.max()
            life[:, ~known] = self.lives.remaining_unknown(age[~known], draws[:, ~known], within)
        life, failed = self._cut_short(life.clip(0), age)
        up_at = np.tile(assets.joins_in_hours, (len(draws), 1))
        up_at[:, assets.down] = self._finish_present_repairs()
        stop = up_at + life / usage_rate
        path = np.flatnonzero(stop < self.ends)
        return path, up_at.take(path), stop.take(path), failed.take(path)

    def _cut_short(self, life: Floats, age: Floats | float) -> tuple[Floats, Flags]:
        """The life until a failure or a replacement, and which of them end in a failure."""
        if self.model.replacement is None:
            return life, np.ones(life.shape, bool)
        allowed = np.maximum(self.model.replacement.age - age, 0)
        return np.minimum(life, allowed), life < allowed

    def _finish_present_repairs(self) -> Floats:
        """Hours until each asset that is down now is up again."""
        so_far, replicates = self.assets.down_for_hours[self.assets.down], len(self.keys)
        left = np.full((replicates, len(so_far)), np.inf)
        if self.model.repairs is not None:
            left = self.model.repairs.hours_left(so_far, replicates, self.rng)
        replicate = np.arange(replicates).repeat(len(so_far))
        self.restorations.add(replicate, np.minimum(left, self.ends[self.assets.down]).ravel())
        return left

    def _alternate(self, path: Indices, up_at: Floats, stop: Floats, failed: Flags) -> None:
        """Follow paths from a stop, through cycles of repair and life, to their ends."""
        done = 0
        while len(path):
            replicate, asset = np.divmod(path, len(self.assets))
            end, usage_rate = self.ends[asset], self.assets.life_per_up_hour[asset]
            # The few paths that fail very often take many cycles a pass, so passes stay few.
            cycles = max(1, min(done // 2, _CELLS // len(path)))
            bits = bits_at(self.keys.take(path), np.arange(done, done + cycles)[:, None] + 1)
            life, fails = self._cut_short(self.lives.new(replicate, -np.log(uniform(bits))), 0.0)
            fails = np.vstack([failed, fails])
            repair = self._downtimes(replicate, bits, fails[:-1])
            stops = np.vstack([stop, np.minimum(repair + life / usage_rate, 2 * self.horizon)])
            for row in range(cycles):  # Several times faster than cumsum down the columns.
                stops[row + 1] += stops[row]
            ups = np.vstack([up_at, np.minimum(stops[:-1] + repair, end)])

            happens = slice(None) if cycles == 1 else np.flatnonzero(stops[:-1] < end)
            times = (hours.ravel()[happens] for hours in (ups[:-1], stops[:-1], ups[1:]))
            self._record(np.tile(replicate, cycles)[happens], fails[:-1].ravel()[happens], *times)

            going = np.flatnonzero(stops[-1] < end)
            path, failed = path[going], fails[-1][going]
            up_at, stop = ups[-1][going], stops[-1][going]
            done += cycles

    def _downtimes(self, replicate: Indices, bits: Bits, failed: Flags) -> Floats:
        hours = self.repairs.new(replicate, bits) if self.repairs else np.full(bits.shape, np.inf)
        replacement = self.model.replacement
        return np.where(failed, hours, replacement.down_hours) if replacement else hours

    def _record(
        self, replicate: Indices, failed: Flags, up_at: Floats, stop: Floats, restored: Floats
    ) -> None:
        self.stops.add(replicate, stop)
        self.restorations.add(replicate, restored)
        # A mission would fail from τ before a failure. A replacement waits for the mission's end.
        self.unready.add(replicate, np.maximum(up_at, stop - self.model.mission_hours * failed))
        if self.model.replacement:
            self.replacements.add(replicate[~failed], stop[~failed])

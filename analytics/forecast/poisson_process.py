"""Simulate failures as a Poisson process, drawn as a count for each time step.

The counts are exact. Only the longest repairs are placed in time one by one; the many short ones of
a step are drawn as one sum. So the work does not grow with the failures.
"""

from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.event_counter import EventCounter
from fleetlife.analytics.forecast.fleet import AssetStates, SamplePaths
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.simulation import in_batches
from fleetlife.analytics.forecast.streams import Sampler, bits_at, new_keys, uniform

# About so many repairs of a replicate are placed one by one.
_LONG_REPAIRS = 40
# Numbers in one working array: larger batches are fewer, but take more memory.
_CELLS = 2**17
# The mean failures of an asset in one mission, at which mission survival is tabulated.
_MISSION_LOADS = np.append(0, np.geomspace(1e-3, 1e3, 80))


@dataclass(frozen=True)
class PoissonProcess:
    """A fleet's failures as a Poisson process whose mean differs between replicates."""

    expected: Floats  # cumulative means if nothing retired: a row a replicate, a column a time
    asset_shares: Floats
    repairs: RepairHistory
    mission_hours: float


def simulate_poisson(
    process: PoissonProcess,
    assets: AssetStates,
    hours: Floats,
    sampler: Sampler,
    like: PoissonProcess | None = None,
) -> SamplePaths:
    """A replicate for each row of `process.expected`, recorded at the rising service `hours`.

    Scenarios on common random numbers pass the same base case as `like`, so that they split long
    repairs from short ones at the same length.
    """
    simulator = _PoissonSimulator(
        process, assets, hours, float((like or process).expected[:, -1].mean())
    )
    batch = max(_CELLS // max(len(hours) + _LONG_REPAIRS, len(process.repairs.unfinished)), 1)
    means = np.diff(process.expected, prepend=0).clip(0) * simulator.still_serving
    batches = iter(np.split(means, range(batch, len(means), batch)))
    return in_batches(
        lambda _, own: simulator.run(next(batches), Sampler(own, sampler.paired)),
        assets,
        hours,
        len(means),
        batch,
        sampler.rng,
    )


class _PoissonSimulator:
    """What all the replicates of a process have in common."""

    def __init__(
        self, process: PoissonProcess, assets: AssetStates, hours: Floats, failures: float
    ) -> None:
        self.process, self.assets, self.hours = process, assets, hours
        self.widths = np.diff(hours, prepend=0)
        served = assets.hours_served(hours)
        self.service_hours = served.sum(axis=0)
        # For each step, the share of the fleet's failure rate that has not retired.
        self.still_serving = np.divide(
            np.diff(process.asset_shares @ served, prepend=0),
            self.widths,
            out=process.asset_shares @ (assets.retires_in_hours[:, None] > hours),
            where=self.widths > 0,
        ).clip(0)
        repairs = process.repairs
        short = int(len(repairs) * (1 - _LONG_REPAIRS / max(failures, _LONG_REPAIRS)))
        self.short = repairs.finished[: min(short, len(repairs.finished) - 1)]

    def run(self, means: Floats, sampler: Sampler) -> tuple[Floats, ...]:
        """The arrays of `SamplePaths`, from the mean failures in each step."""
        history, rng = self.process.repairs, sampler.rng
        repairs = history.draw(len(means), rng, without_shortest=len(self.short))
        long_share = repairs.sizes[:, None] / len(history)
        long, short = (sampler.poisson(means * share) for share in (long_share, 1 - long_share))
        failures = (long + short).cumsum(axis=1, dtype=float)
        work = self._short_work(short, sampler)

        cell = np.repeat(np.arange(long.size), long.ravel())
        ordinal = np.arange(len(cell)) - (long.cumsum() - long.ravel())[cell]
        bits = bits_at(new_keys(long.size, rng)[cell], ordinal)
        replicate, step = np.divmod(cell, len(self.hours))
        start = self.hours[step] - uniform(bits) * self.widths[step]
        starts, ends = (EventCounter(len(means), self.hours) for _ in range(2))
        starts.add(replicate, start)
        ends.add(replicate, np.minimum(start + repairs.new(replicate, bits), self.hours[-1] + 1))
        present_hours, still_down = self._present_outages(len(means), rng.spawn(1)[0])
        work += starts.hours_since() - ends.hours_since() + present_hours
        # No more than the whole fleet can be down: work that does not fit in a step waits.
        unused = np.minimum.accumulate(np.minimum(work - self.service_hours, 0), axis=1)
        down_hours = (self.service_hours + unused).clip(0)
        up_hours = self.service_hours - down_hours

        in_service = self.assets.in_service(self.hours)
        free = in_service - still_down
        all_repairs = np.sort(np.append(history.finished, np.median(repairs.completed, axis=0)))
        in_repair = means @ _repair_progress(all_repairs, self.hours)[0]
        up = free - sampler.binomial(free, (in_repair / np.maximum(free, 1)).clip(0, 1))
        rate = _ratio(means, self.widths * np.maximum(free - in_repair, 0))
        ready = up - sampler.binomial(up, 1 - self._mission_survival(rate))
        ready_hours = up_hours * self._mission_survival(_ratio(failures, up_hours))
        return (
            failures,
            np.zeros_like(means),
            down_hours,
            ready_hours,
            *np.array([up, ready], float),
        )

    def _short_work(self, counts: Integers, sampler: Sampler) -> Floats:
        """Cumulative downtime from the short repairs, whose sum in a step is taken as gamma."""
        if not self.short.any():
            return np.zeros(counts.shape)
        mean = self.short.mean()
        squared_cv = max(self.short.var() / mean**2, 1e-9)
        # The same uncertainty of their mean as a bootstrap would give.
        mean_uncertainty = sampler.gamma(
            np.full((len(counts), 1), len(self.short) / squared_cv)
        ) / len(self.short)
        repairs = sampler.gamma(counts / squared_cv) * mean_uncertainty * squared_cv**2
        return repairs @ _repair_progress(self.short, self.hours)[1]

    def _present_outages(
        self, replicates: int, rng: np.random.Generator
    ) -> tuple[Floats, Integers]:
        """The downtime of the assets that are down now, and how many of them still are."""
        down = self.assets.down
        left = self.process.repairs.hours_left(self.assets.down_for_hours[down], replicates, rng)
        ends = np.minimum(left, self.assets.retires_in_hours[down].clip(max=self.hours[-1] + 1))
        restored = EventCounter(replicates, self.hours)
        restored.add(np.arange(replicates).repeat(down.sum()), ends.ravel())
        hours = down.sum() * self.hours - restored.hours_since()
        return hours, down.sum() - restored.counts().astype(np.int64)

    def _mission_survival(self, failures_per_up_hour: Floats) -> Floats:
        """The share of the assets that are up that get through a mission, each at its own rate."""
        relative = self.process.asset_shares * len(self.assets)
        hazard = -np.log(np.exp(-np.outer(_MISSION_LOADS, relative)).mean(axis=1).clip(1e-300))
        load = failures_per_up_hour * self.process.mission_hours
        return np.exp(-np.interp(load, _MISSION_LOADS, hazard))


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0)


def _repair_progress(repairs: Floats, hours: Floats) -> tuple[Floats, Floats]:
    """For a failure anywhere in a step (row), at each time (column): the chance that its repair
    is under way, and the mean hours of it done. `repairs` are sorted.

    They are the slopes, across the step, of E min(R, u) and of its integral in u.
    """
    # A step with no service time still needs a slope.
    widths = np.maximum(np.diff(hours, prepend=0), 1e-3)[:, None]
    after = hours - hours[:, None]
    u = np.stack([after, after + widths]).clip(0)
    ended = np.searchsorted(repairs, u)
    first, second = (np.append(0, np.cumsum(repairs**power))[ended] for power in (1, 2))
    lasting = len(repairs) - ended
    done, area = first + lasting * u, first * u - second / 2 + lasting * u**2 / 2
    return (done[1] - done[0]) / widths / len(repairs), (area[1] - area[0]) / widths / len(repairs)

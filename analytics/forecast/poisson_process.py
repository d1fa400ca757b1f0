"""Simulate the downtime and readiness that follow from a count of failures in each time step.

Failures fall at random within their step. Only the longest repairs are placed in time one by one;
the many short ones of a step are drawn as one sum. So the work does not grow with the failures.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.fleet import AssetStates, SamplePaths
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.sampling import EventCounter, Sampler, bits_at, new_keys, uniform
from fleetlife.analytics.forecast.simulation import in_batches

# About so many repairs of a replicate are placed one by one, and at least so many of a flow.
_LONG_REPAIRS, _FEWEST_LONG_REPAIRS = 40, 4
# Numbers in one working array: larger batches are fewer, but take more memory.
_CELLS = 2**17
# The mean failures of an asset in one mission, at which mission survival is tabulated.
_MISSION_LOADS = np.append(0, np.geomspace(1e-3, 1e3, 80))


@dataclass(frozen=True)
class Flow:
    """Stoppages of one kind. Arrays have a row for each replicate and a column for each step."""

    means: Floats
    counts: Integers
    repairs: RepairHistory
    is_planned: bool = False  # replacements, which take time but are not failures


@dataclass(frozen=True)
class PoissonProcess:
    """A fleet's flows, with planned ones last."""

    flows: tuple[Flow, ...]
    asset_shares: Floats  # those of the assets in service now add up to 1
    repairs: RepairHistory  # of all modes, for the outages that are open now
    mission_hours: float


def serving_share(asset_shares: Floats, assets: AssetStates, hours: Floats) -> Floats:
    """For each step, the failure rate of the assets in service then ÷ that of the present ones."""
    widths = np.diff(hours, prepend=0)
    served = np.diff(asset_shares @ assets.hours_served(hours), prepend=0)
    at_end = asset_shares @ assets.serving(hours)
    return np.divide(served, widths, out=at_end, where=widths > 0).clip(0)


def simulate_poisson(
    process: PoissonProcess,
    assets: AssetStates,
    hours: Floats,
    sampler: Sampler,
    usual: Sequence[float],
) -> SamplePaths:
    """A replicate for each row of the flows, recorded at the rising service `hours`.

    `usual` has the mean failures of each flow that is not planned. Scenarios on common random
    numbers pass the base case's, so that they split long repairs from short at the same length.
    """
    simulator = _PoissonSimulator(process, assets, hours, usual)
    batch = max(_CELLS // max(len(hours) + _LONG_REPAIRS, len(process.repairs.unfinished)), 1)
    replicates = len(process.flows[0].counts)
    batches = (slice(first, first + batch) for first in range(0, replicates, batch))
    return in_batches(
        lambda size, own: simulator.run(next(batches), size, Sampler(own, sampler.paired)),
        assets,
        hours,
        replicates,
        batch,
        sampler.rng,
    )


class _PoissonSimulator:
    """What all the replicates of a process have in common."""

    def __init__(
        self, process: PoissonProcess, assets: AssetStates, hours: Floats, usual: Sequence[float]
    ) -> None:
        self.process, self.assets, self.hours = process, assets, hours
        self.widths = np.diff(hours, prepend=0)
        self.service_hours = assets.hours_served(hours).sum(axis=0)
        # By flow, its short repairs. Planned work all takes as long, and needs no placing.
        self.short = [flow.repairs.finished for flow in process.flows]
        for number, failures in enumerate(usual):
            repairs = process.flows[number].repairs
            long = max(_LONG_REPAIRS * failures / max(sum(usual), 1e-9), _FEWEST_LONG_REPAIRS)
            short = int(len(repairs) * (1 - long / max(failures, long)))
            self.short[number] = repairs.finished[: min(short, len(repairs.finished) - 1)]

    def run(self, rows: slice, replicates: int, sampler: Sampler) -> tuple[Floats, ...]:
        """The arrays of `SamplePaths`, for some `rows` of the flows."""
        flows, nothing = self.process.flows, np.zeros((replicates, len(self.hours)))
        present_rng, *rngs = sampler.rng.spawn(1 + len(flows))
        by_flow, in_repairs = zip(
            *(
                self._work(flow, short, rows, Sampler(rng, sampler.paired))
                for flow, short, rng in zip(flows, self.short, rngs, strict=True)
            ),
            strict=True,
        )
        failures, replacements = (
            sum((f.counts[rows] for f in flows if f.is_planned == kind), nothing).cumsum(axis=1)
            for kind in (False, True)
        )
        means = sum((flow.means[rows] for flow in flows if not flow.is_planned), nothing)
        present_hours, still_down = self._present_outages(replicates, present_rng)
        work, in_repair = sum(by_flow, present_hours), sum(in_repairs, nothing)
        # No more than the whole fleet can be down: work that does not fit in a step waits.
        unused = np.minimum.accumulate(np.minimum(work - self.service_hours, 0), axis=1)
        down_hours = (self.service_hours + unused).clip(0)
        up_hours = self.service_hours - down_hours

        free = self.assets.in_service(self.hours) - still_down
        up = free - sampler.binomial(free, (in_repair / np.maximum(free, 1)).clip(0, 1))
        rate = _ratio(means, self.widths * np.maximum(free - in_repair, 0))
        ready = up - sampler.binomial(up, 1 - self._mission_survival(rate))
        ready_hours = up_hours * self._mission_survival(_ratio(failures, up_hours))
        by_mode = np.stack(by_flow, axis=1) * _ratio(down_hours, work)[:, None]
        return (
            failures,
            replacements,
            down_hours,
            ready_hours,
            *np.array([up, ready], float),
            by_mode,
        )

    def _work(
        self, flow: Flow, short: Floats, rows: slice, sampler: Sampler
    ) -> tuple[Floats, Floats]:
        """A flow's cumulative downtime, and the mean number of its repairs under way."""
        counts, history, rng = flow.counts[rows], flow.repairs, sampler.rng
        if flow.is_planned or not (history.finished.any() or len(history.unfinished)):
            under_way, done = _repair_progress(history.finished, self.hours)
            return counts @ done, flow.means[rows] @ under_way
        repairs = history.draw(len(counts), rng, without_shortest=len(short))
        long = counts
        if len(short):
            long = sampler.binomial(counts, repairs.sizes[:, None] / len(history))
        work = self._short_work(short, counts - long, sampler)

        cell = np.repeat(np.arange(long.size), long.ravel())
        ordinal = np.arange(len(cell)) - (long.cumsum() - long.ravel())[cell]
        bits = bits_at(new_keys(long.size, rng)[cell], ordinal)
        replicate, step = np.divmod(cell, len(self.hours))
        start = self.hours[step] - uniform(bits) * self.widths[step]
        starts, ends = (EventCounter(len(counts), self.hours) for _ in range(2))
        starts.add(replicate, start)
        ends.add(replicate, np.minimum(start + repairs.new(replicate, bits), self.hours[-1] + 1))
        lengths = history.finished
        if repairs.completed.size:
            lengths = np.sort(np.append(lengths, np.median(repairs.completed, axis=0)))
        under_way = flow.means[rows] @ _repair_progress(lengths, self.hours)[0]
        return work + starts.hours_since() - ends.hours_since(), under_way

    def _short_work(self, short: Floats, counts: Integers, sampler: Sampler) -> Floats:
        """Cumulative downtime from the short repairs, whose sum in a step is taken as gamma."""
        if not short.any():
            return np.zeros(counts.shape)
        mean = short.mean()
        squared_cv = max(short.var() / mean**2, 1e-9)
        # The same uncertainty of their mean as a bootstrap would give.
        mean_uncertainty = sampler.gamma(np.full((len(counts), 1), len(short) / squared_cv)) / len(
            short
        )
        repairs = sampler.gamma(counts / squared_cv) * mean_uncertainty * squared_cv**2
        return repairs @ _repair_progress(short, self.hours)[1]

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
        relative = self.process.asset_shares / self.process.asset_shares.mean()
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

"""The downtime and readiness that follow from the failures in each step.

Repair times are resampled from the fleet's own. Failures fall at random within their step. Only the
longest repairs are placed in time one by one; the many short ones of a step are drawn as one sum.
So the work does not grow with the failures. Queues show only as `Spells`; `operations` has them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices, Integers
from fleetlife.analytics.forecast.fleet import AssetStates, SamplePaths, TimeGrid, by_step
from fleetlife.analytics.forecast.sampling import (
    Bits,
    Sampler,
    batches,
    below,
    bits_at,
    new_keys,
    slice_means,
    uniform,
)
from fleetlife.analytics.thresholds import REPAIR_SPELL_ERRORS, REPAIRS_TO_JUDGE_SPELLS

# About so many repairs of a replicate are placed one by one, and at least so many of a flow.
_LONG_REPAIRS, _FEWEST_LONG_REPAIRS = 40, 4
# Numbers in one working array: larger batches are fewer, but take more memory.
_CELLS = 2**17
# Mission survival is tabulated at these mean failures of an asset, for at most so many rates.
_MISSION_LOADS, _MISSION_RATES = np.append(0, np.geomspace(1e-3, 1e3, 80)), 1000


class RepairHistory:
    """The hours of a fleet's finished repairs, and the hours so far of its open ones.

    With no finished repair at all, repairs take no time. `factor` scales all work from now on.
    """

    def __init__(self, finished: Floats, unfinished: Floats, factor: float = 1.0) -> None:
        self.finished = factor * np.sort(finished) if len(finished) else np.zeros(1)
        self.unfinished = factor * np.sort(unfinished)
        self._factor = factor

    def __len__(self) -> int:
        return len(self.finished) + len(self.unfinished)

    def hours_left(self, so_far: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """The rest of repairs that have lasted `so_far`, with a row for each replicate."""
        return self.complete(self._factor * so_far, replicates, rng) - self._factor * so_far

    def complete(self, so_far: Floats, replicates: int, rng: np.random.Generator) -> Floats:
        """Draw the whole length of repairs that have lasted `so_far`.

        With k longer repairs on record, each is taken with chance 1 ÷ (k + 1). The remaining chance
        is of a repair longer than any seen. That has a Pareto tail, with a median of twice the
        longest on record, or twice the length so far if that is more.
        """
        if not len(so_far):
            return np.zeros((replicates, 0))
        count = len(self.finished)
        first_longer = self.finished.searchsorted(so_far, side="right")
        choice, excess = rng.random((2, replicates, len(so_far)))
        picked = first_longer + (choice * (count + 1 - first_longer)).astype(np.intp)
        record = np.maximum(so_far, self.finished[-1]) / (1 - excess)
        return np.where(picked < count, self.finished.take(picked, mode="clip"), record)


@dataclass(frozen=True)
class Spells:
    """A level that successive repair times share, as they do when they wait for one crew.

    Attributes:
        variance: Of the level, whose mean is 1.
        memory: The repairs in which its correlation falls by e.
        repairs: The number on which the mean repair time rests.
    """

    variance: float
    memory: float
    repairs: int

    @classmethod
    def of(cls, hours: Floats) -> Self | None:
        """From finished repairs in the order of their starts; None if they seem independent.

        That is judged by their ranks, which no one long repair can sway. The covariances are summed
        up to the first that is not positive, much as Geyer (1992) does.
        """
        recent = hours[-REPAIRS_TO_JUDGE_SPELLS:]
        count, ordered = len(recent), np.sort(recent)
        ranks = ordered.searchsorted(recent) + ordered.searchsorted(recent, "right") - count
        if ranks[1:] @ ranks[:-1] * np.sqrt(count) <= REPAIR_SPELL_ERRORS * (ranks @ ranks):
            return None
        power = np.abs(np.fft.rfft(recent / recent.mean() - 1, 2 * count)) ** 2
        by_lag = np.fft.irfft(power)[1:count] / count
        if not (lags := int(np.argmax(by_lag <= 0))):
            return None
        # Taking out the log's own mean has lowered each covariance by about 2 × their sum ÷ count.
        total = by_lag[:lags].sum() / max(1 - 2 * lags / count, 0.5)
        return cls(by_lag[0], total / by_lag[0], len(hours))

    def factors(self, failures: Floats, rows: int, rng: np.random.Generator) -> Floats:
        """Lognormal draws of the mean level in each step, given each step's mean `failures`."""

        def variance_of_sum(repairs: Floats) -> Floats:
            spells = np.abs(repairs) / self.memory
            return 2 * self.variance * self.memory**2 * (spells + np.expm1(-spells))

        widths = failures.clip(1e-2)
        edges = np.append(0, widths.cumsum())
        sums = -np.diff(np.diff(variance_of_sum(edges - edges[:, None]), axis=0)) / 2
        # The log's own mean is uncertain too, since it holds only so many spells.
        of_mean = variance_of_sum(np.array(self.repairs)) / self.repairs**2
        covariance = np.log1p(sums / np.outer(widths, widths)) + np.log1p(of_mean)
        centre = -np.diag(covariance) / 2
        return np.exp(rng.multivariate_normal(centre, covariance, rows, "ignore", method="eigh"))


class RepairBootstrap:
    """A bootstrap sample of the repairs for each replicate (Efron, 1979), less the `short`est.

    The samples are never stored: an entry is worked out from its replicate's key when it is picked.
    """

    def __init__(
        self, history: RepairHistory, short: int, replicates: int, rng: np.random.Generator
    ) -> None:
        self.sizes = rng.binomial(len(history), 1 - short / len(history), replicates)
        # Open outages tend to be the long ones, so they are completed and not dropped.
        self.completed = history.complete(history.unfinished, replicates, rng)
        self._finished, self._keys = history.finished[short:], new_keys(replicates, rng)

    def hours(self, replicate: Indices, bits: Bits) -> Floats:
        """A repair for each of `bits`, from the sample of its `replicate`."""
        entry = bits_at(self._keys.take(replicate), below(bits, self.sizes.take(replicate)))
        picked = below(entry, len(self._finished) + self.completed.shape[1])
        hours = self._finished.take(picked, mode="clip")
        if self.completed.size:
            was_open = np.flatnonzero(picked >= len(self._finished))
            place = picked[was_open] - len(self._finished)
            hours[was_open] = self.completed[replicate[was_open], place]
        return hours


@dataclass(frozen=True)
class Flow:
    """Stoppages of one kind. Arrays have a row for each replicate and a column for each step."""

    means: Floats
    counts: Integers
    repairs: RepairHistory


@dataclass(frozen=True)
class ModePool:
    """Several modes' failures, repaired as one flow and then divided among the modes.

    Attributes:
        means: The expected failures by mode, replicate and step.
        own_shares: By mode, the share of them that count in the total; the others come in an
            outage that counts under another mode.
        repairs: By mode.
    """

    means: Floats
    own_shares: Floats
    repairs: list[RepairHistory]

    def flow(self, size: int, regular: Floats, sampler: Sampler) -> Flow:
        """All the modes together, with `size` repairs in the mix that is expected."""
        means, repairs = np.einsum("m,mrs->rs", self.own_shares, self.means), self.repairs[0]
        if len(self.repairs) > 1:
            sizes = np.array([len(each.finished) for each in self.repairs])
            expected = self.own_shares * self.means.sum(axis=(1, 2)) + 1e-300
            hours = np.concatenate([each.finished for each in self.repairs])
            mixed = slice_means(hours, np.repeat(expected / expected.sum() / sizes, sizes), size)
            # Modes with few repairs all have the fleet's, and so the same open ones.
            unfinished = np.unique(np.concatenate([each.unfinished for each in self.repairs]))
            repairs = RepairHistory(mixed.clip(0), unfinished)
        return Flow(means, sampler.counts(means, regular), repairs)

    def divide(
        self, counts: Integers, down_hours: Floats, columns: list[int], rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Cumulative failures and downtime by replicate, mode and each step in `columns`.

        `counts` are the flow's in every step, and `down_hours` its totals at `columns`.
        """
        starts = [0, *(column + 1 for column in columns[:-1])]
        means = np.add.reduceat(self.means, starts, axis=2).transpose(1, 2, 0)
        weights = means * self.own_shares + 1e-300
        own = rng.multinomial(
            np.add.reduceat(counts, starts, axis=1), weights / weights.sum(axis=2, keepdims=True)
        )
        failures = own + rng.poisson(means * (1 - self.own_shares))
        # Downtime is divided as gamma sums with each mode's mean and variance would divide it.
        mean, variance = np.array([_moments(each.finished) for each in self.repairs]).T
        scale = (variance / mean.clip(1e-9)).clip(1e-9)
        work = (rng.standard_gamma(own * mean / scale) * scale + 1e-12 * own).cumsum(axis=1)
        hours = down_hours[..., None] * work / work.sum(axis=2, keepdims=True).clip(1e-300)
        return failures.cumsum(axis=1).swapaxes(1, 2), hours.swapaxes(1, 2)


@dataclass(frozen=True)
class Downtime:
    """The cumulative hours down at each step of `grid`, with a row for each replicate."""

    grid: TimeGrid

    def of_failures(
        self, counts: Integers, history: RepairHistory, long_share: float, sampler: Sampler
    ) -> tuple[Floats, Floats]:
        """A flow's cumulative downtime, and the chances of `progress` that a repair is going."""
        grid, rng, lengths = self.grid, sampler.rng, history.finished
        if not (lengths[-1] or len(history.unfinished)):
            return np.zeros(counts.shape), np.zeros((len(grid), len(grid)))
        short = min(int(len(history) * (1 - long_share)), len(lengths) - 1)
        sample = RepairBootstrap(history, short, len(counts), rng)
        long = sampler.binomial(counts, sample.sizes[:, None] / len(history)) if short else counts
        work = self._short_work(lengths[:short], counts - long, sampler)

        number = long.ravel()
        cell = np.arange(long.size).repeat(number)
        ordinal = np.arange(len(cell)) - (number.cumsum() - number).take(cell)
        bits = bits_at(new_keys(long.size, rng).take(cell), ordinal)
        replicate = cell // len(grid)
        step = cell - replicate * len(grid)
        start = grid.hours.take(step) - uniform(bits) * grid.widths.take(step)
        end = np.minimum(start + sample.hours(replicate, bits), grid.hours[-1] + 1)
        work += self.hours_since(len(counts), replicate, step, start)[0]
        work -= self.hours_since(len(counts), replicate, grid.step_of(end), end)[0]
        if sample.completed.size:
            medians = np.sort(sample.completed, axis=0)[len(counts) // 2]
            lengths = np.sort(np.append(lengths, medians))
        return work, self.progress(lengths)[0]

    def _short_work(self, short: Floats, counts: Integers, sampler: Sampler) -> Floats:
        """Cumulative downtime from the short repairs, whose sum in a step is taken as gamma."""
        if not short.any():
            return np.zeros(counts.shape)
        mean, variance = _moments(short)
        squared_cv = max(variance / mean**2, 1e-9)
        # The same uncertainty of their mean as a bootstrap would give.
        level = sampler.gamma(np.full((len(counts), 1), len(short) / squared_cv)) / len(short)
        repairs = sampler.gamma(counts / squared_cv) * (level * squared_cv**2)
        return repairs @ self.progress(short)[1]

    def of_open_outages(self, left: Floats) -> tuple[Floats, Integers]:
        """The downtime of outages with `left` hours to go in each row, and how many still last."""
        grid, (rows, outages) = self.grid, left.shape
        end, row = np.minimum(left, grid.hours[-1] + 1).ravel(), np.arange(rows).repeat(outages)
        hours, restored = self.hours_since(rows, row, grid.step_of(end), end)
        return outages * grid.hours - hours, outages - restored.astype(np.int64)

    def hours_since(
        self, rows: int, row: Indices, step: Indices, hours: Floats
    ) -> tuple[Floats, Floats]:
        """Σ (time − event) over the events up to each step's end, and the number of them."""
        counts = self.grid.tally(rows, row, step).cumsum(axis=1)
        sums = self.grid.tally(rows, row, step, hours).cumsum(axis=1)
        return counts * self.grid.hours - sums, counts

    def progress(self, repairs: Floats) -> tuple[Floats, Floats]:
        """For a failure anywhere in a step (row), at each step's end (column): the chance that its
        repair is under way, and the mean hours of it done. `repairs` are sorted.

        They are the slopes, across the step, of E min(R, u) and of its integral in u.
        """
        u, widths = self._lags
        ended, sums = repairs.searchsorted(u), np.zeros((2, len(repairs) + 1))
        sums[:, 1:] = repairs.cumsum(), (repairs * repairs).cumsum()
        (first, second), lasting = sums.take(ended, axis=1), (len(repairs) - ended) * u
        done, area = first + lasting, (first + lasting / 2) * u - second / 2
        widths = widths * len(repairs)
        return (done[1] - done[0]) / widths, (area[1] - area[0]) / widths

    @cached_property
    def _lags(self) -> tuple[Floats, Floats]:
        """The hours to each step's end from the end and from the start of each, and their gap."""
        # A step with no service time still needs a slope.
        widths = np.maximum(self.grid.widths, 1e-3)[:, None]
        after = self.grid.hours - self.grid.hours[:, None]
        return np.stack([after, after + widths]).clip(0), widths


@dataclass(frozen=True)
class Workshop:
    """Turns a fleet's flows of stoppages into its sample paths.

    Attributes:
        shares: Each asset's share of the failures; those in service now add up to 1.
        repairs: Of all modes, for the outages that are open now.
    """

    assets: AssetStates
    shares: Floats
    repairs: RepairHistory
    mission_hours: float
    grid: TimeGrid
    spells: Spells | None = None

    def simulate(
        self, flows: Sequence[Flow], planned: Flow | None, usual: Sequence[float], sampler: Sampler
    ) -> SamplePaths:
        """A replicate for each row of the `flows` of failures, which take the place of modes.

        `planned` replacements take time too. `usual` has each flow's mean failures. Scenarios on
        common random numbers pass the base case's, to split long repairs from short alike.
        """
        share = _LONG_REPAIRS / max(sum(usual), 1e-9)
        long = [min(max(share, _FEWEST_LONG_REPAIRS / max(each, 1e-9)), 1) for each in usual]
        width = max(len(self.grid) + _LONG_REPAIRS, len(self.repairs.unfinished))
        parts = [
            self._batch(flows, planned, long, rows, sampler.spawn())
            for rows in batches(len(flows[0].counts), width, _CELLS)
        ]
        arrays = [np.concatenate(each, dtype=float) for each in zip(*parts, strict=True)]
        return SamplePaths(*arrays, service_hours=self._service_hours, in_service=self._in_service)

    def serving_share(self) -> Floats:
        """By step, the failure rate of the assets in service then ÷ that of the present ones."""
        served = np.diff(self.shares @ self.assets.hours_served(self.grid.hours), prepend=0)
        return _ratio(served, self.grid.widths).clip(0)

    @cached_property
    def _service_hours(self) -> Floats:
        return self.assets.hours_served(self.grid.hours).sum(axis=0)

    @cached_property
    def _in_service(self) -> Integers:
        return self.assets.serving(self.grid.hours).sum(axis=0)

    def _batch(
        self,
        flows: Sequence[Flow],
        planned: Flow | None,
        long_shares: list[float],
        rows: slice,
        sampler: Sampler,
    ) -> tuple[np.ndarray, ...]:
        """The arrays of `SamplePaths`, for some `rows` of the flows."""
        counts = np.stack([flow.counts[rows] for flow in flows], axis=1).cumsum(axis=2, dtype=float)
        failures, by_flow = counts.sum(axis=1), np.empty(counts.shape)
        means, in_repair, replacements = np.zeros((3, *failures.shape))
        downtime, down, rng = Downtime(self.grid), self.assets.down, sampler.spawn().rng
        left = self.repairs.hours_left(self.assets.down_for_hours[down], len(failures), rng)
        work, still_down = downtime.of_open_outages(
            left.clip(max=self.assets.retires_in_hours[down])
        )
        for place, (flow, long) in enumerate(zip(flows, long_shares, strict=True)):
            own = sampler.spawn()
            by_flow[:, place], under_way = downtime.of_failures(
                flow.counts[rows], flow.repairs, long, own
            )
            means += flow.means[rows]
            in_repair += flow.means[rows] @ under_way
        if self.spells:
            level = self.spells.factors(means.mean(axis=0), len(means), rng)
            by_flow, in_repair = (by_step(by_flow) * level[:, None]).cumsum(2), in_repair * level
        work += by_flow.sum(axis=1)
        if planned:  # It all takes as long, and needs no placing.
            under_way, done = downtime.progress(planned.repairs.finished)
            replacements += planned.counts[rows].cumsum(axis=1)
            work += planned.counts[rows] @ done
            in_repair += planned.means[rows] @ under_way
        # No more than the whole fleet can be down: work that does not fit in a step waits.
        unused = np.minimum.accumulate(np.minimum(work - self._service_hours, 0), axis=1)
        down_hours = np.maximum(self._service_hours + unused, 0)
        up_hours = self._service_hours - down_hours

        free = self._in_service - still_down
        up = free - sampler.binomial(free, (in_repair / np.maximum(free, 1)).clip(0, 1))
        rate = _ratio(means, self.grid.widths * np.maximum(free - in_repair, 0))
        ready = up - sampler.binomial(up, 1 - self._mission_survival(rate))
        ready_hours = up_hours * self._mission_survival(_ratio(failures, up_hours))
        by_flow *= _ratio(down_hours, work)[:, None]
        return (
            failures,
            replacements,
            down_hours,
            ready_hours,
            up,
            ready,
            by_flow,
            counts,
        )

    def _mission_survival(self, failures_per_up_hour: Floats) -> Floats:
        """The share of the assets that are up that get through a mission, each at its own rate."""
        load = failures_per_up_hour * self.mission_hours
        return np.exp(-np.interp(load, _MISSION_LOADS, self._mission_hazard))

    @cached_property
    def _mission_hazard(self) -> Floats:
        relative, count = self.shares / self.shares.mean(), len(self.shares)
        rates = slice_means(relative, np.ones(count), min(count, _MISSION_RATES))
        return -np.log(np.exp(-np.outer(_MISSION_LOADS, rates)).mean(axis=1).clip(1e-300))


def _moments(hours: Floats) -> tuple[float, float]:
    mean = hours.sum() / len(hours)
    return mean, np.square(hours - mean).sum() / len(hours)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0)

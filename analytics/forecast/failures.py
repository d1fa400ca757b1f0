"""The simulator of a repairable part's failures.

Where nothing that happens changes the hazard, the failures are Poisson and only their mean is
worked out. Otherwise `Walk` follows every asset of every replicate from event to event. Repairs
enter only as a slower use of life; their downtime is drawn afterwards, in `repairs`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices, Integers
from fleetlife.analytics.forecast.fleet import TimeGrid, by_step
from fleetlife.analytics.forecast.parts import EXPONENTIAL_QUANTILES, QUANTILE_BITS, Part
from fleetlife.analytics.forecast.sampling import (
    Bits,
    Sampler,
    batches,
    bits_at,
    exponential,
    new_keys,
    uniform,
)

# Shapes are drawn within three standard errors: far out, Wald errors give absurd laws.
_Z = np.arange(-3.0, 4.0)
# Paths in one walk: few enough to stay in the processor's cache.
_CELLS = 2**15
# After so many events an asset has forgotten its present age, and goes on at the same pace.
_MOST_EVENTS = 60


@dataclass(frozen=True)
class LifeUse:
    """How the assets use life: by asset, at `speed` an hour, from `start` to `end` in hours."""

    speed: Floats
    start: Floats
    end: Floats
    serial: Integers  # as in `AssetStates`

    def life_by(self, hours: Floats) -> Floats:
        """The life used by each of `hours`; shape (times, assets)."""
        return self.speed * np.maximum(np.minimum(self.end, hours[:, None]) - self.start, 0)


@dataclass(frozen=True)
class PartFuture:
    """Replicates (rows) of what happens in each step (columns), before the calendar acts.

    Attributes:
        walked: Failures that were followed one by one; None for a Poisson part.
        poisson: The mean of the others.
        shocks: The mean of the failures in common-cause shocks.
        renewals: Planned ones.
        season: By step, the factor on the failures.
    """

    walked: Floats | None
    poisson: Floats
    shocks: Floats
    renewals: Floats
    season: Floats

    @cached_property
    def mean(self) -> Floats:
        """The expected failures in each step."""
        ordinary = self.poisson if self.walked is None else self.walked + self.poisson
        return (ordinary * self.season + self.shocks).mean(axis=0)

    def draw(self, rows: Indices, sampler: Sampler) -> tuple[Floats, Integers | None]:
        """The means and the counts of failures in some `rows`; no counts if they are Poisson."""
        factor = self.season
        means = self.poisson[rows] * factor + self.shocks[rows]
        if self.walked is None:
            return means, None
        # A factor under 1 thins the walked failures, and one over 1 adds to them.
        usual, walked = self.walked.mean(axis=0), self.walked[rows].astype(np.int64)
        counts = walked - sampler.binomial(walked, np.maximum(1 - factor, 0))
        counts += sampler.poisson(means + usual * np.maximum(factor - 1, 0))
        return means + usual * factor, counts


def lives_to_walk(part: Part, use: LifeUse, hours: float) -> float:
    """About how many lives one replicate of the part draws in so many hours."""
    if part.is_poisson:
        return 0.0
    cycle = part.model.scale.value / part.factor ** (1 / part.shape)
    if part.planned:
        cycle = np.minimum(cycle, part.planned.typical_age)
    events = use.life_by(np.array([hours])) * (1 / cycle + part.swap_rate)
    return float(np.minimum(1 + events, _MOST_EVENTS).sum())


def part_future(
    part: Part,
    use: LifeUse,
    grid: TimeGrid,
    today: float,
    replicates: int,
    rng: np.random.Generator,
) -> PartFuture:
    """The part's future. `today` is in days from the start of observation.

    Each replicate draws its own shape and level. The same `rng` gives common random numbers.
    """
    z = special.ndtri((rng.permutation(replicates) + 0.5) / replicates).clip(_Z[0], _Z[-1])
    level = rng.standard_gamma(part.evidence, replicates) / part.evidence
    level /= level.mean()  # The drawn levels add spread, but no Monte Carlo error.
    keys, edges = new_keys(replicates, rng), today + np.append(0, grid.days)
    season, shocks = part.season(edges), np.zeros((replicates, len(grid)))
    if part.model.calendar.shocks:
        shocks = _shocks(part, edges, replicates, rng)
        shocks *= (by_step(use.life_by(grid.hours).T) > 0).sum(axis=0)
    if part.is_poisson:
        means = level[:, None] * _expected(part, use.life_by(grid.hours), z)
        return PartFuture(None, means / (1 - part.repeat_share), shocks, 0 * means, season)
    walks = [
        Walk(part, use, grid.hours[-1], z[rows], level[rows], keys[rows]).counts(grid)
        for rows in batches(replicates, len(part.age), _CELLS)
    ]
    failures, renewals, beyond = (np.concatenate(each) for each in zip(*walks, strict=True))
    more_failures, more_renewals = beyond.sum(axis=0) / replicates
    # A part that fails often is renewed often: its rate follows the scale, not the hazard.
    each = failures.sum() / (replicates * len(part.age))
    season = season ** np.interp(each, (0.5, 1.5), (1, 1 / part.shape))
    poisson = level[:, None] * more_failures
    return PartFuture(failures, poisson, shocks, renewals + more_renewals, season)


def _expected(part: Part, life: Floats, z: Floats) -> Floats:
    """The Poisson mean in each step under each shape, interpolated between whole errors."""
    if part.model.shape is None:
        return by_step(part.hazard_over(life).sum(axis=1))
    table = by_step(np.array([part.hazard_over(life, each).sum(axis=1) for each in _Z]))
    return np.exp([np.interp(z, _Z, step) for step in np.log(table.T.clip(1e-300))]).T


def _shocks(part: Part, edges: Floats, replicates: int, rng: np.random.Generator) -> Floats:
    """An asset's failures in shocks, which come at an uncertain rate, each like one in the log."""
    past = part.shock_sizes
    counts = rng.poisson(rng.standard_gamma(len(past), (replicates, 1)) / edges[0] * np.diff(edges))
    cell = np.repeat(np.arange(counts.size), counts.ravel())
    sizes = np.bincount(cell, rng.choice(past, len(cell)), counts.size)
    # Rescaled to the log's own pace, or a few large shocks would move the mean with the seed.
    usual = past.sum() / edges[0] * (edges[-1] - edges[0]) * replicates
    return np.asarray(sizes.reshape(counts.shape) * usual / max(sizes.sum(), 1e-300))


class WalkEvents(NamedTuple):
    """Each event's path and hour, and whether it is a failure or else a planned renewal."""

    path: Indices
    hours: Floats
    failed: Flags


class Walk:
    """Some replicates of a part, for `hours` of service. A *path* is one asset in one replicate.

    Three things compete to end a life: a failure, planned work, and a swap of the whole unit after
    another mode's failure. The last two make the part new, and a failure does what its clock says.

    Args:
        z, level, keys: By replicate: its shape, in standard errors from the fit's; its factor on
            the hazard; and the key of its random numbers.
    """

    def __init__(
        self, part: Part, use: LifeUse, hours: float, z: Floats, level: Floats, keys: Bits
    ) -> None:
        self.part, self.use, self.replicates = part, use, len(z)
        shape, scale = part.laws(z[:, None])
        factor = part.factor * level[:, None]

        def by_path(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, factor.shape).ravel()

        self.replicate, self.asset = np.indices(factor.shape).reshape(2, -1)
        self.keys = by_path(bits_at(keys[:, None], use.serial))
        self.last_life = by_path(use.life_by(np.array([hours])))
        self.power = by_path((1 / shape).astype(np.float32))
        with np.errstate(divide="ignore", over="ignore"):
            self.scale = by_path(scale * np.exp(-np.log(factor) / shape))
            self.mean_life_unknown = by_path(1 / (factor * part.unknown_age_rate))
            self._swap_lives = EXPONENTIAL_QUANTILES / part.swap_rate

    def events(self, most: int = _MOST_EVENTS) -> tuple[WalkEvents, WalkEvents]:
        """All but the swaps, and the last event of each path that was cut short at `most`."""
        part, kept, rounds = self.part, self.part.age_kept, []
        # In the first round, what belongs to an asset is broadcast over the replicates.
        path, used = np.arange(len(self.keys)).reshape(self.replicates, -1), np.zeros(1)
        age: Floats | None = part.age
        known, failed = part.age_known, np.zeros(1, bool)
        for number in range(most):
            life, failed, swapped = self._next_event(number, path, age, known, failed)
            if part.cycles is not None:
                first, cycle = part.cycles[:, self.asset.take(path)]
                # Rounding must not make the renewal that was just done fall due again.
                due = first + cycle * np.floor((used - first) / cycle + 1 + 1e-9).clip(0) - used
                failed, swapped = failed & (life < due), swapped & (life < due)
                life = np.minimum(life, due)
            used = used + life
            happens = used < self.last_life.take(path)
            going, noted = (each.ravel().nonzero()[0] for each in (happens, happens & ~swapped))
            rounds.append((path.take(noted), used.take(noted), failed.take(noted)))
            if age is None or kept is None:
                age = None
            else:
                age = np.where(failed, age + kept * life, 0.0).take(going)
                known = (known | ~failed).take(going)
            path, used, failed = path.take(going), used.take(going), failed.take(going)
            if not len(path):
                break
        everything = map(np.concatenate, zip(*rounds, strict=True))
        return self._timed(*everything), self._timed(path, used, failed)

    def counts(self, grid: TimeGrid) -> tuple[Floats, Floats, Floats]:
        """Failures and planned renewals by replicate and step, and what the walk left undone.

        That has shape (1, 2, steps): both kinds, summed over the paths that were cut short, if each
        goes on at its pace so far.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            events, last = self.events()
        # Both kinds are tallied at once, as two blocks of rows.
        row = self.replicate.take(events.path) + events.failed * self.replicates
        tally = grid.tally(2 * self.replicates, row, grid.step_of(events.hours))
        renewals, failures = tally.reshape(2, self.replicates, -1)
        beyond = np.zeros((2, len(grid)))
        if len(last.path):
            kinds, asset = (events.failed, ~events.failed), self.asset[last.path]
            so_far = [np.bincount(events.path, each, len(self.keys))[last.path] for each in kinds]
            pace = so_far / (last.hours - self.use.start[asset]).clip(1e-9)
            ahead = np.minimum(self.use.end[asset, None], grid.hours) - last.hours[:, None]
            beyond = by_step(pace @ ahead.clip(0))
        return failures, renewals, beyond[None]

    def _timed(self, path: Indices, life_used: Floats, failed: Flags) -> WalkEvents:
        asset = self.asset.take(path)
        hours = self.use.start.take(asset) + life_used / self.use.speed.take(asset)
        return WalkEvents(path, hours, failed)

    def _next_event(
        self, number: int, path: Indices, age: Floats | None, known: Flags, repaired: Flags
    ) -> tuple[Floats, Flags, Flags]:
        """By path: the life until its next event, and whether that is a failure, or a swap.

        With no `age`, every part is new. `repaired` says whether the last event was a failure.
        """
        part, keys = self.part, self.keys.take(path)
        bits = bits_at(keys, np.array([2 * number]))
        hazard = exponential(bits)
        scale, power = self.scale.take(path), self.power.take(path)
        if age is None:
            life = scale * np.exp(power * np.log(hazard))
        else:
            power = power.astype(float)  # The life left is a small difference of large ages.
            life = np.maximum(scale * ((age / scale) ** (1 / power) + hazard) ** power - age, 0)
            if not known.all():
                life = np.where(known, life, hazard * self.mean_life_unknown.take(path))
        if (repeats := part.model.repeats) and part.repeat_share:
            within = uniform(bits_at(keys, np.array([2 * number + 1]))) / part.repeat_share
            soon = np.where(repaired & (within < 1), within * repeats.window, np.inf)
            life = np.minimum(life, soon)

        # The bits that the failure did not use pick the quantiles of its two rivals.
        spare, mask = bits.view(np.int64), 2**QUANTILE_BITS - 1
        failure = swap = life
        if part.swap_rate:
            swap = self._swap_lives.take(spare >> QUANTILE_BITS & mask)
            life = np.minimum(life, swap)
        if part.planned:
            life = np.minimum(life, part.planned.life_left(age, spare & mask))
        return life, life == failure, (life == swap) & (swap < failure)

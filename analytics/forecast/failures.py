"""A part's failures in each step ahead: worked out where they are Poisson, or else simulated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Floats, Indices, Integers
from fleetlife.analytics.forecast.parts import Part
from fleetlife.analytics.forecast.sampling import Bits, Sampler, bits_at, new_keys, uniform
from fleetlife.analytics.intensity.model import calendar_factor

# Shapes are drawn within three standard errors: far out, Wald errors give absurd laws.
_Z = np.arange(-3.0, 4.0)
# Numbers in one working array: few enough to stay in the processor's cache.
_WALK_CELLS = 2**15
# After so many renewals an asset has forgotten its present age, and goes on at the same pace.
_MOST_EVENTS = 60


@dataclass(frozen=True)
class Usage:
    """How the assets use life: by asset, at `speed` an hour, from `start` to `end` in hours."""

    speed: Floats
    start: Floats
    end: Floats
    serial: Integers  # as in `AssetStates`

    def life_by(self, hours: Floats) -> Floats:
        """The life used by each of `hours`; shape (times, assets)."""
        return self.speed * (np.minimum(self.end, hours[:, None]) - self.start).clip(0)


@dataclass(frozen=True)
class PartFuture:
    """Replicates (rows) of what happens in each step (columns), before the calendar acts.

    Attributes:
        simulated: Failures that were followed one by one.
        poisson: The mean of the others.
        shocks: The mean of the failures in common-cause shocks.
        renewals: Planned ones.
        season: By step, the factor on the failures.
    """

    simulated: Floats
    poisson: Floats
    shocks: Floats
    renewals: Floats
    season: Floats
    is_simulated: bool

    @cached_property
    def mean(self) -> Floats:
        """The expected failures in each step."""
        return ((self.simulated + self.poisson) * self.season + self.shocks).mean(axis=0)

    def draw(
        self, rows: Indices, bursts: Floats, sampler: Sampler
    ) -> tuple[Floats, Integers | None]:
        """The means and the counts of failures in some `rows`, with `bursts` as further factors.

        Counts that are simply Poisson are left to the caller.
        """
        # Shocks are the model's own account of bursts.
        factor = self.season * (np.ones_like(bursts) if self.shocks.any() else bursts)
        usual, means = self.simulated.mean(axis=0), self.poisson[rows] * factor + self.shocks[rows]
        if not self.is_simulated:
            return means, None
        counts = sampler.poisson(means + usual * (factor - 1).clip(0))
        counts += sampler.binomial(self.simulated[rows].astype(np.int64), factor.clip(max=1))
        return means + usual * factor, counts


def lives_to_simulate(part: Part, usage: Usage, hours: float) -> float:
    """About how many lives one replicate of the part draws."""
    if part.is_poisson:
        return 0.0
    cycle = part.model.scale.value / part.factor ** (1 / part.shape)
    if part.planned:
        cycle = np.minimum(cycle, np.median(part.planned.ages))
    events = usage.life_by(np.array([hours])) * (1 / cycle + part.swap_rate)
    return float((1 + events).clip(max=_MOST_EVENTS).sum())


def part_future(
    part: Part, usage: Usage, days: Floats, hours: Floats, replicates: int, rng: np.random.Generator
) -> PartFuture:
    """The part's future over steps that end at the rising service `hours`.

    `days` are the steps' edges, the origin first, counted from the start of observation. Each
    replicate draws its own shape and level. The same `rng` gives common random numbers.
    """
    z = rng.standard_normal(replicates).clip(_Z[0], _Z[-1])
    level = rng.standard_gamma(part.evidence, replicates) / part.evidence
    keys, life = new_keys(replicates, rng), usage.life_by(hours)
    season = season_factors(part, days)
    if part.is_poisson:
        simulated = renewals = np.zeros((replicates, len(hours)))
        poisson = level[:, None] * _expected(part, life, z) / (1 - part.repeat_share)
    else:
        # Rescaled, so that the drawn levels add spread but no Monte Carlo error.
        simulated, renewals, pace = _simulate(part, usage, hours, z, level / level.mean(), keys)
        poisson = level[:, None] * pace
        if simulated.sum() > replicates * len(part.age):
            # A part that fails often is renewed often: its rate follows the scale, not the hazard.
            season = season ** (1 / part.shape)
    serving = (np.diff(life, axis=0, prepend=0) > 0).sum(axis=1)
    return PartFuture(
        simulated,
        poisson,
        _shocks(part, days, serving, replicates, rng),
        renewals,
        season,
        not part.is_poisson,
    )


def season_factors(part: Part, days: Floats) -> Floats:
    """The calendar factor in the middle of each step between `days`."""
    return calendar_factor(part.model.calendar, (days[1:] + days[:-1]) / 2)


def _expected(part: Part, life: Floats, z: Floats) -> Floats:
    """The Poisson mean in each step under each shape, interpolated between whole errors."""
    if part.model.shape is None:
        return np.tile(np.diff(part.hazard_over(life).sum(axis=1), prepend=0), (len(z), 1))
    table = np.diff([part.hazard_over(life, each).sum(axis=1) for each in _Z], prepend=0)
    return np.exp([np.interp(z, _Z, step) for step in np.log(table.T.clip(1e-300))]).T


def _shocks(
    part: Part, days: Floats, serving: Integers, replicates: int, rng: np.random.Generator
) -> Floats:
    """Shocks come at random, at an uncertain rate, and each is like one in the log."""
    past, shape = part.model.calendar.shocks, (replicates, len(serving))
    if not past:
        return np.zeros(shape)
    rate = rng.standard_gamma(len(past), (replicates, 1)) / days[0]
    cell = np.repeat(np.arange(np.prod(shape)), rng.poisson(rate * np.diff(days)).ravel())
    sizes = rng.choice([each.failures / max(each.assets_at_risk, 1) for each in past], len(cell))
    return np.bincount(cell, sizes, int(np.prod(shape))).reshape(shape) * serving * 1.0


def _simulate(
    part: Part, usage: Usage, hours: Floats, z: Floats, level: Floats, keys: Bits
) -> tuple[Floats, Floats, Floats]:
    """Failures and planned renewals by replicate and step, and by step the failures left over."""
    batch = max(_WALK_CELLS // len(part.age), 1)
    walks = [
        _Walk(part, usage, hours, z[rows], level[rows], keys[rows]).run()
        for rows in (slice(first, first + batch) for first in range(0, len(z), batch))
    ]
    failures, renewals, beyond = zip(*walks, strict=True)
    more_failures, more_renewals = np.sum(beyond, axis=0) / len(z)
    return np.vstack(failures), np.vstack(renewals) + more_renewals, more_failures


class _Walk:
    """Some replicates of a part. A *path* is one asset in one replicate."""

    def __init__(
        self, part: Part, usage: Usage, hours: Floats, z: Floats, level: Floats, keys: Bits
    ) -> None:
        self.part, self.usage, self.hours, self.level = part, usage, hours, level
        self.shapes, self.scales = part.laws(z)
        self.keys = bits_at(keys[:, None], usage.serial).ravel()
        self.replicate, self.asset = np.indices((len(z), len(part.age))).reshape(2, -1)
        self.age, self.known = part.age[self.asset], part.age_known[self.asset]
        self.time, self.repaired = usage.start[self.asset], np.zeros(len(self.asset), bool)
        # By path, the failures and the planned renewals so far.
        self.events = np.zeros((2, len(self.asset)))

    def run(self) -> tuple[Floats, Floats, Floats]:
        """Failures and renewals by replicate and step, and the means of both after the walk."""
        size, end = len(self.level) * len(self.hours), self.usage.end.clip(max=self.hours[-1])
        counts, clock = np.zeros((2, size)), self.part.model.clock
        # The share of the age gained since the last repair that a repair leaves.
        kept = {"age": 1.0, "virtual": clock.age_kept}.get(clock.name)
        for event in range(_MOST_EVENTS):
            lives = self._lives(event)
            life = lives.min(axis=0)
            self.time = self.time + life / self.usage.speed[self.asset]
            going = np.flatnonzero(self.time < end[self.asset])
            for name in ("keys", "replicate", "asset", "age", "known", "time"):
                setattr(self, name, getattr(self, name)[going])
            life, self.repaired = life[going], lives[0, going] == life[going]
            happened = np.array([self.repaired, ~self.repaired & (lives[1, going] == life)])
            self.events = self.events[:, going] + happened
            if not len(going):
                break
            cell = self.replicate * len(self.hours) + np.searchsorted(self.hours, self.time)
            counts += [np.bincount(cell, each, size) for each in happened]
            ages_on = self.repaired & (kept is not None)
            self.age = np.where(ages_on, self.age + (kept or 0) * life, 0.0)
            self.known = self.known | ~ages_on
        failures, renewals = counts.reshape(2, len(self.level), -1)
        pace = self.events / (self.time - self.usage.start[self.asset]).clip(1e-9)
        ahead = (np.minimum(end[self.asset, None], self.hours) - self.time[:, None]).clip(0)
        return failures, renewals, np.diff(pace @ ahead, prepend=0)

    def _lives(self, event: int) -> Floats:
        """By path, the life until it would fail, have planned work, or be swapped; (3, paths)."""

        def draws(purpose: int) -> Floats:
            return uniform(bits_at(self.keys, np.array([4 * event + purpose])))

        part, lives = self.part, np.full((3, len(self.keys)), np.inf)
        shape, scale = self.shapes[self.replicate], self.scales[self.replicate]
        hazard = -np.log(draws(0)) / (part.factor[self.asset] * self.level[self.replicate])
        reached = (self.age / scale) ** shape if self.age.any() else 0.0
        with np.errstate(over="ignore", divide="ignore"):
            aged = (scale * (reached + hazard) ** (1 / shape) - self.age).clip(0)
            lives[0] = np.where(self.known, aged, hazard / part.unknown_age_rate)
        if (repeats := part.model.repeats) and part.repeat_share:
            within = draws(1) / part.repeat_share
            soon = np.where(self.repaired & (within < 1), within * repeats.window, np.inf)
            lives[0] = np.minimum(lives[0], soon)
        if part.planned:
            lives[1] = part.planned.life_left(self.age, -np.log(draws(2)))
        if part.swap_rate:
            lives[2] = -np.log(draws(3)) / part.swap_rate
        return lives

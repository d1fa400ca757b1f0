"""What the simulators are given, and what they return."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices, Integers
from fleetlife.analytics.forecast.lives import LifeModel
from fleetlife.analytics.forecast.repairs import RepairHistory


@dataclass(frozen=True)
class AssetStates:
    """The assets in service now, one entry each, and then those that are to join."""

    age: Floats  # in the life unit; only the part seen where `age_known` is false
    age_known: Flags
    down: Flags
    down_for_hours: Floats
    retires_in_hours: Floats  # infinite if no retirement is announced
    life_per_up_hour: Floats
    serial: Integers  # an asset with the same serial gets the same random numbers in every scenario
    joins_in_hours: Floats  # 0 for an asset in service now

    def __len__(self) -> int:
        return len(self.age)

    @property
    def present(self) -> Flags:
        """By asset, whether it is in service now."""
        return self.joins_in_hours == 0

    def serving(self, hours: Floats) -> Flags:
        """Whether each asset is in service at each of `hours` from now; shape (assets, times)."""
        return (self.joins_in_hours[:, None] <= hours) & (hours < self.retires_in_hours[:, None])

    def in_service(self, hours: Floats) -> Integers:
        """The number of assets in service at each of `hours` from now."""
        return np.asarray(self.serving(hours).sum(axis=0))

    def hours_served(self, hours: Floats) -> Floats:
        """Each asset's service hours from now to each of `hours`; shape (assets, times)."""
        until = np.minimum(self.retires_in_hours[:, None], hours)
        return (until - self.joins_in_hours[:, None]).clip(0)


@dataclass(frozen=True)
class AgeReplacement:
    """Renew an asset that reaches `age`, in the life unit (Barlow and Proschan, 1965)."""

    age: float
    down_hours: float = 0.0


@dataclass(frozen=True)
class FleetModel:
    """An alternating renewal process: a life, then a repair that leaves the asset as new."""

    life: LifeModel
    # None for a non-repairable fleet: an asset fails once and stays down.
    repairs: RepairHistory | None
    mission_hours: float = 0.0
    replacement: AgeReplacement | None = None


@dataclass(frozen=True)
class SamplePaths:
    """A row for each replicate and a column for each time. Totals run from now to that time.

    An asset is *ready* when it is up and will not fail during a mission that starts then.
    """

    failures: Floats
    replacements: Floats
    down_hours: Floats
    ready_hours: Floats
    assets_up: Floats
    assets_ready: Floats
    # By replicate, source of failures and horizon; only for a repairable fleet.
    mode_down_hours: Floats | None = None
    mode_failures: Floats | None = None
    # These two are the same in every replicate.
    service_hours: Floats = field(kw_only=True)  # up + down
    in_service: Integers = field(kw_only=True)

    @property
    def availability(self) -> Floats:
        """Interval availability from now to each time: 1 − down hours ÷ service hours."""
        return 1 - _share(self.down_hours, self.service_hours)

    @property
    def operational_readiness(self) -> Floats:
        """Ready hours ÷ service hours, from now to each time."""
        return _share(self.ready_hours, self.service_hours)

    @property
    def step_availability(self) -> Floats:
        """Interval availability between each time and the one before it."""
        down, service = (np.diff(h, prepend=0) for h in (self.down_hours, self.service_hours))
        return 1 - _share(down, service)

    @property
    def point_readiness(self) -> Floats:
        """The share of the assets in service that are ready at each time."""
        return _share(self.assets_ready, self.in_service)


def _share(part: Floats, whole: Floats | Integers) -> Floats:
    return (part / np.where(whole > 0, whole, np.nan)).clip(0, 1)


@dataclass(frozen=True)
class Scenario:
    """Factors on repair times and usage, a new number of assets, and a replacement policy."""

    repair_factor: float = 1.0
    usage_factor: float = 1.0
    size: int | None = None
    replacement: AgeReplacement | None = None

    def members(self, assets: AssetStates) -> Indices:
        """The present asset that each of the scenario's is, or copies: an even cross-section."""
        present = int(assets.present.sum())
        if self.size in (None, present):
            return np.arange(len(assets))
        ranked = np.lexsort((assets.age, assets.life_per_up_hour, assets.down, ~assets.present))
        chosen = ranked[((np.arange(self.size) + 0.5) * present / self.size).astype(np.intp)]
        return np.append(chosen, np.flatnonzero(~assets.present))

    def assets(self, present: AssetStates) -> AssetStates:
        """The scenario's assets. One that is added copies a present asset, but starts up."""
        members = self.members(present)
        chosen = AssetStates(*(getattr(present, f.name)[members] for f in fields(present)))
        added = np.diff(members, prepend=-1) == 0
        return replace(
            chosen,
            age=np.where(added & chosen.down, 0.0, chosen.age),
            age_known=chosen.age_known | (added & chosen.down),
            down=chosen.down & ~added,
            retires_in_hours=np.where(added, np.inf, chosen.retires_in_hours),
            life_per_up_hour=chosen.life_per_up_hour * self.usage_factor,
            serial=np.where(added, len(present) + added.cumsum(), chosen.serial),
        )

    def intensity_factor(self, assets: int, availability: float) -> float:
        """The factor on the Poisson failure rate of a fleet of `assets` at this `availability`.

        Failures come with uptime, which they in turn reduce. So each asset's rate is divided by A ÷
        usage factor + (1 − A) × repair factor.
        """
        cycle = availability / self.usage_factor + (1 - availability) * self.repair_factor
        return (self.size or assets) / assets / cycle


BASE_CASE = Scenario()


Measure = Callable[[SamplePaths], Floats]


@dataclass(frozen=True)
class ModelRuns:
    """One model's rows of the pool, and its runs, of which the first reaches furthest.

    At a time that fewer replicates reach than there are rows, those replicates are repeated.
    """

    rows: int
    runs: tuple[SamplePaths, ...]

    def reaching(self, steps: int) -> Integers:
        """The number of replicates that reach each time."""
        shapes = np.array([run.failures.shape for run in self.runs], np.int64).reshape(-1, 2)
        return shapes[:, 0] @ (shapes[:, 1:] > np.arange(steps))


@dataclass(frozen=True)
class PooledMetric:
    """One quantity, with a row for each replicate and a column for each time."""

    values: Floats
    monte_carlo_error: Floats  # of the mean

    def band(self) -> dict[str, Floats]:
        """The mean and the 10th, 50th and 90th percentiles, each of shape (times,)."""
        p10, p50, p90 = percentiles(self.values, 0.1, 0.5, 0.9)
        return {"mean": self.values.mean(axis=0), "p10": p10, "p50": p50, "p90": p90}


@dataclass(frozen=True)
class ReplicatePool:
    """A sample of the mixture of models: each fills rows in proportion to its weight."""

    models: tuple[ModelRuns, ...]

    @cached_property
    def steps(self) -> int:
        """How many of the times every model reaches."""
        return min(model.runs[0].failures.shape[1] if model.runs else 0 for model in self.models)

    @cached_property
    def replicates(self) -> Integers:
        """The number of distinct replicates behind each time; shape (times,)."""
        return np.sum([model.reaching(self.steps) for model in self.models], axis=0)

    def rows(self, measure: Measure) -> Floats:
        """A measure of any shape over all rows, where each model has one run."""
        own = [(measure(model.runs[0]), model.rows) for model in self.models]
        return np.concatenate([values[np.arange(rows) % len(values)] for values, rows in own])

    def collect(self, measure: Measure, minus: "ReplicatePool | None" = None) -> PooledMetric:
        """A metric over all replicates, or its paired difference from `minus`.

        `minus` must have the same layout, as two scenarios on common random numbers do.
        """
        # Column by column in memory, as that is how it is summed and sorted.
        values = np.empty((sum(model.rows for model in self.models), self.steps), order="F")
        variance, top = np.zeros(self.steps), 0
        for position, model in enumerate(self.models):
            runs = [measure(run) for run in model.runs]
            if minus:
                others = minus.models[position].runs
                runs = [ours - measure(run) for ours, run in zip(runs, others, strict=True)]
            rows, first = values[top : top + model.rows], 0
            # The nearest times are reached by every run, and each later stretch by one fewer.
            for reaching in range(len(runs), 0, -1):
                times = slice(first, min(runs[reaching - 1].shape[1], self.steps))
                own = np.vstack([run[:, times] for run in runs[:reaching]])
                each, extra = divmod(model.rows, len(own))
                rows[:, times] = np.vstack([own] * each + [own[:extra]])
                # A replicate that fills k rows adds k² times its variance to that of the total.
                squares = len(own) * each**2 + extra * (2 * each + 1)
                variance[times] += squares * own.var(axis=0, ddof=1)
                first = times.stop
            top += model.rows
        return PooledMetric(values, np.sqrt(variance) / len(values))


def percentiles(values: Floats | Integers, *levels: float) -> Floats:
    """A row for each level. They are values that some replicate took, so counts stay whole."""
    ranks = np.ceil(np.array(levels) * len(values) - 1e-9).astype(np.intp).clip(1) - 1
    return np.asarray(np.sort(values, axis=0)[ranks], float)


def spares_needed(
    failures: Floats, past: Integers, service_level: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The mean demand and the stock, with a row for each horizon and a column for each mode.

    `failures` has a row a replicate and a column a horizon. Each replicate draws its own shares
    of the modes, given their `past` counts and Jeffreys's prior.
    """
    if len(past) == 1:
        return failures.mean(axis=0)[:, None], percentiles(failures, service_level).T
    evidence = past + 0.5
    shares = rng.dirichlet(evidence, len(failures)).clip(0, 1)
    demand = rng.binomial(failures.astype(np.int64)[:, :, None], shares[:, None, :])
    mean = np.outer(failures.mean(axis=0), evidence / evidence.sum())
    return mean, percentiles(demand, service_level)[0]

"""One fleet's future: which models forecast it, their replicates, and each asset's risk.

The *fleet model* knows each asset's age. The *calendar models* know only the fleet's rate by date.
They share the replicates by the weights that they have earned in the `ensemble`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices, Integers
from fleetlife.analytics.forecast.ensemble import FLEET_MODEL, RENEWAL, STAND_INS, Ensemble
from fleetlife.analytics.forecast.failures import LifeUse, lives_to_walk, part_future
from fleetlife.analytics.forecast.fleet import (
    BASE_CASE,
    AssetStates,
    ReplicatePool,
    SamplePaths,
    Scenario,
    TimeGrid,
    by_step,
)
from fleetlife.analytics.forecast.lives import LifeModel, simulate_units, unit_risks
from fleetlife.analytics.forecast.parts import (
    YEAR_DAYS,
    FailureSource,
    Part,
    PlannedRenewals,
    share_corrections,
)
from fleetlife.analytics.forecast.repairs import (
    Flow,
    ModePool,
    RepairHistory,
    Workshop,
)
from fleetlife.analytics.forecast.sampling import Sampler, percentiles
from fleetlife.analytics.thresholds import FEWEST_REPAIRS_TO_RESAMPLE, WAVE_DEVIATIONS

# Every replicate keeps a few numbers for each step, so this bounds the memory.
MOST_REPLICATES = 50_000
# A fleet that needs more lives than these for each replicate asked for gets fewer replicates. Lives
# are counted, not seconds, so that every machine agrees. A what-if can be given far more time.
_NIGHTLY_LIVES, _NIGHTLY_UNITS, _WHAT_IF_LIVES = 200, 100, 20_000
_FEWEST_REPLICATES = 40
# Units that are never repaired keep this share of their replicates, up to so many lives in all.
_LEAST_UNIT_SHARE, _MOST_UNIT_LIVES = 0.1, 500_000_000
# A risk is averaged over these evenly spaced quantiles, of so many draws of the fleet's rate.
_RISK_LEVELS, _RISK_DRAWS = (np.arange(100) + 0.5) / 100, 400


class PastRepairs(NamedTuple):
    """By failure of known length: its hours, whether it is still open, and its source's number."""

    hours: Floats
    is_open: Flags
    source: Indices


@dataclass(frozen=True)
class FleetSimulator:
    """All that one fleet's forecast depends on.

    Attributes:
        life: The law of units that are never repaired; None for a repairable fleet.
        sources: A repairable fleet's main modes and the rest; none if it has no model.
        has_windows: False if assets' windows end with their records, which inflates their rates.
        availability: As observed; 1 if the log has no repair times.
        working_hours: The service hours outside planned work in each number of days from now.
        generator: Random numbers for a named purpose, the same whenever it is named.
    """

    states: AssetStates
    life: LifeModel | None
    sources: list[FailureSource]
    ensemble: Ensemble | None
    past_repairs: PastRepairs
    has_windows: bool
    observed_days: float
    availability: float
    failures_per_up_hour: float
    mission_hours: float
    working_hours: Callable[[Floats], Floats]
    generator: Callable[[str], np.random.Generator]
    _unseen: dict[float, list[Floats]] = field(default_factory=dict, init=False)

    @cached_property
    def weights(self) -> dict[str, float]:
        """By model. The fleet model takes the weight that its stand-ins have earned."""
        if self.life:
            return {RENEWAL: 1.0}
        earned = dict(self.ensemble.weights) if self.ensemble else {}
        if self._trusts_model:
            earned[FLEET_MODEL] = sum(earned.pop(model, 0) for model in STAND_INS)
        usable = {model: w for model, w in earned.items() if w > 0 and model != RENEWAL}
        if not usable or (self.sources and all(self.leads)):
            return {FLEET_MODEL: 1.0} if self.sources else {}
        return {model: weight / sum(usable.values()) for model, weight in usable.items()}

    @cached_property
    def leads(self) -> list[bool]:
        """By source: whether its ages foretell a wave, or the end of one, that the total hides.

        Such a source follows its model in every replicate, whatever the weights.
        """
        if len(self.sources) < 2 or not self.has_windows:
            return [False] * len(self.sources)
        life = self._life_ahead(min(self.observed_days, YEAR_DAYS))

        def leads(source: FailureSource) -> bool:
            # Its failures lie between the first failures and those of a part never renewed.
            most = source.part.hazard_until_failure(life)
            least = most if source.part.is_poisson else -np.expm1(-most)
            margin = WAVE_DEVIATIONS * np.sqrt(source.last_year + 1)
            return not least.sum() - margin < source.last_year < most.sum() + margin

        return [each.part.wears and each.is_adequate and leads(each) for each in self.sources]

    def simulate(
        self, grid: TimeGrid, replicates: int, scenarios: Sequence[Scenario] = (BASE_CASE,)
    ) -> list[ReplicatePool]:
        """A pool for each scenario. Several are simulated on common random numbers."""
        replicates, is_paired = min(replicates, MOST_REPLICATES), len(scenarios) > 1
        if self.life:
            return self._simulate_units(self.life, grid, replicates, scenarios)
        # A single replicate has no spread from which to tell its error, so shares go by twos.
        rows = 2 * round(self.weights.get(FLEET_MODEL, 0) * replicates / 2)
        rows = replicates if rows >= replicates - 1 else rows
        cases = [_Case(self, scenario, grid, is_paired) for scenario in scenarios]
        lives = max(sum(lives_to_walk(p, c.use, grid.hours[-1]) for p in c.parts) for c in cases)
        affordable = replicates * (_WHAT_IF_LIVES if is_paired else _NIGHTLY_LIVES) / max(lives, 1)
        if not (rows or any(self.leads)):
            affordable /= 4  # Only the means are needed, to divide the total among the modes.
        distinct = min(max(int(affordable), _FEWEST_REPLICATES), replicates)
        return [case.pool(rows, replicates - rows, distinct, cases[0]) for case in cases]

    def risks(self, days: float) -> Floats:
        """Each asset's chance of failing within `days`: a mean of exact chances, not a count.

        Modes that wear follow the fleet model; for the others it has only its weight.
        """
        hours, rng = float(self.working_hours(np.array([days]))[0]), self.generator("risks")
        if self.life:
            return unit_risks(self.life, self.states, hours, rng)
        life, weight = self._life_ahead(days), self.weights.get(FLEET_MODEL, 0)
        wears = np.array([each.part.wears and self.has_windows for each in self.sources], bool)
        survivals = np.ones((len(wears), len(life)))
        for survival, source in zip(survivals, self.sources, strict=True):
            part, edges = source.part, self.observed_days + np.array([0, days])
            in_shocks = np.minimum(part.shock_sizes, 1).sum() * days / edges[0] * (life > 0)
            own = part.survival(part.hazard_until_failure(life) * part.season(edges))
            survival[:] = (own * np.exp(-in_shocks)) ** source.own_share
        others = weight * survivals[~wears].prod(axis=0)
        if weight < 1:
            # The mean of exp(−Λ × the asset's share × the part of the period that it is up).
            states, draws = self.states, len(_RISK_LEVELS)
            expected = self.calendar_failures(np.array([days]), _RISK_DRAWS, "risk levels")[:, 0]
            expected *= self.past_share(~wears) if wears.any() else 1
            up = np.tile(states.hours_served(np.array([hours])).T, (draws, 1))
            so_far = states.down_for_hours[states.down]
            up[:, states.down] -= self.repairs.hours_left(so_far, draws, rng)
            exposed = self.asset_shares * np.maximum(up, 0) / (hours or 1)
            means = percentiles(expected, *_RISK_LEVELS.tolist())[:, None] * exposed
            others += (1 - weight) * np.exp(-means).mean(axis=0)
        return np.asarray(1 - survivals[wears].prod(axis=0) * others).clip(0, 1)

    def chances_of_unseen_age(self, days: float) -> list[Floats]:
        """By source and asset, the chance of an age within `days` that the log does not show."""
        if days not in self._unseen and self.sources:
            life = self._life_ahead(days)
            self._unseen[days] = [each.part.chance_of_unseen_age(life) for each in self.sources]
        return self._unseen.get(days, [])

    def past_share(self, chosen: Flags) -> float:
        """The share of some sources in the last year's failures."""
        counts = np.array([(each.last_year + 1e-3) * each.own_share for each in self.sources])
        return float(counts[chosen].sum() / counts.sum())

    def calendar_failures(self, days: Floats, replicates: int, purpose: str) -> Floats:
        """Draws of the cumulative mean failures, from every model but the fleet model."""
        if self.ensemble is None:
            return np.zeros((replicates, len(days)))
        without = STAND_INS if self._trusts_model else ()
        return self.ensemble.expected_failures(days, replicates, self.generator(purpose), without)

    @cached_property
    def asset_shares(self) -> Floats:
        """Each asset's share of the calendar models' failures. One that joins is average."""
        present = int(self.states.present.sum())
        shares = np.full(len(self.states), 1 / present)
        if self.ensemble:
            shares[:present] = self.ensemble.asset_shares
        return shares

    @cached_property
    def repairs(self) -> RepairHistory:
        """The repair times of all modes, as they are."""
        return self.repairs_of(None, 1.0)

    def repairs_of(self, source: int | None, factor: float) -> RepairHistory:
        """Repair times, scaled by `factor`: a source's own if it has enough, or the fleet's."""
        hours, is_open, sources = self.past_repairs
        own = np.flatnonzero(sources == source) if source is not None else np.zeros(0, np.intp)
        if len(own) - is_open[own].sum() >= FEWEST_REPAIRS_TO_RESAMPLE:
            hours, is_open = hours[own], is_open[own]
        return RepairHistory(hours[~is_open], hours[is_open], factor)

    def life_use(self, assets: AssetStates, repairs: RepairHistory, usage_factor: float) -> LifeUse:
        """How each asset uses life, allowing for the time that repairs will take."""
        down_per_up_hour = self.failures_per_up_hour * usage_factor * repairs.finished.mean()
        start = assets.joins_in_hours.copy()
        if assets.down.any():
            left = repairs.hours_left(assets.down_for_hours[assets.down], 99, self.generator("up"))
            start[assets.down] = percentiles(left, 0.5)[0]
        speed = assets.life_per_up_hour / (1 + down_per_up_hour)
        return LifeUse(speed, start, assets.retires_in_hours, assets.serial)

    @cached_property
    def _use(self) -> LifeUse:
        return self.life_use(self.states, self.repairs, 1.0)

    def _life_ahead(self, days: float) -> Floats:
        return np.asarray(self._use.life_by(self.working_hours(np.array([float(days)])))[0])

    @cached_property
    def _trusts_model(self) -> bool:
        """Whether the fleet model may set the total: most failures must follow it."""
        follow = sum(s.failures for s in self.sources if s.is_adequate or s.part.wears)
        return self.has_windows and 2 * follow > sum(s.failures for s in self.sources)

    def _simulate_units(
        self, life: LifeModel, grid: TimeGrid, rows: int, scenarios: Sequence[Scenario]
    ) -> list[ReplicatePool]:
        fleets = [scenario.assets(self.states) for scenario in scenarios]
        width, limit = max(map(len, fleets)), _WHAT_IF_LIVES if scenarios[1:] else _NIGHTLY_UNITS
        affordable = min(rows * max(limit / width, _LEAST_UNIT_SHARE), _MOST_UNIT_LIVES / width)
        count = min(max(int(affordable), _FEWEST_REPLICATES), rows)
        paths = (
            simulate_units(life, units, grid, count, self.generator("units"), s.replacement, width)
            for s, units in zip(scenarios, fleets, strict=True)
        )
        return [ReplicatePool([each], [rows]) for each in paths]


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


# A source's mean failures and its counts, by replicate and step. With no counts, they are Poisson.
_Draws = tuple[Floats, Integers | None]


class _Case:
    """A repairable fleet under one scenario. Generators are named, so all meet the same numbers."""

    def __init__(
        self, fleet: FleetSimulator, scenario: Scenario, grid: TimeGrid, is_paired: bool
    ) -> None:
        self.fleet, self.scenario, self.grid, self.is_paired = fleet, scenario, grid, is_paired
        sources, members = fleet.sources, scenario.members(fleet.states)
        self.parts = [source.part.of(members) for source in sources]
        # A policy renews the sources that wear, or else the largest.
        self.replaced = [number for number, part in enumerate(self.parts) if part.wears]
        if policy := scenario.replacement:
            self.replaced = self.replaced or [int(np.argmax([each.failures for each in sources]))]
            for number in self.replaced:
                self.parts[number] = _renewed_at(
                    policy.age, self.parts[number], fleet.states, members
                )
        rates = fleet.asset_shares[members]
        if not fleet.ensemble:
            rates = np.sum([part.factor / part.model.scale.value for part in self.parts], axis=0)
        assets, rates = scenario.assets(fleet.states), rates.clip(1e-300)
        repairs = fleet.repairs_of(None, scenario.repair_factor)
        shares = rates / rates[assets.present].sum()
        self.workshop = Workshop(assets, shares, repairs, fleet.mission_hours, grid)
        self.use = fleet.life_use(assets, repairs, scenario.usage_factor)
        self.own_shares = np.array([source.own_share for source in sources] or [1.0])
        numbers = range(len(sources))
        self.repairs = [fleet.repairs_of(n, scenario.repair_factor) for n in numbers] or [repairs]
        # By run, each flow's mean failures: all cases tell long repairs from short by the base's.
        self.usual: dict[str, list[float]] = {}

    def pool(self, of_model: int, of_calendar: int, distinct: int, base: "_Case") -> ReplicatePool:
        """The rows of the fleet model, from `distinct` replicates, and of the calendar models."""
        fleet, grid, paths = self.fleet, self.grid, []
        self.futures = [
            part_future(
                part, self.use, grid, fleet.observed_days, distinct, fleet.generator(f"{n}")
            )
            for n, part in enumerate(self.parts)
        ]
        if of_model:
            paths.append(self._repair(self._model_draws(min(of_model, distinct)), "model", base))
        if of_calendar:
            paths.append(
                self._repair(self._calendar_draws(of_calendar, distinct), "calendar", base)
            )
        return ReplicatePool(paths, [rows for rows in (of_model, of_calendar) if rows])

    def _sampler(self, purpose: str) -> Sampler:
        return Sampler(self.fleet.generator(purpose), self.is_paired)

    def _model_draws(self, rows: int) -> list[_Draws]:
        sampler, bursts = self._sampler("model"), np.ones(1)
        if self.fleet.ensemble:
            bursts = self.fleet.ensemble.bursts(self.grid.days, rows, sampler.rng)
        return [future.draw(np.arange(rows), bursts, sampler) for future in self.futures]

    def _calendar_draws(self, rows: int, distinct: int) -> list[_Draws]:
        """The calendar models set the level, and the fleet model divides it among the sources."""
        fleet, sampler = self.fleet, self._sampler("calendar")
        level = by_step(fleet.calendar_failures(self.grid.days, rows, "outlook")).clip(0)
        level *= self.scenario.intensity_factor(fleet.states.present.sum(), fleet.availability)
        level *= self.workshop.serving_share()
        if not self.futures:
            return [(level, None)]
        follows = ~np.array(fleet.leads)
        expected = np.array([future.mean for future in self.futures])
        expected *= share_corrections(fleet.sources, expected.sum(1), fleet.observed_days)[:, None]
        # Each source's share is as uncertain as its own level.
        evidence = np.array([part.evidence for part in self.parts])[:, None, None]
        factors = sampler.rng.standard_gamma(evidence, (len(follows), rows, 1)) / evidence
        means = expected[:, None] * factors + 1e-12
        total = np.einsum("m,mrs->rs", follows * self.own_shares, means)
        level *= fleet.past_share(follows) / total.clip(1e-300)
        repeated = np.arange(rows) % distinct
        return [
            future.draw(repeated, np.ones(1), sampler) if leads else (level * mean, None)
            for future, mean, leads in zip(self.futures, means, fleet.leads, strict=True)
        ]

    def _repair(self, draws: list[_Draws], run: str, base: "_Case") -> SamplePaths:
        """The Poisson sources are repaired as one flow, so that many modes cost little time."""
        sampler, rows = self._sampler(f"{run} repairs"), len(draws[0][0])
        columns, flows, planned = list(self.grid.horizons.values()), [], None
        failures, down_hours = np.zeros((2, rows, len(draws), len(columns)))
        for number, (means, counts) in enumerate(draws):
            if counts is not None:
                failures[:, number] = counts.cumsum(axis=1)[:, columns]
                if (share := self.own_shares[number]) < 1:
                    means, counts = means * share, sampler.binomial(counts, share)
                flows.append(Flow(means, counts, self.repairs[number]))
        is_pooled, apart = np.array([counts is None for _, counts in draws]), len(flows)
        if is_pooled.any():
            pooled = np.array([means for means, _ in compress(draws, is_pooled)])
            pool = ModePool(
                pooled, self.own_shares[is_pooled], [*compress(self.repairs, is_pooled)]
            )
            flows.append(pool.flow(len(self.workshop.repairs.finished), sampler))
        self.usual[run] = [float(flow.means.sum()) / rows for flow in flows]
        # A replacement policy can take a source out of the pool, and the flows then do not pair.
        usual = (base if len(base.usual[run]) == len(flows) else self).usual[run]
        if policy := self.scenario.replacement:
            renewals = np.sum([self.futures[n].renewals[:rows] for n in self.replaced], axis=0)
            hours = RepairHistory(np.array([policy.down_hours]), np.empty(0))
            planned = Flow(renewals, renewals.round().astype(np.int64), hours)
        paths = self.workshop.simulate(flows, planned, usual, sampler)
        by_flow = paths.mode_down_hours[:, :, columns]
        down_hours[:, ~is_pooled] = by_flow[:, :apart]
        if is_pooled.any():
            failures[:, is_pooled], down_hours[:, is_pooled] = pool.divide(
                flows[apart].counts, by_flow[:, apart], columns, sampler.rng
            )
        return replace(paths, mode_failures=failures, mode_down_hours=down_hours)


def _renewed_at(age: float, part: Part, states: AssetStates, members: Indices) -> Part:
    """The part under age replacement. A constant hazard has no clock, so the asset's serves."""
    if part.model.shape is None:
        model = replace(part.model, clock=replace(part.model.clock, name="renewal"))
        part = replace(part, model=model, age=states.age[members])
    return replace(part, planned=PlannedRenewals.at_age(age))

"""One fleet's future: its replicates, and each asset's risk.

The `ensemble` forecasts the total, as it does in the backtests. The *fleet model*, which knows each
part's age, divides that among the modes. It sets a mode's level only where it `leads`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from fleetlife.analytics.arrays import Flags, Floats, Indices, Integers
from fleetlife.analytics.forecast.ensemble import RENEWAL, Ensemble
from fleetlife.analytics.forecast.failures import LifeUse, lives_to_walk, part_future
from fleetlife.analytics.forecast.fleet import (
    BASE_CASE,
    AssetStates,
    FailurePaths,
    SamplePaths,
    Scenario,
    TimeGrid,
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
    Spells,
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
    """By failure of known length, in order of time: its hours, if it is open, and its source."""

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
    def leads(self) -> list[bool]:
        """By source: whether it follows the fleet model, as all do if there is no ensemble.

        One that wears out does if its ages foretell a wave, or the end of one, that neither its
        record nor the ensemble shows.
        """
        if self.ensemble is None or not self.has_windows:
            return [self.ensemble is None] * len(self.sources)
        span = min(self.observed_days, YEAR_DAYS)
        life, total = self._life_ahead(span), self.expected_failures(span).mean()
        last_year = sum(each.last_year * each.own_share for each in self.sources)

        def leads(source: FailureSource) -> bool:
            # Its failures lie between the first failures and those of a part never renewed.
            most = source.part.hazard_until_failure(life)
            least = most if source.part.is_poisson else -np.expm1(-most)
            usual = source.last_year * np.array([1, total / max(last_year, 1)])
            margin = np.sqrt(usual + 1) * WAVE_DEVIATIONS
            return bool(((usual < least.sum() - margin) | (usual > most.sum() + margin)).all())

        return [each.part.wears and each.is_adequate and leads(each) for each in self.sources]

    @cached_property
    def replaced(self) -> list[int]:
        """The sources that a policy of replacement renews.

        They are those that planned work renews now, or else those that wear, or else the largest.
        """
        wearing = [number for number, each in enumerate(self.sources) if each.part.wears]
        planned = [number for number in wearing if self.sources[number].part.planned]
        return planned or wearing or [int(np.argmax([each.failures for each in self.sources]))]

    def parts_under(self, scenario: Scenario) -> list[Part]:
        """By source, its part on the scenario's assets, and under its policy."""
        members = scenario.members(self.states)
        parts = [source.part.of(members) for source in self.sources]
        if policy := scenario.replacement:
            for number in self.replaced:
                parts[number] = _renewed_at(policy.age, parts[number], self.states, members)
        return parts

    def simulate(
        self, grid: TimeGrid, replicates: int, scenarios: Sequence[Scenario] = (BASE_CASE,)
    ) -> Sequence[FailurePaths]:
        """The paths under each scenario. Several are simulated on common random numbers."""
        replicates, is_paired = min(replicates, MOST_REPLICATES), len(scenarios) > 1
        if self.life:
            return self._simulate_units(self.life, grid, replicates, scenarios)
        cases = [_Case(self, scenario, grid, is_paired) for scenario in scenarios]
        lives = max(sum(lives_to_walk(p, c.use, grid.hours[-1]) for p in c.parts) for c in cases)
        affordable = replicates * (_WHAT_IF_LIVES if is_paired else _NIGHTLY_LIVES) / max(lives, 1)
        if not any(self.leads):
            affordable /= 4  # Only the means are needed, to divide the total among the modes.
        distinct = min(max(int(affordable), _FEWEST_REPLICATES), replicates)
        rows = distinct if self.sources and all(self.leads) else replicates
        return [case.paths(rows, distinct, cases[0]) for case in cases]

    def risks(self, days: float) -> Floats:
        """Each asset's chance of failing within `days`: a mean of exact chances, not a count.

        Modes that wear follow the fleet model. The others do so as far as the ensemble has found
        it to pay to know each asset's age and rate.
        """
        hours, rng = float(self.working_hours(np.array([days]))[0]), self.generator("risks")
        if self.life:
            return unit_risks(self.life, self.states, hours, rng)
        life, weight = self._life_ahead(days), 1.0
        if self.ensemble:
            earned = self.ensemble.weights[RENEWAL] + self.ensemble.weights["asset_rates"]
            weight = earned * bool(self.sources and self.has_windows)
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
            expected = self.expected_failures(days)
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

    def expected_failures(self, days: float) -> Floats:
        """Draws of the ensemble's mean failures within `days`; zeros if there is none.

        Choices rest on them, so they do not depend on the seed.
        """
        if self.ensemble is None:
            return np.zeros(_RISK_DRAWS)
        draws = self.ensemble.draw(np.array([days]), _RISK_DRAWS, np.random.default_rng(0))
        return draws.means[:, 0]

    @cached_property
    def spells(self) -> Spells | None:
        """How far long repairs come together, if they do."""
        return Spells.of(self.past_repairs.hours[~self.past_repairs.is_open])

    @cached_property
    def asset_shares(self) -> Floats:
        """Each asset's share of the ensemble's failures. One that joins is average."""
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

    def _simulate_units(
        self, life: LifeModel, grid: TimeGrid, rows: int, scenarios: Sequence[Scenario]
    ) -> list[FailurePaths]:
        fleets = [scenario.assets(self.states) for scenario in scenarios]
        width, limit = max(map(len, fleets)), _WHAT_IF_LIVES if scenarios[1:] else _NIGHTLY_UNITS
        affordable = min(rows * max(limit / width, _LEAST_UNIT_SHARE), _MOST_UNIT_LIVES / width)
        count = min(max(int(affordable), _FEWEST_REPLICATES), rows)
        return [
            simulate_units(life, units, grid, count, self.generator("units"), s.replacement, width)
            for s, units in zip(scenarios, fleets, strict=True)
        ]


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


# A source's mean failures and its counts, by replicate and step. With no counts, it is pooled.
_Draws = tuple[Floats, Integers | None]


class _Case:
    """A repairable fleet under one scenario. Generators are named, so all meet the same numbers."""

    def __init__(
        self, fleet: FleetSimulator, scenario: Scenario, grid: TimeGrid, is_paired: bool
    ) -> None:
        self.fleet, self.scenario, self.grid, self.is_paired = fleet, scenario, grid, is_paired
        sources, members = fleet.sources, scenario.members(fleet.states)
        self.parts = fleet.parts_under(scenario)
        rates = fleet.asset_shares[members]
        if not fleet.ensemble:
            rates = np.sum([part.factor / part.model.scale.value for part in self.parts], axis=0)
        assets, rates = scenario.assets(fleet.states), rates.clip(1e-300)
        repairs = fleet.repairs_of(None, scenario.repair_factor)
        shares = rates / rates[assets.present].sum()
        self.workshop = Workshop(assets, shares, repairs, fleet.mission_hours, grid, fleet.spells)
        self.use = fleet.life_use(assets, repairs, scenario.usage_factor)
        self.own_shares = np.array([source.own_share for source in sources] or [1.0])
        numbers = range(len(sources))
        self.repairs = [fleet.repairs_of(n, scenario.repair_factor) for n in numbers] or [repairs]
        # Each flow's mean failures: all cases tell long repairs from short by the base's.
        self.usual: list[float] = []

    def paths(self, rows: int, distinct: int, base: "_Case") -> SamplePaths:
        """So many `rows`, among which `distinct` replicates of the fleet model are repeated."""
        fleet, grid, sampler = self.fleet, self.grid, self._sampler("model")
        self.futures = [
            part_future(
                part, self.use, grid, fleet.observed_days, distinct, fleet.generator(f"{n}")
            )
            for n, part in enumerate(self.parts)
        ]
        self.repeated, regular = np.arange(rows) % distinct, np.zeros((rows, len(grid)))
        draws: dict[int, _Draws] = {}
        if fleet.ensemble and not (fleet.sources and all(fleet.leads)):
            total, regular = fleet.ensemble.draw(grid.days, rows, fleet.generator("outlook"))
            draws = {n: (means, None) for n, means in enumerate(self._divided(total, base))}
        for number in np.flatnonzero(fleet.leads).tolist():
            draws[number] = self.futures[number].draw(self.repeated, sampler)
        return self._repair(list(draws.values()), regular, base)

    def _sampler(self, purpose: str) -> Sampler:
        return Sampler(self.fleet.generator(purpose), self.is_paired)

    def _divided(self, total: Floats, base: "_Case") -> Floats:
        """Each source's part of the ensemble's `total`, under the scenario."""
        fleet, rng = self.fleet, self.fleet.generator("shares")
        change = self.scenario.intensity_factor(fleet.states.present.sum(), fleet.availability)
        if not self.futures:
            return total[None] * change * self.workshop.serving_share()
        follows = ~np.array(fleet.leads)
        expected = np.array([future.mean for future in base.futures]) + 1e-12
        changes = np.tile(change * self.workshop.serving_share(), (len(follows), 1))
        for number, part in enumerate(self.parts):
            if part.wears and self is not base:
                changes[number] = self._response(number, base, changes[number])
        expected *= share_corrections(fleet.sources, expected.sum(1), fleet.observed_days)[:, None]
        # Each source's share is as uncertain as its own level.
        evidence = np.array([part.evidence for part in self.parts])[:, None, None]
        means = expected[:, None] * rng.gamma(evidence, 1 / evidence, (len(follows), len(total), 1))
        together = np.einsum("m,mrs->rs", follows * self.own_shares, means).clip(1e-300)
        # A mode that shares its outages with others is still in no more than all of them.
        shares = np.minimum(means / together, 1)
        return np.asarray(shares * changes[:, None] * total * fleet.past_share(follows))

    def _response(self, source: int, base: "_Case", plain: Floats) -> Floats:
        """By step, the factor by which the scenario changes a wearing source, as its ages say.

        It is measured from horizon to horizon, since a step may hold no failure. The `plain`
        factor, that of a constant rate, counts as one failure more.
        """
        period = np.searchsorted(list(self.grid.horizons.values()), np.arange(len(self.grid)))
        new, old = (np.bincount(period, case.futures[source].mean)[period] for case in (self, base))
        return np.asarray((new * base.workshop.serving_share() + plain) / (old + 1))

    def _repair(self, draws: list[_Draws], regular: Floats, base: "_Case") -> SamplePaths:
        """The sources with no counts are repaired as one flow, so many modes cost little time."""
        sampler, rows = self._sampler("repairs"), len(regular)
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
            flows.append(pool.flow(len(self.workshop.repairs.finished), regular, sampler))
        self.usual = [float(flow.means.sum()) / rows for flow in flows]
        # A replacement policy can take a source out of the pool, and the flows then do not pair.
        usual = (base if len(base.usual) == len(flows) else self).usual
        if policy := self.scenario.replacement:
            renewals = np.sum(
                [self.futures[n].renewals[self.repeated] for n in self.fleet.replaced], axis=0
            )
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

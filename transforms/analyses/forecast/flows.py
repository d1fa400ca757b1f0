"""Simulate a repairable fleet: each source's failures, and then the repairs that follow."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from fleetlife.analytics.arrays import Floats, Integers
from fleetlife.analytics.forecast.ensemble import FLEET_MODEL
from fleetlife.analytics.forecast.failures import lives_to_simulate, part_future
from fleetlife.analytics.forecast.fleet import ModelRuns, SamplePaths, Scenario
from fleetlife.analytics.forecast.mode_pool import ModePool
from fleetlife.analytics.forecast.parts import Part, PlannedRenewals
from fleetlife.analytics.forecast.poisson_process import (
    Flow,
    PoissonProcess,
    serving_share,
    simulate_poisson,
)
from fleetlife.analytics.forecast.repairs import RepairHistory
from fleetlife.analytics.forecast.sampling import Sampler
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.forecast.sources import share_corrections
from fleetlife.transforms.analyses.forecast.time_grid import TimeGrid

# A fleet that needs more lives than its limit gets fewer replicates of the model, but never fewer.
_FEWEST_REPLICATES = 40
# Lives for each replicate asked for. One fleet asked about by name can be given far more time.
_NIGHTLY_LIVES, _WHAT_IF_LIVES = 200, 20_000


class _Draws(NamedTuple):
    """A source's failures by replicate and step. With no counts, they are Poisson."""

    means: Floats
    counts: Integers | None = None


def simulate_flows(
    fleet: FleetInputs, steps: TimeGrid, replicates: int, scenarios: Sequence[Scenario]
) -> list[tuple[ModelRuns, ...]]:
    """By scenario, the runs of the fleet model and of the calendar models, by their weights."""
    # A single replicate has no spread from which to tell its error, so shares go by twos.
    rows = 2 * round(fleet.weights.get(FLEET_MODEL, 0) * replicates / 2)
    rows = replicates if rows >= replicates - 1 else rows
    is_paired = len(scenarios) > 1
    lives = max(
        sum(
            lives_to_simulate(part, fleet.usage(each), steps.hours[-1])
            for part in _parts(fleet, each)
        )
        for each in scenarios
    )
    affordable = replicates * (_WHAT_IF_LIVES if is_paired else _NIGHTLY_LIVES) / max(lives, 1)
    if not (rows or any(fleet.leads)):
        affordable /= 4  # Only the means are needed, to divide the total among the modes.
    distinct = min(max(int(affordable), _FEWEST_REPLICATES), replicates)
    cases = [_Case(fleet, each, steps, distinct, is_paired) for each in scenarios]
    return [case.runs(rows, replicates - rows, cases[0]) for case in cases]


def _parts(fleet: FleetInputs, scenario: Scenario) -> list[Part]:
    members = scenario.members(fleet.states)
    parts = [source.part.of(members) for source in fleet.sources]
    if scenario.replacement:
        policy = PlannedRenewals.at_age(scenario.replacement.age)
        for number in fleet.replaced:
            part = parts[number]
            if part.model.shape is None:  # It has no clock of its own, so the asset's serves.
                model = replace(part.model, clock=replace(part.model.clock, name="renewal"))
                part = replace(part, model=model, age=fleet.states.age[members])
            parts[number] = replace(part, planned=policy)
    return parts


class _Case:
    """A fleet under one scenario. Generators are named, so all cases meet the same numbers."""

    def __init__(
        self,
        fleet: FleetInputs,
        scenario: Scenario,
        steps: TimeGrid,
        distinct: int,
        is_paired: bool,
    ) -> None:
        days, hours, self.columns = steps.days, steps.hours, list(steps.horizons.values())
        self.fleet, self.scenario, self.days, self.hours = fleet, scenario, days, hours
        self.distinct, self.is_paired = distinct, is_paired
        self.assets = scenario.assets(fleet.states)
        usage, edges = fleet.usage(scenario), fleet.observed_days + np.append(0, days)
        parts = _parts(fleet, scenario)
        self.futures = [
            part_future(part, usage, edges, hours, distinct, fleet.generator(f"part {number}"))
            for number, part in enumerate(parts)
        ]
        if fleet.ensemble:
            rates = fleet.asset_shares[scenario.members(fleet.states)]
        else:
            rates = sum((part.factor / part.model.scale.value for part in parts), np.zeros(1))
        rates = rates.clip(1e-300)
        self.shares = rates / rates[self.assets.present].sum()
        self.repairs = fleet.repairs(scenario)
        # By run, each flow's mean failures: all cases tell long repairs from short by the base's.
        self.failures: dict[str, list[float]] = {}
        self.own_shares = np.array([source.own_share for source in fleet.sources] or [1.0])
        self.mode_repairs = [fleet.repairs(scenario, s) for s in fleet.sources] or [self.repairs]

    def runs(self, of_model: int, of_calendar: int, base: "_Case") -> tuple[ModelRuns, ...]:
        """The rows that the fleet model fills, and those of the calendar models."""
        runs = []
        if of_model:
            draws = self._model_draws(min(of_model, self.distinct))
            runs.append(ModelRuns(of_model, (self._repair(draws, "model", base),)))
        if of_calendar:
            draws = self._calendar_draws(of_calendar)
            runs.append(ModelRuns(of_calendar, (self._repair(draws, "calendar", base),)))
        return tuple(runs)

    def _sampler(self, purpose: str) -> Sampler:
        return Sampler(self.fleet.generator(purpose), self.is_paired)

    def _model_draws(self, rows: int) -> list[_Draws]:
        sampler, bursts = self._sampler("model"), np.ones((rows, len(self.days)))
        if self.fleet.ensemble:
            bursts = self.fleet.ensemble.bursts(self.days, rows, self.fleet.generator("bursts"))
        return [_Draws(*future.draw(np.arange(rows), bursts, sampler)) for future in self.futures]

    def _calendar_draws(self, rows: int) -> list[_Draws]:
        """The calendar models set the level, and the fleet model divides it among the sources."""
        fleet, sampler = self.fleet, self._sampler("calendar")
        level = np.diff(fleet.calendar_failures(self.days, rows, "outlook"), prepend=0).clip(0)
        level *= self.scenario.intensity_factor(fleet.assets.height, fleet.availability)
        level *= serving_share(self.shares, self.assets, self.hours)
        level *= np.diff(self.hours, prepend=0) > 0  # Nothing fails in a shutdown.
        if not self.futures:
            return [_Draws(level)]
        follows = ~np.array(fleet.leads)
        # Each source's share is as uncertain as its own level.
        evidence = np.array([source.part.evidence for source in fleet.sources])[:, None, None]
        doubt = fleet.generator("shares").standard_gamma(evidence, (len(follows), rows, 1))
        expected = np.array([future.mean for future in self.futures])
        expected *= share_corrections(fleet.sources, expected.sum(1), fleet.observed_days)[:, None]
        means = expected[:, None] * doubt / evidence
        means += 1e-12
        total = np.tensordot(follows * self.own_shares, means, axes=1)
        level *= fleet.past_share(follows) / total.clip(1e-300)
        repeated, calm = np.arange(rows) % self.distinct, np.ones(level.shape)
        return [
            _Draws(*future.draw(repeated, calm, sampler)) if leads else _Draws(level * mean)
            for future, mean, leads in zip(self.futures, means, fleet.leads, strict=True)
        ]

    def _repair(self, draws: list[_Draws], name: str, base: "_Case") -> SamplePaths:
        """The Poisson sources are repaired as one flow, so that many modes cost little time."""
        sampler, rows = self._sampler(f"{name} repairs"), len(draws[0].means)
        shape = (rows, len(draws), len(self.columns))
        failures, down_hours, flows = np.zeros(shape), np.zeros(shape), []
        for number, (means, counts) in enumerate(draws):
            if counts is not None:
                failures[:, number] = counts.cumsum(axis=1)[:, self.columns]
                if (share := self.own_shares[number]) < 1:
                    means, counts = means * share, sampler.binomial(counts, share)
                flows.append(Flow(means, counts, self.mode_repairs[number]))
        is_pooled, apart = np.array([each.counts is None for each in draws]), len(flows)
        if is_pooled.any():
            pool = ModePool(
                np.array([each.means for each in compress(draws, is_pooled)]),
                self.own_shares[is_pooled],
                list(compress(self.mode_repairs, is_pooled)),
            )
            flows.append(pool.flow(len(self.repairs.finished), sampler))
        self.failures[name] = [float(flow.means.sum()) / rows for flow in flows]
        # A replacement policy can take a source out of the pool, and the flows then do not pair.
        usual = (base if len(base.failures[name]) == len(flows) else self).failures[name]
        if replacement := self.scenario.replacement:
            renewals = np.sum([self.futures[n].renewals[:rows] for n in self.fleet.replaced], 0)
            hours = RepairHistory(np.array([replacement.down_hours]), np.empty(0))
            flows.append(Flow(renewals, renewals.round().astype(np.int64), hours, is_planned=True))
        mission_hours = self.fleet.indices["mission_hours"]
        process = PoissonProcess(tuple(flows), self.shares, self.repairs, mission_hours)
        paths = simulate_poisson(process, self.assets, self.hours, sampler, usual)
        by_flow = np.asarray(paths.mode_down_hours)[:, :, self.columns]
        down_hours[:, ~is_pooled] = by_flow[:, :apart]
        if is_pooled.any():
            failures[:, is_pooled], down_hours[:, is_pooled] = pool.divide(
                flows[apart].counts, by_flow[:, apart], self.columns, sampler.rng
            )
        return replace(paths, mode_failures=failures, mode_down_hours=down_hours)

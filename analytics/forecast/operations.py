"""A fleet's future where repairs wait for parts and crews, and planned work keeps to the calendar.

The failures are those of the fleet model, which `Walk` draws in each asset's uptime. `run_queues`
then places them in time. Every case meets the same random numbers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.forecast.failures import LifeUse, Walk
from fleetlife.analytics.forecast.fleet import BASE_CASE, SamplePaths, Scenario, TimeGrid
from fleetlife.analytics.forecast.parts import YEAR_DAYS, Part
from fleetlife.analytics.forecast.queues import Jobs, Shop, Timings, run_queues
from fleetlife.analytics.forecast.repairs import Downtime
from fleetlife.analytics.forecast.sampling import below, bits_at, new_keys
from fleetlife.analytics.forecast.simulation import FleetSimulator
from fleetlife.analytics.thresholds import CALL_OUT_QUANTILE, FEWEST_REPAIRS_TO_RESAMPLE

# Replicates share so many draws of the rates, so that the mean of each draw can be told.
DRAWS = 50
# Jobs in one replicate, and in all the cases' replicates together. Jobs are counted, not seconds.
MOST_JOBS, _ALL_JOBS = 20_000, 1_000_000
# Each job's time grows with the crews.
MOST_CREWS = 100
# The shares of the crews' free time at which unlogged work is tried, and the jobs in that trial.
_LOADS, _TRIAL_JOBS = np.array([0, 0.15, 0.3, 0.45, 0.58, 0.7, 0.8, 0.9, 0.97]), 150
# The fewest and the most unlogged jobs for each logged one. Their length makes up the load.
_UNLOGGED_JOBS = (0.25, 8.0)


class Repairs(NamedTuple):
    """By finished repair, in order of time: its source, and its hours at each stage."""

    source: Indices
    crew_wait: Floats  # only if the crews are simulated
    delay: Floats  # all waiting that is not simulated
    work: Floats


class Rounds(NamedTuple):
    """Planned work by the calendar: its days apart, and by asset those since the last; or NaN."""

    every: float
    since: Floats


@dataclass(frozen=True, kw_only=True)
class QueuedPaths(SamplePaths):
    """With totals by replicate, source and step: jobs, and the hours that repairs wait."""

    source_failures: Floats
    planned_jobs: Floats
    part_waits: Floats
    crew_waits: Floats


class _Drawn(NamedTuple):
    """One case's jobs, with the source of each, and the hours left of each asset's open outage."""

    jobs: Jobs
    source: Indices
    left: Floats


@dataclass(frozen=True)
class Operations:
    """A fleet, with what its jobs need.

    Attributes:
        store_of: By source, the place among the `shop`'s stores of the part that it needs.
        rounds: By source, its planned work, if that keeps to the calendar.
        planned_rate, planned_hours: The sources' planned jobs an hour, and the work in each.
        part_due: By asset that is down for want of a part, the hours until its own order comes.
    """

    fleet: FleetSimulator
    repairs: Repairs
    shop: Shop = field(default_factory=Shop)
    store_of: Mapping[int, int] = field(default_factory=dict)
    rounds: Mapping[int, Rounds] = field(default_factory=dict)
    planned_rate: float = 0.0
    planned_hours: float = 0.0
    part_due: Mapping[int, float] = field(default_factory=dict)

    @cached_property
    def job_rate(self) -> float:
        """The fleet's logged jobs an hour."""
        return self._failure_rate + self.planned_rate

    def jobs_in(self, hours: float, scenario: Scenario = BASE_CASE) -> float:
        """About how many jobs one replicate has."""
        present = self.fleet.states.present.sum()
        planned = sum(present / (days * self._day) for _, days in scenario.every)
        if policy := scenario.replacement:
            planned += self.fleet.states.life_per_up_hour.sum() / policy.age
        scale = max(scenario.usage_factor, 1) * (scenario.size or present) / present
        return float((self.job_rate + planned) * scale * hours)

    def simulate(
        self, grid: TimeGrid, replicates: int, scenarios: Sequence[Scenario] = (BASE_CASE,)
    ) -> list[QueuedPaths]:
        """The paths under each scenario. Replicate r has the rates of draw r modulo `DRAWS`."""
        # A mission that starts at the horizon is judged by the failures after it.
        hours = grid.hours[-1] + min(self.fleet.mission_hours, grid.hours[-1])
        width = sum(self.jobs_in(hours, each) + (each.size or self._lanes) for each in scenarios)
        count = max(int(min(replicates, _ALL_JOBS / width) // DRAWS), 1) * DRAWS
        rate, lengths = self.unlogged
        shop = replace(self.shop, unlogged_rate=rate, unlogged_hours=np.resize(lengths, count))
        # More crews or spares change no failure.
        plain = [replace(each, crews=None, spares=()) for each in scenarios]
        drawn = {each: self._draw(each, count, hours) for each in set(plain)}
        cases = [drawn[each] for each in plain]
        timings = self._run(cases, [_changed(shop, each) for each in scenarios], hours)
        return [self._paths(grid, *case) for case in zip(scenarios, cases, timings, strict=True)]

    @cached_property
    def call_out(self) -> float:
        """The hours that even a free crew takes to start."""
        return float(np.quantile(self.repairs.crew_wait, CALL_OUT_QUANTILE))

    @cached_property
    def crew_waits(self) -> Floats:
        """By past repair, the hours for which every crew was busy."""
        return (self.repairs.crew_wait - self.call_out).clip(0)

    @cached_property
    def unlogged(self) -> tuple[float, Floats]:
        """The crews' other jobs an hour, and by draw the mean hours that give the waiting seen.

        Erlang's formula turns the share of repairs that waited into a rate. A trial of several
        lengths then finds the one that gives each draw of the mean wait.
        """
        crews, waits = self.shop.crews, self.crew_waits
        logged = self._failure_rate * self.repairs.work.mean()
        logged += self.planned_rate * self.planned_hours
        if not crews or not waits.any() or logged >= crews:
            return 0.0, np.zeros(DRAWS)
        share = float((waits > 0).mean())
        load = optimize.brentq(lambda load: erlang_c(crews, load) - share, 1e-9, crews)
        rate = (load - logged) / (waits.mean() / share * (crews - load))
        rate = float(np.clip(rate / self.job_rate, *_UNLOGGED_JOBS) * self.job_rate)
        lengths, hours = (
            _LOADS * (crews - logged) / rate,
            _TRIAL_JOBS * np.sqrt(crews) / self.job_rate,
        )
        case = self._draw(BASE_CASE, 2 * DRAWS, hours)
        shops = [replace(self.shop, unlogged_rate=rate, unlogged_hours=each) for each in lengths]
        tried = []
        for _, supplied, started in self._run([case] * len(shops), shops, hours):
            done = case.jobs.failed & np.isfinite(started)
            waited = started[done] - supplied[done] - case.jobs.delay[done]
            tried.append(max(waited.sum() / max(done.sum(), 1), 1e-9))
        # The mean of a few long waits is likelier too low than too high: an inverse gamma law.
        wanted = waits.mean() / self._levels(_evidence(waits) + 1, "waiting")
        return rate, np.interp(np.log(wanted), np.log(np.maximum.accumulate(tried)), lengths)

    def parts_under(self, scenario: Scenario) -> list[tuple[Part, Rounds | None]]:
        """By source, its part and its planned work by the calendar."""
        fleet, found, every = self.fleet, [], dict(scenario.every)
        members, speed = scenario.members(fleet.states), scenario.assets(fleet.states)
        for number, part in enumerate(fleet.parts_under(scenario)):
            rounds = self.rounds.get(number)
            renews = part.planned is not None
            if days := every.get(fleet.sources[number].mode or ""):
                staggered = days * (np.arange(len(fleet.states)) + 0.5) / len(fleet.states)
                renews = renews or not rounds
                rounds = Rounds(days, rounds.since if rounds else staggered)
            elif scenario.replacement and number in fleet.replaced:
                rounds = None
            if rounds:
                rounds = Rounds(rounds.every, rounds.since[members] % rounds.every)
                life = self._day * fleet.availability * speed.life_per_up_hour
                due = np.nan_to_num((rounds.every - rounds.since) * life, nan=1e30)
                cycles = np.array([due, rounds.every * life]) if renews else None
                part = replace(part, planned=None, cycles=cycles)
            found.append((part, rounds))
        return found

    @cached_property
    def _day(self) -> float:
        """The working hours in an average day."""
        return float(self.fleet.working_hours(np.array([float(YEAR_DAYS)]))[0] / YEAR_DAYS)

    @cached_property
    def _lanes(self) -> int:
        return len(self.fleet.states) + (self.shop.crews or 0)

    @cached_property
    def _failure_rate(self) -> float:
        fleet = self.fleet
        return float(fleet.failures_per_up_hour * fleet.availability * fleet.states.present.sum())

    def _levels(self, evidence: float, purpose: str) -> Floats:
        """By draw, a gamma factor with a mean of 1, from a Latin hypercube."""
        levels = special.gammaincinv(evidence, self._quantiles(purpose))
        return np.asarray(levels / levels.mean())

    def _quantiles(self, purpose: str) -> Floats:
        return (self.fleet.generator(purpose).permutation(DRAWS) + 0.5) / DRAWS

    def _draw(self, scenario: Scenario, count: int, hours: float) -> _Drawn:
        fleet, assets = self.fleet, scenario.assets(self.fleet.states)
        use = LifeUse(
            assets.life_per_up_hour, assets.joins_in_hours, assets.retires_in_hours, assets.serial
        )
        parts = [
            self._jobs_of(number, *each, use, count, hours)
            for number, each in enumerate(self.parts_under(scenario))
        ]
        source = np.arange(len(parts)).repeat([len(each.row) for each in parts])
        jobs = Jobs.joined(parts)
        order = np.lexsort((jobs.gap, jobs.row * (len(assets) + 1) + jobs.lane))
        jobs, source = Jobs._make(each[order] for each in jobs), source[order]
        left, rng = np.zeros((count, len(assets) + 1)), fleet.generator("open outages")
        so_far = assets.down_for_hours[assets.down]
        left[:, np.flatnonzero(assets.down)] = fleet.repairs.hours_left(so_far, count, rng)
        rest = self.repairs.crew_wait.mean() + self.repairs.work.mean()
        latest = [self.part_due.get(each, np.inf) + rest for each in scenario.members(fleet.states)]
        left = np.minimum(left, [*latest, 0])
        begins = np.diff(jobs.row * left.shape[1] + jobs.lane, prepend=-1) != 0
        gap = np.where(begins, jobs.gap + left[jobs.row, jobs.lane], np.diff(jobs.gap, prepend=0))
        work = np.where(jobs.failed, scenario.repair_factor, 1) * jobs.work
        return _Drawn(jobs._replace(gap=gap, work=work), source, left[:, :-1])

    def _jobs_of(
        self, number: int, part: Part, rounds: Rounds | None, use: LifeUse, count: int, hours: float
    ) -> Jobs:
        """One source's jobs, in no order, and with each one's hour in its lane as `gap`."""
        fleet, assets = self.fleet, len(use.speed)
        z = np.resize(special.ndtri(self._quantiles(f"shape {number}")), count)
        level = np.resize(self._levels(part.evidence, f"level {number}"), count)
        level *= fleet.sources[number].own_share ** max(part.shape, 1)
        walk = Walk(part, use, hours, z, level, new_keys(count, fleet.generator(f"{number}")))
        with np.errstate(over="ignore", invalid="ignore"):
            events = walk.events(MOST_JOBS)[0]
        kept = np.flatnonzero(events.failed | (rounds is None))
        kept = kept[events.path[kept].argsort(kind="stable")]
        path, at, failed = events.path[kept], events.hours[kept], events.failed[kept]
        # A path's n-th failure has the same repair in every case.
        so_far = failed.cumsum()
        bits = bits_at(walk.keys[path], (so_far - failed)[path.searchsorted(path)] - so_far)
        row, at = path // assets, np.where(failed, at, at / fleet.availability)
        lane = np.where(failed, path % assets, assets)

        own = np.flatnonzero(self.repairs.source == number)
        own = own if len(own) >= FEWEST_REPAIRS_TO_RESAMPLE else np.arange(len(self.repairs.work))
        delays = self.repairs.delay + self.repairs.crew_wait - self.crew_waits
        picked, stages = own[below(bits, len(own))], []
        for name, past in (("delay", delays), ("work", self.repairs.work)):
            level = self._levels(_evidence(past[own]), f"{name} {number}")
            stages.append(past[picked] * level[row % DRAWS])
        work = np.where(failed, stages[1], self.planned_hours)
        store = self.store_of.get(number, -1)
        lead = self.shop.stores[store].lead_hours if store >= 0 else 0.0
        parts = [Jobs._make((row, lane, at, failed, store, lead, stages[0], work))]
        if rounds:
            turns = np.arange(1, hours / self._day / rounds.every + 2)[:, None]
            due = (turns * rounds.every - rounds.since) * self._day
            due = due[(use.start <= due) & (due < np.minimum(use.end, hours))]
            row, due = np.arange(count).repeat(len(due)), np.tile(due, count)
            parts.append(Jobs._make((row, assets, due, False, store, lead, 0, self.planned_hours)))
        return Jobs.joined(parts)

    def _run(self, cases: list[_Drawn], shops: list[Shop], hours: float) -> list[Timings]:
        count = len(cases[0].left)
        parts = [each.jobs._replace(row=each.jobs.row + n * count) for n, each in enumerate(cases)]
        jobs = Jobs.joined(parts)
        timings = run_queues(jobs, shops, count, hours, self.fleet.generator("queues"))
        cuts = np.cumsum([len(each.row) for each in parts])[:-1]
        return [Timings(*each) for each in np.split(np.array(timings), cuts, axis=1)]

    def _paths(
        self, grid: TimeGrid, scenario: Scenario, case: _Drawn, timings: Timings
    ) -> QueuedPaths:
        fleet, assets, jobs = self.fleet, scenario.assets(self.fleet.states), case.jobs
        count, sources, downtime = len(case.left), len(fleet.sources), Downtime(grid)
        limit = np.minimum(np.append(assets.retires_in_hours, np.inf), grid.hours[-1] + 1)
        cell, last = jobs.row * sources + case.source, limit[jobs.lane]

        def spans(begin: Floats, end: Floats) -> Floats:
            """The repairs' hours between two times, and how many are between them at each step."""
            edges = (np.minimum(each, last)[jobs.failed] for each in (begin, end))
            opened, closed = (
                np.array(
                    downtime.hours_since(count * sources, cell[jobs.failed], grid.step_of(x), x)
                )
                for x in edges
            )
            return np.asarray(opened - closed).reshape(2, count, sources, -1).clip(0)

        def tally(chosen: np.ndarray) -> Floats:
            chosen = chosen & (timings.arose < last)
            counts = grid.tally(count * sources, cell[chosen], grid.step_of(timings.arose[chosen]))
            return counts.cumsum(axis=1).reshape(count, sources, -1)

        failures, planned, ended = (
            tally(jobs.failed),
            tally(~jobs.failed),
            timings.started + jobs.work,
        )
        down = spans(timings.arose, ended)
        doomed = spans(timings.arose - np.minimum(jobs.gap, fleet.mission_hours), timings.arose)
        lost = down.sum(axis=2) + downtime.of_open_outages(np.minimum(case.left, limit[:-1]))
        renewals = planned[:, fleet.replaced].sum(axis=1)
        if policy := scenario.replacement:
            lost[0] += renewals * policy.down_hours
        service_hours = assets.hours_served(grid.hours).sum(axis=0)
        in_service, steps = assets.serving(grid.hours).sum(axis=0), list(grid.horizons.values())
        up = (np.array([service_hours, in_service])[:, None] - lost).clip(0)
        ready = (up - doomed.sum(axis=2)).clip(0)
        return QueuedPaths(
            *(failures.sum(axis=1), renewals, service_hours - up[0], ready[0], up[1], ready[1]),
            *(down[0][:, :, steps], failures[:, :, steps]),
            service_hours=service_hours,
            in_service=in_service,
            source_failures=failures,
            planned_jobs=planned,
            part_waits=spans(timings.arose, timings.supplied)[0],
            crew_waits=spans(timings.supplied + jobs.delay, timings.started)[0],
        )


def erlang_c(crews: int, load: float) -> float:
    """The chance that a job finds every crew busy, where the work would fill `load` of them."""
    at_most, fewer = special.pdtr([crews, crews - 1], load)
    blocked = 1 - fewer / at_most
    return float(blocked / (1 - load / crews * (1 - blocked)))


def mean_with_bounds(values: Floats, confidence: float) -> Floats:
    """The mean over replicates, and the bounds within which the draws' own means lie."""
    means = values.reshape(-1, DRAWS, *values.shape[1:]).mean(axis=0)
    levels, mean = [(1 - confidence) / 2, (1 + confidence) / 2], means.mean(axis=0)
    lower, upper = np.quantile(means, levels, axis=0, method="hazen")
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])


def _changed(shop: Shop, scenario: Scenario) -> Shop:
    spares = dict(scenario.spares)
    stores = [each.holding(spares.get(each.name, each.held)) for each in shop.stores]
    return replace(shop, crews=scenario.crews or shop.crews, stores=stores)


def _evidence(hours: Floats) -> float:
    """Their mean squared over its variance, which is larger where long ones come together."""
    excess = hours - hours.mean()
    variance = max(excess @ excess + 2 * max(excess[1:] @ excess[:-1], 0), 1e-12) / len(hours) ** 2
    return float(np.clip(hours.mean() ** 2 / variance, 1, 1e9))

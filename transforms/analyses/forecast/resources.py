"""One fleet's crews, stores, planned tasks and prices, as the simulator with queues takes them."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.forecast.fleet import Scenario
from fleetlife.analytics.forecast.operations import (
    MOST_CREWS,
    MOST_JOBS,
    Operations,
    QueuedPaths,
    Repairs,
    Rounds,
)
from fleetlife.analytics.forecast.parts import YEAR_DAYS, FailureSource
from fleetlife.analytics.forecast.queues import Shop, Store
from fleetlife.analytics.thresholds import (
    FEWEST_RENEWALS_IN_PROGRAMME,
    LEAST_COSTED_SHARE,
    PLANNED_WORK_MEMORY_DAYS,
)
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.resources import Part, Resources, Task, names_mode, same_name
from fleetlife.schemas.wording import in_quotes
from fleetlife.transforms.analyses.forecast.inputs import FleetInputs
from fleetlife.transforms.analyses.forecast.statuses import (
    NO_LIFE_LAW,
    Refusal,
    refuse_downtime,
    refuse_fleet,
)
from fleetlife.transforms.analyses.forecast.waiting import NO_START_OF_WORK, STAGES, Waiting

_DAY = timedelta(days=1)
_TOO_MANY = Refusal(
    "too_many_jobs",
    f"Queues are simulated for at most {MOST_JOBS:,} jobs; choose a shorter horizon, or divide "
    "the fleet by workshop.",
)


class Lack(NamedTuple):
    """Why a queue is not simulated: the names of the missing facts, if any, and a sentence."""

    missing: str | None
    reason: str


NO_CREWS = Lack("crews", "Set `crews` to the number of repairs that can be worked on at once.")


@dataclass(frozen=True)
class FleetResources:
    """A queue whose facts are missing is not simulated, and its waits stay as in the log."""

    fleet: FleetInputs

    @cached_property
    def facts(self) -> Resources:
        """From the settings."""
        return self.fleet.settings.resources_of(self.fleet.indices["fleet"])

    @cached_property
    def waiting(self) -> Waiting:
        """What the fleet's outages waited for."""
        fleet = self.fleet
        outages, events = self._own(fleet.accounts.outages), self._own(fleet.accounts.events)
        return Waiting(fleet.indices, outages, events, fleet.settings)

    @cached_property
    def year_hours(self) -> float:
        """The working hours in the year ahead."""
        return float(self.fleet.working_hours(np.array([float(YEAR_DAYS)]))[0])

    def refusal(self, days: float, scenario: Scenario) -> Refusal | None:
        """Why the fleet's jobs cannot be followed one by one for so many days."""
        if found := refuse_fleet(self.fleet) or refuse_downtime(self.fleet):
            return found
        if not self.fleet.simulator.sources:
            return NO_LIFE_LAW
        jobs = self.operations.jobs_in(self.year_hours * days / YEAR_DAYS, scenario)
        return _TOO_MANY if jobs > MOST_JOBS else None

    def has_queues(self, days: float, scenario: Scenario) -> bool:
        """Whether a crew or a store can be simulated. It costs nothing where none is declared."""
        if not (self.facts.crews or self.facts.part) or self.refusal(days, scenario):
            return False
        return bool(self.operations.shop.crews or self.operations.shop.stores)

    def lack(self, part: Part | None) -> Lack | None:
        """What the queue for a part lacks; or with no part, that for the crews."""
        if part is None:
            if not self.facts.crews:
                return NO_CREWS
            if self.facts.crews > MOST_CREWS:
                return Lack(None, f"Queues are simulated for at most {MOST_CREWS} crews.")
            return None if self.waiting.has_starts else Lack("work_started_at", NO_START_OF_WORK)
        given = {
            "lead_time": part.turnaround or part.lead_time,
            "stock": part.reorder_point if part.stock is None else part.stock,
        }
        if missing := [name for name, value in given.items() if value is None]:
            names = " and ".join(f"`{name}`" for name in missing)
            return Lack(", ".join(missing), f'Give {names} in the [[part]] "{part.name}".')
        if not self.sources_of(part):
            return Lack(None, f'No main mode of this fleet takes the part "{part.name}".')
        if not self.waiting.knows_readiness(part):
            return Lack(
                "parts_ready_at",
                f'The log does not say when repairs had the part "{part.name}": name that column '
                "as `parts_ready_at`, or add the stores' issues with their order ids.",
            )
        return None

    def sources_of(self, part: Part) -> list[int]:
        """The sources of failures that take the part. Each waits only for its first part."""
        firsts = (
            next((each for each in self.facts.part if each.serves(source.mode)), None)
            for source in self.fleet.simulator.sources
        )
        return [number for number, first in enumerate(firsts) if first == part]

    @cached_property
    def operations(self) -> Operations:
        """It needs the `refusal` to be None."""
        simulator = self.fleet.simulator
        parts = [part for part in self.facts.part if not self.lack(part)]
        store_of = {n: place for place, part in enumerate(parts) for n in self.sources_of(part)}
        crews = None if self.lack(None) else self.facts.crews
        done = self.waiting.stages.filter("is_repair")
        source = self.fleet.source_numbers(done["mode"], simulator.sources)
        for_parts, for_crew, other, work = (done[name].to_numpy() for name in STAGES)
        queued = for_crew * bool(crews)
        delay = other + for_crew - queued + for_parts * ~np.isin(source, [*store_of])
        rounds = {n: found for n, s in enumerate(simulator.sources) if (found := self._rounds(s))}
        stops = self._own(self.fleet.accounts.stoppages).filter(kind="planned")["hours"]
        stores = [self._store(part) for part in parts]
        return Operations(
            simulator,
            Repairs(source, queued, delay, work),
            Shop(crews, stores),
            store_of,
            rounds,
            len(self._planned.filter("is_simulated", "is_recent")) / self._recent_hours,
            float(stops.sum() / max(len(stops), 1)),
            self._parts_due({n: stores[place].lead_hours for n, place in store_of.items()}),
        )

    def resolved(self, scenario: Scenario) -> Scenario:
        """With its parts under their own names, and its tasks as the modes that they renew.

        Raises:
            SettingsError: For an unknown name, or a queue whose facts are missing.
        """
        fleet = self.fleet.indices["fleet"]
        try:
            spares = [(self.facts.part_named(name), count) for name, count in scenario.spares]
        except ValueError as error:
            raise SettingsError(f'In the fleet "{fleet}", {error}.') from None
        for part in [None] * bool(scenario.crews) + [part for part, _ in spares]:
            if lack := self.lack(part):
                raise SettingsError(f'The fleet "{fleet}" cannot try that yet. {lack.reason}')
        return replace(
            scenario,
            spares=tuple((part.name, count // part.per_job) for part, count in spares),
            every=tuple((m, days) for name, days in scenario.every for m in self.modes_of(name)),
        )

    def modes_of(self, name: str) -> list[str]:
        """The main modes that a [[task]] renews, or that have its name."""
        tasks = [each for each in self.facts.task if same_name(each.name) == same_name(name)]
        if tasks and tasks[0].availability:
            raise SettingsError(f'"{name}" is a test, and renews nothing. See `task_reviews`.')
        names = self.facts.modes_of(tasks[0]) if tasks else (name,)
        modes = [each.subject.mode for each in self.fleet.models if each.subject.mode]
        if found := [mode for mode in modes if names_mode(names, mode)]:
            return found
        raise SettingsError(
            f'"{name}" names no task or main mode of the fleet "{self.fleet.indices["fleet"]}". '
            f"It has {in_quotes([*(each.name for each in self.facts.task), *modes]) or 'none'}."
        )

    def cost(self, paths: QueuedPaths) -> Floats:
        """What the failures and the planned jobs cost, by replicate and step; see `prices`."""
        assert self.prices
        failure, planned, hourly = self.prices
        simulated = failure @ paths.source_failures + planned @ paths.planned_jobs
        return np.asarray(simulated + hourly * paths.service_hours)

    @cached_property
    def prices(self) -> tuple[Floats, Floats, float] | None:
        """By source, the mean cost of a failure and of a planned job; None with too few costs.

        The third is what the planned work that is not simulated costs in an asset's hour.
        """
        indices, sources = self.fleet.indices, self.fleet.simulator.sources
        if (indices["costed_share"] or 0) < LEAST_COSTED_SHARE:
            return None
        orders = self._own(self.fleet.accounts.orders).filter("is_counted")
        number = self.fleet.source_numbers(orders["mode"], sources)
        cost, is_planned = orders["cost"].fill_null(0).to_numpy(), orders["kind"] == "planned"
        jobs, repairs = (
            [np.bincount(number[own], each, len(sources) + 1)[:-1] for each in (cost[own], None)]
            for own in (is_planned.to_numpy(), ~is_planned.to_numpy())
        )
        failure = repairs[0] / np.maximum([each.failures * each.own_share for each in sources], 1)
        planned = jobs[0] / jobs[1].clip(1)
        for n, task in enumerate(map(self._task, sources)):
            failure[n] = (task and task.failure_cost) or failure[n]
            planned[n] = (task and task.planned_cost) or planned[n]
        simulated = [n in self.operations.rounds or s.part.planned for n, s in enumerate(sources)]
        others = (indices["planned_cost"] or 0) - jobs[0] @ np.array(simulated, bool)
        return failure, planned, others / indices["observed_hours"]

    def _parts_due(self, leads: dict[int, float]) -> dict[int, float]:
        """By asset whose repair has not begun, what is left of its source's lead time."""
        waiting = self.waiting.stages.filter(state="open", work_hours=0)
        rows = self.fleet.assets.with_row_index().join(waiting, "asset")
        sources = self.fleet.source_numbers(rows["mode"], self.fleet.simulator.sources)
        left = np.array([leads.get(n, 0) for n in sources]) - rows["duration_hours"].to_numpy()
        return dict(zip(rows["index"].filter(left > 0), left[left > 0], strict=True))

    def _own(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(fleet=self.fleet.indices["fleet"])

    def _task(self, source: FailureSource) -> Task | None:
        tasks = (t for t in self.facts.task if names_mode(self.facts.modes_of(t), source.mode))
        return next(tasks, None)

    def _store(self, part: Part) -> Store:
        """With no reorder point, its `stock` is the most that is held."""
        lead, day = part.turnaround or part.lead_time or _DAY, self.year_hours / YEAR_DAYS
        days = ((self.waiting.demands(part)["at"] - self.fleet.indices["as_of"]) / _DAY).to_numpy()
        batch = max((part.order_quantity or 1) // part.per_job, 1)
        point = ((part.reorder_point or 0) + 1) // part.per_job - 1
        store = Store(part.name, point, batch, lead / _DAY * day, days[days > -lead / _DAY] * day)
        has_point = part.reorder_point is not None
        return store if has_point else store.holding((part.stock or 0) // part.per_job)

    @cached_property
    def _recent_hours(self) -> float:
        days = min(self.fleet.simulator.observed_days, PLANNED_WORK_MEMORY_DAYS)
        return days * self.year_hours / YEAR_DAYS

    @cached_property
    def _planned(self) -> pl.DataFrame:
        """The planned jobs, with the days since each and since the one before it."""
        modes = [each.mode for each in self.fleet.simulator.sources if each.mode]
        ago = (self.fleet.indices["as_of"] - pl.col("at")) / _DAY
        jobs = self.waiting.events.filter(kind="planned").sort("at")
        return jobs.with_columns(
            ago=ago,
            gap=-ago.diff().over("asset", "mode"),
            is_recent=ago < PLANNED_WORK_MEMORY_DAYS,
            is_simulated=pl.col("mode").is_in(modes),
        )

    def _rounds(self, source: FailureSource) -> Rounds | None:
        """Its planned jobs keep to the calendar unless the part's ages at them are steadier."""
        jobs, task = self._planned.filter("is_simulated"), self._task(source)
        jobs = jobs.filter(pl.col("mode").eq_missing(source.mode))
        gaps = jobs.filter("is_recent", pl.col("gap") > 0)["gap"].to_numpy()
        if task and task.every and jobs.height:
            every = task.every / _DAY
        elif len(gaps) < FEWEST_RENEWALS_IN_PROGRAMME or (
            source.part.planned and _scatter(source.part.planned.ages) < _scatter(gaps)
        ):
            return None
        else:
            every = float(gaps.mean())
        # An asset that has missed two turns is taken to have left the programme.
        last = jobs.group_by("asset").agg(pl.min("ago")).filter(pl.col("ago") < 3 * every)
        since = self.fleet.assets.join(last, "asset", "left", maintain_order="left")["ago"]
        return Rounds(every, np.append(since.to_numpy(), np.zeros(self.fleet.joining.height)))


def _scatter(values: Floats) -> float:
    middle = np.median(values)
    return float(np.abs(values - middle).mean() / middle)

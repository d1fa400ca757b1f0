"""The costs of planned work and of a failure, from a task or the log, without `replacement`."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from fleetlife.analytics.thresholds import (
    FEWEST_COSTED_JOBS,
    LEAST_COSTED_SHARE,
)
from fleetlife.schemas.resources import Task
from fleetlife.schemas.settings import ReplacementCosts, Settings
from fleetlife.schemas.wording import figure
from fleetlife.transforms.analyses.decisions.facts import declares_any
from fleetlife.transforms.analyses.model.fitted import costed_modes
from fleetlife.transforms.analyses.model.subjects import Modelled


class LoggedCosts(NamedTuple):
    """A pair of mean costs, and a sentence that says where they come from."""

    fleet: str
    costs: ReplacementCosts
    caution: str


def logged_costs(
    modelled: list[Modelled], orders: pl.DataFrame, modes: pl.DataFrame, settings: Settings
) -> Iterator[LoggedCosts]:
    """For each mode that its planned work renews; failing that, for an asset that it renews.

    `orders` and `modes` are rows of `work_orders` and `mode_summary`.
    """
    needed = ("fleet", "asset", "started_at", "kind", "mode", "outage_id", "cost", "is_counted")
    by_fleet = orders.select(needed).filter("is_counted").partition_by("fleet", as_dict=True)
    repair_hours = {(f, m): hours for f, m, hours in modes["fleet", "mode", "mttr_hours"].rows()}
    advised = set()
    for each in sorted(modelled, key=lambda each: each.subject.mode is None):
        fleet, mode, renews = each.subject.fleet, each.subject.mode, each.model.clock.planned_renews
        given = costed_modes(settings, fleet)
        facts, own = settings.resources_of(fleet), by_fleet.get((fleet,), orders.clear())
        task = facts.task_for(mode)
        if (task and task.availability) or not (each.model.shape or declares_any(facts)):
            continue
        if mode is None:
            is_wanted = renews != "nothing" and not given and fleet not in advised
            hours = each.subject.indices["mttr_hours"]
        else:
            is_wanted = (renews == "mode" or bool(task)) and given.isdisjoint({mode, None})
            own, hours = own.filter(mode=mode), repair_hours.get((fleet, mode))
        if is_wanted and (found := _costs(fleet, mode, own, hours, settings)):
            advised.add(fleet)
            yield found


def _costs(
    fleet: str, mode: str | None, orders: pl.DataFrame, hours: float | None, settings: Settings
) -> LoggedCosts | None:
    planned = _mean_cost(orders.filter(kind="planned"), "asset", "started_at")
    repair = _mean_cost(orders.filter(kind="corrective"), "outage_id")
    rules = settings.rules_for(fleet)
    downtime = (rules.downtime_cost_per_hour or 0) * (hours or 0)
    task = settings.resources_of(fleet).task_for(mode) or Task(name="of the log")
    planned, failure = (
        task.planned_cost or planned,
        task.failure_cost or (repair and repair + downtime),
    )
    if planned is None or failure is None:
        return None
    costs = ReplacementCosts(mode=mode, planned_cost=planned, failure_cost=failure)
    if task.planned_cost and task.failure_cost:
        return LoggedCosts(fleet, costs, "")
    unit = f" {rules.currency}" if rules.currency else ""
    priced = (
        f"with {figure(downtime)} for its downtime" if downtime else "with no price on downtime"
    )
    caution = (
        f"Provisional, on the log's mean costs: {figure(planned)}{unit} for a planned job, and "
        f"{figure(failure)} for a failure, {priced}. Set `replacement` to give your own."
    )
    return LoggedCosts(fleet, costs, caution)


def _mean_cost(orders: pl.DataFrame, *job: str) -> float | None:
    cost = pl.col("cost")
    jobs = orders.group_by(job).agg(cost.sort().sum(), costed=cost.count() > 0)
    known = jobs.filter("costed")["cost"].sort().to_numpy()
    if len(known) < max(FEWEST_COSTED_JOBS, LEAST_COSTED_SHARE * jobs.height) or known.mean() <= 0:
        return None
    return float(known.mean())

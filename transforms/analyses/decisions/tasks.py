"""Whether each planned task pays: the replacement advice, in days and in money a year."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from fleetlife.analytics.decisions.tasks import availability_under_tests, hidden_mtbf, interval_for
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.thresholds import FEWEST_RENEWALS_IN_PROGRAMME, LEAST_REPLACED_SHARE
from fleetlife.schemas.resources import Resources, Task, names_mode
from fleetlife.schemas.tables.accounting import ASSET_EVENTS, ASSET_SUMMARY
from fleetlife.schemas.tables.decisions import DECISION_CURVES, TASK_REVIEWS
from fleetlife.schemas.tables.life import REPLACEMENT_AGES, REPLACEMENT_CURVES
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.wording import counted, figure, level, percent
from fleetlife.transforms.analyses.analysis import Inputs
from fleetlife.transforms.analyses.decisions.facts import Row, declares_any, marked, needs, unset
from fleetlife.transforms.analyses.decisions.simulated import with_queues
from fleetlife.transforms.analyses.outlook import YEAR_DAYS

_VERDICTS = {"keep": "keep", "lengthen": "extend", "shorten": "shorten", "stop": "drop"}
_UNNAMED = "Planned work"
# Of the planned jobs that nothing reviews, so many kinds get a row.
_MOST_UNREVIEWED = 5


def task_reviews(inputs: Inputs, indices: Row, facts: Resources) -> dict[Table, list[Row]]:
    """One fleet's rows of `task_reviews` and `decision_curves`."""
    fleet = indices["fleet"]
    advice = inputs[REPLACEMENT_AGES].filter(fleet=fleet).to_dicts()
    running = [row for row in advice if row["interval_in_use"]]
    if not (indices["observed_hours"] and (running or declares_any(facts))):
        return {TASK_REVIEWS: [needs(["started_at"]) | {"task": x.name} for x in facts.task]}
    serving = inputs[ASSET_SUMMARY].filter(
        pl.col("observed_hours") > 0, ~pl.col("state").is_in(["retired", "failed"]), fleet=fleet
    )
    daily = float((24 * serving["exposure"] / serving["observed_hours"]).sort().sum())
    rows: list[Row] = []
    curves: list[Row] = []
    for row in running if daily else ():
        task = facts.task_for(row["mode"])
        days = row["interval_days"] or row["interval_in_use"] * serving.height / daily
        name = task.name if task else row["mode"] or _UNNAMED
        review = _review(row, days, daily * YEAR_DAYS) | {"task": name}
        rows.append(with_queues(inputs, fleet, review))
        points = inputs[REPLACEMENT_CURVES].filter(
            pl.col("mode").eq_missing(row["mode"]), fleet=fleet
        )
        curves += (
            Estimate(*np.array(Estimate.of_row(x, "cost_rate")) * daily * YEAR_DAYS).columns(
                "outcome"
            )
            | {"curve": "task", "subject": name, "extrapolated": x["extrapolated"]}
            | {"choice": x["age"] * days / row["interval_in_use"]}
            | marked(x["age"], row["interval_in_use"], row["age"])
            for x in points.to_dicts()
        )
    if declares_any(facts):
        rows += _others(inputs, indices, facts, {row["mode"] for row in rows}, serving.height)
    return {TASK_REVIEWS: rows, DECISION_CURVES: curves}


def _review(advice: Row, days: float, yearly_life: float) -> Row:
    """From a row of `replacement_ages` whose programme comes round every so many `days`."""
    verdict = _VERDICTS.get(advice["action"], "unclear") if advice["status"] == "ok" else "unclear"
    cost = (advice["cost_rate_in_use"] or np.nan) * yearly_life
    row = {name: advice[name] for name in ("mode", "reason", "extrapolated", "provisional")}
    row |= {"verdict": verdict, "interval_days": days, "cost_per_year": cost}
    if verdict in ("extend", "shorten", "drop"):
        row |= (
            Estimate.of_row(advice, "saving_on_use").mapped(cost.__mul__).columns("saving_per_year")
        )
    if verdict == "keep":
        row["saving_per_year"] = 0.0
    if advice["age"]:
        row["best_interval_days"] = days * advice["age"] / advice["interval_in_use"]
    return row


def _others(
    inputs: Inputs, indices: Row, facts: Resources, reviewed: set[str | None], assets: int
) -> Iterator[Row]:
    """Tests, and what is lacking for the other tasks of the settings and of the log."""
    kinds = ((pl.col("kind") == kind).sum().alias(kind) for kind in ("planned", "failure"))
    events = inputs[ASSET_EVENTS].filter(pl.col("event") > 0, fleet=indices["fleet"])
    jobs = events.group_by("mode").agg(kinds).sort(-pl.col("planned").cast(int), "mode").rows()
    advice = inputs[REPLACEMENT_AGES].filter(fleet=indices["fleet"])
    reasons = dict(advice.select("mode", "reason").rows())

    def unreviewed(task: Task, mode: str | None, planned: int, failed: int) -> Row:
        row = {"task": task.name, "mode": mode, "verdict": "unclear"}
        if planned < FEWEST_RENEWALS_IN_PROGRAMME:
            return row | needs(["orders"])
        if mode in reasons:
            return row | {"reason": reasons[mode]}
        costs = unset(task, "planned_cost", "failure_cost")
        return row | needs(costs if mode and failed and costs else ["mode"])

    for task in facts.task:
        own = [row for row in jobs if names_mode(facts.modes_of(task), row[0])]
        planned, failed = (sum(row[at] for row in own) for at in (1, 2))
        if task.availability:
            row = _test(task, planned, failed, indices, assets, inputs.settings.confidence)
            yield {"task": task.name, "mode": own[0][0] if own else None} | row
        elif reviewed.isdisjoint(row[0] for row in own):
            yield unreviewed(task, own[0][0] if own else None, planned, failed)
    for mode, planned, failed in jobs[:_MOST_UNREVIEWED]:
        is_new = not (facts.task_for(mode) or reviewed & {mode, None})
        if is_new and planned >= max(FEWEST_RENEWALS_IN_PROGRAMME, LEAST_REPLACED_SHARE * failed):
            yield unreviewed(Task(name=mode or _UNNAMED), mode, planned, failed)


def _test(task: Task, tests: int, found: int, indices: Row, assets: int, confidence: float) -> Row:
    """The interval that meets the task's availability. Each failure is a fault found at a test."""
    day, wanted, observed = (
        timedelta(days=1),
        task.availability or 0.0,
        indices["observed_hours"] / 24,
    )
    days = task.every / day if task.every else observed / tests if tests else None
    if task.life:
        scale = np.full(3, task.life / day)
    elif days:
        scale = hidden_mtbf(found, observed / days, days, confidence)
    else:
        return needs(["every"]) | {"verdict": "unclear"}
    best = Estimate(*(interval_for(wanted, each, task.shape) for each in scale))
    basis = "as given" if task.life else f"from {counted(found, 'fault')} found"
    if days is None:
        reason = (
            f"A test every {figure(best.value)} days keeps it working {level(wanted)} of the time."
        )
        lacks = needs(["every"], f"{reason} A verdict needs")
        return lacks | {"verdict": "unclear", "best_interval_days": best.value}
    # An interval is lengthened only as far as the bounds vouch for.
    verdict = "shorten" if best.upper < days else "extend" if best.lower > days else "unclear"
    advised = best.lower if verdict == "extend" else min(best.value, days)
    verdict = "keep" if days <= advised < 1.1 * days else verdict
    advised = days if verdict == "keep" else advised
    now = availability_under_tests(days, scale[0], task.shape)
    reason = (
        f"Tested every {figure(days)} days, it works {percent(now)} of the time, at a failure rate "
        f"{basis}. A test every {figure(advised)} days meets the {level(wanted)} wanted."
    )
    yearly = (task.planned_cost or np.nan) * assets * YEAR_DAYS
    return {
        **{"verdict": verdict, "reason": reason, "availability": now},
        **{"interval_days": days, "best_interval_days": advised},
        **{"cost_per_year": yearly / days, "saving_per_year": yearly * (1 / days - 1 / advised)},
    }

"""Advice on when to replace or overhaul, from each model and its costs: given, or else logged."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.forecast.sampling import named_generator
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.policy import Policies
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.thresholds import (
    FEWEST_COSTED_JOBS,
    LEAST_COSTED_SHARE,
    LEAST_SAVING,
    WORTHWHILE_SAVING,
)
from fleetlife.schemas.settings import ReplacementCosts, Settings
from fleetlife.schemas.tables.life import (
    REPLACEMENT_AGES,
    REPLACEMENT_AGES_BY_GROUP,
    REPLACEMENT_CURVES,
)
from fleetlife.schemas.wording import Units, bounded, figure, share
from fleetlife.transforms.analyses.model.findings import rival_clock
from fleetlife.transforms.analyses.model.fitted import costed_modes
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, schema_of

Row = dict[str, Any]

# The cost soars towards age 0, and has levelled off well before three times the best age.
_FROM, _TO, _AGES = 0.3, 2.5, 30
# A programme is lengthened to at most this multiple of the oldest age seen.
_REACH = 1.25
# A programme whose planned ages vary less than this, between their quartiles, is a fixed one.
_REGULAR_SPREAD = 1.5
NONE_PAYS = "No replacement age pays: at these costs, running to failure is cheapest."
UNCLEAR = "The data cannot tell whether replacing by age would pay"
# A sentence names the ages of at most this many groups.
_NAMED_GROUPS = 4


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
        if (own := by_fleet.get((fleet,))) is None or each.model.shape is None:
            continue
        if mode is None:
            is_wanted = renews != "nothing" and not given and fleet not in advised
            hours = each.subject.indices["mttr_hours"]
        else:
            is_wanted = renews == "mode" and given.isdisjoint({mode, None})
            own, hours = own.filter(mode=mode), repair_hours.get((fleet, mode))
        if is_wanted and (found := _costs(fleet, mode, own, hours, settings)):
            advised.add(fleet)
            yield found


def _costs(
    fleet: str, mode: str | None, orders: pl.DataFrame, hours: float | None, settings: Settings
) -> LoggedCosts | None:
    planned = _mean_cost(orders.filter(kind="planned"), "asset", "started_at")
    repair = _mean_cost(orders.filter(kind="corrective"), "outage_id")
    if planned is None or repair is None:
        return None
    rules = settings.rules_for(fleet)
    downtime = (rules.downtime_cost_per_hour or 0) * (hours or 0)
    unit = f" {rules.currency}" if rules.currency else ""
    priced = (
        f"with {figure(downtime)} for its downtime" if downtime else "with no price on downtime"
    )
    caution = (
        f"Provisional, on the log's mean costs: {figure(planned)}{unit} for a planned job, and "
        f"{figure(repair + downtime)} for a failure, {priced}. Set `replacement` to give your own."
    )
    costs = ReplacementCosts(mode=mode, planned_cost=planned, failure_cost=repair + downtime)
    return LoggedCosts(fleet, costs, caution)


def _mean_cost(orders: pl.DataFrame, *job: str) -> float | None:
    cost = pl.col("cost")
    jobs = orders.group_by(job).agg(cost.sort().sum(), costed=cost.count() > 0)
    known = jobs.filter("costed")["cost"].sort().to_numpy()
    if len(known) < max(FEWEST_COSTED_JOBS, LEAST_COSTED_SHARE * jobs.height) or known.mean() <= 0:
        return None
    return float(known.mean())


def cost_curve(advice: Row, cost_at: Callable[[float], Estimate]) -> list[Row]:
    """Points around the advised age and the one in use; none if the advice names neither."""
    marks = [age for age in map(advice.get, ("age", "interval_in_use")) if age and age < np.inf]
    if not marks:
        return []
    ages = np.union1d(np.geomspace(_FROM * min(marks), _TO * max(marks), _AGES), marks)
    return [
        dict(zip(("cost_rate", "cost_rate_lower", "cost_rate_upper"), cost_at(age), strict=True))
        | {"age": age, "extrapolated": not advice["youngest_age"] <= age <= advice["oldest_age"]}
        for age in ages.tolist()
    ]


def curves_frame(advice: Iterable[Row]) -> pl.DataFrame:
    """The table, from rows of `replacement_ages` that carry their `curve`."""
    points = [
        point | {"fleet": row["fleet"], "mode": row["mode"]}
        for row in advice
        for point in row.get("curve", ())
    ]
    frame = pl.DataFrame(points, schema_of(REPLACEMENT_CURVES)).fill_nan(None)
    return conform(frame.filter(pl.col("cost_rate").is_finite()), REPLACEMENT_CURVES)


def decide(model: IntensityModel, policies: Policies, units: Units) -> Row:
    """The columns of `replacement_ages` that follow from the model."""
    practice = policies.practice
    row = {
        "law": "weibull" if model.shape else "exponential",
        "policy": policies.policy,
        "interval_in_use": practice.interval,
        "youngest_age": practice.youngest,
        "oldest_age": practice.oldest,
    }
    if not model.is_adequate:
        size = f" by up to {share(model.misfit)}" if model.misfit else ""
        reason = f"No age is advised: the model misses the observed chances of failure{size}."
        reason += f" The likely cause: {model.misfit_cause}." if model.misfit_cause else ""
        return row | {"status": "poor_fit", "reason": reason}
    row["run_to_failure_cost_rate"] = policies.unplanned[0]
    if practice.planned is not None:
        row["cost_rate_in_use"] = policies.rate_at(practice.planned)[0]
    best = policies.bounded(policies.best_ages)
    saving = 1 - policies.rate_at(best.value)[0] / policies.unplanned[0]
    if np.isinf(best.value) or (policies.policy == "age" and saving < LEAST_SAVING):
        return row | _no_age(model, policies, units)
    if practice.planned is None:
        return row | _start(policies, best, units)
    return row | _adjust(policies, best, practice.planned, units)


def _columns(name: str, estimate: Estimate) -> Row:
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), estimate, strict=True))


def _at(policies: Policies, age: float, best: Estimate) -> Row:
    """The columns of advice to renew at `age`."""
    practice, rates = policies.practice, policies.rate_at(age)
    row = _columns("age", best._replace(value=age)) | {
        "status": "ok",
        "cost_rate": rates[0],
        "extrapolated": not practice.youngest <= age <= practice.oldest * (1 + 1e-6),
    }
    # Under a programme of overhauls, the log does not show what going without them would cost.
    if policies.policy == "age" or practice.planned is None:
        row |= _columns("saving", policies.bounded(1 - rates / policies.unplanned))
    return row


def _no_age(model: IntensityModel, policies: Policies, units: Units) -> Row:
    """The estimate shows no saving. Only the bounds can rule one out."""
    interval, oldest = policies.practice.interval, policies.practice.oldest
    most = policies.greatest_saving()
    if interval is not None and (most >= WORTHWHILE_SAVING or oldest < model.scale.value):
        reason = (
            f"Keep the planned work at about {units.age(interval)}. No wear-out shows by then, "
            f"but the log says little of ages beyond {units.life(oldest)}: to learn more, "
            "lengthen the interval on a few assets."
        )
        return {"status": "unclear", "action": "keep", "reason": reason}
    if most >= WORTHWHILE_SAVING or oldest < _youngest_that_tells(model):
        hope = f"a saving of up to {share(most)} is possible"
        why = hope if most >= WORTHWHILE_SAVING else f"few have run past {units.life(oldest)}"
        return {"status": "unclear", "reason": f"{UNCLEAR}: no wear-out is clear, but {why}."}
    reason = NONE_PAYS
    if interval is not None:
        reason += (
            f" The planned work at about {units.age(interval)} shows no effect on these "
            "failures, though it may serve another purpose."
        )
    none = {"cost_rate": policies.unplanned[0], **_columns("saving", Estimate(0.0, 0.0, most))}
    return none | {"status": "none_pays", "reason": reason}


def _youngest_that_tells(model: IntensityModel) -> float:
    """Wear-out may lie ahead until parts have reached the age by which a third would fail."""
    return model.scale.value * 0.4 ** (1 / model.shape.value if model.shape else 1)


def _work(policies: Policies, age: float, units: Units) -> str:
    verb = "Replacing at an age of" if policies.policy == "age" else "An overhaul every"
    return f"{verb} {units.age(age)}"


def _outside(row: Row, policies: Policies, units: Units) -> str:
    youngest, oldest = policies.practice.youngest, policies.practice.oldest
    seen = f"{units.life(youngest)} to {units.life(oldest)}"
    return f" This is extrapolated: the ages seen run from {seen}." if row["extrapolated"] else ""


def _start(policies: Policies, best: Estimate, units: Units) -> Row:
    """The log shows no programme."""
    row: Row = _at(policies, best.value, best) | {"action": "start"}
    saving = Estimate(row["saving"], row["saving_lower"], row["saving_upper"])
    work = _work(policies, best.value, units)
    is_near = best.value <= _REACH * policies.practice.oldest
    if saving.lower > 0:
        against = "running to failure" if policies.policy == "age" else "failures at today's rate"
        reason = f"{work} saves {bounded(saving, share, f' of the cost of {against}')}."
    elif policies.policy == "overhaul" and is_near and np.isfinite(best.upper):
        reason = f"{work} is cheapest in the long run, though it saves little at today's ages."
        row |= dict.fromkeys(_columns("saving", saving)) if saving.value < 0 else {}
    else:
        hope = f"{work[0].lower()}{work[1:]} looks best, but it may save nothing"
        return {"status": "unclear", "reason": f"{UNCLEAR}: {hope}."}
    return row | {"reason": reason + _outside(row, policies, units)}


def _adjust(policies: Policies, best: Estimate, planned: np.ndarray, units: Units) -> Row:
    """Change a programme only where its interval is clearly not the best."""
    interval = float(np.median(planned))
    reach = max(_REACH * policies.practice.oldest, interval)
    age = interval if best.lower <= interval <= best.upper else min(best.value, reach)
    rates = policies.rate_at(age)
    gain = policies.bounded(1 - rates / policies.rate_at(planned))
    row = _at(policies, age, best) | _columns("saving_on_use", gain)
    # Part of that gain may come from keeping to a schedule, which any interval would bring.
    by_change = policies.bounded(1 - rates / policies.rate_at(interval))
    early, late = np.quantile(planned, [0.25, 0.75], method="nearest")
    is_irregular = late > _REGULAR_SPREAD * early
    if by_change.lower <= 0 or by_change.value < WORTHWHILE_SAVING / 2:
        action = "keep"
        reason = (
            f"Keep the planned work at about {units.age(interval)}: no other interval is clearly "
            "cheaper."
        )
        if is_irregular and gain.lower > 0:
            reason += f" Its timing varies; holding to it would save {bounded(gain, share)}."
        if row.get("saving_lower", 0) > 0:
            reason += f" Renewing at that age costs about {share(row['saving'])} less than running"
            reason += " to failure, by extrapolation." if policies.is_cut_short else " to failure."
    else:
        action = "lengthen" if age > interval else "shorten"
        reason = (
            f"{_work(policies, age, units)}, in place of the {units.life(interval)} now in use"
            f"{' with varying timing' if is_irregular else ''}, "
            f"saves {bounded(gain, share, ' of the cost')}."
        )
        reason += " A longer interval may be better still: go by steps." if age < best.value else ""
        reason += _outside(row, policies, units)
    return row | {"action": action, "reason": reason}


class ReplacementAdvice(NamedTuple):
    """Each frame is named after its table."""

    replacement_ages: pl.DataFrame
    replacement_ages_by_group: pl.DataFrame
    replacement_curves: pl.DataFrame


def replacement_advice(
    modelled: list[Modelled],
    settings: Settings,
    fleets: pl.DataFrame | None = None,
    logged: Iterable[LoggedCosts] = (),
) -> ReplacementAdvice:
    """A row for each pair of costs in the settings: the advice, or why there is none.

    `fleets` are rows of indices; with them, a repairable fleet that has no model gets rows too.
    The `logged` costs get provisional rows.
    """
    models = {(each.subject.fleet, each.subject.mode): each for each in modelled}
    names = {fleet for fleet, _ in models}
    names |= set() if fleets is None else set(fleets.filter("repairable")["fleet"])
    given = [
        (fleet, costs, "")
        for fleet in sorted(names & set(settings.fleet))
        for costs in settings.fleet[fleet].replacement
    ]
    rows, by_group = [], []
    for fleet, costs, caution in sorted([*given, *logged], key=lambda each: each[0]):
        key = {"fleet": fleet, "provisional": bool(caution), **costs.model_dump()}
        row, groups = _advise(models.get((fleet, costs.mode)), costs, settings)
        rows.append(key | row | {"reason": f"{row['reason']} {caution}".strip()})
        by_group += [key | group for group in groups]
    ages, ages_by_group = (
        conform(pl.DataFrame(each, schema_of(table)), table)
        for each, table in ((rows, REPLACEMENT_AGES), (by_group, REPLACEMENT_AGES_BY_GROUP))
    )
    return ReplacementAdvice(ages, ages_by_group, curves_frame(rows))


def _advise(
    fitted: Modelled | None, costs: ReplacementCosts, settings: Settings
) -> tuple[Row, list[Row]]:
    if fitted is None or not fitted.model.failures:
        reason = "There is no failure to learn from."
        if costs.mode is not None:
            reason = f'No failure has the mode "{costs.mode}". Check its spelling in the settings.'
        return {"status": "no_law", "reason": reason}, []
    subject, model = fitted.subject, fitted.model
    if not 0 < model.scale.value < np.inf:
        reason = "No failure tells how long a part lasts: each had a common cause, or no known age."
        return {"status": "no_law", "reason": reason}, []
    units = Units(subject.indices)

    def advice(assets: np.ndarray, factor_error: float = 0.0) -> Row:
        rng = named_generator(settings.seed, "advice", (subject.fleet, "life", costs.mode))
        pair = costs.planned_cost, costs.failure_cost
        policies = Policies(
            model, subject.reported, pair, settings.confidence, rng, assets, factor_error
        )
        row = decide(model, policies, units)
        if assets.all() and model.shape and model.is_adequate:
            row["curve"] = cost_curve(row, lambda age: policies.bounded(policies.rate_at(age)))
        return row

    row = advice(np.ones(len(subject.assets), bool))
    if model.shape is None or model.shape.value <= 1 or not model.is_adequate:
        return row, []
    groups = [
        {"attribute": column, "value": value, "assets": assets.sum(), **advice(assets, error)}
        for column, value, assets, error in _groups(fitted, settings.confidence)
    ]
    row["reason"] += _age_for_each(groups, units)
    if row["policy"] == "overhaul" and row["status"] == "ok":
        cause = " and that age, not the calendar, causes the trend" if model.age_or_calendar else ""
        row["reason"] += f" This assumes that an overhaul makes an asset as good as new{cause}."
    row["reason"] += rival_clock(model)
    return row, groups


def _groups(fitted: Modelled, confidence: float) -> Iterator[tuple[str, str, np.ndarray, float]]:
    """Each value of each column that matters, its assets, and the error of its log factor."""
    subject = fitted.subject
    for column, factors in fitted.model.groups.items():
        for number, (value, factor) in enumerate(zip(subject.values[column], factors, strict=True)):
            assets = subject.reported.groups[column] == number
            if assets.any() and factor.value > 0:
                error = np.log(factor.upper / factor.value) / special.ndtri((1 + confidence) / 2)
                yield column, value, assets, min(error, 3.0)


def _age_for_each(groups: list[Row], units: Units) -> str:
    advised = [row for row in groups if row["status"] == "ok"]
    if not advised:
        return ""
    column = advised[0]["attribute"]
    ages = [
        f"{units.life(row['age'])} for “{row['value']}”"
        + " (extrapolated)" * bool(row["extrapolated"])
        for row in advised
        if row["attribute"] == column
    ]
    listed = ", ".join(ages) if len(ages) <= _NAMED_GROUPS else "see `replacement_ages_by_group`"
    return f" It costs less still to treat each group of “{column}” apart: {listed}."

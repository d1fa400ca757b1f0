"""Advice on when to replace or overhaul, from each model and its costs: given, or else logged."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.forecast.sampling import named_generator
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.observed import Spans, observed_hazard, stopping
from fleetlife.analytics.intensity.policy import (
    Policies,
    clock_of,
    population_of,
    practice_of,
    weighed_laws,
)
from fleetlife.analytics.intervals import Estimate, bounded_names
from fleetlife.analytics.stakes import priority_threshold, shrunk
from fleetlife.analytics.thresholds import (
    FEWEST_FAILURES_FOR_CONSTANT,
    FEWEST_FAILURES_FOR_CURVE,
    FEWEST_FAILURES_UNDER_PROGRAMME,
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
from fleetlife.transforms.analyses.logged_costs import LoggedCosts
from fleetlife.transforms.analyses.model.findings import rival_clock
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, schema_of

Row = dict[str, Any]
Costs = tuple[float, float]  # of planned work, and of a failure

# The cost soars towards age 0, and has levelled off well before three times the best age.
_FROM, _TO, _AGES = 0.3, 2.5, 30
# A programme is lengthened to at most this multiple of the oldest age seen.
_REACH = 1.25
# Work on the calendar grows to at most this multiple, since stores and crews must keep up.
_MOST_ADDED_WORK = 1.5
_MORE_WORK = " A shorter one may be better still, if stores and crews can keep up: go by steps."
# A programme whose planned ages vary less than this, between their quartiles, is a fixed one.
_REGULAR_SPREAD = 1.5
NONE_PAYS = "No replacement age pays: at these costs, running to failure is cheapest."
UNCLEAR = "The data cannot tell whether replacing by age would pay"
_AGE_OR_CALENDAR = (
    "No overhaul is advised. Failures have grown, but the assets' ages are unknown, so ageing "
    "cannot be told from a change in use or recording. A register with dates of entry into service "
    "would decide."
)
_HIDDEN_WEAR = (
    f"{UNCLEAR}: these assets were not seen from new, and many parts that wear at their own pace "
    "add up to a flat rate. Give costs by failure mode to test each part."
)
_IF_PLANNED_WORK_FAILS_EARLY = (
    " This assumes that early failures follow only repairs. If they follow planned work too, the "
    "best age is later and saves less."
)
# The observed curve of a larger log is taken from a sample of its assets.
_MOST_FAILURES = 20_000
# A sentence names the ages of at most this many groups.
_NAMED_GROUPS = 4


def cost_curve(advice: Row, cost_at: Callable[[float], Estimate]) -> list[Row]:
    """Points around the advised age and the one in use; none if the advice names neither."""
    marks = [age for age in map(advice.get, ("age", "interval_in_use")) if age and age < np.inf]
    if not marks:
        return []
    ages = np.union1d(np.geomspace(_FROM * min(marks), _TO * max(marks), _AGES), marks)
    return [
        cost_at(age).columns("cost_rate")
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


def _practice(policies: Policies) -> Row:
    practice = policies.practice
    return {
        "policy": policies.policy,
        "interval_in_use": practice.interval,
        "interval_days": practice.schedule and practice.schedule.days,
        "youngest_age": practice.youngest,
        "oldest_age": practice.oldest,
    }


def _present_costs(policies: Policies) -> Row:
    in_use = None if policies.practice.planned is None else policies.rate_under(None)[0]
    return {"run_to_failure_cost_rate": policies.unplanned[0], "cost_rate_in_use": in_use}


def decide(model: IntensityModel, policies: Policies, units: Units) -> Row:
    """The columns of `replacement_ages` that follow from the model."""
    row = _practice(policies) | {"law": "weibull" if policies.has_shape else "exponential"}
    if not model.is_adequate:
        size = f" by up to {share(model.misfit)}" if model.misfit else ""
        reason = f"No age is advised: the model misses the observed chances of failure{size}."
        reason += f" The likely cause: {model.misfit_cause}." if model.misfit_cause else ""
        return row | {"status": "poor_fit", "reason": reason}
    row |= _present_costs(policies)
    best = policies.best
    saving = 1 - policies.rate_at(best.value)[0] / policies.unplanned[0]
    if np.isinf(best.value) or (policies.policy == "age" and saving < LEAST_SAVING):
        return row | _no_age(model, policies, units)
    return row | _with_age(policies, best, units)


def _with_age(policies: Policies, best: Estimate, units: Units) -> Row:
    planned = policies.practice.planned
    if planned is None:
        return _start(policies, best, units)
    return _adjust(policies, best, planned, units)


def _is_shown(saving: Estimate, confidence: float) -> bool:
    """Whether a saving is worth having, and stands although it was picked for being the largest."""
    is_clear = shrunk(saving, confidence, priority_threshold()) is not None
    return is_clear and saving.value >= WORTHWHILE_SAVING


def observed_advice(policies: Policies, units: Units) -> Row | None:
    """The cheapest age on the observed curve, if it is clearly cheaper than today's practice."""
    best = policies.best
    saving = policies.bounded(1 - policies.rate_under(best.value) / policies.rate_under(None))
    if best.value > policies.practice.oldest or not _is_shown(saving, policies.confidence):
        return None
    row = _practice(policies) | _present_costs(policies) | _with_age(policies, best, units)
    row["curve"] = cost_curve(row, lambda age: policies.bounded(policies.rate_at(age)))
    row["reason"] += " This is read from the failures seen at each age, which no law fits as well."
    return row | {"law": "observed"}


def _at(policies: Policies, age: float, best: Estimate) -> Row:
    """The columns of advice to renew at `age`."""
    practice, rates = policies.practice, policies.rate_at(age)
    row: Row = best._replace(value=age).columns("age") | {
        "status": "ok",
        "cost_rate": rates[0],
        "extrapolated": not practice.youngest <= age <= practice.oldest * (1 + 1e-6),
    }
    # Under a programme of overhauls, the log does not show what going without them would cost.
    if policies.policy == "age" or practice.planned is None:
        row |= policies.bounded(1 - rates / policies.unplanned).columns("saving")
        row["saving_lower"] = meaningful(row["saving_lower"])
    return row


def meaningful(least_saving: float) -> float:
    """NaN for a lower bound so far below zero that it says only that the law is barely known."""
    return least_saving if least_saving > -1 else np.nan


def _no_age(model: IntensityModel, policies: Policies, units: Units) -> Row:
    """The estimate shows no saving. Only the bounds can rule one out."""
    interval, oldest = policies.practice.interval, policies.practice.oldest
    most = policies.greatest_saving()
    if interval is not None and (most >= WORTHWHILE_SAVING or oldest < model.scale.value):
        reason = (
            f"Keep the planned work at about {_span(policies, interval, units)}. No wear-out shows "
            f"by then, but the log says little of ages beyond {units.life(oldest)}: to learn more, "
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
            f" The planned work at about {_span(policies, interval, units)} shows no effect on "
            "these failures, though it may serve another purpose."
        )
    none = {"cost_rate": policies.unplanned[0], **Estimate(0.0, 0.0, most).columns("saving")}
    return none | {"status": "none_pays", "reason": reason}


def _youngest_that_tells(model: IntensityModel) -> float:
    """Wear-out may lie ahead until parts have reached the age by which a third would fail."""
    return model.scale.value * 0.4 ** (1 / model.shape.value if model.shape else 1)


def _span(policies: Policies, age: float, units: Units) -> str:
    """An interval of planned work: in days, if it runs on the calendar."""
    schedule = policies.practice.schedule
    return f"{figure(age * schedule.days / schedule.life)} days" if schedule else units.age(age)


def _work(policies: Policies, age: float, units: Units) -> str:
    work = "Planned work" if units.indices.get("repairable") else "Replacing"
    verb = f"{work} at an age of" if policies.policy == "age" else "An overhaul every"
    return (
        f"{f'{work} every' if policies.practice.schedule else verb} {_span(policies, age, units)}"
    )


def _outside(row: Row, policies: Policies, units: Units) -> str:
    youngest, oldest = policies.practice.youngest, policies.practice.oldest
    if policies.practice.schedule:
        return " This takes parts beyond the ages seen." * bool(row["extrapolated"])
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
        row |= dict.fromkeys(bounded_names("saving")) if saving.value < 0 else {}
    else:
        hope = f"{work[0].lower()}{work[1:]} looks best, but it may save nothing"
        return {"status": "unclear", "reason": f"{UNCLEAR}: {hope}."}
    return row | {"reason": reason + _outside(row, policies, units)}


def _adjust(policies: Policies, best: Estimate, planned: np.ndarray, units: Units) -> Row:
    """Change a programme only where its interval is clearly not the best."""
    interval = float(np.median(planned))
    reach = max(_REACH * policies.practice.oldest, interval)
    least = interval / _MOST_ADDED_WORK if policies.practice.schedule else 0.0
    age = interval if best.lower <= interval <= best.upper else max(min(best.value, reach), least)
    rates = policies.rate_at(age)
    gain = policies.bounded(1 - rates / policies.rate_at(planned))
    row = _at(policies, age, best) | gain.columns("saving_on_use")
    # Part of that gain may come from keeping to a schedule, which any interval would bring.
    by_change = policies.bounded(1 - rates / policies.rate_at(interval))
    early, late = np.quantile(planned, [0.25, 0.75], method="nearest")
    is_irregular = late > _REGULAR_SPREAD * early
    if by_change.lower <= 0 or by_change.value < WORTHWHILE_SAVING / 2:
        action = "keep"
        reason = (
            f"Keep the planned work at about {_span(policies, interval, units)}: no other "
            "interval is clearly cheaper."
        )
        if is_irregular and gain.lower > 0:
            reason += f" Its timing varies; holding to it would save {bounded(gain, share)}."
        if row.get("saving_lower", 0) > 0:
            reason += f" Renewing at that age costs about {share(row['saving'])} less than running"
            reason += " to failure, by extrapolation." if policies.is_cut_short else " to failure."
    else:
        action = "lengthen" if age > interval else "shorten"
        now = (
            _span(policies, interval, units) if policies.practice.schedule else units.life(interval)
        )
        reason = (
            f"{_work(policies, age, units)}, in place of the {now} now in use"
            f"{' with varying timing' if is_irregular else ''}, "
            f"saves {bounded(gain, share, ' of the cost')}."
        )
        reason += " A longer interval may be better still: go by steps." if age < best.value else ""
        reason += _MORE_WORK if age == least else ""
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
    units, episodes, confidence = Units(subject.indices), subject.reported, settings.confidence
    if model.age_or_calendar and not episodes.has_ages and _is_rising(model):
        return {"status": "unclear", "reason": _AGE_OR_CALENDAR}, []
    pair = costs.planned_cost, costs.failure_cost

    def generator() -> np.random.Generator:
        return named_generator(settings.seed, "advice", (subject.fleet, "life", costs.mode))

    def by_model(assets: np.ndarray, factor_error: float = 0.0) -> Policies:
        population = population_of(model, episodes, assets, factor_error, generator())
        practice = practice_of(episodes, clock_of(model, episodes), assets, model.starts_new)
        if model.shape is None and practice.planned is not None and costs.mode:
            # Under a programme, few failures are no sign that the part does not wear.
            spans = Spans.on(clock_of(model, episodes), model, episodes)
            if FEWEST_FAILURES_UNDER_PROGRAMME <= spans.failures.sum() < FEWEST_FAILURES_FOR_CURVE:
                population = replace(population, laws=weighed_laws(spans, generator()))
        return Policies(population, practice, pair, confidence)

    policies, groups = by_model(np.ones(len(subject.assets), bool)), []
    row = decide(model, policies, units)
    is_clock_given = subject.clock(settings)[0] is not None
    seen = _observed(fitted, policies, pair, is_clock_given, generator())
    # The curve charges planned work too with the failures that the model lays on repairs.
    if seen and not (model.is_adequate and (model.repeats or not _overrules(seen, row))):
        doubt = "No age is advised: the failures seen at each age do not bear the model out."
        withheld = _practice(policies) | {"status": "poor_fit", "reason": doubt}
        row = observed_advice(seen, units) or (withheld if row.get("age") else row)
    elif policies.has_shape and model.is_adequate:
        row["curve"] = cost_curve(row, lambda age: policies.bounded(policies.rate_at(age)))
        wears = bool(model.shape and model.shape.value > 1)
        groups = [
            {"attribute": column, "value": value, "assets": assets.sum()}
            | decide(model, by_model(assets, error), units)
            for column, value, assets, error in _groups(fitted, confidence)
            if wears
        ]
        row["reason"] += _age_for_each(groups, units) + rival_clock(model) * wears
        if model.repeats and seen and row.get("age") and _overrules(seen, row):
            row["reason"] += _IF_PLANNED_WORK_FAILS_EARLY
    if row.get("age") is None and policies.practice.interval:
        row |= _stop(fitted, row, policies, pair, generator())
    elif row["status"] == "none_pays" and not is_clock_given and _hides_wear(fitted):
        row = _practice(policies) | {"status": "unclear", "reason": _HIDDEN_WEAR}
    elif row["status"] == "ok" and row["policy"] == "overhaul":
        cause = " and that age, not the calendar, causes the trend" if model.age_or_calendar else ""
        row["reason"] += f" This assumes that an overhaul makes an asset as good as new{cause}."
    return row, groups


def _is_rising(model: IntensityModel) -> bool:
    calendar = model.calendar
    ratios = (model.shape, calendar.drift, *(step.ratio for step in calendar.steps))
    return any(ratio and ratio.value > 1 for ratio in ratios)


def _hides_wear(fitted: Modelled) -> bool:
    """Whether whole assets were mostly seen only after their first failures would have come."""
    is_young = fitted.subject.reported.entry_age < fitted.model.scale.value / 2
    few = min(FEWEST_FAILURES_FOR_CONSTANT, len(is_young) / 2)
    return fitted.subject.mode is None and fitted.model.shape is None and is_young.sum() < few


def _observed(
    fitted: Modelled, law: Policies, costs: Costs, is_clock_given: bool, rng: np.random.Generator
) -> Policies | None:
    """The same assets under the hazard that the log shows, unless the model's `law` follows it."""
    model, episodes = fitted.model, fitted.subject.reported.sample(_MOST_FAILURES)
    found = observed_hazard(model, episodes, is_clock_given, rng)
    if not found or (model.is_adequate and not found.contradicts):
        return None
    clock, hazard, _ = found
    kept = None if clock.repairs_renew else 1.0
    population = replace(law.population, laws=hazard, age_kept=kept, repeat_share=0.0)
    practice = practice_of(episodes, clock, np.ones(len(episodes.first), bool), False)
    return Policies(population, practice, costs, law.confidence)


def _overrules(seen: Policies, advice: Row) -> bool:
    """Whether, on the observed curve, the model's advice is clearly not the cheapest."""
    gain = seen.bounded(1 - seen.rate_under(seen.best_ages[0]) / seen.rate_under(advice.get("age")))
    return gain.lower > 0 and gain.value >= WORTHWHILE_SAVING


def _stop(
    fitted: Modelled, row: Row, policies: Policies, costs: Costs, rng: np.random.Generator
) -> Row:
    """Cost the end of a programme that no age bears out. Only harm, or no wear, justifies it."""
    model, episodes, interval = fitted.model, fitted.subject.reported, row["interval_in_use"]
    spans = Spans.on(Clock("age", clock_of(model, episodes).planned_renews), model, episodes)
    if not (found := stopping(spans, interval, costs, rng)):
        return {}
    saving = policies.bounded(1 - found.stopped / found.in_use)
    if not _is_shown(saving, policies.confidence):
        return {}
    saves = f"Stopping it would save {bounded(saving, share, ' of the cost')}"
    if not found.is_harmful and row["status"] != "none_pays":
        return {"reason": f"{row['reason']} {saves}, but only if nothing wears out later."}
    effect = "prevents none of these failures, though it may serve another purpose"
    if found.is_harmful:
        effect = "is followed by extra failures. Unless it only finds them, it causes them"
    every = _span(policies, interval, Units(fitted.subject.indices))
    reason = (
        f"The planned work, about every {every}, {effect}. "
        f"{saves}. The log says little of longer gaps, so try it on a few assets first."
    )
    return {
        **dict.fromkeys(bounded_names("saving")),
        **dict.fromkeys(("cost_rate", "run_to_failure_cost_rate"), found.stopped[0]),
        **saving.columns("saving_on_use"),
        **{"status": "ok", "action": "stop", "law": "observed", "extrapolated": True},
        **{"cost_rate_in_use": found.in_use[0], "reason": reason, "curve": []},
    }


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

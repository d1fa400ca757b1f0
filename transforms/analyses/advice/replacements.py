"""Rows of `replacement_ages` and `replacement_ages_by_group`, for repairable fleets."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import special

from fleetlife.analytics.intensity.policy import Policies
from fleetlife.schemas.settings import ReplacementCosts, Settings
from fleetlife.schemas.tables.life import REPLACEMENT_AGES, REPLACEMENT_AGES_BY_GROUP
from fleetlife.schemas.wording import Units
from fleetlife.transforms.analyses.advice.cost_curves import cost_curve, curves_frame
from fleetlife.transforms.analyses.advice.decision import decide
from fleetlife.transforms.analyses.costs.logged import LoggedCosts
from fleetlife.transforms.analyses.life.samples import SeededGenerators
from fleetlife.transforms.analyses.model.findings import rival_clock
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform, schema_of

Row = dict[str, Any]

# A sentence names the ages of at most this many groups.
_NAMED_GROUPS = 4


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
        rng = SeededGenerators([(subject.fleet, "life", costs.mode)], settings.seed, "advice")[0]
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

"""Rows of `replacement_ages` for parts that are never repaired, from their chosen laws."""

from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.intensity.policy import (
    ReplacementAge,
    best_replacement,
    cost_rate,
)
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.figures import mean_is_unknown
from fleetlife.analytics.life.fits import LawFit
from fleetlife.analytics.thresholds import WORTHWHILE_SAVING
from fleetlife.schemas.settings import ReplacementCosts, Settings
from fleetlife.schemas.tables.life import REPLACEMENT_AGES
from fleetlife.schemas.wording import Units, share
from fleetlife.transforms.analyses.life.samples import FittedSamples, SeededGenerators
from fleetlife.transforms.analyses.replacement import NONE_PAYS, UNCLEAR, cost_curve, curves_frame
from fleetlife.transforms.frames import conform, schema_of

_NO_LAW_FITS = (
    "No age is advised: no law fits these lives, and a best age rests on the law's form. "
    "If several modes or kinds of part are pooled, give each its own costs."
)


def _costs(settings: Settings) -> list[tuple[str, ReplacementCosts]]:
    return [(name, each) for name, fleet in settings.fleet.items() for each in fleet.replacement]


def modes_with_costs(lifetimes: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The modes that have replacement costs in the settings, to be analysed however rare."""
    named = [(fleet, costs.mode) for fleet, costs in _costs(settings)]
    modes = pl.DataFrame(named, {"fleet": pl.String, "mode": pl.String}, orient="row")
    return modes.join(lifetimes, ["fleet", "mode"], "semi") if named else modes


def replacement_frames(
    fitted: FittedSamples, samples: pl.DataFrame, fleets: pl.DataFrame, settings: Settings
) -> dict[str, pl.DataFrame]:
    """By table, for each pair of costs: the best age or why there is none, and each age's cost."""
    keys = fitted.keys.rows()
    units = {row["fleet"]: Units(row) for row in fleets.filter(~pl.col("repairable")).to_dicts()}
    generators = SeededGenerators(keys, settings.seed, "replacement")

    def result_columns(fleet: str, costs: ReplacementCosts) -> dict[str, Any]:
        if (fleet, "life", costs.mode) not in keys:
            reason = f'No failure has the mode "{costs.mode}". Check its spelling in the settings.'
            return {"status": "no_law", "reason": reason}
        group = keys.index((fleet, "life", costs.mode))
        sample = samples.row(group, named=True)
        if sample["law"] is None:
            return {"status": "no_law", "reason": sample["law_reason"]}
        if sample["law_status"] == "rejected":
            advice = {"status": "poor_fit", "reason": _NO_LAW_FITS}
        else:
            advice = _advice(fitted, group, costs, generators[group], units[fleet])
        return advice | {"law": sample["law"], "policy": "age"}

    rows = [
        {"fleet": fleet, "provisional": False, **costs.model_dump(), **result_columns(fleet, costs)}
        for fleet, costs in _costs(settings)
        if fleet in units
    ]
    ages = conform(pl.DataFrame(rows, schema_of(REPLACEMENT_AGES)), REPLACEMENT_AGES)
    return {"replacement_ages": ages, "replacement_curves": curves_frame(rows)}


def _advice(
    fitted: FittedSamples,
    group: int,
    costs: ReplacementCosts,
    rng: np.random.Generator,
    units: Units,
) -> dict[str, Any]:
    def best_under(fit: LawFit) -> ReplacementAge:
        pair = costs.planned_cost, costs.failure_cost
        law, covariance = fit.law.take(group), fit.covariance[group]
        return best_replacement(law, covariance, *pair, fitted.confidence, rng)

    chosen, sample = fitted.fits[fitted.chosen[group]], fitted.sample
    if chosen.law.name == "limited_failure":
        reason = "No replacement age pays: only weak parts fail, and a new part may be one."
        return {"status": "none_pays", "reason": reason}
    if mean_is_unknown(chosen)[group]:
        reason = (
            "No replacement age can be given: a weak share fails early, and too few of the rest "
            "have failed to say when they wear out."
        )
        return {"status": "no_law", "reason": reason}
    best, rows = best_under(chosen), sample.group == group
    youngest, oldest = sample.entry[rows].min(), sample.lower[rows].max()
    row = asdict(best) | {"youngest_age": youngest, "oldest_age": oldest}
    if not best.saving > 0:
        most = best.saving_upper
        if chosen.law.name == "exponential" and costs.planned_cost < costs.failure_cost:
            # A constant rate has no shape to be unsure of, so the Weibull's bounds speak for it.
            (weibull,) = (fit for fit in fitted.fits if fit.law.name == "weibull")
            most = best_under(weibull).saving_upper if weibull.ok[group] else np.nan
        if most < WORTHWHILE_SAVING:
            return row | {"status": "none_pays", "reason": NONE_PAYS, "saving_upper": most}
        reason = f"{UNCLEAR}: there are too few failures to show wear-out or to rule it out."
        return row | {"status": "unclear", "reason": reason, "saving_upper": most}
    law, pair = chosen.law.take(group), (costs.planned_cost, costs.failure_cost)
    row["curve"] = cost_curve(row, lambda age: Estimate(cost_rate(law, age, *pair), np.nan, np.nan))
    is_outside = not youngest <= best.age <= oldest
    seen = f"{units.life(youngest)} to {units.life(oldest)}"
    reason = (
        f"Replacing at an age of {units.life(best.age)} saves {share(best.saving)} of the cost of "
        f"running to failure ({share(best.saving_lower)} to {share(best.saving_upper)})."
    )
    reason += (
        " The data are too few to be sure that it saves anything." if best.saving_lower <= 0 else ""
    )
    reason += f" This is extrapolated: the ages seen run from {seen}." if is_outside else ""
    return row | {"status": "ok", "reason": reason, "extrapolated": is_outside}

"""What the laws say of parts that are never repaired.

These are the rows of `replacement_ages`, and of `survivor_forecasts`: the failures to come among
a life table's survivors.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Flags
from fleetlife.analytics.forecast.sampling import named_generator
from fleetlife.analytics.intensity.observed import Spans
from fleetlife.analytics.intensity.policy import (
    Policies,
    Population,
    Practice,
    ReplacementAge,
    best_replacement,
    cost_rate,
)
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.figures import mean_is_unknown
from fleetlife.analytics.life.laws import LAWS, LimitedFailure, Weibull
from fleetlife.analytics.life.nonparametric import is_inspection_data
from fleetlife.analytics.life.prediction import FittedLaw, predict_failures
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.thresholds import FEWEST_FAILURES_TO_TEST_FIT, WORTHWHILE_SAVING
from fleetlife.schemas.settings import FleetSection, ReplacementCosts, Settings
from fleetlife.schemas.tables.life import REPLACEMENT_AGES, SURVIVOR_FORECASTS
from fleetlife.schemas.wording import Units, share
from fleetlife.transforms.analyses.life.lifetimes import Key
from fleetlife.transforms.analyses.life.samples import FittedSamples
from fleetlife.transforms.analyses.replacement import (
    NONE_PAYS,
    UNCLEAR,
    cost_curve,
    curves_frame,
    meaningful,
    observed_advice,
)
from fleetlife.transforms.frames import from_rows

_NO_LAW_FITS = (
    "No age is advised: no law fits these lives, and their observed curve shows no clear saving. "
    "If several modes or kinds of part are pooled, give each its own costs."
)
# The default horizon, as a share of the greatest age: far enough to plan by, yet near the data.
_USUAL_REACH = 0.1
# The horizons of a warranty chart, in its own periods.
_PERIODS_AHEAD = (1, 2, 3, 6, 12)


@dataclass(frozen=True)
class PartLife:
    """What the advice needs of one sample, so that its lives can be let go.

    Attributes:
        row: Its row of `samples`.
        chosen, weibull: None where there is no such fit.
        is_mean_unknown: Whether the chosen law has a population that was barely seen to fail.
        ages_seen: The least and the greatest age that a part is known to have reached.
        survivors: Only for all modes together.
        spans: Its lives of known age, only if no law fits them and they were not inspected.
    """

    row: dict[str, Any]
    chosen: FittedLaw | None
    weibull: FittedLaw | None
    is_mean_unknown: bool
    ages_seen: tuple[float, float]
    survivors: Sample | None
    spans: Spans | None


def part_lives(fitted: FittedSamples, laws: pl.DataFrame, wanted: Flags) -> dict[Key, PartLife]:
    """By key, for the `wanted` groups. `laws` has a row for every group."""
    weibull, found = fitted.fits[list(LAWS).index(Weibull.name)], {}
    unknown = {place: mean_is_unknown(fitted.fits[place]) for place in set(fitted.chosen[wanted])}
    for group in np.flatnonzero(wanted).tolist():
        place, lives = fitted.chosen[group], fitted.sample.each[group]
        row, known = laws.row(group, named=True), lives.rows(lives.age_known)
        needs_curve = row["law_status"] == "rejected" and not is_inspection_data(lives)
        spans = Spans(known.entry, known.midpoint, known.count * known.failed, known.count)
        found[fitted.keys.row(group)] = PartLife(
            row,
            FittedLaw.of(fitted.fits[place], group) if place >= 0 else None,
            FittedLaw.of(weibull, group) if weibull.ok[group] else None,
            place >= 0 and unknown[place][group],
            (lives.entry.min(initial=np.inf), lives.lower.max(initial=0)),
            None if fitted.of_a_mode[group] else lives.rows(~lives.failed),
            spans if needs_curve else None,
        )
    return found


def _costs(settings: Settings) -> list[tuple[str, ReplacementCosts]]:
    return [(name, each) for name, fleet in settings.fleet.items() for each in fleet.replacement]


def modes_with_costs(lifetimes: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The modes that have replacement costs in the settings, to be analysed however rare."""
    named = [(fleet, costs.mode) for fleet, costs in _costs(settings)]
    modes = pl.DataFrame(named, {"fleet": pl.String, "mode": pl.String}, orient="row")
    return lifetimes.select("fleet", "mode").join(modes, ["fleet", "mode"], "semi").unique()


def replacement_frames(
    parts: Mapping[Key, PartLife], fleets: pl.DataFrame, settings: Settings
) -> dict[str, pl.DataFrame]:
    """By table, for each pair of costs: the best age or why there is none, and each age's cost."""
    units = {row["fleet"]: Units(row) for row in fleets.filter(~pl.col("repairable")).to_dicts()}

    def result_columns(fleet: str, costs: ReplacementCosts) -> dict[str, Any]:
        if (part := parts.get(key := (fleet, "life", costs.mode))) is None:
            reason = f'No failure has the mode "{costs.mode}". Check its spelling in the settings.'
            return {"status": "no_law", "reason": reason}
        if part.chosen is None:
            return {"status": "no_law", "reason": part.row["law_reason"]}
        rng = named_generator(settings.seed, "replacement", key)
        advice = _advice(part, part.chosen, costs, units[fleet], settings.confidence, rng)
        return {"law": part.row["law"], "policy": "age"} | advice

    rows = [
        {"fleet": fleet, "provisional": False, **costs.model_dump(), **result_columns(fleet, costs)}
        for fleet, costs in _costs(settings)
        if fleet in units
    ]
    ages = from_rows(rows, REPLACEMENT_AGES)
    return {"replacement_ages": ages, "replacement_curves": curves_frame(rows)}


def _advice(
    part: PartLife,
    chosen: FittedLaw,
    costs: ReplacementCosts,
    units: Units,
    confidence: float,
    rng: np.random.Generator,
) -> dict[str, Any]:
    law, pair = chosen.law.take(0), (costs.planned_cost, costs.failure_cost)

    def best_under(fit: FittedLaw) -> ReplacementAge:
        return best_replacement(fit.law.take(0), fit.covariance[0], *pair, confidence, rng)

    if part.spans and (steps := part.spans.steps()) is not None:
        population = Population(part.spans.hazard(steps, rng))
        practice = Practice(*part.ages_seen, present=np.empty(0), planned=None)
        if advice := observed_advice(Policies(population, practice, pair, confidence), units):
            return advice
    if part.row["law_status"] == "rejected":
        return {"status": "poor_fit", "reason": _NO_LAW_FITS}
    if isinstance(law, LimitedFailure):
        reason = "No replacement age pays: only weak parts fail, and a new part may be one."
        return {"status": "none_pays", "reason": reason}
    if part.is_mean_unknown:
        reason = (
            "No replacement age can be given: a weak share fails early, and too few of the rest "
            "have failed to say when they wear out."
        )
        return {"status": "no_law", "reason": reason}
    best, (youngest, oldest) = best_under(chosen), part.ages_seen
    row = asdict(best) | {"youngest_age": youngest, "oldest_age": oldest}
    row["saving_lower"] = meaningful(best.saving_lower)
    if not best.saving > 0:
        most = best.saving_upper
        if law.has_constant_rate and costs.planned_cost < costs.failure_cost:
            # A constant rate has no shape to be unsure of, so the Weibull's bounds speak for it.
            most = best_under(part.weibull).saving_upper if part.weibull else np.nan
        if most < WORTHWHILE_SAVING:
            return row | {"status": "none_pays", "reason": NONE_PAYS, "saving_upper": most}
        reason = f"{UNCLEAR}: there are too few failures to show wear-out or to rule it out."
        return row | {"status": "unclear", "reason": reason, "saving_upper": most}
    row["curve"] = cost_curve(row, lambda age: Estimate(cost_rate(law, age, *pair), np.nan, np.nan))
    is_outside = not youngest <= best.age <= oldest
    seen = f"{units.life(youngest)} to {units.life(oldest)}"
    reason = (
        f"Replacing at an age of {units.life(best.age)} saves {share(best.saving)} of the cost of "
        "running to failure"
    )
    if best.saving_lower > 0:
        reason += f" ({share(best.saving_lower)} to {share(best.saving_upper)})."
    else:
        reason += " by the estimate. The data are too few to be sure that it saves anything."
    reason += f" This is extrapolated: the ages seen run from {seen}." if is_outside else ""
    return row | {"status": "ok", "reason": reason, "extrapolated": is_outside}


def survivor_forecast_frame(
    parts: Mapping[Key, PartLife], lifetimes: pl.DataFrame, fleets: pl.DataFrame, settings: Settings
) -> pl.DataFrame:
    """For each table with a law and survivors, by horizon: a row in all, and one for each mode."""
    # Parts with dates get a forecast by the calendar instead.
    undated = set(lifetimes["fleet"].filter(lifetimes["started_at"].is_null()).unique())
    laws: dict[str, dict[str | None, FittedLaw]] = {}
    for (fleet, _, mode), part in parts.items():
        if fleet in undated and (law := _law_to_predict_by(part)):
            laws.setdefault(fleet, {})[mode] = law
    charts = set(fleets.filter(status="warranty")["fleet"])

    def horizons(fleet: str) -> list[float]:
        ahead = settings.fleet.get(fleet, FleetSection()).ahead
        if fleet in charts:
            return sorted({*_PERIODS_AHEAD, ahead or 1})
        return [
            ahead or float(f"{_USUAL_REACH * parts[fleet, 'life', None].row['oldest_age']:.1g}")
        ]

    rows = (
        row
        for fleet, by_mode in laws.items()
        for ahead in horizons(fleet)
        for row in _survivor_rows(parts[fleet, "life", None], dict(by_mode), ahead, settings)
    )
    return from_rows(rows, SURVIVOR_FORECASTS)


def _law_to_predict_by(part: PartLife) -> FittedLaw | None:
    """The chosen law; but a constant rate that is merely not disproved gives way to the Weibull,
    which holds it as a special case and carries the uncertainty about ageing into the bounds."""
    chosen = part.chosen
    gives_way = (
        chosen and chosen.law.has_constant_rate and chosen.failures >= FEWEST_FAILURES_TO_TEST_FIT
    )
    return part.weibull or chosen if gives_way else chosen


def _survivor_rows(
    part: PartLife, modes: dict[str | None, FittedLaw], ahead: float, settings: Settings
) -> Iterator[dict[str, Any]]:
    fleet, oldest, survivors = part.row["fleet"], part.row["oldest_age"], part.survivors
    whole = modes.pop(None, None)
    if whole is None or survivors is None or not len(survivors.count):
        return
    limit, laws = settings.fleet.get(fleet, FleetSection()).warranty or np.inf, list(modes.values())
    overall = None if sum(law.failures for law in laws) == whole.failures else whole
    rng = named_generator(settings.seed, "survivors", (fleet, "life", None))
    figures = predict_failures(survivors, ahead, overall, laws, settings.confidence, rng, limit)
    beyond = np.average(
        np.minimum(survivors.lower + ahead, limit) > oldest, weights=survivors.count
    )
    for mode, fit, row in zip((None, *modes), (overall, *laws), figures, strict=True):
        yield {
            "fleet": fleet,
            "mode": mode,
            "law": fit.law.name if fit else "by_mode",
            "ahead": ahead,
            "survivors": int(survivors.count.sum()),
            **Estimate(*row).columns("failures"),
            "share_extrapolated": beyond,
        }

"""Each sample's chosen law, why it was chosen, and the readiness that follows from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intensity.figures import life_figures
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.choice import LawChoice
from fleetlife.analytics.life.fits import FitStatus, LawFit
from fleetlife.analytics.life.goodness.assessment import FEWEST_FAILURES
from fleetlife.analytics.life.laws import LAWS, POPULATION_LAWS, Exponential, Law, Weibull
from fleetlife.analytics.life.nonparametric import FEWEST_FOR_CONSTANT, Phase
from fleetlife.schemas.tables.catalogue import FLEET_LAW
from fleetlife.transforms.analyses.life.samples import IS_LAW_OF_GAPS, WHOLE_LIFE, FittedSamples
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform

_CONSTANT_RATE = [name for name, law in LAWS.items() if law.has_constant_rate]
# A rejected law's mean can be far off, so a repairable fleet's observed MTBF stands in for it,
# unless planned work cuts lives short.
_MTBF_STANDS_IN = (
    (pl.col("law_status") == "rejected")
    & pl.col("planned_renews").eq_missing("nothing")
    & pl.col("mtbf").is_not_null()
)

ModelsByGroup = dict[int, Modelled]
_SIDES = ("", "_lower", "_upper")
_NO_LAW = {
    "law_status": FitStatus.NO_FAILURES.value,
    "law_reason": "Every failure had a common cause, so none tells how long an asset lasts.",
    "b10_withheld": True,
    **dict.fromkeys(["law", "gof_p", "scale", "b10_extrapolated"]),
    **{name + side: None for name in ("shape", "mttf", "b10") for side in _SIDES},
}

# The columns of `fleet_summary` that `with_readiness` reads.
INDICES = pl.col("^(availability|failure_rate).*$", "mission_hours", "life_per_up_hour")


def chosen_law_frame(fit_rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each group. With no law chosen, the exponential's status and bound stand in."""
    chosen, simplest = pl.col("chosen"), pl.col("law").is_in(_CONSTANT_RATE)
    fitting = (
        pl.col("law")
        .filter(~pl.col("rejected"), ~chosen, ~simplest)
        .sort_by(pl.col("rank").filter(~pl.col("rejected"), ~chosen, ~simplest))
    )
    return (
        fit_rows.with_columns(
            rivals=((pl.col("status") == "ok").sum() - 1).over("group"),
            simplest_rejected=(pl.col("rejected") & simplest).any().over("group"),
            also_fit=fitting.str.join(", ").over("group"),
        )
        .filter(chosen | (simplest & ~chosen.any().over("group")))
        .sort("group")
        .with_columns(
            law=pl.when(chosen).then("law"),
            law_status=pl.when(~chosen)
            .then("status")
            .when(pl.col("rejected").is_null())
            .then(pl.lit("untested"))
            .when("rejected")
            .then(pl.lit("rejected"))
            .otherwise(pl.lit("ok")),
            law_reason=pl.coalesce("reason", _reason_for_choice(simplest)),
        )
    )


def with_phase_of_law(chosen_laws: pl.DataFrame) -> pl.DataFrame:
    """Where a part's failures are too few to show a phase, a clear Weibull shape names it."""
    is_open = (pl.col("phase") == Phase.TOO_FEW_DATA.value) & pl.col("clock").is_null()
    speaks = is_open & (pl.col("law") == Weibull.name) & (pl.col("law_status") == "ok")
    return chosen_laws.with_columns(
        phase=pl.when(speaks, pl.col("shape_lower") > 1)
        .then(pl.lit(Phase.WEAR_OUT.value))
        .when(speaks, pl.col("shape_upper") < 1)
        .then(pl.lit(Phase.EARLY_FAILURES.value))
        .otherwise("phase")
    )


def fleet_law_frame(
    fitted: FittedSamples, chosen_laws: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """A row for each fleet: its chosen laws, its MTTF, and its operational readiness.

    The law's part in readiness is the chance that the residual life outlasts the mission.
    """

    def log_hazard_in_mission(law: Law) -> Floats:
        return np.log(law.residual_cumulative_hazard(fitted.mission))

    with np.errstate(all="ignore"):
        hazards = [fit.wald(log_hazard_in_mission, fitted.confidence) for fit in fitted.fits]
    survival, most, least = (
        pl.Series(np.exp(-fitted.of_chosen(each))) for each in zip(*hazards, strict=True)
    )
    keyed = chosen_laws.with_columns(
        *fitted.keys, mission_survival=survival, least=least, most=most
    )
    # The residual life rests on the mean, so it is withheld with it.
    keyed = keyed.with_columns(
        pl.when(pl.col("mttf").is_not_null()).then(pl.col("mission_survival", "least", "most"))
    )
    repairs = keyed.filter(pl.col("mode").is_null(), subject="repair", law_status="ok")
    return (
        keyed.filter(WHOLE_LIFE)
        .join(
            fleets.select("fleet", pl.col("^mtbf.*$"), INDICES),
            "fleet",
            maintain_order="left",
        )
        .join(repairs.select("fleet", repair_law="law"), "fleet", "left", maintain_order="left")
        .pipe(with_readiness)
        .with_columns(
            *(_mean_life(side) for side in ("", "_lower", "_upper")),
            mttf_extrapolated=pl.col("mttf_extrapolated") & ~_MTBF_STANDS_IN,
        )
    )


def _mean_life(side: str) -> pl.Expr:
    return (
        pl.when(_MTBF_STANDS_IN).then(f"mtbf{side}").otherwise(f"mttf{side}").alias(f"mttf{side}")
    )


def _reason_for_choice(simplest: pl.Expr) -> pl.Expr:
    evidence = pl.format(
        "(p {} {}, D = {})",
        pl.when("gof_at_floor").then(pl.lit("≤")).otherwise(pl.lit("=")),
        pl.col("gof_p").round_sig_figs(2),
        pl.col("gof_distance").round(3),
    )
    others = pl.when(pl.col("also_fit") != "", ~simplest).then(
        pl.format(" The tests also allow: {}.", "also_fit")
    )
    reason = (
        pl.when(pl.col("failures") < FEWEST_FAILURES)
        .then(pl.format("The {} law is assumed: there are too few failures to test it.", "law"))
        .when(pl.col("law").is_in(list(POPULATION_LAWS)), pl.col("rejected").is_null())
        .then(pl.lit("Two populations clearly outdo any one law, but could not be tested."))
        .when(pl.col("law").is_in(list(POPULATION_LAWS)), ~pl.col("rejected"))
        .then(pl.format("Two populations clearly outdo any one law, and fit {}.", evidence))
        .when(pl.col("rejected").is_null())
        .then(pl.format("The {} law is assumed: it could not be tested on these data.", "law"))
        .when("rejected")
        .then(pl.format("No law fits; the {} law is only the nearest {}.", "law", evidence))
        .when(pl.col("rivals") == 0)
        .then(pl.format("Only the {} law could be fitted; it is not rejected {}.", "law", evidence))
        .when(simplest)
        .then(pl.format("A constant rate is not rejected {}, nor clearly outdone.", evidence))
        .when("simplest_rejected")
        .then(pl.format("A constant rate is rejected; the {} law is not {}.", "law", evidence))
        .otherwise(
            pl.format(
                "The {} law is not rejected {}, and clearly outdoes a constant rate by AICc.",
                "law",
                evidence,
            )
        )
    )
    return (reason + others.fill_null("")).str.replace_all("weibull", "Weibull")


def models_by_group(keys: pl.DataFrame, models: Sequence[Modelled]) -> ModelsByGroup:
    """The model of each group of lives that has one."""
    named = {(each.subject.fleet, "life", each.subject.mode): each for each in models}
    return {group: named[key] for group, key in enumerate(keys.rows()) if key in named}


def with_models_laws(choice: LawChoice, fits: Sequence[LawFit], models: ModelsByGroup) -> LawChoice:
    """Where the model speaks for a sample, choose the law that its hazard has."""
    index, names = choice.index.copy(), [fit.law.name for fit in fits]
    for group, each in models.items():
        place = names.index(_law(each.model))
        if _model_decides(each.model) and fits[place].ok[group]:
            index[group] = place
    return replace(choice, index=index)


def following_models(laws: pl.DataFrame, models: ModelsByGroup, confidence: float) -> pl.DataFrame:
    """Each group's chosen law, with what its model says in place of what the pooled lives do."""
    laws = laws.with_columns(b10_withheld=False)
    rows = laws.to_dicts()
    for group, each in models.items():
        row, model = rows[group], each.model
        row["phase"] = _phase(model, row["phase"])
        if row["law"] is None:
            continue
        if math.isinf(model.scale.value):
            row |= _NO_LAW
            continue
        if _model_decides(model):
            row |= _law_of_model(each, confidence)
            youngest, oldest = row["youngest_age"] or 0, row["oldest_age"] or 0
            row["b10_extrapolated"] = not youngest <= row["b10"] <= oldest
        # A law of another family may fit where the model's Weibull hazard does not.
        if not model.is_adequate and row["law_status"] == "rejected":
            row |= {"b10_withheld": True, "b10_extrapolated": None} | _columns("b10", None)
            row["law_reason"] += f" {_misfit(model)}"
        row["law_reason"] = " ".join([row["law_reason"], *_meaning_of_a_life(each)])
    return pl.DataFrame(rows, laws.schema)


def clock_frame(keys: pl.DataFrame, fleets: pl.DataFrame, models: ModelsByGroup) -> pl.DataFrame:
    """Each group's clock. A repairable fleet's lives that have no model are on `renewal`."""
    repairable = fleets.filter("repairable")["fleet"].implode()
    renewed = (keys["subject"] == "life") & keys["fleet"].is_in(repairable)
    rows = [("renewal", "nothing") if each else (None, None) for each in renewed]
    for group, each in models.items():
        rows[group] = (each.model.clock.name, each.model.clock.planned_renews)
    schema = {"clock": pl.String, "planned_renews": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def _law(model: IntensityModel) -> str:
    return Weibull.name if model.shape else Exponential.name


def _model_decides(model: IntensityModel) -> bool:
    """Whether the sample is anything but independent lives of one law."""
    return any(_allowances(model)) or "failure" not in model.clock.renewed_by


def _allowances(model: IntensityModel) -> Iterator[str]:
    """What the model holds besides age."""
    calendar = model.calendar
    parts = {
        "unlike assets": model.frailty_variance or model.groups,
        "changes over time": calendar.steps or calendar.drift,
        "the seasons": calendar.season,
        "common causes": calendar.shocks,
        "repeat failures": model.repeats,
    }
    return (name for name, part in parts.items() if part)


def _phase(model: IntensityModel, observed: str | None) -> str:
    is_plain = not any(_allowances(model))
    if is_plain and observed == Phase.BATHTUB:
        return Phase.BATHTUB.value
    # Repeat failures and busy spells are no phase of life.
    if model.shape is None or not model.keeps_falling:
        is_enough = model.failures >= FEWEST_FOR_CONSTANT and observed != Phase.TOO_FEW_DATA
        return (Phase.CONSTANT if is_enough else Phase.TOO_FEW_DATA).value
    if model.shape.value > 1:
        return Phase.WEAR_OUT.value
    # A rate that falls over time, in assets of one age, may have nothing to do with their youth.
    return (Phase.TOO_FEW_DATA if model.age_or_calendar else Phase.EARLY_FAILURES).value


def _law_of_model(fitted: Modelled, confidence: float) -> dict[str, Any]:
    model = fitted.model
    figures = life_figures(model, fitted.subject.reported, confidence)
    allowed = " and ".join(", ".join(_allowances(model)).rsplit(", ", 1))
    effect = "follows a Weibull law of age" if model.shape else "shows no clear effect of age"
    effect = effect if model.is_adequate else "fits no law of age well"
    reason = f"{f'Allowing for {allowed}, the' if allowed else 'The'} failure rate {effect}."
    if not model.keeps_falling:
        reason += " Its shape is below 1 because failures come in clusters, not because of youth."
    if model.calendar.steps or model.calendar.drift:
        reason += " Its figures are those at the end of observation."
    left_out = {"repeat failures": model.repeats, "common causes": model.calendar.shocks}
    if names := [name for name, part in left_out.items() if part]:
        reason += f" MTTF and B10 leave out {' and '.join(names)}."
    is_tested = model.misfit_p is not None
    return {
        "law": _law(model),
        "law_status": "rejected" if not model.is_adequate else "ok" if is_tested else "untested",
        "law_reason": reason,
        "gof_p": model.misfit_p,
        "scale": figures.scale,
        **_columns("shape", model.shape),
        **_columns("mttf", figures.mttf),
        **_columns("b10", figures.b10),
    }


def _columns(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    values = estimate or (None,) * len(_SIDES)
    return {name + side: value for side, value in zip(_SIDES, values, strict=True)}


def _misfit(model: IntensityModel) -> str:
    size = f" by up to {model.misfit:.0%} of the failures" if model.misfit else ""
    cause = f" The likely cause: {model.misfit_cause}." if model.misfit_cause else ""
    return f"The model departs from the data{size}, so B10 is withheld.{cause}"


def _meaning_of_a_life(fitted: Modelled) -> Iterator[str]:
    """What the reader would not assume."""
    clock = fitted.model.clock
    if "failure" not in clock.renewed_by:
        yield (
            "A repair does not make the asset new, so the law's mean and B10 are those of its "
            "first failure, and not of the gaps between later ones."
        )
        if clock.planned_renews == "nothing" and not (fitted.subject.episodes.entry_age >= 0).any():
            yield "No register dates the assets, so age counts from the start of observation."
    elif clock.name == "swap" and fitted.subject.mode is not None:
        yield "Any failure of the asset begins a new life."
    if clock.planned_renews != "nothing":
        yield "Planned work begins a new life, so the law's mean is that of a life left to run."


def with_readiness(laws: pl.DataFrame) -> pl.DataFrame:
    """Add `operational_readiness` and its bounds.

    Args:
        laws: A row for each fleet, with its clock, `INDICES`, and its law's `mission_survival`
            between `least` and `most`. Where the law is not that of the gaps between failures,
            the observed rate gives that chance instead.
    """
    return laws.with_columns(
        _at_observed_rate("mission_survival", "failure_rate"),
        _at_observed_rate("least", "failure_rate_upper"),
        _at_observed_rate("most", "failure_rate_lower"),
    ).with_columns(
        operational_readiness=pl.col("availability") * pl.col("mission_survival"),
        operational_readiness_lower=pl.col("availability_lower") * pl.col("least"),
        operational_readiness_upper=pl.col("availability_upper") * pl.col("most"),
    )


def kept_laws(last_summary: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The last run's laws, with the readiness that they give at the present indices.

    Args:
        last_summary: The last run's `fleet_summary`.
        fleets: This run's indices.
    """
    # A bound's factor is not stored, but can be divided out. A refresh by the first release may
    # have left readiness beside another availability, and then the factor is lost.
    is_product = pl.col("operational_readiness").is_close(
        pl.col("availability") * pl.col("mission_survival")
    )
    factors = {
        name: pl.when(is_product, pl.col(f"availability_{side}") > 0).then(
            pl.col(f"operational_readiness_{side}") / pl.col(f"availability_{side}")
        )
        for name, side in (("least", "lower"), ("most", "upper"))
    }
    laws = last_summary.select(
        *FLEET_LAW.column_names, **factors, last_hours="mission_hours", last_unit="life_unit"
    ).join(fleets.select("fleet", "life_unit", INDICES), "fleet", maintain_order="left")
    # The chance of lasting one mission says nothing of another.
    is_same = (pl.col("mission_hours") == pl.col("last_hours")) & pl.col("life_unit").eq_missing(
        pl.col("last_unit")
    )
    laws = laws.with_columns(pl.when(is_same).then(pl.col("mission_survival", "least", "most")))
    return conform(with_readiness(laws), FLEET_LAW)


def _at_observed_rate(survival: str, rate: str) -> pl.Expr:
    observed = (-pl.col("mission_hours") * pl.col("life_per_up_hour") * pl.col(rate)).exp()
    return pl.when(IS_LAW_OF_GAPS).then(survival).otherwise(observed).alias(survival)

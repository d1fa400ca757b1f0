"""Each sample's chosen law and why it was chosen, and each fleet's mean life and readiness.

Where a sample has a model that holds more than age, the model's figures replace the pooled law's.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from fleetlife.analytics.intensity.coverage import Coverage
from fleetlife.analytics.intensity.figures import life_figures
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intervals import bounded_names
from fleetlife.analytics.life.choice import allowances, law_of_model, phase_of_model
from fleetlife.analytics.life.figures import mission_bounds
from fleetlife.analytics.life.fits import FitStatus
from fleetlife.analytics.life.laws import LAWS, POPULATION_LAWS, Weibull
from fleetlife.analytics.life.nonparametric import Phase
from fleetlife.analytics.thresholds import (
    FEWEST_FAILURES_TO_TEST_FIT,
    MEAN_MISMATCH_RATIO,
    THIN_LOG_RATIO,
)
from fleetlife.schemas.tables.catalogue import FLEET_LAW
from fleetlife.schemas.wording import all_of
from fleetlife.transforms.analyses.life.samples import IS_LAW_OF_GAPS, WHOLE_LIFE, FittedSamples
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import conform

_CONSTANT_RATE = [name for name, law in LAWS.items() if law.has_constant_rate]
# A rejected law's mean can be far off, so a repairable fleet's observed MTBF stands in for it,
# and for a mean that is withheld, unless planned work cuts lives short.
_MTBF_STANDS_IN = (
    ((pl.col("law_status") == "rejected") | pl.col("mttf_withheld"))
    & pl.col("planned_renews").eq_missing("nothing")
    & pl.col("mtbf").is_not_null()
)

_NO_B10 = {"b10_withheld": True, **dict.fromkeys(["b10_extrapolated", *bounded_names("b10")])}
_NO_LAW = _NO_B10 | {
    "law_status": FitStatus.NO_FAILURES.value,
    "law_reason": "Every failure had a common cause, so none tells how long an asset lasts.",
    **dict.fromkeys(["law", "gof_p", "scale", *bounded_names("shape", "mttf")]),
}

_DESPITE_POOLED_TEST = (
    " The pooled lives reject that law, and may allow another. It is used because the model, which "
    "takes only a Weibull or a constant hazard, passes its own test."
)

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


def _reason_for_choice(simplest: pl.Expr) -> pl.Expr:
    evidence = pl.format(
        "(Anderson–Darling p {} {})",
        pl.when("gof_at_floor").then(pl.lit("≤")).otherwise(pl.lit("=")),
        pl.col("gof_p").round_sig_figs(2),
    )
    others = pl.when(pl.col("also_fit") != "", ~simplest).then(
        pl.format(" The tests also allow: {}.", "also_fit")
    )
    reason = (
        pl.when(pl.col("failures") < FEWEST_FAILURES_TO_TEST_FIT)
        .then(pl.format("The {} law is assumed: there are too few failures to test it.", "law"))
        .when(pl.col("law").is_in(list(POPULATION_LAWS)), pl.col("rejected").is_null())
        .then(pl.lit("Two populations clearly outdo any one law, but could not be tested."))
        .when(pl.col("law").is_in(list(POPULATION_LAWS)), ~pl.col("rejected"))
        .then(pl.format("Two populations clearly outdo any one law, and fit {}.", evidence))
        .when(pl.col("rejected").is_null())
        .then(pl.format("The {} law is assumed: it could not be tested on these data.", "law"))
        .when("rejected", pl.col("also_fit") != "")
        .then(pl.format("The {} law is rejected {}, but is far the best by AICc.", "law", evidence))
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


def following_models(
    laws: pl.DataFrame, models: Mapping[int, Modelled], confidence: float
) -> pl.DataFrame:
    """Each group's chosen law, with what its model says in place of what the pooled lives do."""
    laws = laws.with_columns(
        b10_withheld=False, mttf_withheld=False, mttf_basis=pl.lit(None, pl.String)
    )
    rows = laws.to_dicts()
    for group, each in models.items():
        row, model = rows[group], each.model
        row["phase"] = phase_of_model(model, row["phase"]).value
        if row["law"] is None:
            continue
        if math.isinf(model.scale.value):
            row |= _NO_LAW
            continue
        if family := law_of_model(model):
            row |= {"law": family.name} | _figures_of_model(each, confidence)
            youngest, oldest = row["youngest_age"] or 0, row["oldest_age"] or 0
            row["b10_extrapolated"] = not youngest <= row["b10"] <= oldest
            row["mttf_extrapolated"] = row["mttf_extrapolated"] or row["mttf"] > oldest
            if row["rejected"] and model.is_adequate:
                row["law_reason"] += _DESPITE_POOLED_TEST
        # A law of another family may fit where the model's Weibull hazard does not.
        if not model.is_adequate and row["law_status"] == "rejected":
            row |= _NO_B10
            row["law_reason"] += f" {_misfit(model)}"
        row["law_reason"] = " ".join([row["law_reason"], *_meaning_of_a_life(each)])
        row |= _beside_mtbf(row, each) if row["mttf"] else {}
    return pl.DataFrame(rows, laws.schema)


def _figures_of_model(fitted: Modelled, confidence: float) -> dict[str, Any]:
    model = fitted.model
    figures = life_figures(model, fitted.subject.reported, confidence)
    effect = "follows a Weibull law of age" if model.shape else "shows no clear effect of age"
    effect = effect if model.is_adequate else "fits no law of age well"
    opening = f"Allowing for {all_of(allowed)}, the" if (allowed := allowances(model)) else "The"
    reason = f"{opening} failure rate {effect}."
    if not model.keeps_falling:
        reason += " Its shape is below 1 because failures come in clusters, not because of youth."
    if model.calendar.steps or model.calendar.drift:
        reason += " Its figures are those at the end of observation."
    left_out = {"repeat failures": model.repeats, "common causes": model.calendar.shocks}
    if names := [name for name, part in left_out.items() if part]:
        reason += f" MTTF and B10 leave out {' and '.join(names)}."
    is_tested = model.misfit_p is not None
    return {
        "law_status": "rejected" if not model.is_adequate else "ok" if is_tested else "untested",
        "law_reason": reason,
        "gof_p": model.misfit_p,
        "scale": figures.scale,
        **(model.shape.columns("shape") if model.shape else dict.fromkeys(bounded_names("shape"))),
        **figures.mttf.columns("mttf"),
        **figures.b10.columns("b10"),
    }


def _beside_mtbf(row: dict[str, Any], fitted: Modelled) -> dict[str, Any]:
    """What sets the law's mean apart from the sample's MTBF; or that it is withheld, and why."""
    model, episodes = fitted.model, fitted.subject.reported
    clock, calendar = model.clock, model.calendar
    ratio = row["mttf"] * episodes.failed.sum() / episodes.life.sum()
    is_apart = not 1 / MEAN_MISMATCH_RATIO < ratio < MEAN_MISMATCH_RATIO
    renews = "failure" in clock.renewed_by
    is_far = renews and ratio > THIN_LOG_RATIO
    # Such a mean lies in the tail of a shape that clusters gave, or after a log has thinned out.
    is_thin = calendar.dwindles or (is_far and calendar.steps)
    if is_thin or is_far or (is_apart and not model.keeps_falling):
        reason = f"{row['law_reason']} The record does not bear out the law's mean, so go by MTBF."
        return {"mttf_withheld": True, "law_reason": reason} | (_NO_B10 if is_thin else {})
    bases = {
        "to the first failure": not renews,
        "with no planned work": clock.planned_renews != "nothing",
        "if nothing else failed first": clock.name == "swap" and fitted.subject.mode,
        "without repeat failures": model.repeats,
        "without common causes": calendar.shocks,
        "at the end of the record": calendar.steps or calendar.drift,
        "from the part of the log that is trusted": model.coverage != Coverage(),
    }
    basis = ", ".join(phrase for phrase, applies in bases.items() if applies)
    # Unless the rate is constant, the lives that are still running pull MTBF off their mean.
    is_unsettled = is_apart and row["law"] not in _CONSTANT_RATE
    return {"mttf_basis": basis or ("of a whole life, from new" if is_unsettled else None)}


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


def with_phase_of_law(chosen_laws: pl.DataFrame) -> pl.DataFrame:
    """Where a part's failures are too few to show a phase, a clear Weibull shape names it."""
    is_open = (pl.col("phase") == Phase.TOO_FEW_DATA.value) & pl.col("clock").is_null()
    is_clear = is_open & (pl.col("law") == Weibull.name) & (pl.col("law_status") == "ok")
    return chosen_laws.with_columns(
        phase=pl.when(is_clear, pl.col("shape_lower") > 1)
        .then(pl.lit(Phase.WEAR_OUT.value))
        .when(is_clear, pl.col("shape_upper") < 1)
        .then(pl.lit(Phase.EARLY_FAILURES.value))
        .otherwise("phase")
    )


def with_mission_survival(chosen_laws: pl.DataFrame, fitted: FittedSamples) -> pl.DataFrame:
    """Add the chance that the residual life outlasts the mission, between `least` and `most`."""
    figures = fitted.under_chosen(mission_bounds, np.arange(len(fitted.keys)), fitted.mission)
    # The residual life rests on the mean, so it is withheld with it.
    figures[:, chosen_laws["mttf"].is_null().to_numpy()] = np.nan
    return chosen_laws.hstack(
        pl.DataFrame(figures.T, ["mission_survival", "least", "most"], orient="row").fill_nan(None)
    )


def fleet_law_frame(keyed: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """From each sample's chosen law, a row for each fleet: its laws, MTTF and readiness."""
    means = zip(bounded_names("mtbf"), bounded_names("mttf"), strict=True)
    repairs = keyed.filter(pl.col("mode").is_null(), subject="repair", law_status="ok")
    no_lives = pl.when(pl.col("status") == "totals").then("reason")
    return (
        keyed.filter(WHOLE_LIFE)
        .join(
            fleets.select("fleet", pl.col("^mtbf.*$"), INDICES, no_lives=no_lives),
            "fleet",
            maintain_order="left",
        )
        .join(repairs.select("fleet", repair_law="law"), "fleet", "left", maintain_order="left")
        .pipe(with_readiness)
        .with_columns(
            **{mttf: pl.when(_MTBF_STANDS_IN).then(mtbf).otherwise(mttf) for mtbf, mttf in means},
            mttf_extrapolated=pl.col("mttf_extrapolated") & ~_MTBF_STANDS_IN,
            mttf_basis=pl.when(_MTBF_STANDS_IN)
            .then(pl.lit("taken as MTBF"))
            .otherwise("mttf_basis"),
            law_reason=pl.coalesce("no_lives", "law_reason"),
        )
    )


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

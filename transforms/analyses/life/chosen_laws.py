"""Each sample's chosen law, why it was chosen, and the readiness that follows from it."""

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.life.goodness.assessment import FEWEST_FAILURES
from fleetlife.analytics.life.laws import LAWS, POPULATION_LAWS, Law, Weibull
from fleetlife.analytics.life.nonparametric.phase import Phase
from fleetlife.transforms.analyses.life.readiness import INDICES, with_readiness
from fleetlife.transforms.analyses.life.samples import WHOLE_LIFE, FittedSamples

_CONSTANT_RATE = [name for name, law in LAWS.items() if law.has_constant_rate]
# A rejected law's mean can be far off, so a repairable fleet's observed MTBF stands in for it,
# unless planned work cuts lives short.
_MTBF_STANDS_IN = (
    (pl.col("law_status") == "rejected")
    & pl.col("planned_renews").eq_missing("nothing")
    & pl.col("mtbf").is_not_null()
)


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

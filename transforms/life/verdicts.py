"""Each fleet's chosen law, why it was chosen, and the readiness that follows from it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fleetlife.analytics.life.choice import Choice
from fleetlife.analytics.life.fitting import Fit
from fleetlife.analytics.life.goodness import FEWEST_FAILURES
from fleetlife.analytics.life.laws import Exponential


def fleet_law_frame(
    fleets: pl.DataFrame, fit_rows: pl.DataFrame, fits: Sequence[Fit], choice: Choice
) -> pl.DataFrame:
    """A row for each fleet. With no law chosen, the exponential's status and bound stand in."""
    mission = (fleets["mission_hours"] * fleets["life_per_up_hour"]).to_numpy()
    lasts = np.select(
        [choice.index == place for place in range(len(fits))],
        [fit.law.residual_survival(mission) for fit in fits],
        np.nan,
    )
    chosen, simplest = pl.col("chosen"), pl.col("law") == Exponential.name
    rows = fit_rows.with_columns(
        rivals=((pl.col("status") == "ok").sum() - 1).over("fleet"),
        simplest_rejected=(pl.col("rejected") & simplest).any().over("fleet"),
    ).filter(chosen | (simplest & ~chosen.any().over("fleet")))
    return (
        fleets.select("fleet", "availability", mission_survival=pl.Series(lasts))
        .join(rows, on="fleet", maintain_order="left")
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
            operational_readiness=pl.col("availability") * pl.col("mission_survival"),
        )
    )


def _reason_for_choice(simplest: pl.Expr) -> pl.Expr:
    evidence = pl.format(
        "(p = {}, D = {})", pl.col("gof_p").round(3), pl.col("gof_distance").round(3)
    )
    return (
        pl.when(pl.col("failures") < FEWEST_FAILURES)
        .then(pl.format("The {} law is assumed: there are too few failures to test it.", "law"))
        .when(pl.col("rejected").is_null())
        .then(pl.format("The {} law is assumed: too few simulated samples could be fitted.", "law"))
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
        .str.replace("weibull", "Weibull")
    )

"""What a reader must know before trusting a fleet's law or curves."""

from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.analyses.life.samples import WHOLE_LIFE

# Above this share of lives, the assumption behind unknown ages shapes the fit.
_MANY_UNKNOWN_AGES = 0.25


def fit_warnings(
    fits: pl.DataFrame, fleet_laws: pl.DataFrame, survival: pl.DataFrame
) -> Iterator[RunWarning]:
    """Warn of rejected laws, extrapolated means, unknown ages and curves that end early."""
    rejected = fleet_laws.filter(pl.col("law_status") == "rejected")
    for fleet, reason in rejected.select("fleet", "law_reason").iter_rows():
        message = (
            f"{reason} Take figures that rest on it as rough, and rely on the observed curves."
        )
        yield RunWarning("no_law_fits", message, fleet)

    for fleet in fleet_laws.filter("mttf_extrapolated")["fleet"]:
        yield RunWarning(
            "mttf_extrapolated",
            "Much of the MTTF lies outside the ages seen, so it rests on the law's form. "
            "Its bounds do not allow for another form.",
            fleet,
        )

    unknown = fits.filter(
        WHOLE_LIFE, "chosen", pl.col("unknown_age") > _MANY_UNKNOWN_AGES * pl.col("lifetimes")
    )
    for fleet, count, total in unknown.select("fleet", "unknown_age", "lifetimes").iter_rows():
        yield RunWarning(
            "unknown_ages",
            f"{count:,} of {total:,} lifetimes began at an unknown age. The fits take the fleet to "
            "have been in a steady state by then; the hazard and survival curves leave them out.",
            fleet,
            count=count,
        )

    labels = {"b10": "B10", "median": "the median", "survival": "P(τ)"}
    for fit in fits.filter(WHOLE_LIFE, "chosen").iter_rows(named=True):
        if unseen := [label for name, label in labels.items() if fit[f"{name}_extrapolated"]]:
            message = (
                f"Units were seen only at ages from {fit['youngest_age']:,.6g} to "
                f"{fit['oldest_age']:,.6g}. These rest on the law's form outside them, and may be "
                f"far off: {', '.join(unseen)}."
            )
            yield RunWarning("figure_extrapolated", message, fit["fleet"])

    early_end = survival.filter(WHOLE_LIFE).filter(
        pl.col("survival") == 0, pl.col("age") < pl.col("age").max().over("fleet")
    )
    for fleet in early_end["fleet"].unique(maintain_order=True):
        yield RunWarning(
            "survival_curve_ends_early",
            "The survival curve falls to zero because the few young units under observation all "
            "failed before older ones came into view. Rely on the hazard and the fitted law.",
            fleet,
        )

"""Operational readiness: availability times the chance of then lasting the mission."""

import polars as pl

from fleetlife.schemas.tables.catalogue import FLEET_LAW
from fleetlife.transforms.analyses.life.samples import IS_LAW_OF_GAPS
from fleetlife.transforms.frames import conform

# The columns of `fleet_summary` that `with_readiness` reads.
INDICES = pl.col("^(availability|failure_rate).*$", "mission_hours", "life_per_up_hour")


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

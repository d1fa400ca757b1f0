"""Put the robust bounds in place of a fleet's textbook ones, which keep their own names."""

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats
from fleetlife.analytics.intervals.dispersion import FailureCounts
from fleetlife.analytics.intervals.repair_mean import RepairDurations
from fleetlife.analytics.intervals.robust import availability_bounds, mttr_bounds, robust_rate
from fleetlife.transforms.accounting.clock import hours
from fleetlife.transforms.accounting.expressions import of_fleet
from fleetlife.transforms.accounting.indices import bound_columns


def with_robust_bounds(
    summary: pl.DataFrame,
    assets: pl.DataFrame,
    lives: pl.DataFrame,
    down: pl.DataFrame,
    confidence: float,
) -> pl.DataFrame:
    """Bounds on MTBF, failure rate, MTTR and availability, two-sided at `confidence`.

    `summary` has one row for each fleet, in the order of `fleet_id`. `assets` and `lives` show how
    far failures are overdispersed, and `down` holds the observed outages.
    """

    def of_fleets(name: str) -> Floats:
        return summary[name].cast(pl.Float64).to_numpy()

    def counts(rows: pl.DataFrame, failures: str, exposure: str) -> FailureCounts:
        # An asset that can fail only once cannot show that it fails more often than others.
        repairable = rows.select("fleet_id", failures, exposure).filter(
            of_fleet(summary, "repairable")
        )
        fleet, *values = repairable.drop_nulls().cast(pl.Float64)
        return FailureCounts(fleet.to_numpy().astype(np.intp), *(v.to_numpy() for v in values))

    def lengths(wanted: pl.Expr) -> RepairDurations:
        fleet, length = down.filter(wanted).select("fleet_id", hours(pl.col("down")))
        return RepairDurations(fleet.to_numpy().astype(np.intp), length.to_numpy())

    failures = of_fleets("failures")
    estimate = robust_rate(
        failures,
        of_fleets("exposure"),
        counts(assets, "failures", "exposure"),
        counts(lives, "failed", "used"),
        confidence,
    )
    has_length = pl.col("is_open") | pl.col("ended_at").is_not_null()
    availability = availability_bounds(
        lengths(has_length & (pl.col("is_failure") | (pl.col("down") > 0))),
        np.where(np.isnan(of_fleets("availability")), np.nan, of_fleets("up_hours")),
        of_fleets("down_hours"),
        estimate.availability_inflation,
        confidence,
    )
    return summary.with_columns(
        *bound_columns(
            mtbf=estimate.rate.reciprocal(),
            failure_rate=estimate.rate,
            mttr_hours=mttr_bounds(
                lengths(pl.col("is_repair")), of_fleets("mttr_hours"), confidence
            ),
            availability=availability,
        ),
        mtbf_chi2_lower="mtbf_lower",
        mtbf_chi2_upper="mtbf_upper",
        availability_f_lower="availability_lower",
        availability_f_upper="availability_upper",
        dispersion=pl.Series(estimate.dispersion),
        interval_method=pl.when(pl.col("exposure") > 0).then(
            pl.Series(estimate.method, dtype=pl.String)
        ),
    )

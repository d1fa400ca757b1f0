"""Put the robust bounds in place of a fleet's textbook ones, which keep their own names."""

from collections.abc import Callable

import numpy as np
import polars as pl

from fleetlife.analytics.arrays import Floats, Indices
from fleetlife.analytics.dispersion import FailureCounts
from fleetlife.analytics.intervals import Bounds
from fleetlife.analytics.robust_intervals import (
    PlannedWork,
    RepairDurations,
    availability_bounds,
    mttr_bounds,
    robust_rate,
    utilization_bounds,
)
from fleetlife.transforms.accounting.clock import hours
from fleetlife.transforms.accounting.details import with_later_work
from fleetlife.transforms.accounting.expressions import of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.indices import bound_columns

# Blocks are four weeks, one week or one day long: the longest that gives this many. Whole weeks
# cancel the pattern of working days. warehouse/models/scatter.sql does the same.
_FEWEST_BLOCKS = 24
# Planned work is compared between this many stretches, so that a long shutdown falls in one or two.
_STRETCHES = 10


def with_robust_bounds(
    summary: pl.DataFrame,
    history: OperatingHistory,
    assets: pl.DataFrame,
    lives: pl.DataFrame,
    periods: pl.DataFrame,
    confidence: float,
) -> pl.DataFrame:
    """Add bounds on MTBF, failure rate, MTTR, availability and utilization, and repairs' spread.

    `summary` has one row for each fleet, in the order of `fleet_id`. `assets`, `lives` and
    `periods` show how far failures scatter. The bounds are two-sided at `confidence`.
    """

    def of_fleets(name: str) -> Floats:
        return summary[name].cast(pl.Float64).to_numpy()

    def counts(rows: pl.DataFrame, failures: str, exposure: str) -> FailureCounts:
        # An asset that can fail only once cannot show that it fails more often than others.
        repairable = rows.select("fleet_id", failures, exposure).filter(
            of_fleet(summary, "repairable")
        )
        fleet, *values = repairable.drop_nulls().cast(pl.Float64)
        return FailureCounts(_indices(fleet), *(v.to_numpy() for v in values))

    days = periods.select(
        "fleet_id", "grain", "period_start", "failures", "exposure", "planned_hours", "up_hours"
    ).filter(grain="day")
    block_of = _block_number(days, summary)
    blocks = (
        days.group_by("fleet_id", block=block_of("period_start"))
        .agg(pl.col("failures", "exposure").sum())
        .sort("block")
    )
    estimate = robust_rate(
        of_fleets("failures"),
        of_fleets("exposure"),
        counts(assets, "failures", "exposure"),
        counts(lives, "failed", "used"),
        confidence,
        counts(blocks, "failures", "exposure"),
    )
    outages = with_later_work(history.down, history).select(
        "fleet_id",
        "asset_id",
        "is_repair",
        block=block_of("from_at"),
        hours=hours(pl.col("down") + pl.col("later") * pl.col("is_failure")),
        is_timed=(pl.col("is_open") | pl.col("ended_at").is_not_null())
        & (pl.col("is_failure") | ((pl.col("down") > 0) & ~pl.col("continues"))),
    )
    repairs = outages.filter("is_repair")
    availability = availability_bounds(
        _durations(outages.filter("is_timed")),
        np.where(np.isnan(of_fleets("availability")), np.nan, of_fleets("up_hours")),
        of_fleets("down_hours"),
        estimate.availability_inflation,
        confidence,
    )
    return _with_repair_spread(summary, repairs).with_columns(
        *bound_columns(
            mtbf=estimate.rate.reciprocal(),
            failure_rate=estimate.rate,
            mttr_hours=mttr_bounds(_durations(repairs), of_fleets("mttr_hours"), confidence),
            availability=availability,
            technical_utilization=of_utilization(summary, availability, assets, days, confidence),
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


def of_utilization(
    summary: pl.DataFrame,
    availability: Bounds,
    assets: pl.DataFrame,
    days: pl.DataFrame,
    confidence: float,
) -> Bounds:
    """Bounds on each fleet's technical utilization. A fleet's `days` are in order."""
    stretch = (pl.int_range(pl.len()) * _STRETCHES // pl.len()).over("fleet_id")
    columns = ["fleet_id", "planned_hours", "up_hours"]
    in_use = days.select(columns).filter(pl.sum_horizontal(columns[1:]) > 0)
    stretches = in_use.group_by("fleet_id", stretch.alias("stretch"), maintain_order=True)
    # A running sum adds in order, so that other fleets cannot change its last bit.
    splits = [
        PlannedWork(_indices(rows["fleet_id"]), *rows[columns[1:]].fill_null(0).to_numpy().T)
        for rows in (assets, stretches.agg(pl.all().cum_sum().last()))
    ]
    return utilization_bounds(summary["availability"].to_numpy(), availability, splits, confidence)


def _block_number(days: pl.DataFrame, summary: pl.DataFrame) -> Callable[[str], pl.Expr]:
    """For a column of dates or instants, its calendar block. Numbers rise by fleet, then time."""
    day, span = pl.col("period_start").cast(pl.Int64), pl.col("span")
    spans = days.group_by("fleet_id").agg(first=day.min(), span=day.max() - day.min() + 1)
    length = pl.coalesce(*(pl.when(span >= _FEWEST_BLOCKS * n).then(n) for n in (28, 7)), 1)
    grid = (
        summary.select("fleet_id")
        .join(spans, on="fleet_id", how="left", maintain_order="left")
        .fill_null(0)
        .with_columns(length=length, last=span // length)
        .with_columns(offset=(pl.col("last") + 1).cum_sum() - pl.col("last") - 1)
    )

    def number(column: str) -> pl.Expr:
        elapsed = pl.col(column).cast(pl.Date).cast(pl.Int64) - of_fleet(grid, "first")
        # An instant's date is in UTC, and may lie a day outside the fleet's local days.
        block = (elapsed // of_fleet(grid, "length")).clip(0, of_fleet(grid, "last"))
        return block + of_fleet(grid, "offset")

    return number


def _with_repair_spread(summary: pl.DataFrame, repairs: pl.DataFrame) -> pl.DataFrame:
    """Add the median, 90th percentile and longest repair, and the share of the three longest."""
    length = pl.col("hours")
    spread = repairs.group_by("fleet_id").agg(
        repair_median_hours=length.median(),
        repair_p90_hours=length.quantile(0.9, "linear"),
        repair_longest_hours=length.max(),
        three_longest_share=length.top_k(3).sum() / length.sum(),
    )
    return summary.join(spread, on="fleet_id", how="left", maintain_order="left").with_columns(
        pl.when(pl.col("mttr_hours").is_not_null()).then(pl.col(spread.columns[1:]))
    )


def _durations(outages: pl.DataFrame) -> RepairDurations:
    groups = (_indices(outages["asset_id"]), _indices(outages["block"]))
    return RepairDurations(_indices(outages["fleet_id"]), outages["hours"].to_numpy(), groups)


def _indices(numbers: pl.Series) -> Indices:
    return numbers.to_numpy().astype(np.intp)

"""The accounts of fleets that are known by their totals: indices, but no outages and no lives."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import polars as pl

from fleetlife.analytics.dispersion import FailureCounts
from fleetlife.analytics.robust_intervals import RepairDurations, availability_bounds, robust_rate
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.fields import parse_datetime, to_utc
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import fleet_state as state
from fleetlife.schemas.tables.accounting import ASSET_SUMMARY, FLEET_PERIODS
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.accounting.clock import TICKS_PER_HOUR, hours, position, total
from fleetlife.transforms.accounting.expressions import (
    warning_at_first_row,
    with_files,
)
from fleetlife.transforms.accounting.indices import TALLIES, bound_columns, with_indices
from fleetlife.transforms.accounting.robust_bounds import of_utilization
from fleetlife.transforms.accounting.windows import fleet_rules
from fleetlife.transforms.frames import Frames, concatenated, warnings_frame
from fleetlife.transforms.normalize.periods import period_length
from fleetlife.transforms.normalize.shapes.common import completed

_REASON = (
    "Totals do not say when each failure happened. So there are indices, but no lives, laws, "
    "hazard or forecasts; those need a row for each failure."
)
_NO_DOWNTIME = " With no hours down, MTTR and availability are unknown."
_LOST_HOURS = (
    " The hours down are all that were not up, planned work included, so MTTR is unknown and "
    "availability may be understated."
)
_HOURS = ("up_hours", "down_hours", "planned_hours", "observed_hours")
_OF_SERVICE = {"up_hours", "observed_hours", "usage", "availability"}
# By unit: Polars' name for it, and the grains into which its periods fit whole.
_GRAINS = {
    "days": ("d", {"day": "1d", "week": "1w", "month": "1mo", "year": "1y"}),
    # A week counts in the month and the year in which it begins.
    "weeks": ("w", {"week": "1w", "month": "1mo", "year": "1y"}),
    "months": ("mo", {"month": "1mo", "year": "1y"}),
}


def account_totals(records: pl.DataFrame | None, files: pl.DataFrame, settings: Settings) -> Frames:
    """The indices by fleet, asset and period, from records of the shape `totals`."""
    fleets = [] if records is None else with_files(records, files).partition_by("fleet")
    return concatenated(_of_fleet(rows, settings) for rows in fleets)


def _of_fleet(rows: pl.DataFrame, settings: Settings) -> Frames:
    name, confidence = rows["fleet"][0], settings.confidence
    stated = {each for each in (*_HOURS, "usage", "availability") if rows[each].count()}
    fleet = fleet_rules([name], settings, datetime.max)
    rows, periods, grains = _in_periods(rows, fleet)
    if rows.is_empty():
        raise InputError(f'No period of "{name}" lies between `since` and `as_of`. Check them.')
    tells_loss = "availability" in stated or {"up_hours", "observed_hours"} <= stated
    knows_downtime = "down_hours" in stated or tells_loss
    is_timed = "down_hours" in stated or (tells_loss and "planned_hours" in stated)
    fleet = fleet.with_columns(
        since=periods["started_at"].min(),
        as_of=periods["ended_at"].max(),
        has_ends=knows_downtime,
        only_outage=False,
        knows_downtime=knows_downtime,
        # Without a column of usage, a unit that is no time needs `usage_per_hour`.
        life_per_up_hour=pl.when("by_meter").then("usage_per_hour").otherwise("life_per_up_hour"),
    ).with_columns(pl.col("since", "as_of").cast(pl.Datetime("us")), by_meter="usage" in stated)
    if "usage" in stated:
        fleet = fleet.with_columns(
            life_unit=pl.coalesce(rows["unit"].head(1), "life_unit"), life_per_up_hour=1.0
        )
    cells = _tallies(rows, periods, fleet, stated, is_timed)

    def indices(cells: pl.DataFrame, *keys: str) -> pl.DataFrame:
        sums = cells.group_by("fleet_id", *keys).agg(
            total(*TALLIES),
            pl.sum("metered"),
            assets=pl.col("asset").n_unique(),
            since=pl.min("started_at"),
            started_at=pl.min("started_at"),
            as_of=pl.max("ended_at"),
        )
        figures = with_indices(sums.sort("fleet_id", *keys), fleet, confidence)
        return figures.drop("judged_hours", "ready_hours").with_columns(fleet=pl.lit(name))

    assets, day = indices(cells, "asset"), pl.col("day")
    by_grain = [
        indices(
            cells.with_columns(period_start=day.dt.truncate(every)), "period_start"
        ).with_columns(grain=pl.lit(grain), is_silent=False)
        for grain, every in grains.items()
    ]
    summary = _with_robust_bounds(indices(cells), assets, indices(cells, "day"), cells, confidence)
    lacking = _LOST_HOURS * (not is_timed) if knows_downtime else _NO_DOWNTIME
    summary = summary.with_columns(
        *fleet.select("life_unit", "life_per_up_hour", "mission_hours", "availability_target"),
        status=pl.lit("totals"),
        reason=pl.lit(_REASON + lacking),
        asset_basis=pl.lit("table"),
        repairable=True,
        repair_rate=1 / pl.col("mttr_hours"),
    )
    if "usage" in stated:
        summary = summary.with_columns(life_per_up_hour=pl.col("exposure") / pl.col("up_hours"))
    by_load = rows.group_by("fleet", "load_id").agg(pl.sum("failures"), counted=0).sort("load_id")
    frames = {
        FLEET_INDICES: summary,
        ASSET_SUMMARY: assets.with_columns(basis=pl.lit("log")),
        FLEET_PERIODS: pl.concat(by_grain) if by_grain else pl.DataFrame(),
        state.LOAD_FAILURES: by_load,
        state.FLEET_WARNINGS: warnings_frame(_warnings(rows, cells, stated)),
    }
    return {table: completed(each, table) for table, each in frames.items()}


def _in_periods(
    rows: pl.DataFrame, fleet: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, dict[str, str]]:
    """The rows in the fleet's window, with their period's first `day`; the periods; the grains."""
    zone, since, as_of = fleet.select("timezone", "set_since", "set_as_of").row(0)
    day = pl.col("day")
    rows = rows.with_columns(day=pl.col("period").dt.convert_time_zone(zone).dt.date())
    if not rows["day"].count():
        return rows, rows.head(1).select(day, started_at="period", ended_at="period"), {}
    if rows["day"].has_nulls():
        file = rows.filter(day.is_null())["file"][0]
        raise InputError(f"{file} has no periods, unlike its fleet's other totals. Name them.")
    step, unit = period_length(rows["day"])
    step, (short, grains) = rows.select(pl.max("months")).item() or step, _GRAINS[unit]
    rows = rows.with_columns(day.dt.month_start() if unit == "months" else day)
    days = rows.select(day=pl.date_range(day.min(), day.max(), f"{step}{short}"))
    periods = days.with_columns(
        pl.Series(name, [to_utc(parse_datetime(x), zone) for x in days["day"].dt.offset_by(later)])
        for name, later in (("started_at", "0d"), ("ended_at", f"{step}{short}"))
    ).filter(pl.col("started_at").is_between(since or datetime.min, as_of or datetime.max, "left"))
    rows = rows.with_columns(day=days["day"][days["day"].search_sorted(rows["day"], "right") - 1])
    rows = rows.join(periods, "day", "semi", maintain_order="left")
    return rows, periods, grains if step == 1 else {"year": "1y"}


def _tallies(
    rows: pl.DataFrame, periods: pl.DataFrame, fleet: pl.DataFrame, stated: set[str], is_timed: bool
) -> pl.DataFrame:
    """The TALLIES of each asset in each period. Hours that are not stated follow from the rest."""
    keys, lengths = ["asset", "day"], pl.col(_HOURS)
    ticks = pl.when(lengths.count() > 0).then(
        (lengths * TICKS_PER_HOUR).round().cast(pl.Int64).sum()
    )
    cells = rows.group_by(keys).agg(
        pl.sum("failures"), pl.mean("availability"), ticks, metered=pl.sum("usage")
    )
    if not stated & _OF_SERVICE:
        # Such a table may list only the periods with failures, so every asset counts in all.
        grid = rows.select("asset").unique().join(periods.select("day"), how="cross")
        cells = grid.join(cells, keys, "left", nulls_equal=True)
    cells = cells.join(periods, "day", nulls_equal=True).sort(keys)
    cells = cells.with_columns(pl.col("failures").fill_null(0), fleet_id=pl.lit(0, pl.UInt32))
    up, down, planned, observed = map(pl.col, _HOURS)
    planned = planned.fill_null(0)
    whole = observed.fill_null(position(fleet, "ended_at") - position(fleet, "started_at"))
    share = pl.col("availability")
    lost = pl.coalesce(up / share.replace(0, None), whole - planned) * (1 - share)
    down = pl.coalesce(down, (observed - up - planned).clip(0), lost.round().cast(pl.Int64), 0)
    is_overfull = up.is_null() & (down + planned > whole)
    up = up.fill_null((whole - down - planned).clip(0)).fill_null(0)
    return cells.with_columns(
        up=up,
        down=down,
        planned=planned,
        is_overfull=is_overfull,
        repairs=pl.col("failures") * is_timed,
        repair=down * is_timed,
        judged=0,
        ready=0,
    )


def _with_robust_bounds(
    summary: pl.DataFrame,
    assets: pl.DataFrame,
    periods: pl.DataFrame,
    cells: pl.DataFrame,
    confidence: float,
) -> pl.DataFrame:
    """Bounds that allow for the scatter between assets and between periods.

    For availability, an asset's downtime in one period stands in for one outage.
    """

    def counts(rows: pl.DataFrame) -> FailureCounts:
        failures, exposure = rows.select(
            pl.col("failures", "exposure").cast(pl.Float64)
        ).drop_nulls()
        return FailureCounts(
            np.zeros(len(failures), np.intp), failures.to_numpy(), exposure.to_numpy()
        )

    failures, exposure, up, down = (
        summary.select("failures", "exposure", "up_hours", "down_hours")
        .cast(pl.Float64)
        .to_numpy()
        .T
    )
    estimate = robust_rate(
        failures, exposure, counts(assets), counts(assets.clear()), confidence, counts(periods)
    )
    lost = cells.filter(pl.col("down") > 0).select(
        hours(pl.col("down")), pl.col("asset", "day").rank("dense").fill_null(1)
    )
    groups = tuple(lost[key].to_numpy().astype(np.intp) for key in ("asset", "day"))
    outages = RepairDurations(np.zeros(lost.height, np.intp), lost["down"].to_numpy(), groups)
    availability = availability_bounds(outages, up, down, np.ones(1), confidence)
    return summary.with_columns(
        *bound_columns(
            mtbf=estimate.rate.reciprocal(),
            failure_rate=estimate.rate,
            availability=availability,
            technical_utilization=of_utilization(
                summary, availability, assets, periods, confidence
            ),
        ),
        mtbf_chi2_lower="mtbf_lower",
        mtbf_chi2_upper="mtbf_upper",
        dispersion=pl.Series(estimate.dispersion),
        interval_method=pl.Series(estimate.method, dtype=pl.String),
    )


def _warnings(rows: pl.DataFrame, cells: pl.DataFrame, stated: set[str]) -> Iterator[RunWarning]:
    fleet = rows["fleet"][0]
    repeated = rows.filter(~pl.struct("asset", "day").is_first_distinct())
    if repeated.height and stated & _OF_SERVICE:
        message = (
            "Several rows give one asset's hours or usage in one period, and they are added up. If "
            "they only repeat them, keep one row for each asset and period."
        )
        yield warning_at_first_row("totals_repeated", message, fleet, repeated, repeated.height)
    if count := int(cells["is_overfull"].sum()):
        message = "Some periods have more hours down than they hold. Check `duration_unit`."
        yield RunWarning("totals_exceed_period", message, fleet, count=count)

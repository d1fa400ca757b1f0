"""Warnings about meter readings, and about life that no reading covers."""

from collections.abc import Iterator

import polars as pl

from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted, examples
from fleetlife.transforms.accounting.clock import hours, total
from fleetlife.transforms.accounting.expressions import look_up, of_fleet
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.quality.messages import (
    by_fleet,
    warning_at_first_row,
    with_files,
)
from fleetlife.transforms.accounting.timeline import LENGTH


def unused_readings(history: OperatingHistory) -> Iterator[RunWarning]:
    """Warn of readings in a fleet whose life is measured in hours."""
    fleets, readings = history.fleets, history.readings
    unasked = readings.filter(~of_fleet(fleets, "by_meter")).group_by("fleet_id").len()
    for fleet, count in unasked.select(of_fleet(fleets, "fleet"), "len").iter_rows():
        yield RunWarning(
            "meter_not_used",
            f"Found {counted(count, 'meter reading')}, but life is measured in hours. To measure "
            'it by the meter, set `life_unit` to the meter\'s unit, such as "km".',
            fleet,
            count=count,
        )


def unassigned_readings(readings: pl.DataFrame, files: pl.DataFrame) -> Iterator[RunWarning]:
    """Warn of readings that belong to no single fleet."""
    stray = with_files(readings.filter(pl.col("fleet_id").is_null()), files)
    if stray.height:
        message = (
            f"Not used: {counted(stray.height, 'meter reading')} of {examples(stray['asset'])}, "
            "which the log and the register place in no single fleet. Name the fleet of the "
            "readings as the log does, or add the assets to the register."
        )
        yield warning_at_first_row("meter_without_asset", message, None, stray, stray.height)


def irregular_readings(history: OperatingHistory, files: pl.DataFrame) -> Iterator[RunWarning]:
    """Warn of readings that were taken as mistyped, rolled over, or from a new meter."""
    if (usage := history.usage) is None:
        return
    cases = {
        "meter_mistyped": (
            usage.mistyped,
            "Left out as mistyped: {}, out of line with the readings on both sides.",
        ),
        "meter_rollover": (
            usage.steps.filter("rolled_over"),
            "Read as a meter that passed its last digit and began again: {}.",
        ),
        "meter_changed": (
            usage.steps.filter("changed"),
            "Read as a reset or a new meter, because of a drop or an implausible jump: {}. Life "
            "since the reading before is estimated at the asset's usage rate.",
        ),
    }
    for code, (readings, message) in cases.items():
        for fleet, rows in by_fleet(with_files(readings, files), history.fleets):
            which = f"{counted(rows.height, 'meter reading')} of {examples(rows['asset'])}"
            yield warning_at_first_row(code, message.format(which), fleet, rows, rows.height)


def estimated_life(history: OperatingHistory) -> Iterator[RunWarning]:
    """Say how much of the exposure no pair of readings covers, and at what rate it was filled."""
    if history.usage is None:
        return
    life = pl.col("life")
    estimated = (
        history.usage.pieces.with_columns(exposure=life.sum().over("fleet_id"))
        .filter("estimated", life > 0)
        .with_columns(
            of_fleet(history.fleets, "life_unit"),
            asset=look_up(history.windows["asset"], "window_id"),
            ticks=LENGTH,
        )
    )
    for fleet, rows in by_fleet(estimated, history.fleets):
        amount, uptime = rows.select(life.sum(), hours(total("ticks"))).row(0)
        unit, assets = rows["life_unit"][0], rows["asset"].n_unique()
        yield RunWarning(
            "meter_estimated",
            f"No pair of readings covers {amount:,.0f} {unit}, {amount / rows['exposure'][0]:.1%} "
            f"of the exposure, on {counted(assets, 'asset')} ({examples(rows['asset'])}). It is "
            f"estimated at {amount / uptime:,.4g} {unit} per hour of uptime on average: each "
            "asset's own rate, or else `usage_per_hour`, or else the fleet's. The bounds do not "
            "allow for this. Add readings near both ends of the window.",
            fleet,
            count=assets,
        )

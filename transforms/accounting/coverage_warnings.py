"""Warnings about which assets, records and meter readings the figures cover."""

from collections.abc import Collection, Iterator
from datetime import datetime
from difflib import get_close_matches

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted, examples
from fleetlife.transforms.accounting.clock import hours, total
from fleetlife.transforms.accounting.expressions import (
    by_fleet,
    look_up,
    of_fleet,
    warning_at_first_row,
    with_files,
)
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.timeline import LENGTH


def unusable_settings(
    dated: Collection[str], every: Collection[str], settings: Settings, now: datetime
) -> Iterator[RunWarning]:
    """Warn of a section for none of `every` fleet, or a `dated` one's `as_of` in the future."""
    for section in sorted(set(settings.fleet) - set(every)):
        nearest = get_close_matches(section, every, n=1)
        hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
        yield RunWarning(
            "unknown_fleet_section",
            f'No record names the fleet of the section [fleet."{section}"], so its settings were '
            f"not used.{hint}",
        )
    for fleet in dated:
        as_of = settings.rules_for(fleet).as_of
        if isinstance(as_of, datetime) and as_of > now:
            yield RunWarning(
                "as_of_in_future",
                f'`as_of` ({as_of:%Y-%m-%d %H:%M} UTC) has not come yet, and was read as "now".',
                fleet,
            )


def missing_assets(history: OperatingHistory, summary: pl.DataFrame) -> Iterator[RunWarning]:
    """Warn where assets that never failed may be left out, or `size` or the register lacks some."""
    too_small = summary.filter(pl.col("size") < pl.col("assets"))
    for fleet, size, assets in too_small.select("fleet", "size", "assets").iter_rows():
        yield RunWarning(
            "size_too_small",
            f"`size` is {size:,}, but {assets:,} assets were seen, and all are counted. Correct "
            "`size`, or give a register with service dates if assets were replaced.",
            fleet,
            count=assets - size,
        )
    from_log = summary.filter(pl.col("asset_basis") == "log", pl.col("assets") > 0)
    for fleet, assets in from_log.select("fleet", "assets").iter_rows():
        yield RunWarning(
            "assets_from_log_only",
            f"The figures cover only the {counted(assets, 'asset')} seen in the log. Assets that "
            "never failed are left out, which understates MTBF and availability. Add a register "
            "of assets, or set the fleet's `size`.",
            fleet,
            count=assets,
        )
    if history.fleets["has_register"].any():
        for fleet, rows in by_fleet(history.windows.filter(basis="log"), history.fleets):
            yield RunWarning(
                "not_in_register",
                f"The log has {counted(rows.height, 'asset')} that the register does not list in "
                f"this fleet: {examples(rows['asset'])}. Each is counted, with no service dates. "
                "Add it to the register, or correct its id.",
                fleet,
                count=rows.height,
            )


def shared_ids(windows: pl.DataFrame) -> Iterator[RunWarning]:
    """Warn of ids that are observed in several fleets at once. `windows` cover all fleets."""
    windows = windows.sort("asset", "since", "as_of")
    overlaps = pl.col("since") < pl.col("as_of").cum_max().shift().over("asset")
    shared = windows.filter(overlaps)["asset"].unique()
    if len(shared):
        yield RunWarning(
            "id_in_several_fleets",
            f"Found {counted(len(shared), 'asset id')} in several fleets at once: "
            f"{examples(shared)}. Each fleet counts its own asset of that id. If it is one asset "
            "that moved, give it a dated register row for each fleet.",
            count=len(shared),
        )


def transfers_and_retirements(history: OperatingHistory) -> Iterator[RunWarning]:
    """Warn of assets that came in after earlier service, or that `retire_after` retired."""
    windows = history.windows
    for fleet, rows in by_fleet(windows.filter("moved_in"), history.fleets):
        moved = rows["asset"].n_unique()
        yield RunWarning(
            "transfers",
            f"By the register, {counted(moved, 'asset')} came to this fleet after earlier service: "
            f"{examples(rows['asset'])}. Only time in this fleet counts here, and such an asset "
            "does not start new.",
            fleet,
            count=moved,
        )
    lapsed = windows.filter("retired", pl.col("retired_at").is_null())
    for fleet, rows in by_fleet(lapsed, history.fleets):
        yield RunWarning(
            "retired_when_silent",
            f"`retire_after` ended the observation of {counted(rows.height, 'asset')} with no "
            f"later record: {examples(rows['asset'])}. If any is still in service, MTBF is "
            "understated.",
            fleet,
            count=rows.height,
        )


def uncounted_failures(history: OperatingHistory, files: pl.DataFrame) -> Iterator[RunWarning]:
    """Outages that start inside the fleet's window, while their asset is not observed."""
    fleets = history.fleets
    started = pl.col("started_at")
    inside = history.down.select("outage_id", started, "from_at").filter(
        started == pl.col("from_at")
    )
    stray = history.outages.join(inside, on="outage_id", how="anti").filter(
        started.is_between(of_fleet(fleets, "since"), of_fleet(fleets, "as_of"))
    )
    records = (
        with_files(history.corrective.join(stray, on="outage_id", how="semi"), files)
        .with_columns(asset=look_up(history.assets["asset"], "asset_id"))
        .sort("load_id", "sheet", "row_number")
    )
    for fleet, rows in by_fleet(records.with_columns(of_fleet(fleets, "repairable")), fleets):
        first, outages = rows.row(0, named=True), rows["outage_id"].n_unique()
        or_failed = "" if first["repairable"] else ", or had already failed (`repairable = false`)"
        yield RunWarning(
            "outside_service",
            f"Not counted as failures: {counted(outages, 'outage')} that began when the asset "
            f"({examples(rows['asset'])}) was outside its service dates{or_failed}. Check the "
            "register against the log.",
            fleet,
            first["file"],
            first["sheet"],
            first["row_number"],
            outages,
        )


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
    """Warn of these readings, which belong to no single fleet."""
    stray = with_files(readings, files)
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

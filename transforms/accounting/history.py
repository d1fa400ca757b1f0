"""The working frames from which every table and warning is drawn."""

from dataclasses import dataclass

import polars as pl

from fleetlife.transforms.accounting import fleet_windows, observation, outages
from fleetlife.transforms.accounting.clock import hours, total
from fleetlife.transforms.accounting.expressions import of_fleet, ratio
from fleetlife.transforms.accounting.meters.usage import Usage, measure_usage
from fleetlife.transforms.accounting.prepared_log import PreparedLog
from fleetlife.transforms.accounting.timeline import LENGTH, build_timeline, with_readiness


@dataclass(frozen=True)
class OperatingHistory:
    """What happened to each asset of a batch of fleets, and when it was observed."""

    fleets: pl.DataFrame  # rules and the fleet's own window, by fleet_id
    assets: pl.DataFrame  # those of the log and the register, observed or not, by asset_id
    windows: pl.DataFrame  # each asset's observation windows, by window_id
    log: pl.DataFrame  # corrective and planned records, in order, with their ends read
    corrective: pl.DataFrame  # the corrective ones, with their outage_id
    outages: pl.DataFrame  # all outages, observed or not
    down: pl.DataFrame  # the part of each outage within each window
    planned: pl.DataFrame  # the part of each planned record within each window
    timeline: pl.DataFrame  # each window as consecutive stretches
    readings: pl.DataFrame  # meter readings up to as_of, used or not
    usage: Usage | None  # what the meters measured; None if no fleet's life is by meter
    joining: pl.DataFrame  # the register's intervals of service that begin after observation


def build_history(batch: PreparedLog) -> OperatingHistory:
    """Turn a batch's records into observation windows, outages, a timeline and metered usage."""
    fleets, register, readings = batch.fleets, batch.register, batch.readings
    metered = readings.filter(of_fleet(fleets, "by_meter"))
    log = fleet_windows.known_by_cutoff(batch.log, fleets)

    in_window = metered.filter(pl.col("at") >= of_fleet(fleets, "since"))
    assets = observation.list_assets(log, register, in_window)
    log = log.join(assets.select("fleet_id", "asset", "asset_id"), on=["fleet_id", "asset"])
    windows = observation.observe(assets, register, log, fleets)

    log = outages.in_order(log.drop("asset"))
    log = outages.read_ends(log, fleets, of_fleet(fleets, "open_tickets"))
    corrective, merged, down, planned = derive_outages(log, windows, fleets)
    timeline = with_readiness(build_timeline(windows, down, planned, fleets), windows, fleets)
    fleets = _with_downtime_known(fleets, down)
    usage = None
    if fleets["by_meter"].any():
        metered = metered.join(
            assets.select("fleet_id", "asset", "asset_id"), ["fleet_id", "asset"]
        )
        usage = measure_usage(metered, windows, timeline, fleets)
        fleets = _with_usage_rates(fleets, usage)
    return OperatingHistory(
        fleets,
        assets,
        windows,
        log,
        corrective,
        merged,
        down,
        planned,
        timeline,
        readings,
        usage,
        observation.joining(register, fleets),
    )


def derive_outages(
    log: pl.DataFrame, windows: pl.DataFrame, fleets: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The `corrective`, `outages`, `down` and `planned` frames of an `OperatingHistory`.

    `log` must have been through `outages.read_ends`.
    """
    corrective = outages.number_outages(log, fleets)
    merged = outages.merge(corrective)
    work = log.select("fleet_id", "asset_id", "started_at", "until", "is_open", "kind")
    planned = outages.clip_to_windows(work.filter(~outages.IS_CORRECTIVE), windows)
    return corrective, merged, outages.observed_outages(merged, windows, fleets), planned


def _with_usage_rates(fleets: pl.DataFrame, usage: Usage) -> pl.DataFrame:
    """A metered fleet's rate is what its meters show, and NULL if they show nothing."""
    rates = (
        usage.pieces.with_columns(ticks=LENGTH)
        .group_by("fleet_id")
        .agg(pl.col("life").sum(), total("ticks"))
        .select("fleet_id", measured=ratio(pl.col("life"), hours(pl.col("ticks"))))
    )
    return fleets.join(rates, on="fleet_id", how="left", maintain_order="left").with_columns(
        life_per_up_hour=pl.when("by_meter").then("measured").otherwise("life_per_up_hour")
    )


def _with_downtime_known(fleets: pl.DataFrame, down: pl.DataFrame) -> pl.DataFrame:
    """Availability needs repairs, and the length of at least one outage if there were any."""
    timed = down.group_by("fleet_id").agg(
        timed=(pl.col("is_open") | pl.col("ended_at").is_not_null()).any()
    )
    return fleets.join(timed, on="fleet_id", how="left", maintain_order="left").with_columns(
        knows_downtime=pl.col("repairable") & pl.col("has_ends") & pl.col("timed").fill_null(True)
    )

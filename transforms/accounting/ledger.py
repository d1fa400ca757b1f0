"""The working frames from which every table and warning is drawn."""

from dataclasses import dataclass

import polars as pl

from fleetlife.transforms.accounting import observation, outages, windows
from fleetlife.transforms.accounting.clock import hours, total
from fleetlife.transforms.accounting.expressions import of_fleet, ratio
from fleetlife.transforms.accounting.meters.usage import Usage, measure
from fleetlife.transforms.accounting.survey import Survey
from fleetlife.transforms.accounting.timeline import LENGTH, build_timeline, with_readiness


@dataclass(frozen=True)
class Ledger:
    fleets: pl.DataFrame  # rules and window, by fleet_id
    assets: pl.DataFrame  # those of the log and the register, observed or not, by asset_id
    stints: pl.DataFrame  # unbroken times under observation, by stint_id
    log: pl.DataFrame  # corrective and planned records, in order, with their ends read
    corrective: pl.DataFrame  # the corrective ones, with their outage_id
    outages: pl.DataFrame  # all outages, observed or not
    down: pl.DataFrame  # the part of each outage within each stint
    planned: pl.DataFrame  # the part of each planned record within each stint
    timeline: pl.DataFrame  # each stint as consecutive stretches
    readings: pl.DataFrame  # meter readings up to as_of, used or not
    usage: Usage | None  # what the meters measured; None if no fleet's life is by meter


def draw_up(batch: Survey) -> Ledger:
    fleets, register, readings = batch.fleets, batch.register, batch.readings
    wanted = readings.filter(of_fleet(fleets, "by_meter"))
    log = windows.known_by_cutoff(batch.log, fleets)

    in_window = wanted.filter(pl.col("at") >= of_fleet(fleets, "since"))
    assets = observation.list_assets(log, register, in_window)
    log = log.join(assets.select("fleet_id", "asset", "asset_id"), on=["fleet_id", "asset"])
    stints = observation.observe(assets, register, log, fleets)

    log = outages.in_order(log.drop("asset"))
    log = outages.read_ends(log, fleets, of_fleet(fleets, "open_tickets"))
    corrective, merged, down, planned = follow(log, stints, fleets)
    timeline = with_readiness(build_timeline(stints, down, planned, fleets), stints, fleets)
    fleets = _with_downtime_known(fleets, down)
    usage = None
    if fleets["by_meter"].any():
        wanted = wanted.join(assets.select("fleet_id", "asset", "asset_id"), ["fleet_id", "asset"])
        usage = measure(wanted, stints, timeline, fleets)
        fleets = _with_usage_rates(fleets, usage)
    return Ledger(
        fleets, assets, stints, log, corrective, merged, down, planned, timeline, readings, usage
    )


def follow(
    log: pl.DataFrame, stints: pl.DataFrame, fleets: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """From records with their ends read to the ledger's corrective, outages, down and planned."""
    corrective = outages.number_outages(log, fleets)
    merged = outages.merge(corrective)
    work = log.select("fleet_id", "asset_id", "started_at", "until", "is_open", "kind")
    planned = outages.clip_to_stints(work.filter(~outages.IS_CORRECTIVE), stints)
    return corrective, merged, outages.observed_outages(merged, stints, fleets), planned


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

"""The working frames from which every table and warning is drawn."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.records import ASSET_RECORDS, METER_RECORDS, OUTAGE_RECORDS
from fleetlife.transforms.accounting import membership, observation, outages, windows
from fleetlife.transforms.accounting.clock import hours, total
from fleetlife.transforms.accounting.expressions import of_fleet, ratio
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.meters.readings import check_units, place_readings
from fleetlife.transforms.accounting.meters.usage import Usage, measure
from fleetlife.transforms.accounting.timeline import LENGTH, build_timeline, with_readiness
from fleetlife.transforms.frames import conform

_UNUSED = ("duration", "record_id")
_LOG_COLUMNS = [column for column in OUTAGE_RECORDS.columns if column.name not in _UNUSED]


@dataclass(frozen=True)
class Ledger:
    fleets: pl.DataFrame  # rules and window, by fleet_id
    activity: pl.DataFrame  # when each source wrote about each fleet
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


def draw_up(records: Records, settings: Settings, now: datetime) -> Ledger:
    log = conform(records.outages, _LOG_COLUMNS)
    # As numbers in the order of their text, these columns are much quicker to sort and to move.
    log = log.with_columns(
        pl.col(name).cast(pl.Enum(log[name].unique().drop_nulls().sort()))
        for name in ("sheet", "mode")
    ).with_columns(pl.col("kind").cast(outages.KIND))
    register = membership.place_register(conform(records.assets, ASSET_RECORDS), log)
    log = membership.place_log(log, register)

    logged = set(log["fleet"].unique())
    aged = pl.concat([records.lifetimes["fleet"], records.recurrences["fleet"]]).unique()
    refused = set(records.refused_fleets) - logged - set(aged.fill_null(membership.DEFAULT_FLEET))
    fleets = windows.fleet_rules([*logged, *register["fleet"].unique(), *refused], settings, now)
    fleets = fleets.with_columns(refused=pl.col("fleet").is_in(list(refused)))
    fleet_id = pl.col("fleet").cast(pl.Enum(fleets["fleet"])).to_physical().cast(pl.UInt32)
    log, register = (rows.with_columns(fleet_id=fleet_id).drop("fleet") for rows in (log, register))

    activity = windows.source_activity(log, records.files)
    fleets = _with_ends(windows.with_windows(fleets, activity, settings), log)
    readings = place_readings(conform(records.meters, METER_RECORDS), log, register, fleets)
    wanted = readings.filter(of_fleet(fleets, "by_meter"))
    check_units(wanted, fleets, records.files)
    log = windows.known_by_cutoff(log.drop("meter"), fleets)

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
        fleets, activity, assets, stints, log, corrective, merged, down, planned, timeline,
        readings, usage,
    )  # fmt: skip


def follow(
    log: pl.DataFrame, stints: pl.DataFrame, fleets: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """From records with their ends read to the ledger's corrective, outages, down and planned."""
    corrective = outages.number_outages(log, fleets)
    merged = outages.merge(corrective)
    work = log.select("fleet_id", "asset_id", "started_at", "until", "is_open", "kind")
    planned = outages.clip_to_stints(work.filter(~outages.IS_CORRECTIVE), stints)
    return corrective, merged, outages.observed_outages(merged, stints, fleets), planned


def _with_ends(fleets: pl.DataFrame, log: pl.DataFrame) -> pl.DataFrame:
    """Whether a fleet's corrective records have ends. With none, the rest of the log decides."""
    has_ends = pl.col("has_end_column").max()
    own = log.filter(outages.IS_CORRECTIVE).group_by("fleet_id").agg(has_ends=has_ends)
    return fleets.join(own, on="fleet_id", how="left", maintain_order="left").with_columns(
        pl.col("has_ends").fill_null(log["has_end_column"].any())
    )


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

"""Which assets are observed and when, and what happened to each: the accounts' working frames."""

from dataclasses import dataclass

import polars as pl

from fleetlife.transforms.accounting import outages
from fleetlife.transforms.accounting import windows as fleet_windows
from fleetlife.transforms.accounting.clock import hours, position, total
from fleetlife.transforms.accounting.expressions import of_fleet, ratio
from fleetlife.transforms.accounting.meters import Usage, measure_usage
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
    assets = list_assets(log, register, in_window)
    log = log.join(assets.select("fleet_id", "asset", "asset_id"), on=["fleet_id", "asset"])
    windows = observe(assets, register, log, fleets)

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
        joining(register, fleets),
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


_KEY = ["fleet_id", "asset"]


def list_assets(log: pl.DataFrame, register: pl.DataFrame, readings: pl.DataFrame) -> pl.DataFrame:
    """Every asset of the log, the register or the readings, with the span of its records."""
    logged = log.group_by(_KEY).agg(
        first_at=pl.col("started_at").min(), last_at=pl.col("last_at").max()
    )
    registered = register.select(*_KEY, basis=pl.lit("register")).unique()
    return (
        logged.join(registered, on=_KEY, how="full", coalesce=True)
        .join(readings.select(_KEY).unique(), on=_KEY, how="full", coalesce=True)
        .with_columns(pl.col("basis").fill_null("log"))
        .sort(_KEY)
        .with_row_index("asset_id")
    )


def observe(
    assets: pl.DataFrame, register: pl.DataFrame, log: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """The observation windows: one row for each unbroken time that an asset is observed.

    Each runs from `since` to `as_of`, within its fleet's window. `limit_at` is when it would have
    ended had a non-repairable asset not failed.
    """
    first, last = pl.col("first_at"), pl.col("last_at")
    since, as_of = pl.col("since"), pl.col("as_of")
    by_asset = of_fleet(fleets, "window") == "asset"
    own_since = pl.when(by_asset & of_fleet(fleets, "set_since").is_null()).then(first)
    own_as_of = pl.when(by_asset & of_fleet(fleets, "cutoff").is_null()).then(last)
    fleet_as_of = of_fleet(fleets, "as_of")
    retired = pl.coalesce("retired_at", last + of_fleet(fleets, "retire_after"))
    known = (
        assets.join(register, on=_KEY, how="left")
        .join(_fatal_failures(log, register, fleets), on="asset_id", how="left")
        .filter(_has_window(fleets))
        .with_columns(
            since=pl.max_horizontal("in_service_at", own_since, of_fleet(fleets, "since")),
            limit_at=pl.min_horizontal(retired, own_as_of, fleet_as_of),
            retired=retired <= fleet_as_of,
            retires_at=pl.when(pl.col("retired_at") > fleet_as_of).then("retired_at"),
            opened_at=own_since,
        )
        .with_columns(as_of=pl.min_horizontal("limit_at", "failed_at"))
        # A single instant is observed only if a record falls on it.
        .filter((since < as_of) | ((since == as_of) & ((first == since) | (last == since))))
        .sort("asset_id", "since")
    )
    return (
        pl.concat([known, _unseen(known, fleets, first_id=assets.height)], how="diagonal_relaxed")
        .with_row_index("window_id")
        .with_columns(
            pl.col("moved_in", "retired").fill_null(False),
            clock_start=position(fleets, "since"),
            clock_end=position(fleets, "as_of"),
        )
    )


def joining(register: pl.DataFrame, fleets: pl.DataFrame) -> pl.DataFrame:
    """The intervals of service that begin after observation ends."""
    return (
        register.filter(pl.col("in_service_at") > of_fleet(fleets, "as_of"))
        .select(*_KEY, joins_at="in_service_at", retires_at="retired_at")
        .sort(*_KEY, "joins_at")
    )


def _has_window(fleets: pl.DataFrame) -> pl.Expr:
    return (of_fleet(fleets, "since") <= of_fleet(fleets, "as_of")) & ~of_fleet(fleets, "refused")


def _fatal_failures(
    log: pl.DataFrame, register: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """When each non-repairable asset first failed in service."""
    entered = register.group_by(_KEY).agg(pl.col("in_service_at").sort().first())
    return (
        log.filter(~of_fleet(fleets, "repairable"), pl.col("kind") == "corrective")
        .join(entered, on=_KEY, how="left")
        .filter((pl.col("started_at") >= pl.col("in_service_at")).fill_null(True))
        .group_by("asset_id")
        .agg(failed_at=pl.col("started_at").min())
    )


def _unseen(known: pl.DataFrame, fleets: pl.DataFrame, first_id: int) -> pl.DataFrame:
    """The assets that make a fleet up to its `size`: never failed, and observed throughout."""
    seen = known.group_by("fleet_id").agg(seen=pl.col("asset_id").n_unique())
    return (
        fleets.join(seen, on="fleet_id", how="left", maintain_order="left")
        .filter(_has_window(fleets), pl.col("size") > pl.col("seen").fill_null(0))
        .with_columns(number=pl.int_ranges(1, pl.col("size") - pl.col("seen").fill_null(0) + 1))
        .select("fleet_id", "since", "as_of", "number")
        .explode("number")
        .with_row_index("asset_id", offset=first_id)
        .with_columns(
            asset=pl.format("(unseen {})", "number"), basis=pl.lit("size"), limit_at="as_of"
        )
        .drop("number")
    )

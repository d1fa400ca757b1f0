"""Which assets are observed, and from when to when."""

import polars as pl

from fleetlife.transforms.accounting.clock import position
from fleetlife.transforms.accounting.expressions import of_fleet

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

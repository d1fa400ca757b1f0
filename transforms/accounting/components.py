"""The rows of `order_codes`, and their totals by component."""

import polars as pl

from fleetlife.schemas.tables.codes import CODE_NAMES, COMPONENT_SUMMARY, GUESSES, ORDER_CODES
from fleetlife.transforms.accounting.clock import hours
from fleetlife.transforms.accounting.costs import exact_total, in_windows
from fleetlife.transforms.accounting.expressions import look_up
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.indices import if_downtime_known
from fleetlife.transforms.accounting.outages import IS_CORRECTIVE
from fleetlife.transforms.frames import Frames, empty
from fleetlife.transforms.normalize.shapes.common import PLACE

_HAS_TEXT = pl.col("description").is_not_null() | pl.col("component").is_not_null()
_CODERS = pl.Enum(["column", "dictionary", *GUESSES])


def component_tables(history: OperatingHistory, orders: pl.DataFrame) -> Frames:
    """`order_codes` and `component_summary`, by `fleet_id`, given the rows of `work_orders`."""
    if not history.log.select(_HAS_TEXT.any()).item():
        blank = pl.lit(0, pl.UInt32)
        return {t: empty(t).with_columns(fleet_id=blank) for t in (ORDER_CODES, COMPONENT_SUMMARY)}
    rows, counted = _coded_records(history, orders), pl.col("is_counted")
    down_hours = if_downtime_known(history.fleets, hours(pl.col("down")))
    summary = (
        rows.filter(counted | (pl.col("down") > 0))
        .group_by("fleet_id", "component")
        .agg(
            pl.col("system").min(),
            pl.col("down").sum(),
            pl.col("coded_by").cast(pl.String).cast(_CODERS).max(),
            orders=counted.sum(),
            replacements=(counted & (pl.col("action").cast(pl.String) == "replace")).sum(),
            guessed_orders=(counted & pl.col("coded_by").cast(pl.String).is_in(GUESSES)).sum(),
            cost=pl.when(pl.col("cost").count() > 0).then(exact_total(pl.col("cost")).round(6)),
        )
        .sort("fleet_id", "component", nulls_last=True)
    )
    asset = look_up(history.assets["asset"], "asset_id")
    return {
        ORDER_CODES: rows.with_columns(asset=asset, down_hours=down_hours),
        COMPONENT_SUMMARY: summary.with_columns(down_hours=down_hours),
    }


def _coded_records(history: OperatingHistory, orders: pl.DataFrame) -> pl.DataFrame:
    """The records of the fleets that have text, each with its cost and its ticks `down`."""
    wanted = ["fleet_id", "asset_id", "started_at", "kind", "mode", "continues", "description"]
    wanted += [*PLACE, *CODE_NAMES]
    down = history.down.group_by("outage_id").agg(pl.col("down").sum())
    corrective = (
        history.corrective.select(*wanted, "outage_id")
        .join(down, "outage_id", "left", maintain_order="left")
        .with_columns(pl.col("down") // pl.len().over("outage_id"))
    )
    planned = history.log.select(wanted).filter(~IS_CORRECTIVE)
    rows = (
        pl.concat([corrective, planned], how="diagonal")
        .filter(_HAS_TEXT.any().over("fleet_id"))
        .sort("asset_id", "started_at", maintain_order=True)
        .with_row_index("order")
    )
    is_inside = pl.col("order").is_in(in_windows(rows, history)["order"].implode())
    key = [*PLACE, "asset_id"]
    costs = orders.filter("is_counted").select(*key, "cost").unique(key, keep="first")
    return rows.join(costs, key, "left", nulls_equal=True, maintain_order="left").with_columns(
        pl.col("down").fill_null(0), is_counted=is_inside & ~pl.col("continues")
    )

"""What the work cost: each order once, and the totals of any group of orders."""

import polars as pl

from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.transforms.accounting.events import life_used_at
from fleetlife.transforms.accounting.expressions import look_up, of_fleet, ratio
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.indices import if_downtime_known
from fleetlife.transforms.accounting.outages import IS_CORRECTIVE
from fleetlife.transforms.frames import empty

_KINDS = ("corrective", "planned")
_COST = pl.col("cost")
# Money is added up in whole millionths, so that no total depends on the order of its terms.
_PARTS = 1_000_000


def work_orders(history: OperatingHistory, events: pl.DataFrame) -> pl.DataFrame:
    """The rows of `work_orders`, with their ids, given those of `asset_events`."""
    log = history.log
    if log["cost"].null_count() == log.height:
        return empty(WORK_ORDERS).with_columns(fleet_id=pl.lit(0, pl.UInt32))
    own = [name for name in WORK_ORDERS.column_names if name in log]
    wanted = ("fleet_id", "asset_id", "continues", *own)
    orders = pl.concat(
        [
            history.corrective.select(*wanted, "outage_id"),
            log.select(wanted).filter(~IS_CORRECTIVE),
        ],
        how="diagonal",
    ).filter(~pl.col("continues"), _COST.count().over("fleet_id") > 0)
    # Many systems write 0 in a cell that nobody filled in.
    zeros = (_COST == 0).mean()
    zero_is_blank = (zeros.over("fleet_id") > 0.5) | (zeros.over("fleet_id", "kind") > 0.5)
    orders = orders.with_columns(pl.when((_COST != 0) | ~zero_is_blank).then(_COST))
    orders = orders.sort("asset_id", "started_at", maintain_order=True).with_row_index("order")

    windows = history.windows.select("asset_id", "window_id", "since", "as_of")
    inside = (
        orders.select("order", "fleet_id", "asset_id", at="started_at")
        .join(windows, "asset_id", maintain_order="left_right")
        .filter(pl.col("at").is_between("since", "as_of"))
        .unique("order", keep="first", maintain_order=True)
    )
    placed = inside.select(
        "order", is_counted=True, life_used=life_used_at(inside, history, events)
    )
    return orders.join(placed, "order", "left", maintain_order="left").with_columns(
        pl.col("is_counted").fill_null(False), asset=look_up(history.assets["asset"], "asset_id")
    )


def with_costs(
    rows: pl.DataFrame, keys: list[str], orders: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """Add the cost columns to rows of indices, from the counted orders that share their `keys`.

    A total is NULL where there are orders and none carries a cost. It is 0 where there are no
    orders, provided that the fleet's log gives costs for that kind of work at all.
    """
    priced = pl.col("down_hours") * of_fleet(fleets, "downtime_cost_per_hour")
    rows = rows.with_columns(downtime_cost=if_downtime_known(fleets, priced))
    if orders.is_empty():
        unknown = ("orders", "costed_orders", "costed_share", "cost_per_life")
        return rows.with_columns(
            pl.lit(None).alias(name) for name in (*unknown, "corrective_cost", "planned_cost")
        )
    counted = orders.filter("is_counted")

    def in_fleet_of(some: pl.DataFrame) -> pl.Expr:
        return pl.col("fleet_id").is_in(some["fleet_id"].unique().implode())

    for kind in _KINDS:
        own = counted.filter(kind=kind)
        tallies = own.group_by(keys).agg(
            (_COST * _PARTS).round().cast(pl.Int128, strict=False).sum().alias("parts"),
            pl.len().alias(f"{kind}_orders"),
            _COST.count().alias(f"{kind}_costed"),
        )
        rows = rows.join(tallies, keys, "left", nulls_equal=True, maintain_order="left")
        rows = rows.with_columns(
            pl.when(pl.col(f"{kind}_costed") > 0)
            .then(pl.col("parts").cast(pl.Float64) / _PARTS)
            .when(pl.col("parts").is_null() & in_fleet_of(own.drop_nulls("cost")))
            .then(0.0)
            .round(6)
            .alias(f"{kind}_cost")
        ).drop("parts")
    count, costed = pl.col("orders"), pl.col("costed_orders")
    spent = pl.sum_horizontal("corrective_cost", "planned_cost")
    is_known = (costed > 0) | ((count == 0) & in_fleet_of(counted.drop_nulls("cost")))
    has_costs = pl.when(in_fleet_of(orders))
    return rows.with_columns(
        orders=has_costs.then(pl.sum_horizontal("corrective_orders", "planned_orders")),
        costed_orders=has_costs.then(pl.sum_horizontal("corrective_costed", "planned_costed")),
    ).with_columns(
        costed_share=ratio(costed, count),
        cost_per_life=pl.when(is_known).then(ratio(spent, pl.col("exposure"))),
    )


def periods_with_costs(
    periods: pl.DataFrame, orders: pl.DataFrame, fleets: pl.DataFrame
) -> pl.DataFrame:
    """Add the cost columns to the periods. An order falls in those in which it began."""
    periods = periods.with_row_index("period")
    if not orders.is_empty():
        starts = periods.select("fleet_id", "grain", "started_at", "period").sort("started_at")
        dated = orders.select("fleet_id", "started_at", "kind", "cost", "is_counted")
        dated = dated.sort("started_at")
        orders = pl.concat(
            dated.join_asof(grain, on="started_at", by="fleet_id", check_sortedness=False)
            for grain in starts.partition_by("grain", include_key=False) or [starts]
        )
    return with_costs(periods, ["period"], orders, fleets)

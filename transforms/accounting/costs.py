"""What the work cost: each order once, the totals of any group of them, and what is left out."""

from collections.abc import Iterator

import polars as pl
from scipy import special

from fleetlife.analytics import thresholds
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.schemas.wording import counted, figure
from fleetlife.transforms.accounting.expressions import (
    by_fleet,
    is_first_of,
    look_up,
    of_fleet,
    ratio,
    warning_at_first_row,
    with_files,
)
from fleetlife.transforms.accounting.history import OperatingHistory
from fleetlife.transforms.accounting.indices import if_downtime_known
from fleetlife.transforms.accounting.lifetimes import life_used_at
from fleetlife.transforms.accounting.outages import IS_CORRECTIVE
from fleetlife.transforms.frames import empty

_KINDS = ("corrective", "planned")
_COST = pl.col("cost")
# Money is added up in whole millionths, so that no total depends on the order of its terms.
_PARTS = 1_000_000


def exact_total(cost: pl.Expr) -> pl.Expr:
    """A sum of money that is the same in any order."""
    return (cost * _PARTS).round().cast(pl.Int128, strict=False).sum().cast(pl.Float64) / _PARTS


def work_orders(history: OperatingHistory) -> pl.DataFrame:
    """The rows of `work_orders`, with their ids, but without `life_used`."""
    log = history.log
    own = [name for name in WORK_ORDERS.column_names if name in log]
    wanted = ("fleet_id", "asset_id", "continues", *own)
    parts = [history.corrective.select(*wanted, "outage_id"), log.select(wanted)]
    if log["cost"].null_count() == log.height:
        parts = [rows.clear() for rows in parts]
    orders = pl.concat([parts[0], parts[1].filter(~IS_CORRECTIVE)], how="diagonal")
    orders = orders.filter(~pl.col("continues"), _COST.count().over("fleet_id") > 0)
    # Many systems write 0 in a cell that nobody filled in.
    zeros = (_COST == 0).mean()
    zero_is_blank = (zeros.over("fleet_id") > 0.5) | (zeros.over("fleet_id", "kind") > 0.5)
    orders = orders.with_columns(pl.when((_COST != 0) | ~zero_is_blank).then(_COST))
    orders = orders.sort("asset_id", "started_at", maintain_order=True).with_row_index("order")
    inside = in_windows(orders, history)["order"]
    return orders.with_columns(is_counted=pl.col("order").is_in(inside.implode()))


def order_rows(orders: pl.DataFrame, part: OperatingHistory, events: pl.DataFrame) -> pl.DataFrame:
    """The finished rows of those `orders` that are of a part's assets, given its `asset_events`."""
    ids = part.log["asset_id"]
    orders = orders.filter(pl.col("asset_id").is_between(ids.min(), ids.max()))
    if orders.is_empty():
        return empty(WORK_ORDERS).with_columns(fleet_id=pl.lit(0, pl.UInt32))
    inside = in_windows(orders, part)
    placed = inside.select("order", life_used=life_used_at(inside, part, events))
    return orders.join(placed, "order", "left", maintain_order="left").with_columns(
        asset=look_up(part.assets["asset"], "asset_id")
    )


def in_windows(orders: pl.DataFrame, history: OperatingHistory) -> pl.DataFrame:
    """The orders that began under observation, each with its window."""
    windows = history.windows.select("asset_id", "window_id", "since", "as_of")
    return (
        orders.select("order", "fleet_id", "asset_id", at="started_at")
        .join(windows, "asset_id", maintain_order="left_right")
        .filter(pl.col("at").is_between("since", "as_of"))
        .filter(is_first_of("order"))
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
    needed = dict.fromkeys(["fleet_id", "kind", "cost", "is_counted", *keys])
    counted = orders.select(*needed).filter("is_counted")

    def in_fleet_of(some: pl.DataFrame) -> pl.Expr:
        return pl.col("fleet_id").is_in(some["fleet_id"].unique().implode())

    for kind in _KINDS:
        own = counted.filter(kind=kind)
        tallies = own.group_by(keys).agg(
            exact_total(_COST).alias("spent"),
            pl.len().alias(f"{kind}_orders"),
            _COST.count().alias(f"{kind}_costed"),
        )
        rows = rows.join(tallies, keys, "left", nulls_equal=True, maintain_order="left")
        rows = rows.with_columns(
            pl.when(pl.col(f"{kind}_costed") > 0)
            .then("spent")
            .when(pl.col("spent").is_null() & in_fleet_of(own.drop_nulls("cost")))
            .then(0.0)
            .round(6)
            .alias(f"{kind}_cost")
        ).drop("spent")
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
    if orders.is_empty() or periods.is_empty():
        return with_costs(periods, ["period"], orders.clear(), fleets)
    dated = orders.select("fleet_id", "started_at", "kind", "cost", "is_counted").sort("started_at")

    def of_grain(rows: pl.DataFrame) -> pl.DataFrame:
        starts = rows.select("fleet_id", "started_at", "period").sort("started_at")
        placed = dated.join_asof(starts, on="started_at", by="fleet_id", check_sortedness=False)
        return with_costs(rows, ["period"], placed, fleets)

    return pl.concat(map(of_grain, periods.partition_by("grain")))


def cost_warnings(
    orders: pl.DataFrame, fleets: pl.DataFrame, files: pl.DataFrame
) -> Iterator[RunWarning]:
    """For each fleet of the rows of `work_orders`: what may make its totals of cost wrong."""
    if orders.is_empty():
        return
    for fleet, own in by_fleet(orders, fleets):
        inside = own.filter("is_counted")
        yield from _few_costs(fleet, inside)
        yield from _drift(fleet, inside, fleets["timezone"][0])
        yield from _dominant_costs(fleet, inside, files)
        if (credits := inside.filter(_COST < 0)).height:
            message = (
                f"The totals of cost are net of {counted(credits.height, 'order')} with a negative "
                f"cost, taken as credits: {credits['cost'].sum():,.2f} in all."
            )
            rows = with_files(credits, files)
            yield warning_at_first_row("credits", message, fleet, rows, credits.height)
        if (outside := own.filter(~pl.col("is_counted"), _COST != 0)).height:
            message = (
                f"The totals of cost leave out {outside['cost'].sum():,.2f}, on "
                f"{counted(outside.height, 'order')} that began while the asset was not under "
                "observation. `work_orders` lists them; check `since` and the register's dates."
            )
            yield RunWarning("costs_outside_window", message, fleet)


def _few_costs(fleet: str, orders: pl.DataFrame) -> Iterator[RunWarning]:
    kinds = orders.group_by("kind").agg(costed=_COST.count(), count=pl.len()).sort("kind")
    short = [
        f"{costed:,} of {counted(count, f'{kind} order')} ({costed / count:.0%})"
        for kind, costed, count in kinds.rows()
        if costed < thresholds.MOSTLY_COSTED * count
    ]
    if short:
        yield RunWarning(
            "few_costs",
            f"A cost is given for only {' and '.join(short)}. A blank is not nothing spent, nor is "
            "a zero where most are zero, so more was spent than the totals show.",
            fleet,
        )


def _dominant_costs(fleet: str, orders: pl.DataFrame, files: pl.DataFrame) -> Iterator[RunWarning]:
    """The few orders that stand out and make up most of the cost, as a slip of the keys would."""
    usual = _COST.quantile(0.5, "lower")
    paid = orders.filter(_COST > 0).with_columns(share=_COST / _COST.sum(), usual=usual)
    dearest = paid.filter(_COST / usual >= thresholds.OUTLYING_COST_FACTOR).top_k(3, by="cost")
    if (share := float(dearest["share"].sum())) > 0.5:
        first = dearest.top_k(1, by="cost")
        cost, median = first.select("cost", "usual").row(0)
        who = f"With {counted(dearest.height - 1, 'other')}, it" if dearest.height > 1 else "It"
        message = (
            f"One order costs {cost:,.0f}, where the median is {figure(median)}. {who} makes "
            f"up {share:.0%} of the fleet's cost, and so sets its forecast and priorities. If it "
            "is a slip, mend the log or `amend` it in a corrections file."
        )
        rows = with_files(first, files)
        yield warning_at_first_row("dominant_cost", message, fleet, rows, dearest.height)


def _drift(fleet: str, orders: pl.DataFrame, timezone: str) -> Iterator[RunWarning]:
    """Pearson's χ² test that each year has the same share of orders with a cost."""
    local = pl.col("started_at").dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)
    years = orders.group_by(year=local.dt.year()).agg(share=_COST.count() / pl.len(), n=pl.len())
    years = years.filter(pl.col("n") >= thresholds.FEWEST_ORDERS_IN_A_YEAR).sort("year")
    year, share, count = (column.to_numpy() for column in years)
    if len(year) < 2 or share.max() <= thresholds.COSTED_DRIFT * share.min():
        return
    overall = share @ count / count.sum()
    statistic = count @ (share - overall) ** 2 / (overall * (1 - overall))
    if special.chdtrc(len(year) - 1, statistic) < thresholds.COSTED_DRIFT_LEVEL:
        first, last = sorted((share.argmin(), share.argmax()))
        yield RunWarning(
            "costed_share_drifts",
            f"The share of orders with a cost went from {share[first]:.0%} in {year[first]} to "
            f"{share[last]:.0%} in {year[last]}. The totals move with it, so a change in them need "
            "not be a change in what the work costs. See `costed_share` in `fleet_periods`.",
            fleet,
        )

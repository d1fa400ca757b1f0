"""The simulated histories as a maintenance system would export them, mistakes included."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetlife.demo.fleet_specs import FLEET_SPECS, GENERATORS, LOG_DAYS, PUMPS, SITES, FleetSpec
from fleetlife.demo.history import (
    DAY,
    AssetHistory,
    Outage,
    leave_one_ticket_open,
    simulate_history,
)
from fleetlife.demo.truth import FleetTruth, count_truth

_SHARE_WITH_SECOND_ORDER = 0.12


@dataclass(frozen=True)
class Demo:
    """The simulated work orders and asset register, with the true figures by fleet."""

    since: date
    as_of: date
    work_orders: pl.DataFrame
    register: pl.DataFrame
    truth: dict[str, FleetTruth]
    # What is wrong with each order that should be refused, by its number.
    bad_orders: dict[str, str]


class _Order(NamedTuple):
    fleet: str
    asset: str | None
    start: int
    end: int | None
    kind: str = "Breakdown"
    mode: str | None = None
    cost: float | None = None
    mistake: str | None = None


_UNREADABLE_START = "its start is not a date"
_FUTURE_START = "it starts in the future"
# These are extra to the true history, so refusing them loses nothing.
_BAD_ORDERS = tuple(
    _Order(spec.fleet, asset, day * DAY + 540, day * DAY + 540 + minutes, mistake=mistake)
    for spec, asset, day, minutes, mistake in (
        (PUMPS, PUMPS.asset_id(6), 130, -200, "it ends before it starts"),
        (GENERATORS, None, 410, 240, "it names no asset"),
        (PUMPS, PUMPS.asset_id(20), 615, 300, _UNREADABLE_START),
        (GENERATORS, GENERATORS.asset_id(32), 820, -DAY, "it ends before it starts"),
        (GENERATORS, GENERATORS.asset_id(11), 1010, 120, _FUTURE_START),
    )
)


def simulate_demo(today: date, seed: int = 0) -> Demo:
    """Logs that end at the first instant of `today`. Another date only shifts them."""
    since = today - timedelta(days=LOG_DAYS)
    orders = list(_BAD_ORDERS)
    register, truth = [], {}
    for spec, rng in zip(
        FLEET_SPECS, np.random.default_rng(seed).spawn(len(FLEET_SPECS)), strict=True
    ):
        assets = simulate_history(spec, rng)
        if spec is GENERATORS:
            leave_one_ticket_open(assets)
        truth[spec.fleet] = count_truth(spec, assets)
        for number, asset in enumerate(assets):
            labels = (asset.asset, spec.fleet, spec.make_of(number), SITES[number % len(SITES)])
            register.append((*labels, asset.in_service, asset.retired))
            for outage in asset.outages:
                orders += _orders_for(spec, asset, outage, rng)

    numbered = pl.DataFrame(orders, infer_schema_length=None).sort("start", maintain_order=True)
    numbered = numbered.with_columns(order=pl.format("WO-{}", pl.int_range(pl.len()) + 100_001))
    return Demo(
        since=since,
        as_of=today,
        work_orders=_export_orders(numbered, since),
        register=_export_register(register, since),
        truth=truth,
        bad_orders=dict(numbered.select("order", "mistake").drop_nulls().iter_rows()),
    )


def _orders_for(
    spec: FleetSpec, asset: AssetHistory, outage: Outage, rng: np.random.Generator
) -> Iterator[_Order]:
    closed = outage.is_closed
    order = _Order(spec.fleet, asset.asset, outage.start, None, mode=outage.mode)
    if closed:
        order = order._replace(end=outage.end, cost=outage.cost)
    if outage.planned:
        yield order._replace(kind="Service")
        return
    third = (outage.end - outage.start) // 3
    if closed and spec.repairable and third and rng.random() < _SHARE_WITH_SECOND_ORDER:
        # A second trade is called in before the first has finished: two orders, one outage.
        order = order._replace(cost=outage.cost / 2)
        yield order._replace(end=outage.end - third)
        yield order._replace(start=outage.start + third)
    else:
        yield order


def _export_orders(orders: pl.DataFrame, since: date) -> pl.DataFrame:
    opened, closed = _clock("start", since), _clock("end", since)
    in_future = pl.col("mistake").eq_missing(_FUTURE_START)
    return orders.select(
        pl.col("order").alias("Work order"),
        pl.col("fleet").alias("Fleet"),
        pl.col("asset").alias("Equipment"),
        pl.col("kind").alias("Order type"),
        pl.when(pl.col("mistake") == _UNREADABLE_START)
        .then(pl.lit("see notes"))
        .when(in_future)
        .then(pl.lit("2205-03-14 09:00"))
        .otherwise(opened)
        .alias("Opened"),
        pl.when(~in_future).then(closed).alias("Closed"),
        pl.col("mode").alias("Failure mode"),
        pl.col("cost").alias("Cost"),
    )


def _export_register(rows: Sequence[tuple[str | int | None, ...]], since: date) -> pl.DataFrame:
    schema = {
        "Equipment": pl.String,
        "Fleet": pl.String,
        "Make": pl.String,
        "Site": pl.String,
        "In service": pl.Int64,
        "Retired": pl.Int64,
    }
    return pl.DataFrame(rows, schema=schema, orient="row").with_columns(
        _clock(column, since).alias(column) for column in ("In service", "Retired")
    )


def _clock(minutes: str, since: date) -> pl.Expr:
    instant = pl.lit(datetime.combine(since, time())) + pl.duration(minutes=pl.col(minutes))
    return instant.dt.strftime("%Y-%m-%d %H:%M")

"""The export of docs/tutorial.md: a simulated waterworks, untidily logged, and its truth."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from fleetlife.demo.files import truth_json, write_files
from fleetlife.demo.fleets import (
    LOG_DAYS,
    LOG_END,
    AssetHistory,
    Fix,
    FleetSpec,
    count_truth,
    simulate_history,
)
from fleetlife.demo.texts import conveyor_orders

# The dates are fixed, so that every reader gets the tutorial's figures.
SINCE = date(2022, 1, 1)
# Picked for a history whose raw counts lie near the true ratios, so it is no test of the methods.
TYPICAL_SEED = 8
PUMPS = FleetSpec(
    fleet="Pumps",
    summary="One make fails twice as often, and a new seal helped the ten pumps that got it.",
    id_prefix="P",
    assets=20,
    life_shape=1.0,
    life_scale_hours=1500,
    repair_median_hours=4,
    repair_sigma=0.7,
    mode_shares={"Seal": 0.55, "Impeller": 0.25, "Motor": 0.2},
    median_cost=600,
    service_every_days=180,
    service_hours=2,
    worse_make_factor=2,
    fix=Fix(
        "Cartridge seal",
        day=(date(2023, 7, 1) - SINCE).days,
        mode="Seal",
        assets=tuple(range(10)),
        ratio=0.3,
    ),
)
BLOWERS = FleetSpec(
    fleet="Blowers",
    summary="Their bearings wear out, and are run until they fail.",
    id_prefix="B",
    assets=20,
    life_shape=3.0,
    life_scale_hours=4000,
    repair_median_hours=10,
    repair_sigma=0.6,
    mode_shares={"Bearing": 1.0},
    median_cost=2000,
    replacement_costs=(700, 4000),
)

_ORDER_FIELDS = ("asset", "start", "minutes", "is_planned", "mode", "cost")
_SHARE_IN_LOWER_CASE = 0.05
_CANCELLED_ORDERS = 12


def write_tutorial(folder: Path, seed: int = TYPICAL_SEED) -> None:
    """Write the logs, the register and truth.json. Files that are there are not replaced."""
    rng = np.random.default_rng(seed)
    fleets = [(spec, simulate_history(spec, rng)) for spec in (PUMPS, BLOWERS)]
    orders, bad_orders = _work_orders([asset for _, assets in fleets for asset in assets], rng)
    last_day = SINCE + timedelta(days=LOG_DAYS - 1)
    title = f"Simulated work orders, {SINCE:%d.%m.%Y} to {last_day:%d.%m.%Y}\n\n"
    truth = {spec.fleet: count_truth(spec, assets) for spec, assets in fleets}
    files = {
        "work_orders.csv": title + orders.write_csv(separator=";"),
        "register.csv": pl.concat(_register(*fleet) for fleet in fleets).write_csv(separator=";"),
        "conveyors.csv": conveyor_orders(datetime.combine(SINCE, time()), rng).write_csv(),
        "truth.json": truth_json(truth, bad_orders, seed),
    }
    write_files(folder, files, may_replace=False)


def _work_orders(
    assets: list[AssetHistory], rng: np.random.Generator
) -> tuple[pl.DataFrame, dict[str, str]]:
    """The orders, and what is wrong with each that should be refused."""
    true = pl.DataFrame(
        [
            (asset.asset, o.start, min(o.end, LOG_END) - o.start, o.planned, o.mode, o.cost)
            for asset in assets
            for o in asset.outages
        ],
        schema=_ORDER_FIELDS,
        orient="row",
        infer_schema_length=None,
    )
    # The untrue rows are extra to the history, so leaving them out loses nothing.
    extra = true[rng.choice(true.height, _CANCELLED_ORDERS + 2, replace=False)]
    extra = extra.with_columns(start=pl.Series(rng.integers(LOG_END, size=extra.height)))
    orders = pl.concat(
        [
            true,
            extra[2:].with_columns(status=pl.lit("Cancelled")),
            extra[0].with_columns(asset=None, mistake=pl.lit("it names no asset")),
            extra[1].with_columns(is_undated=True, mistake=pl.lit("its start is not a date")),
        ],
        how="diagonal_relaxed",
    ).sort("start", maintain_order=True)
    orders = orders.with_columns(order=(pl.int_range(pl.len()) + 4_000_001).cast(pl.String))
    in_lower_case = pl.Series(rng.random(orders.height) < _SHARE_IN_LOWER_CASE)
    asset, start = pl.col("asset"), _instant("start").dt.strftime("%d.%m.%Y %H:%M")
    export = orders.select(
        Order="order",
        Equipment=pl.when(in_lower_case).then(asset.str.to_lowercase()).otherwise(asset),
        Type=pl.when("is_planned").then(pl.lit("PM02")).otherwise(pl.lit("PM01")),
        Status=pl.col("status").fill_null("Closed"),
        Start=pl.when("is_undated").then(pl.lit("see notes")).otherwise(start),
        Downtime="minutes",
        Cause="mode",
        Cost=pl.format("{},00", pl.col("cost").cast(pl.Int64)),
    )
    return export, dict(orders.select("order", "mistake").drop_nulls().iter_rows())


def _register(spec: FleetSpec, assets: list[AssetHistory]) -> pl.DataFrame:
    rows = [(a.asset, spec.make_of(n), a.in_service, a.retired) for n, a in enumerate(assets)]
    schema = {"Equipment": pl.String, "Make": pl.String, "In service": int, "Retired": int}
    register = pl.DataFrame(rows, schema=schema, orient="row")
    return register.with_columns(
        *(_instant(name).dt.strftime("%d.%m.%Y").alias(name) for name in ("In service", "Retired")),
        Fleet=pl.lit(spec.fleet),
    )


def _instant(minutes: str) -> pl.Expr:
    return datetime(SINCE.year, SINCE.month, SINCE.day) + pl.duration(minutes=pl.col(minutes))

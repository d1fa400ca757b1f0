"""The demo as a maintenance system would export it, mistakes included, with settings and truth."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetlife.demo.fleets import (
    DAY,
    FLEET_SPECS,
    GENERATORS,
    LOG_DAYS,
    PUMPS,
    SITES,
    AssetHistory,
    FleetSpec,
    FleetTruth,
    Outage,
    count_truth,
    leave_one_ticket_open,
    simulate_history,
)
from fleetlife.demo.texts import describe
from fleetlife.schemas.errors import WorkspaceError

_SHARE_WITH_SECOND_ORDER = 0.12
_UNREADABLE_START = "its start is not a date"
_FUTURE_START = "it starts in the future"
_SETTINGS = """\
# Settings for the fleetlife demo. The logs are simulated; truth.json holds the right answers.

timezone = "UTC"        # how to read timestamps that carry no offset
since = {since}      # when the log begins: earlier service is age, not exposure
as_of = {as_of}      # when it ends: a date means its first instant
mission_hours = 24      # readiness is the chance of being up and then lasting this long
confidence = 0.90       # the level of every pair of bounds
currency = "EUR"
downtime_cost_per_hour = 100    # what an hour out of service costs, beside the repair
systems = ["station.toml"]      # redundant systems built from these fleets
trees = ["generator.toml"]      # fault-finding trees

# One row is a work order. Breakdown orders of one asset that overlap are one failure.
[[source]]
path = "work_orders.csv"    # relative to this file; a pattern such as "logs/*.csv" works too
shape = "outages"
corrective = ["Breakdown"]
planned = ["Service"]       # never a failure, and left out of availability

[source.columns]            # fleetlife's name = the file's header
record_id = "Work order"
fleet = "Fleet"
asset = "Equipment"
kind = "Order type"
started_at = "Opened"
ended_at = "Closed"         # empty while the order is open
mode = "Failure mode"
cost = "Cost"
description = "Text"        # free text, from which the pumps' components are mined

# The register makes the assets that never failed count.
[[source]]
path = "register.csv"
shape = "assets"

[source.columns]
asset = "Equipment"
fleet = "Fleet"
in_service_at = "In service"
retired_at = "Retired"
"""
_SYSTEM = """\
# A made-up station. Each part takes its law and repair time from its fleet's records.
name = "Fire station"
mission_hours = 168

[parts]
pump1 = { fleet = "Fire-engine pumps", age = "unknown" }
pump2 = { fleet = "Fire-engine pumps", age = "unknown" }
pump3 = { fleet = "Fire-engine pumps", age = "unknown" }
generator1 = { fleet = "Generators", age = "unknown" }
generator2 = { fleet = "Generators", age = "unknown" }
radio = { fleet = "Radios", age = "unknown" }

[system]
works = "atleast(2, pump1, pump2, pump3) and (generator1 or generator2) and radio"
"""
_TREE = """\
# A made-up tree. Each list is a check, and holds its outcomes.
name = "Finding a generator's fault"
tree = [
    [["tank", "filter"], ["fuel pump", "injector"]],
    [["battery", "starter"], ["radiator", ["exciter", "regulator"]]],
]
check = 90              # minutes
fix = 720
fleet = "Generators"    # its MTBF and availability target set the time allowed
instrument = [
    { name = "Test lamp", probability = 0.88, price = 15 },
    { name = "Multimeter", probability = 0.97, price = 120 },
    { name = "Test bench", probability = 0.999, price = 4000 },
]
"""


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
    typing = np.random.default_rng([seed, 1])
    texts = [
        describe(mode, None, True, typing) if mode and fleet == PUMPS.fleet else None
        for fleet, mode in numbered["fleet", "mode"].rows()
    ]
    return Demo(
        since=since,
        as_of=today,
        work_orders=_export_orders(numbered, since).with_columns(Text=pl.Series(texts)),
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


def write_demo(folder: Path, today: date, seed: int = 0) -> Path:
    """Write logs that end at `today`, and return the path of their settings file."""
    demo = simulate_demo(today, seed)
    settings = _SETTINGS.format(since=demo.since, as_of=demo.as_of)
    sections = "".join(_fleet_section(spec, demo.since) for spec in FLEET_SPECS)
    files = {
        "work_orders.csv": demo.work_orders.write_csv(float_precision=2),
        "register.csv": demo.register.write_csv(),
        "station.toml": _SYSTEM,
        "generator.toml": _TREE,
        "truth.json": truth_json(demo.truth, demo.bad_orders, seed),
        "fleetlife.toml": settings + sections,
    }
    write_files(folder, files, may_replace=True)
    return folder / "fleetlife.toml"


def write_files(folder: Path, files: Mapping[str, str], *, may_replace: bool) -> None:
    """Write texts by name. Unless `may_replace`, write none if a name is taken."""
    try:
        for name in files:
            if not may_replace and os.path.lexists(folder / name):
                raise WorkspaceError(f"{folder / name} exists. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content.encode())
    except OSError as error:
        raise WorkspaceError(
            f"Cannot write the demo to {folder}: {error.strerror}. Choose another folder."
        ) from error


def _fleet_section(spec: FleetSpec, since: date) -> str:
    lines = ["", f"# {spec.summary}", f'[fleet."{spec.fleet}"]']
    if spec.availability_target:
        lines.append(f"availability_target = {spec.availability_target}")
    if spec.replacement_costs:
        planned, failure = spec.replacement_costs
        lines.append(f"replacement = {{ planned_cost = {planned}, failure_cost = {failure} }}")
    if not spec.repairable:
        lines.append("repairable = false")
    if fix := spec.fix:
        lines += [
            "",
            "# A fix to be judged. The assets that did not get it are the control.",
            f'[[fleet."{spec.fleet}".change]]',
            f'name = "{fix.name}"',
            f"at = {since + timedelta(days=fix.day)}",
            f'mode = "{fix.mode}"',
            f"assets = {json.dumps([spec.asset_id(number) for number in fix.assets])}",
        ]
    return "\n".join(lines) + "\n"


def truth_json(fleets: Mapping[str, FleetTruth], bad_orders: Mapping[str, str], seed: int) -> str:
    """The text of truth.json."""
    truth = {
        "about": "Simulated data. Lives are Weibull in up hours; repairs are lognormal.",
        "seed": seed,
        "fleets": {fleet: asdict(truth) for fleet, truth in fleets.items()},
        "bad_orders": bad_orders,
    }
    return json.dumps(truth, indent=2, allow_nan=False) + "\n"

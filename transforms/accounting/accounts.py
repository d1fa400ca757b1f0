"""The finished accounts, held in memory."""

from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables import accounting as tables
from fleetlife.schemas.tables.attributes import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.costs import MODE_SUMMARY, WORK_ORDERS
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.warnings_and_alerts import Alert
from fleetlife.transforms.accounting.batch_accounting import BATCH_ROWS, BatchAccounting
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.frames import empty


@dataclass(frozen=True)
class Accounts:
    """What fits and forecasts rest on. Frames conform to the definitions in `schemas.tables`."""

    fleets: pl.DataFrame
    assets: pl.DataFrame
    outages: pl.DataFrame
    lifetimes: pl.DataFrame
    stoppages: pl.DataFrame
    events: pl.DataFrame = field(default_factory=lambda: empty(tables.ASSET_EVENTS), kw_only=True)
    joining: pl.DataFrame = field(
        default_factory=lambda: empty(tables.JOINING_ASSETS), kw_only=True
    )
    orders: pl.DataFrame = field(default_factory=lambda: empty(WORK_ORDERS), kw_only=True)
    # Only a warehouse has the register's other columns.
    attributes: pl.DataFrame = field(default_factory=lambda: empty(ASSET_ATTRIBUTES), kw_only=True)


@dataclass(frozen=True)
class FullAccounts(Accounts):
    """The accounts, with the tables and warnings that no fit or forecast reads."""

    periods: pl.DataFrame
    modes: pl.DataFrame
    outage_links: pl.DataFrame
    meter_usage: pl.DataFrame
    warnings: pl.DataFrame
    alerts: list[Alert]


def account(
    records: Records, settings: Settings, now: datetime, batch_rows: int = BATCH_ROWS
) -> FullAccounts:
    """Work out every fleet's outages, lifetimes and indices. `now` is naive UTC."""
    accounting = BatchAccounting(records, settings, now)
    batches = list(accounting.details(batch_rows))

    def whole(table: Table) -> pl.DataFrame:
        return pl.concat(batch[table] for batch in batches if table in batch)

    return FullAccounts(
        fleets=accounting.fleets(),
        assets=whole(tables.ASSET_SUMMARY),
        periods=whole(tables.FLEET_PERIODS),
        modes=whole(MODE_SUMMARY),
        orders=whole(WORK_ORDERS),
        outages=whole(tables.OUTAGES),
        outage_links=whole(tables.OUTAGE_LINKS),
        lifetimes=whole(tables.LIFETIMES),
        stoppages=whole(tables.STOPPAGES),
        joining=whole(tables.JOINING_ASSETS),
        events=whole(tables.ASSET_EVENTS),
        meter_usage=whole(tables.METER_USAGE),
        warnings=accounting.warnings(),
        alerts=accounting.alerts(),
    )

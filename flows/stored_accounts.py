"""Read some fleets' rows back from a warehouse, so that a run never holds them all at once."""

from collections.abc import Sequence

import polars as pl

from fleetlife.schemas.tables import accounting
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.frames import conform
from fleetlife.warehouse.database import Warehouse


def rows_of(warehouse: Warehouse, table: Table, fleets: Sequence[str]) -> pl.DataFrame:
    names = ", ".join("?" * len(fleets)) or "NULL"
    return conform(warehouse.query(f"FROM {table.name} WHERE fleet IN ({names})", fleets), table)


def accounts_of(warehouse: Warehouse, fleets: Sequence[str]) -> Accounts:
    summary = rows_of(warehouse, FLEET_SUMMARY, fleets)
    return Accounts(
        fleets=conform(summary, accounting.FLEET_INDICES).sort("fleet"),
        assets=rows_of(warehouse, accounting.ASSET_SUMMARY, fleets),
        outages=rows_of(warehouse, accounting.OUTAGES, fleets),
        lifetimes=rows_of(warehouse, accounting.LIFETIMES, fleets),
        stoppages=rows_of(warehouse, accounting.STOPPAGES, fleets),
    )

"""Read some fleets' accounts back from a warehouse."""

import polars as pl

from fleetlife.schemas.tables import accounting
from fleetlife.schemas.tables.attributes import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.frames import conform
from fleetlife.warehouse.database import Warehouse


def accounts_of(warehouse: Warehouse, fleets: pl.DataFrame) -> Accounts:
    """The accounts of `fleets`, which are rows of `fleet_summary`."""

    def rows(table: Table) -> pl.DataFrame:
        sql = f"FROM {table.name} WHERE fleet IN (SELECT unnest(?::VARCHAR[]))"
        return conform(warehouse.query(sql, [fleets["fleet"].to_list()]), table)

    return Accounts(
        fleets=conform(fleets, accounting.FLEET_INDICES).sort("fleet"),
        assets=rows(accounting.ASSET_SUMMARY),
        outages=rows(accounting.OUTAGES),
        lifetimes=rows(accounting.LIFETIMES),
        stoppages=rows(accounting.STOPPAGES),
        events=rows(accounting.ASSET_EVENTS),
        joining=rows(accounting.JOINING_ASSETS),
        attributes=rows(ASSET_ATTRIBUTES),
    )

"""Read some fleets' accounts back from a warehouse."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from fleetlife.schemas.tables import accounting
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.fleet_state import Depth
from fleetlife.schemas.tables.model import Table
from fleetlife.transforms.accounting.accounts import Accounts, without_outliers
from fleetlife.transforms.frames import conform
from fleetlife.warehouse.build import scratch_build
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.layout import lacks_columns
from fleetlife.warehouse.workspace import Workspace


@contextmanager
def opened_accounts(workspace: Workspace) -> Iterator[tuple[Warehouse, pl.DataFrame]]:
    """A warehouse with the last run's accounts and laws, and each fleet's indices.

    An earlier release's accounts are worked out again in a scratch copy, as a refresh would.
    """
    with workspace.read() as warehouse:
        if not lacks_columns(warehouse):
            yield warehouse, warehouse.select(FLEET_SUMMARY)
            return
    # The readers are slow to import, and seldom needed here.
    from fleetlife.flows.sources.ingest import reload_archive
    from fleetlife.flows.steps.fleets import work_on_fleets

    with scratch_build(workspace) as build:
        reload_archive(build)
        work_on_fleets(build, depth=Depth.ACCOUNTS)
        yield build.warehouse, build.warehouse.select(FLEET_SUMMARY)


def accounts_of(warehouse: Warehouse, fleets: pl.DataFrame) -> Accounts:
    """The accounts of `fleets`, which are rows of `fleet_summary`."""

    def rows(table: Table) -> pl.DataFrame:
        sql = f"FROM {table.name} WHERE fleet IN (SELECT unnest(?::VARCHAR[]))"
        return without_outliers(conform(warehouse.query(sql, [fleets["fleet"].to_list()]), table))

    return Accounts(
        fleets=conform(fleets, accounting.FLEET_INDICES).sort("fleet"),
        assets=rows(accounting.ASSET_SUMMARY),
        outages=rows(accounting.OUTAGES),
        lifetimes=rows(accounting.LIFETIMES),
        stoppages=rows(accounting.STOPPAGES),
        events=rows(accounting.ASSET_EVENTS),
        joining=rows(accounting.JOINING_ASSETS),
        orders=rows(WORK_ORDERS),
        attributes=rows(ASSET_ATTRIBUTES),
    )

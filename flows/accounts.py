"""The step that keeps the accounts: records in, and each batch of fleets saved as it is done."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.tables import accounting, life
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.ledger import CORRECTIONS
from fleetlife.schemas.tables.notices import WARNINGS, Alert
from fleetlife.transforms.accounting.bookkeeper import DETAILS, Bookkeeper, Details
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.frames import notices_frame
from fleetlife.transforms.records.assemble import Assembly, assemble
from fleetlife.transforms.records.states import link_closers
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.loads import CURRENT_LOADS


def keep_accounts(build: Build) -> list[Alert]:
    """Accounting for every asset's time"""
    assembly = _assembled(build.warehouse)
    keeper = Bookkeeper(assembly.records, build.settings, build.now)
    # The keeper has the log in a smaller form, so this one can go.
    assembly = replace(assembly, records=Records())
    _save_details(build, keeper, assembly.closers)
    # The last run's laws stand until they are fitted again.
    laws = build.warehouse.table("fleet_summary").select(column.name for column in life.FLEET_LAW)
    build.save(FLEET_SUMMARY, keeper.fleets().join(laws, "fleet", "left", maintain_order="left"))
    build.save(CORRECTIONS, assembly.corrections)
    build.add(WARNINGS, pl.concat([notices_frame(assembly.notices), keeper.warnings()]))
    return keeper.alerts()


def _assembled(warehouse: Warehouse) -> Assembly:
    query = warehouse.query
    refused = query(
        "SELECT DISTINCT fleet FROM store.refusals "
        f"SEMI JOIN ({CURRENT_LOADS} AND shape NOT IN ('assets', 'meters', 'corrections')) "
        "USING (load_id) "
        "WHERE fleet IS NOT NULL AND rule <> 'malformed_row' ORDER BY fleet"
    )
    by_shape = {
        name: query(f"FROM {shape.table_name}")
        for name, shape in SHAPES.items()
        if name != "outages"
    }
    # Only corrections look at a record's id, and ends were worked out from durations on loading.
    unused = "duration, record_id" if by_shape["corrections"].is_empty() else "duration"
    by_shape["outages"] = query(f"SELECT * EXCLUDE ({unused}) FROM outage_records")
    files = query(f"SELECT load_id, source, file {CURRENT_LOADS}")
    return assemble(by_shape, files, tuple(refused["fleet"]))


def _save_details(build: Build, keeper: Bookkeeper, closers: pl.DataFrame) -> None:
    """Save each batch while the next is worked out. Only the saving thread uses the warehouse."""

    def save(details: Details) -> None:
        for table, rows in details.items():
            is_links = table is accounting.OUTAGE_LINKS
            build.add(table, link_closers(rows, closers) if is_links else rows)

    with ThreadPoolExecutor(1) as saver:
        saving = saver.submit(build.clear, *DETAILS)
        for details in keeper.details():
            saving.result()
            saving = saver.submit(save, details)
        saving.result()

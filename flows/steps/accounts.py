"""The step that keeps the accounts: records in, and each batch of fleets saved as it is done."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import polars as pl

from fleetlife.flows.sources.current_records import current_records
from fleetlife.schemas.tables import accounting
from fleetlife.schemas.tables.catalogue import ACCOUNT_ALERTS, FLEET_INDICES
from fleetlife.schemas.tables.ledger import CORRECTIONS
from fleetlife.schemas.tables.notices import WARNINGS
from fleetlife.transforms.accounting.bookkeeper import DETAILS, Bookkeeper, Details
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.records.states import link_closers
from fleetlife.transforms.analyses.analysis import Frames
from fleetlife.transforms.frames import notices_frame, schema_of
from fleetlife.warehouse.build import Build


def keep_accounts(build: Build) -> Frames:
    """Accounting for every asset's time

    Returns what the analyses take from memory: each fleet's indices, and the accounts' alerts.
    """
    assembly = current_records(build.warehouse)
    keeper = Bookkeeper(assembly.records, build.settings, build.now)
    # The keeper has the log in a smaller form, so this one can go.
    assembly = replace(assembly, records=Records())
    _save_details(build, keeper, assembly.closers)
    build.save(CORRECTIONS, assembly.corrections)
    build.add(WARNINGS, pl.concat([notices_frame(assembly.notices), keeper.warnings()]))
    alerts = pl.DataFrame(map(asdict, keeper.alerts()), schema=schema_of(ACCOUNT_ALERTS))
    return {FLEET_INDICES: keeper.fleets(), ACCOUNT_ALERTS: alerts}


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

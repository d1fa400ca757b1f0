"""The step that turns records into outages, lifetimes and indices, in batches of fleets."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

import polars as pl

from fleetlife.flows.sources.current_records import current_records
from fleetlife.flows.sources.loaded_files import loaded_files, stored_ambiguities
from fleetlife.flows.sources.new_rules import EarlierResults, figures_moved
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.tables import accounting
from fleetlife.schemas.tables.catalogue import ACCOUNT_ALERTS, FLEET_INDICES
from fleetlife.schemas.tables.ledger import CORRECTIONS
from fleetlife.schemas.tables.questions import FLEET_DOUBT, QUESTIONS
from fleetlife.schemas.tables.warnings_and_alerts import RANKED_WARNINGS, WARNINGS
from fleetlife.transforms.accounting.batch_accounting import (
    DETAIL_TABLES,
    BatchAccounting,
    DetailTables,
)
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.records.restorations import link_restorations
from fleetlife.transforms.analyses.analysis import Frames
from fleetlife.transforms.frames import schema_of, warnings_frame
from fleetlife.transforms.questions.asking import ask, question_rows
from fleetlife.transforms.questions.headlines import figures_of
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.database import available
from fleetlife.warehouse.loads import CURRENT_LOADS

# A fleet takes over 3 kB a record, so this refuses only one that would not fit.
_RECORDS_PER_MB = 330


def keep_accounts(build: Build, earlier: EarlierResults | None = None) -> Frames:
    """Accounting for every asset's time

    Returns what the analyses take from memory: each fleet's indices, whether they are provisional,
    and the accounts' alerts.
    """
    assembly = current_records(build.warehouse, fold_ids=build.settings.fold_ids)
    accountant = BatchAccounting(assembly.records, build.settings, build.now)
    # Free the records' memory: `accountant` holds them in a smaller form.
    assembly = replace(assembly, records=Records())
    _require_memory(accountant.records_by_fleet())
    _save_details(build, accountant, assembly.restorations)
    loads = build.warehouse.query(f"SELECT load_id, file, shape, COLUMNS('^rows_') {CURRENT_LOADS}")
    build.save(accounting.ROW_ACCOUNTING, accountant.rows_by_file(loads))
    build.save(CORRECTIONS, assembly.corrections)
    build.add(WARNINGS, pl.concat([warnings_frame(assembly.warnings), accountant.warnings()]))
    alerts = pl.DataFrame(map(asdict, accountant.alerts()), schema=schema_of(ACCOUNT_ALERTS))
    fleets, ambiguities = accountant.fleets(), accountant.ambiguities()
    # The trials of other readings need the memory.
    del accountant
    if earlier:
        build.add(RANKED_WARNINGS, figures_moved(build.warehouse, earlier, figures_of(fleets)))
    doubt = _ask_questions(build, fleets, ambiguities)
    return {FLEET_INDICES: fleets, FLEET_DOUBT: doubt, ACCOUNT_ALERTS: alerts}


def _require_memory(records_by_fleet: pl.DataFrame) -> None:
    """Refuse a fleet that cannot fit, since the system would kill the run without a word."""
    most = available().memory_mb * _RECORDS_PER_MB
    for fleet, count in records_by_fleet.filter(pl.col("records") > most).rows():
        raise InputError(
            f'The fleet "{fleet}" has {count:,} records, and a fleet is worked on whole: '
            f"this machine's memory allows {most:,}. Divide it with a `fleet` column, such as the "
            "site or the model, or keep fewer rows with `where`."
        )


def _ask_questions(
    build: Build, fleets: pl.DataFrame, of_accounts: list[Ambiguity]
) -> pl.DataFrame:
    """Save the questions, and say of each fleet whether one bears on it."""
    questions = []
    if (of_files := stored_ambiguities(build.warehouse)) or of_accounts:
        loaded = loaded_files(build, of_files)
        questions = ask(loaded, of_accounts, figures_of(fleets), build.settings, build.now)
    rows = question_rows(questions)
    build.save(QUESTIONS, rows)
    return fleets.select("fleet", provisional=pl.col("fleet").is_in(rows["fleet"].implode()))


def _save_details(build: Build, accountant: BatchAccounting, restorations: pl.DataFrame) -> None:
    """Save each batch while the next is worked out. Only the saving thread uses the warehouse."""

    def save(details: DetailTables) -> None:
        for table, rows in details.items():
            is_links = table is accounting.OUTAGE_LINKS
            build.add(table, link_restorations(rows, restorations) if is_links else rows)

    with ThreadPoolExecutor(1) as saver:
        saving = saver.submit(build.clear, *DETAIL_TABLES)
        for details in accountant.details():
            saving.result()
            saving = saver.submit(save, details)
        saving.result()

"""Carry out a plan: read what is new or read differently, and store it."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict

import polars as pl

from fleetlife.flows.loading.discovery import find_files
from fleetlife.flows.loading.plan import Plan, plan_loads, source_of
from fleetlife.flows.request import RunRequest
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables import catalogue
from fleetlife.schemas.tables.ledger import LOADS, RAW_CELLS, REFUSALS, Load
from fleetlife.schemas.tables.notices import Notice
from fleetlife.transforms.frames import conform, schema_of
from fleetlife.transforms.ingest.reading import READER_VERSION, Reading, read_records
from fleetlife.warehouse import archive
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.loads import count_superseded, drop_readings, read_loads, records_dropped

_MOST_A_SNAPSHOT_MAY_DROP = 0.1


def load_files(build: Build, request: RunRequest) -> list[Notice]:
    """All or nothing, so that a retry starts clean."""
    warehouse = build.warehouse
    found = find_files(build.settings, request)
    plan = plan_loads(read_loads(warehouse), found, build.settings, build.run_id, build.now)
    with warehouse.transaction():
        for load in plan.loads:
            if load.status == "current" and _needs_reading(load, build):
                _read_and_store(load, plan, build)
        for old, _ in plan.unconfirmed_snapshots:
            _read_for_comparison(old, plan, build)
        outdated = [load for load in plan.loads if load.status != "current" and load.reading_key]
        for load in outdated:
            load.reading_key = None
        ledger = pl.DataFrame([asdict(load) for load in plan.loads], schema=schema_of(LOADS))
        warehouse.replace(LOADS, ledger)
        for old, new in plan.unconfirmed_snapshots:
            _refuse_if_history_is_dropped(old, new, build)
        drop_readings(warehouse, [load.load_id for load in outdated])
        count_superseded(warehouse)
    return plan.notices


def _reading_key(load: Load, build: Build) -> str:
    source = source_of(load).model_dump_json(
        exclude={"path", "name", "update"}, exclude_defaults=True
    )
    return hashlib.sha256(
        f"{READER_VERSION} {build.settings.timezone} {source}".encode()
    ).hexdigest()


def _needs_reading(load: Load, build: Build) -> bool:
    is_due = load.recheck_at is not None and load.recheck_at <= build.now
    return is_due or load.reading_key != _reading_key(load, build)


def _read_for_comparison(old: Load, plan: Plan, build: Build) -> None:
    """If the settings changed along with the file, both versions must be seen through them."""
    if old.reading_key != _reading_key(old, build):
        # An export whose columns changed cannot be; its last reading is then the best there is.
        with suppress(InputError):
            _read_and_store(old, plan, build)


def _read_and_store(load: Load, plan: Plan, build: Build) -> None:
    source = source_of(load)
    on_disk = plan.on_disk.get(load.load_id)
    data = on_disk.read() if on_disk else archive.fetch(build.workspace, load)
    try:
        reading = read_records(data, load.file, source, build.settings.timezone, build.now)
        reading.refuse_if_mostly_bad(source.max_refused)
    except InputError as error:
        if on_disk:
            raise
        raise InputError(
            f"{error} (This is the archived version of {load.loaded_at:%Y-%m-%d}. "
            "If it should no longer count, use `fleetlife forget`.)"
        ) from None
    archive.keep(build.workspace, load.sha256, data)
    if load.shape:
        drop_readings(build.warehouse, [load.load_id], raw_too=True)
    _store(reading, load, build)
    _describe(load, reading)
    load.reading_key = _reading_key(load, build)


def _store(reading: Reading, load: Load, build: Build) -> None:
    verdict, records = reading.verdict, catalogue.STORED_RECORDS[reading.mapping.shape.name]
    expectations = verdict.expectations.with_columns(
        level=pl.lit("row"), source=None, file=None, description=None
    )
    for table, frame in (
        (RAW_CELLS, reading.raw_cells),
        (records, verdict.accepted),
        (records, reading.withdrawals),
        (REFUSALS, verdict.refused),
        (catalogue.LOAD_WARNINGS, reading.warnings),
        (catalogue.LOAD_EXPECTATIONS, expectations),
    ):
        build.warehouse.append(
            "store", table, conform(frame.with_columns(load_id=load.load_id), table)
        )


def _describe(load: Load, reading: Reading) -> None:
    load.shape = reading.mapping.shape.name
    load.format = reading.table.format
    load.header = reading.table.header
    load.mapping = json.dumps(reading.mapping.described(), ensure_ascii=False)
    load.newest_at = reading.newest_at
    load.recheck_at = reading.recheck_at
    load.rows_read = reading.rows_read
    load.rows_accepted = reading.verdict.accepted.height
    load.rows_quarantined = reading.verdict.refused.height
    load.rows_filtered = reading.rows_filtered
    load.rows_superseded = 0


def _refuse_if_history_is_dropped(old: Load, new: Load, build: Build) -> None:
    dropped, total = records_dropped(build.warehouse, old, new)
    if dropped > _MOST_A_SNAPSHOT_MAY_DROP * total:
        raise InputError(
            f"{new.file}: this version lacks {dropped:,} of the {total:,} records in the last one. "
            'If it is a full export that should replace them, set update = "snapshot" for its '
            'source; if it holds only the latest days, set update = "rolling". '
            "For a file named on the command line, give --update."
        )

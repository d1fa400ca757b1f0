"""Carry out a plan: read what is new or must be read differently, and store it."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field

import polars as pl

from fleetlife.flows.loading.discovery import find_files, lookup_name, lookup_sources
from fleetlife.flows.loading.forgetting import apply_forgetting
from fleetlife.flows.loading.plan import Plan, plan_loads, source_of
from fleetlife.flows.request import RunRequest
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables import catalogue
from fleetlife.schemas.tables.ledger import LOADS, LOOKUP, RAW_CELLS, REFUSALS, Load
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.notices import Notice
from fleetlife.transforms.frames import conform, schema_of
from fleetlife.transforms.ingest.reading import (
    READER_VERSION,
    raw_cells,
    read_records,
    read_table,
)
from fleetlife.transforms.reading.raw_table import RawTable
from fleetlife.warehouse import archive
from fleetlife.warehouse.build import Build
from fleetlife.warehouse.loads import count_superseded, drop_readings, read_loads, records_dropped

_MOST_A_SNAPSHOT_MAY_DROP = 0.1


def load_files(build: Build, request: RunRequest) -> list[Notice]:
    """All or nothing, so that a retry starts clean."""
    warehouse = build.warehouse
    loads = read_loads(warehouse)
    apply_forgetting(loads, request)
    found = [] if request.only_amends else find_files(build.settings, request)
    plan = plan_loads(loads, found, build.settings, build.run_id, build.now)
    loader = _Loader(build, plan)
    with warehouse.transaction():
        for load in loads:
            if load.status == "current":
                loader.bring_up_to_date(load)
        for old, _ in plan.unconfirmed_snapshots:
            # If the settings changed along with the file, both versions must be seen through
            # them. An export whose columns changed cannot be; its last reading then has to do.
            with suppress(InputError):
                loader.bring_up_to_date(old)
        outdated = [load for load in loads if load.status != "current" and load.reading_key]
        for load in outdated:
            load.reading_key = None
        warehouse.replace(LOADS, pl.DataFrame(map(asdict, loads), schema=schema_of(LOADS)))
        for old, new in plan.unconfirmed_snapshots:
            _refuse_if_history_is_dropped(old, new, build)
        drop_readings(warehouse, [load.load_id for load in outdated])
        count_superseded(warehouse)
    return plan.notices


@dataclass
class _Loader:
    build: Build
    plan: Plan
    lookup_tables: dict[int, RawTable] = field(default_factory=dict)

    def bring_up_to_date(self, load: Load) -> None:
        key = self._reading_key(load)
        is_due = load.recheck_at is not None and load.recheck_at <= self.build.now
        if is_due or key != load.reading_key:
            is_lookup = load.shape == LOOKUP or load.source in lookup_sources(self.build.settings)
            (self._store_lookup if is_lookup else self._store_records)(load)
            load.reading_key = key

    def _reading_key(self, load: Load) -> str:
        """A hash of everything but the bytes that decides how a file is read."""
        source = source_of(load).model_dump_json(
            exclude={"path", "name", "update"}, exclude_defaults=True
        )
        lookups = [lookup.sha256 for lookup in self._lookups_of(load)]
        facts = json.dumps([READER_VERSION, self.build.settings.timezone, source, lookups])
        return hashlib.sha256(facts.encode()).hexdigest()

    def _lookups_of(self, load: Load) -> list[Load]:
        return [
            next(
                other for other in reversed(self.plan.loads) if other.source == lookup_name(lookup)
            )
            for lookup in source_of(load).lookup
        ]

    def _lookup_table(self, load: Load) -> RawTable:
        if load.load_id not in self.lookup_tables:
            with self._bytes_of(load) as data:
                self.lookup_tables[load.load_id] = read_table(data, load.file, source_of(load))
        return self.lookup_tables[load.load_id]

    @contextmanager
    def _bytes_of(self, load: Load) -> Iterator[bytes]:
        """The load's bytes, from the file or the archive. Once read well, they are archived."""
        on_disk = self.plan.on_disk.get(load.load_id)
        data = on_disk.read() if on_disk else archive.fetch(self.build.workspace, load)
        try:
            yield data
        except InputError as error:
            if on_disk:
                raise
            raise InputError(
                f"{error} (This is the archived version of {load.loaded_at:%Y-%m-%d}. "
                "If it should no longer count, use `fleetlife forget`.)"
            ) from None
        archive.keep(self.build.workspace, load.sha256, data)

    def _store_lookup(self, load: Load) -> None:
        self._store_raw(load, self._lookup_table(load), LOOKUP)
        load.rows_accepted = load.rows_read

    def _store_records(self, load: Load) -> None:
        source, build = source_of(load), self.build
        lookups = [self._lookup_table(lookup) for lookup in self._lookups_of(load)]
        with self._bytes_of(load) as data:
            timezone = build.settings.timezone
            reading = read_records(data, load.file, source, timezone, build.now, lookups)
            reading.refuse_if_mostly_bad(source.max_refused)
        verdict, shape = reading.verdict, reading.mapping.shape.name
        self._store_raw(load, reading.table, shape)
        self._append(load, catalogue.STORED_RECORDS[shape], verdict.accepted)
        self._append(load, catalogue.STORED_RECORDS[shape], reading.withdrawals)
        self._append(load, REFUSALS, verdict.refused)
        self._append(load, catalogue.LOAD_WARNINGS, reading.warnings)
        expectations = verdict.expectations.with_columns(
            level=pl.lit("row"), source=None, file=None, description=None
        )
        self._append(load, catalogue.LOAD_EXPECTATIONS, expectations)
        load.mapping = json.dumps(reading.mapping.described(), ensure_ascii=False)
        load.newest_at, load.recheck_at = reading.newest_at, reading.recheck_at
        load.rows_accepted = verdict.accepted.height
        load.rows_quarantined = verdict.refused.height
        load.rows_filtered = reading.rows_filtered

    def _store_raw(self, load: Load, table: RawTable, shape: str) -> None:
        if load.shape:
            drop_readings(self.build.warehouse, [load.load_id], raw_too=True)
        self._append(load, RAW_CELLS, raw_cells(table))
        load.shape, load.format, load.header = shape, table.format, table.header
        load.rows_read, load.rows_superseded = table.cells.height, 0

    def _append(self, load: Load, table: Table, rows: pl.DataFrame) -> None:
        rows = conform(rows.with_columns(load_id=load.load_id), table)
        self.build.warehouse.append("store", table, rows)


def _refuse_if_history_is_dropped(old: Load, new: Load, build: Build) -> None:
    dropped, total = records_dropped(build.warehouse, old, new)
    if dropped > _MOST_A_SNAPSHOT_MAY_DROP * total:
        raise InputError(
            f"{new.file}: this version lacks {dropped:,} of the {total:,} records in the last one. "
            'If it is a full export that should replace them, set update = "snapshot" for its '
            'source; if it holds only the latest days, set update = "rolling". '
            "For a file named on the command line, give --update."
        )

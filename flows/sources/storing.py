"""Read one load's records and write them to the warehouse, a piece at a time."""

import json
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.tables import catalogue
from fleetlife.schemas.tables.ledger import RAW_CELLS, REFUSALS, Load
from fleetlife.schemas.tables.model import Table
from fleetlife.schemas.tables.questions import AMBIGUITIES
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import conform
from fleetlife.transforms.normalize.conventions import InseparableError
from fleetlife.transforms.normalize.piecewise import Bookmark, PiecewiseReader
from fleetlife.transforms.normalize.reading import Reading, raw_cells
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.loads import add_rows, drop_readings, move_rows


def store_records(warehouse: Warehouse, load: Load, reader: PiecewiseReader) -> None:
    """Read the file from its start. If it is refused, the load keeps the rows that it had."""
    # Rows of an earlier reading stand until the new one, written under the negated id, succeeds.
    draft = _unread(load, -load.load_id if load.shape else load.load_id)
    read = _read(warehouse, draft, reader) or _read(warehouse, draft, reader, whole=True)
    assert read, "a file that is read whole has no pieces to disagree"
    if load.shape:
        drop_readings(warehouse, [load.load_id], raw_too=True)
        move_rows(warehouse, draft.load_id, load.load_id)
    vars(load).update(vars(read), load_id=load.load_id)


def store_added_records(
    warehouse: Warehouse, load: Load, earlier: Load, reader: PiecewiseReader
) -> bool:
    """Read only what was appended to the earlier version, and take over that version's rows.

    False, with nothing changed, if the result might differ from that of reading the whole file.
    """
    so_far = replace(
        _unread(load, load.load_id),
        newest_at=earlier.newest_at,
        recheck_at=earlier.recheck_at,
        rows_read=earlier.rows_read,
        rows_accepted=earlier.rows_accepted + earlier.rows_superseded,
        rows_quarantined=earlier.rows_quarantined,
        rows_filtered=earlier.rows_filtered,
    )
    bookmark = Bookmark.model_validate_json(earlier.bookmark or "")
    read = _read(warehouse, so_far, replace(reader, bookmark=bookmark))
    if read:
        move_rows(warehouse, earlier.load_id, load.load_id)
        vars(load).update(vars(read))
    return read is not None


def store_raw(warehouse: Warehouse, load_id: int, table: RawTable) -> None:
    """Keep the table's cells as text, so that each record can be traced to its row."""
    _append(warehouse, load_id, RAW_CELLS, raw_cells(table))


def _unread(load: Load, load_id: int) -> Load:
    counts = ("rows_read", "rows_accepted", "rows_quarantined", "rows_filtered", "rows_superseded")
    unread = replace(load, load_id=load_id, newest_at=None, recheck_at=None, continued_by=None)
    vars(unread).update(dict.fromkeys(counts, 0))
    return unread


def _read(
    warehouse: Warehouse, so_far: Load, reader: PiecewiseReader, *, whole: bool = False
) -> Load | None:
    """The load with the reader's rows added; None if the file has to be read whole."""
    load = replace(so_far)
    reader = replace(reader, bookmark=reader.bookmark.model_copy(deep=True))
    try:
        with _Writer(max_workers=1) as writer:
            for table in reader.tables(whole=whole):
                writer.write(store_raw, warehouse, load.load_id, table)
                reading = reader.records(table)
                writer.write(_store_reading, warehouse, load.load_id, reading)
                _count(load, reading)
        checked = load.rows_accepted + load.rows_quarantined
        if not reader.is_partial:
            reading.refuse_if_mostly_bad(reader.source.max_refused)
        elif load.rows_quarantined > reader.source.max_refused * checked:
            raise InseparableError
    except (InputError, InseparableError):
        drop_readings(warehouse, [load.load_id], raw_too=True)
        # A piece may be refused where the whole file is not, or with a different message.
        if reader.is_partial:
            return None
        raise
    load.bookmark = reader.bookmark.model_dump_json() if reader.can_go_on else None
    return load


class _Writer(ThreadPoolExecutor):
    """Writes while the next rows are read. It takes one job at a time, which bounds the memory."""

    _last: Future[None] | None = None

    def write(self, job: Callable[..., None], *arguments: object) -> None:
        self.finish()
        self._last = self.submit(job, *arguments)

    def finish(self) -> None:
        last, self._last = self._last, None
        if last:
            last.result()

    def __exit__(self, *_: object) -> None:
        # A failure to write, such as a full disk, outranks any fault in the file.
        self.shutdown()
        self.finish()


def _count(load: Load, reading: Reading) -> None:
    table = reading.table
    load.shape, load.format, load.header = reading.mapping.shape.name, table.format, table.header
    load.mapping = json.dumps(reading.mapping.described(), ensure_ascii=False)
    load.newest_at = max(filter(None, (load.newest_at, reading.newest_at)), default=None)
    load.recheck_at = min(filter(None, (load.recheck_at, reading.recheck_at)), default=None)
    load.last_row = table.last_row or None
    load.rows_read += reading.rows_read
    load.rows_accepted += reading.validation.accepted.height
    load.rows_quarantined += reading.validation.refused.height
    load.rows_filtered += reading.rows_filtered


def _store_reading(warehouse: Warehouse, load_id: int, reading: Reading) -> None:
    validation, records = reading.validation, catalogue.STORED_RECORDS[reading.mapping.shape.name]
    expectations = validation.expectations.with_columns(source=None, file=None)
    _append(warehouse, load_id, records, validation.accepted)
    _append(warehouse, load_id, records, reading.withdrawals)
    _append(warehouse, load_id, REFUSALS, validation.refused)
    _append(warehouse, load_id, catalogue.LOAD_WARNINGS, reading.warnings)
    _append(warehouse, load_id, catalogue.LOAD_EXPECTATIONS, expectations)
    if reading.ambiguities:
        as_json = [each.model_dump_json() for each in reading.ambiguities]
        _append(warehouse, load_id, AMBIGUITIES, pl.DataFrame({"ambiguity": as_json}))


def _append(warehouse: Warehouse, load_id: int, table: Table, rows: pl.DataFrame) -> None:
    add_rows(warehouse, table, conform(rows.with_columns(load_id=load_id), table))

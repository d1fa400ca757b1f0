"""The Parquet and CSV files that dashboards read: their tables and columns, and their writing."""

import codecs
import shutil
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from struct import Struct

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow.parquet import ParquetWriter, read_metadata

from fleetlife.schemas.languages import FORMULA_START
from fleetlife.schemas.tables import accounting, closing, fleet_models, forecasts, ledger, life
from fleetlife.schemas.tables.catalogue import RESULTS
from fleetlife.schemas.tables.codes import ORDER_CODES
from fleetlife.schemas.tables.costs import WORK_ORDERS
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.atomic import move_into_place
from fleetlife.warehouse.database import Warehouse, quoted
from fleetlife.warehouse.spellings import Twins, with_twins_marked

# Positions on a fleet's clock mean nothing outside the warehouse.
_INTERNAL = ("clock_start", "clock_end")
_ADDITIVE = (
    "failures, observed_hours, up_hours, down_hours, planned_hours, exposure, repairs, "
    "repair_hours, judged_hours, ready_hours"
)
# Whatever file a dashboard reads, it can tell the figures that rest on an open question.
PROVISIONAL = "coalesce(fleet IN (SELECT fleet FROM fleet_summary WHERE provisional), false)"
_COSTS = "corrective_cost, planned_cost, downtime_cost, orders, costed_orders"
_PERIOD_FIGURES = f"{_ADDITIVE}, {PROVISIONAL} AS provisional, is_silent, {_COSTS}"
# Larger batches compress better and write faster, but take more memory.
BATCH_ROWS = 125_000
_FILTERED_BY = ("fleet", "period_start", "started_at")
_PIECE_BYTES = 1 << 18
_INT64 = Struct("<q")


@dataclass(frozen=True)
class Export:
    """One exported file: its name without an extension, and the query that gives its rows."""

    name: str
    select: str
    # The table that its columns come from, and what one of its rows stands for.
    table: Table
    grain: str
    # Detail that can be as large as the log costs too much as text.
    as_csv: bool = True

    def files(self, folder: Path) -> list[Path]:
        """Its Parquet file in `folder`, and its CSV file if it has one."""
        return [
            folder / f"{self.name}.{ending}" for ending in ("parquet", "csv")[: 1 + self.as_csv]
        ]

    def select_for(self, run_id: int) -> str:
        """The query, with the run that writes it as a first column."""
        return f"SELECT {run_id}::BIGINT AS run_id, * FROM ({self.select})"

    def keeping_apart(self, twins: Twins) -> "Export":
        """The same, for a tool that ignores letter case."""
        return replace(self, select=with_twins_marked(self.select, self.table.column_names, twins))

    @property
    def comments(self) -> dict[str, str]:
        """The meaning of each column that it may have."""
        own = {column.name: column.comment for column in self.table.columns}
        return {
            "provisional": "Whether the fleet's figures rest on an open question.",
            **own,
            "from_run_id": own.get("run_id", ""),
            "run_id": "The run that wrote this table.",
        }


def _whole(table: Table, *left_out: str, as_csv: bool = True) -> Export:
    changed = {
        # In an export, run_id is always the run that wrote the file.
        "run_id": "run_id AS from_run_id",
        "provisional": f"provisional OR {PROVISIONAL} AS provisional",
    }
    columns = ", ".join(
        changed.get(name, quoted(name))
        for name in table.column_names
        if name not in (*_INTERNAL, *left_out)
    )
    if "fleet" in table.column_names and "provisional" not in table.column_names:
        columns += f", {PROVISIONAL} AS provisional"
    return Export(table.name, f"SELECT {columns} FROM {table.name}", table, table.grain, as_csv)


def _periods(grain: str) -> Export:
    """One grain to a file, and no ratios: whatever a dashboard sums is then right."""
    return Export(
        f"fleet_{grain}s",
        f"SELECT fleet, period_start, {_PERIOD_FIGURES} FROM fleet_periods WHERE grain = '{grain}'",
        accounting.FLEET_PERIODS,
        f"One fleet in one {grain} of the settings' time zone.",
    )


EXPORTS = (
    *(
        _whole(table, as_csv=table is not life.SURVIVAL)
        for table in RESULTS
        if table.keeps_history and table is not accounting.FLEET_PERIODS
    ),
    *map(_periods, ("day", "week", "month", "year")),
    Export(
        "fleet_periods",
        f"SELECT fleet, grain, period_start, {_PERIOD_FIGURES} FROM fleet_periods",
        accounting.FLEET_PERIODS,
        accounting.FLEET_PERIODS.grain,
    ),
    _whole(forecasts.ASSET_RISKS),
    _whole(fleet_models.BAD_ACTORS),
    _whole(accounting.ASSET_ATTRIBUTES),
    _whole(accounting.OUTAGES, as_csv=False),
    _whole(WORK_ORDERS, as_csv=False),
    _whole(ORDER_CODES, as_csv=False),
    _whole(ledger.CORRECTIONS),
    *map(_whole, closing.TABLES),
    _whole(ledger.QUARANTINE, "raw_row", as_csv=False),
    # Settings and paths stay out of files that are made to be shared.
    _whole(ledger.LOADS, "path", "settings", "reading_key", "bookmark", "header", "mapping"),
    Export(
        "latest_run",
        "SELECT kind, started_at, version, timezone, confidence FROM runs "
        "ORDER BY run_id DESC LIMIT 1",
        ledger.RUNS,
        "The run that the other tables are from.",
    ),
)


def write_export(
    warehouse: Warehouse, export: Export, folder: Path, run_id: int, for_excel: bool
) -> None:
    """Write the export's files into `folder`, without holding the whole table."""
    rows = warehouse.connection.sql(export.select_for(run_id)).to_arrow_reader(BATCH_ROWS)
    path, *csv_paths = export.files(folder)
    others = rows.schema.names[1:]
    text_columns = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    writer = ParquetWriter(
        path,
        rows.schema,
        # A dictionary pays for text; on measured numbers it only costs time. `run_id` is stored
        # once for each row group, uncompressed and with no statistics, for `restamp_export`.
        use_dictionary=["run_id", *text_columns],
        compression=dict.fromkeys(others, "snappy") | {"run_id": "none"},
        # Readers skip row groups by these. On figures they would add a third to the time.
        write_statistics=[name for name in others if name in _FILTERED_BY],
    )
    with writer, ExitStack() as files:
        csv_files = [files.enter_context(each.open("wb")) for each in csv_paths]
        for csv in csv_files:
            csv.write(",".join(rows.schema.names).encode() + b"\n")
        for batch in rows:
            writer.write_batch(batch)
            for csv in csv_files:
                _without_formulas(pl.DataFrame(batch), text_columns).write_csv(
                    csv, include_header=False, datetime_format="%Y-%m-%d %H:%M:%S"
                )
    if csv_paths and for_excel:
        _mark_as_utf_8(*csv_paths)


def restamp_export(files: list[Path], folder: Path, earlier: int, run_id: int) -> bool:
    """Copy the files of the `earlier` run into `folder`, with only their `run_id` changed.

    This is several times as quick as writing them. Returns False if it cannot be done.
    """
    if len(str(earlier)) != len(str(run_id)):
        return False
    parquet, *csv_paths = files
    layout = read_metadata(parquet)
    with Path(shutil.copyfile(parquet, folder / parquet.name)).open("r+b") as file:
        for group in map(layout.row_group, range(layout.num_row_groups)):
            if group.num_rows:
                # The column's dictionary, of one value, ends where its first page begins.
                file.seek(place := group.column(0).data_page_offset - _INT64.size)
                if file.read(_INT64.size) != _INT64.pack(earlier):
                    return False
                file.seek(place)
                file.write(_INT64.pack(run_id))
    return all(_restamp_csv(path, folder, run_id) == layout.num_rows for path in csv_paths)


def _restamp_csv(path: Path, folder: Path, run_id: int) -> int:
    """Copy the file with `run_id` over the start of each line but the header, and count those.

    If a text holds a line break, there are more lines than rows, and the copy is of no use.
    """
    lines = 0
    with path.open("rb") as source, (folder / path.name).open("wb") as target:
        target.write(source.readline())
        while piece := bytearray(source.read(_PIECE_BYTES)):
            piece += source.readline()
            text = np.frombuffer(piece, np.uint8)
            starts = np.append(0, np.flatnonzero(text[:-1] == ord("\n")) + 1)
            for place, digit in enumerate(b"%d" % run_id):
                text.put(starts + place, digit, mode="clip")
            lines += len(starts)
            target.write(piece)
    return lines


def _mark_as_utf_8(path: Path) -> None:
    """Begin a file with the byte-order mark, without which Excel garbles all but ASCII.

    A file of plain ASCII goes without, since the mark hides the first column from some programs.
    """
    marked = path.with_suffix(".marked")
    with path.open("rb") as file:
        if all(chunk.isascii() for chunk in iter(lambda: file.read(_PIECE_BYTES), b"")):
            return
        file.seek(0)
        with marked.open("wb") as copy:
            copy.write(codecs.BOM_UTF8)
            shutil.copyfileobj(file, copy)
    move_into_place(marked, path)


def _without_formulas(rows: pl.DataFrame, text_columns: list[str]) -> pl.DataFrame:
    """`as_spreadsheet_text`, for whole columns. Most repeat a few words, and need no change."""
    risky = [name for name in text_columns if rows[name].unique().str.contains(FORMULA_START).any()]
    return rows.with_columns(pl.col(risky).str.replace(FORMULA_START, "'${0}")) if risky else rows

"""Write a run's exports where `publish` will find them."""

import codecs
import shutil
from contextlib import ExitStack
from pathlib import Path

import polars as pl
import pyarrow as pa
from pyarrow.parquet import ParquetWriter

from fleetlife.reports.exports.selection import EXPORTS
from fleetlife.reports.workbook import write_workbook
from fleetlife.schemas.vocabulary import FORMULA_START
from fleetlife.warehouse.build import Build

# Larger batches compress better and write faster, but take more memory.
BATCH_ROWS = 250_000


def stage_exports(build: Build) -> None:
    """Write the Parquet and CSV files and the workbook into the run's staging folder."""
    folder = build.workspace.root / "exports"
    for export in EXPORTS:
        rows = build.warehouse.connection.sql(export.select_for(build.run_id)).to_arrow_reader(
            BATCH_ROWS
        )
        path = build.staged(folder / f"{export.name}.parquet")
        _write(rows, path, export.as_csv)
        if export.as_csv and build.settings.csv_for_excel:
            _mark_as_utf_8(path.with_suffix(".csv"))
    write_workbook(build.warehouse, build.staged(folder / "fleetlife.xlsx"))


def _write(rows: pa.RecordBatchReader, path: Path, as_csv: bool) -> None:
    """Write Parquet, and CSV beside it, without holding the whole table."""
    text_columns = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    with ExitStack() as files:
        # A dictionary pays for text; on measured numbers it only costs time.
        parquet = files.enter_context(ParquetWriter(path, rows.schema, use_dictionary=text_columns))
        csv = files.enter_context(path.with_suffix(".csv").open("wb")) if as_csv else None
        if csv:
            csv.write(",".join(rows.schema.names).encode() + b"\n")
        for batch in rows:
            parquet.write_batch(batch)
            if csv:
                _without_formulas(pl.DataFrame(batch), text_columns).write_csv(
                    csv, include_header=False, datetime_format="%Y-%m-%d %H:%M:%S"
                )


def _mark_as_utf_8(path: Path) -> None:
    """Begin a file with the byte-order mark, without which Excel garbles all but ASCII.

    A file of plain ASCII goes without, since the mark hides the first column from some programs.
    """
    marked = path.with_suffix(".marked")
    with path.open("rb") as file:
        if all(chunk.isascii() for chunk in iter(lambda: file.read(1 << 20), b"")):
            return
        file.seek(0)
        with marked.open("wb") as copy:
            copy.write(codecs.BOM_UTF8)
            shutil.copyfileobj(file, copy)
    marked.replace(path)


def _without_formulas(rows: pl.DataFrame, text_columns: list[str]) -> pl.DataFrame:
    """`as_spreadsheet_text`, for whole columns. Most repeat a few words, and need no change."""
    risky = [name for name in text_columns if rows[name].unique().str.contains(FORMULA_START).any()]
    return rows.with_columns(pl.col(risky).str.replace(FORMULA_START, "'${0}")) if risky else rows

"""Write a run's exports where `publish` will find them."""

import polars as pl

from fleetlife.reports.exports.selection import EXPORTS
from fleetlife.reports.exports.workbook import write_workbook
from fleetlife.schemas.spreadsheets import FORMULA_START
from fleetlife.warehouse.build import Build


def stage_exports(build: Build) -> None:
    folder = build.workspace.root / "exports"
    for export in EXPORTS:
        rows = build.warehouse.query(
            f"SELECT {build.run_id}::BIGINT AS run_id, * FROM ({export.select})"
        )
        rows.write_parquet(build.staged(folder / f"{export.name}.parquet"), compression="snappy")
        if export.as_csv:
            _without_formulas(rows).write_csv(
                build.staged(folder / f"{export.name}.csv"), datetime_format="%Y-%m-%d %H:%M:%S"
            )
    write_workbook(build.warehouse, build.staged(folder / "fleetlife.xlsx"))


def _without_formulas(rows: pl.DataFrame) -> pl.DataFrame:
    """`as_spreadsheet_text`, for whole columns."""
    return rows.with_columns(pl.col(pl.String).str.replace(FORMULA_START, "'${0}"))

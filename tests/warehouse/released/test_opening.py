"""A workspace of any released format opens whole, and runs on."""

import tarfile
from pathlib import Path

import pytest

from fleetlife.schemas.tables.catalogue import TABLES_BY_SCHEMA
from fleetlife.warehouse.migrations import MIGRATIONS

FIGURES = "SELECT assets, failures, down_hours, up_hours FROM fleet_summary"
COLUMNS = "SELECT schema_name, table_name, column_name FROM duckdb_columns() WHERE NOT internal"
KEPT = ("raw_rows", "quarantine", "outages", "corrections", "issued_forecasts", "loads")


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_released_workspace_keeps_its_rows_columns_and_figures(project, fleetlife, version):
    with tarfile.open(Path(__file__).with_name(f"format-{version}.tar.xz")) as packed:
        packed.extractall(project.folder, filter="data")

    def sizes():
        return {table: project.column(f"SELECT count(*) FROM {table}") for table in KEPT}

    figures, rows, columns = project.rows(FIGURES), sizes(), set(project.rows(COLUMNS))
    assert figures[0][:3] == (4, 29, 87)
    assert fleetlife("status").status == 0

    # The logs themselves are gone, and a changed setting has their archive read again.
    settings = project.folder / "fleetlife.toml"
    settings.write_text(
        settings.read_text().replace('"orders.csv"', '"orders.csv"\nmax_refused = 0.4')
    )
    project.run()
    assert (project.rows(FIGURES), sizes()) == (figures, rows)
    assert project.column("SELECT status FROM runs ORDER BY run_id") == ["ok", "failed", "ok", "ok"]
    assert project.column("SELECT run_id FROM history.fleet_summary ORDER BY 1") == [1, 3, 4]
    # A migration keeps old columns in the file, so the definitions must be seen to keep them too.
    defined = {t.name: t.column_names for t in TABLES_BY_SCHEMA["main"]}
    assert columns <= set(project.rows(COLUMNS))
    assert all(
        name in defined.get(table, [name]) for schema, table, name in columns if schema == "main"
    )

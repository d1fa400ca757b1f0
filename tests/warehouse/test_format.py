import duckdb
import pytest

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.settings import Settings
from fleetlife.warehouse import migrations
from fleetlife.warehouse.build import building
from tests.project import NOW


@pytest.fixture
def loaded(project):
    project.load(project.write("log.csv", "asset,started_at\nA,2025-01-01\n"))
    return project


def alter(project, sql):
    with duckdb.connect(project.workspace.database) as connection:
        connection.execute(sql)


def test_every_table_and_column_has_a_comment(loaded):
    for catalogue in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        comments = loaded.column(f"SELECT comment FROM {catalogue} WHERE NOT internal")
        assert comments
        assert all(comments)


def test_a_newer_workspace_is_refused_untouched(loaded):
    alter(loaded, "INSERT INTO store.format VALUES (999)")

    def contents():
        return {p: p.read_bytes() for p in loaded.workspace.root.rglob("*") if p.is_file()}

    before = contents()
    with pytest.raises(WorkspaceError, match="format version 999"):
        loaded.load()
    assert contents() == before


def test_a_strangers_database_is_refused(project):
    project.workspace.root.mkdir()
    alter(project, "CREATE TABLE mine (x INTEGER)")
    with pytest.raises(WorkspaceError, match="not written by fleetlife"):
        project.load()


def test_a_migration_runs_once(loaded, monkeypatch):
    def double_the_ids(warehouse):
        warehouse.execute("UPDATE store.outage_records SET asset = asset || asset")

    monkeypatch.setattr(migrations, "MIGRATIONS", (*migrations.MIGRATIONS, double_the_ids))
    loaded.load()
    loaded.load()
    assert loaded.column("SELECT asset FROM outage_records") == ["AA"]


def test_missing_tables_and_columns_are_added(loaded):
    alter(loaded, "DROP VIEW history.alerts; ALTER TABLE runs DROP COLUMN timezone")
    loaded.load()
    assert loaded.column("SELECT timezone FROM runs ORDER BY run_id") == [None, "UTC"]
    assert loaded.rows("FROM history.alerts") == []


def test_a_second_run_is_refused_while_the_first_holds_the_workspace(loaded):
    with (
        building(loaded.workspace, Settings(), NOW),
        pytest.raises(WorkspaceError, match="Another run"),
    ):
        loaded.load()

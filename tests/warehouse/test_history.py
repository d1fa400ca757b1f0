"""`history` stores only what changed, and still gives every run's rows."""

import random
import tarfile
from collections import Counter
from pathlib import Path

import duckdb
import pytest

from fleetlife.schemas.tables.model import Table, number, text
from fleetlife.warehouse import history
from fleetlife.warehouse.database import Warehouse
from fleetlife.warehouse.layout import apply_layout
from fleetlife.warehouse.migrations import migrate

READINGS = Table("readings", "One reading.", (text("name", "Its name."), number("x", "Its value.")))


@pytest.fixture
def warehouse(tmp_path):
    with Warehouse(tmp_path / "fleet.duckdb", read_only=False) as opened:
        migrate(opened)
        opened.execute(history.create_versions("readings", [("name", "VARCHAR"), ("x", "DOUBLE")]))
        opened.execute(f"CREATE VIEW history.readings AS {history.history_view(READINGS)[1]}")
        opened.execute("CREATE TABLE readings (name VARCHAR, x DOUBLE)")
        yield opened


def record(warehouse, run_id, rows):
    warehouse.execute("TRUNCATE readings")
    for row in rows:
        warehouse.execute("INSERT INTO readings VALUES (?, ?::DOUBLE)", row)
    history.record_history(warehouse, run_id, {"readings": "readings"}, ["readings"])


def test_random_runs_come_back_with_their_repeats_nulls_and_gaps(warehouse):
    rng, saved = random.Random(1), []
    for run_id in sorted(rng.sample(range(1, 40), 25)):
        rows = [
            (rng.choice(["a", None]), rng.choice(["1.5", "nan", None]))
            for _ in range(rng.randrange(7))
        ]
        record(warehouse, run_id, rows)
        saved += [(run_id, *row) for row in rows]
        if rng.random() < 0.3:
            history.forget_history(warehouse, run_id - 5)
            saved = [row for row in saved if row[0] > run_id - 5]
        found = warehouse.rows("SELECT run_id, name, x::VARCHAR FROM history.readings")
        assert Counter(found) == Counter(saved)


def test_a_row_that_stays_is_stored_once_and_an_expired_one_goes(warehouse):
    for run_id in (1, 2, 3):
        record(warehouse, run_id, [("stays", 0), ("moves", run_id)])
    assert warehouse.rows("SELECT count(*) FROM store.readings_versions") == [(4,)]
    history.forget_history(warehouse, 2)
    assert warehouse.rows("SELECT count(*) FROM store.readings_versions") == [(2,)]


def test_the_history_of_format_1_keeps_every_row_and_column(tmp_path):
    with tarfile.open(Path(__file__).parent / "released" / "format-1.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    with Warehouse(tmp_path / "workspace" / "fleet.duckdb", read_only=False) as old:
        names = old.rows("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'history'")
        before = {name: old.table(f"history.{name}") for (name,) in names}
        migrate(old)
        apply_layout(old)
        assert sum(rows.height for rows in before.values()) > 100
        for name, rows in before.items():
            after = old.table(f"history.{name}")[:, : rows.width]
            assert after.sort(after.columns).equals(rows.sort(rows.columns)), name


def test_a_small_warehouse_stays_small_and_keeps_what_a_user_added(project, monkeypatch):
    log = project.write("log.csv", "asset,started_at\nA,2025-01-01\nA,2025-02-01\nB,2025-03-01\n")
    with monkeypatch.context() as patch:
        patch.setattr("fleetlife.warehouse.database._SMALL_ROWS", -1)
        project.run(log)
    uncopied = project.workspace.database.stat().st_size
    with duckdb.connect(project.workspace.database) as connection:
        connection.execute("CREATE TABLE mine AS SELECT 7 AS x")
    project.run()
    assert project.workspace.database.stat().st_size < 0.7 * uncopied
    assert project.column("FROM mine") == [7]

    with duckdb.connect(project.workspace.database) as connection:
        connection.execute("CREATE VIEW broken AS FROM mine; DROP TABLE mine")
    project.run()
    assert project.column("SELECT count(*) FROM duckdb_views() WHERE view_name = 'broken'") == [1]
    assert project.column("SELECT run_id FROM history.fleet_summary ORDER BY 1") == [1, 2, 3]

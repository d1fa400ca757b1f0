"""A DuckDB 1.x client, as BI tools bundle, gets the same answers as this one."""

import json
import os
import subprocess
import sys

import pytest

from fleetlife.warehouse.stored_macros import TABLE_MACROS
from tests.warehouse.test_cookbook import QUERIES

CLIENT = """
import json, sys, duckdb
config = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
connection = duckdb.connect(sys.argv[1], read_only=True, config=config)
connection.execute("SET enable_progress_bar = false")
answers = [connection.execute(query).fetchall() for query in json.load(sys.stdin)]
print(json.dumps([duckdb.__version__, answers], default=str))
"""


def test_tables_views_and_macros_give_the_same_answers(demo_workspace):
    folder = os.environ.get("FLEETLIFE_OLD_DUCKDB")
    if not folder:
        pytest.skip("set FLEETLIFE_OLD_DUCKDB to a folder that holds duckdb<2, as `make test` does")
    assert all(f"{macro.name}(" in "".join(QUERIES.values()) for macro in TABLE_MACROS)
    with demo_workspace.read() as warehouse:
        names = warehouse.rows(
            "SELECT DISTINCT schema_name, table_name FROM duckdb_columns() WHERE NOT internal"
        )
    queries = [f"SELECT count(COLUMNS(*)) FROM {schema}.{name}" for schema, name in names]
    queries += QUERIES.values()

    def answered(**environment):
        client = subprocess.run(
            [sys.executable, "-c", CLIENT, demo_workspace.database],
            input=json.dumps(queries),
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )
        assert client.returncode == 0, client.stderr
        return json.loads(client.stdout)

    (old_version, old), (_, new) = answered(PYTHONPATH=folder), answered()
    assert old_version.startswith("1.")
    for query, *answers in zip(queries, old, new, strict=True):
        found, expected = ([cell for row in sorted(a, key=str) for cell in row] for a in answers)
        assert found == pytest.approx(expected), query

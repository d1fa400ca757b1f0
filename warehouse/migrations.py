"""The warehouse's format version, and the steps from each version to the next.

A new table or column needs no step: `layout.apply_layout` adds whatever is missing. Write a step
when stored rows must change, such as for a new type or meaning.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.schemas.tables.catalogue import WITH_HISTORY
from fleetlife.warehouse.database import Warehouse, quoted
from fleetlife.warehouse.history import create_versions, record_history


def _create_schemas(warehouse: Warehouse) -> None:
    warehouse.execute(
        """
        CREATE SCHEMA store;
        CREATE SCHEMA history;
        CREATE TABLE store.format (version BIGINT);
        COMMENT ON TABLE store.format IS 'One migration that this warehouse has been through.';
        COMMENT ON COLUMN store.format.version IS 'The format version that it led to.';
        """
    )


def _store_only_changes(warehouse: Warehouse) -> None:
    """Format 1 had a whole copy of each run's results, in tables where `history` now has views."""
    warehouse.execute(
        """
        CREATE TABLE store.kept_runs (run_id BIGINT, table_name VARCHAR);
        CREATE TABLE store.layout (digest VARCHAR);
        COMMENT ON TABLE store.layout IS 'The definitions that the views and macros now have.';
        COMMENT ON COLUMN store.layout.digest IS 'The SHA-256 of their statements.';
        """
    )
    ours = [table.name for table in WITH_HISTORY]
    tables = warehouse.rows(
        "SELECT table_name, list((column_name, data_type) ORDER BY column_index) "
        "FROM duckdb_columns() WHERE schema_name = 'history' AND column_name != 'run_id' "
        "AND table_name IN (SELECT unnest(?::VARCHAR[])) GROUP BY table_name",
        [ours],
    )
    sources: dict[int, dict[str, str]] = defaultdict(dict)
    for name, columns in tables:
        warehouse.execute(create_versions(name, columns))
        names = ", ".join(quoted(column) for column, _ in columns)
        for (run_id,) in warehouse.rows(f"SELECT DISTINCT run_id FROM history.{name}"):
            sources[run_id][name] = f"(SELECT {names} FROM history.{name} WHERE run_id = {run_id})"
    for run_id in sorted(sources):
        record_history(warehouse, run_id, sources[run_id], shown=sources[run_id])
    for name, _ in tables:
        warehouse.execute(f"DROP TABLE history.{name}")


# The step at position n leads from version n to n + 1. A released step never changes.
MIGRATIONS: Sequence[Callable[[Warehouse], None]] = (_create_schemas, _store_only_changes)


def format_version(warehouse: Warehouse) -> int:
    """The file's version, 0 if it is new. A file that this release cannot use is refused."""
    tables = warehouse.rows("SELECT schema_name, table_name FROM duckdb_tables()")
    if not tables:
        return 0
    if ("store", "format") not in tables:
        raise WorkspaceError(
            "The workspace's fleet.duckdb was not written by fleetlife. "
            "Choose another workspace with -w."
        )
    [(version,)] = warehouse.rows("SELECT max(version) FROM store.format")
    if version > len(MIGRATIONS):
        raise WorkspaceError(
            f"The workspace has format version {version}, but this release knows only up to "
            f"{len(MIGRATIONS)}. Upgrade fleetlife; the workspace was not touched."
        )
    return int(version)


def migrate(warehouse: Warehouse) -> None:
    """Bring the warehouse to this release's format, with one transaction for each step."""
    for version in range(format_version(warehouse), len(MIGRATIONS)):
        with warehouse.transaction():
            MIGRATIONS[version](warehouse)
            warehouse.execute("INSERT INTO store.format VALUES (?)", [version + 1])

"""The warehouse's format version, and the steps from each version to the next.

A new table or column needs no step: `layout.apply_layout` adds whatever is missing. Write a step
when stored rows must change, such as for a new type or meaning.
"""

from collections.abc import Callable, Sequence

from fleetlife.schemas.errors import WorkspaceError
from fleetlife.warehouse.database import Warehouse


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


# The step at position n leads from version n to n + 1. A released step never changes.
MIGRATIONS: Sequence[Callable[[Warehouse], None]] = (_create_schemas,)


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

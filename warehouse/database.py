"""A connection to a warehouse file, within the cores and memory that this process may use."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from fleetlife.schemas.errors import LockedError, WorkspaceError
from fleetlife.schemas.tables.catalogue import TABLES_BY_SCHEMA, full_name, schema_name
from fleetlife.schemas.tables.model import Table

if TYPE_CHECKING:
    import polars as pl

_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # The drivers of BI tools bundle DuckDB 1.x, which cannot open the default format.
    "storage_compatibility_version": "v1.0.0",
}
_SESSION = "SET TimeZone = 'UTC'; SET enable_progress_bar = false"
# Only a run's private copy is written, and any failure throws it away. So it needs no log to
# recover from, and no checkpoints on the way, each of which would compress the same rows again.
_FOR_WRITING = "STORAGE_VERSION 'v1.0.0', RECOVERY_MODE 'no_wal_writes'"
# In bytes. Every client from DuckDB 1.1 on reads it.
_SMALLEST_BLOCK = 16_384
# In all tables. Copying more would take longer than a checkpoint, and small blocks pack it worse.
_SMALL_ROWS = 50_000


def quoted(name: str) -> str:
    """A name as a SQL identifier, whatever characters it has."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    """Text as a SQL string literal, for statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"


def _refusal(path: Path, error: duckdb.Error) -> WorkspaceError:
    """Why DuckDB did not open the file, and the mend."""
    cause = f"Cannot open {path}: {' '.join(str(error).split()).removesuffix('.')}."
    is_locked = "Could not set lock" in cause
    # Windows tells of a lock in the user's language, but then lets nobody open the file.
    try:
        path.open("rb").close()
    except OSError as denial:
        is_locked = isinstance(denial, PermissionError)
    if is_locked:
        return LockedError(
            f"{cause} Close any program that has it open for writing, and check its permissions. "
            "A dashboard should read the exports instead."
        )
    return WorkspaceError(f"{cause} If it is damaged, restore it from a backup.")


class Warehouse:
    """An open warehouse. One thread uses it at a time."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        self._path, self.folder = path, path.parent
        # A fresh instance sees a newly published file; DuckDB's own cache would keep the old one.
        self.connection = duckdb.connect(config=_CONFIG)
        try:
            mode = "READ_ONLY" if read_only else _FOR_WRITING
            self.execute(f"ATTACH {literal(str(path))} AS fleet (TYPE duckdb, {mode}); USE fleet")
        except duckdb.Error as error:
            self.connection.close()
            raise _refusal(path, error) from None
        self.execute(_SESSION)
        if not read_only:
            resources = available()
            self.execute(
                f"SET checkpoint_threshold = '1 TB'; SET threads = {resources.duckdb_threads}; "
                f"SET memory_limit = '{resources.duckdb_mb} MB'; "
                f"SET temp_directory = {literal(f'{path}.tmp')}"
            )

    def cursor(self) -> duckdb.DuckDBPyConnection:
        """Another connection to it, with temporary tables of its own, as for another thread."""
        return self.connection.cursor().execute(f"USE fleet; {_SESSION}")

    def __enter__(self) -> "Warehouse":
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    def execute(self, sql: str, parameters: Sequence[object] | None = None) -> None:
        """Run statements for their effect. `parameters` fill the `?` placeholders."""
        self.connection.execute(sql, parameters)

    def query(self, sql: str, parameters: Sequence[object] | None = None) -> "pl.DataFrame":
        """A query's result as a Polars frame."""
        return self.connection.sql(sql, params=parameters).pl()

    def table(self, name: str) -> "pl.DataFrame":
        """A whole table or view. `name` goes into the SQL as it is, so never pass a user's text."""
        return self.query(f"FROM {name}")

    def select(self, table: Table, columns: str = "*", where: str = "true") -> "pl.DataFrame":
        """Part of a stored table, in order of fleet, however many runs it took to write."""
        order = "fleet, rowid" if "fleet" in table.column_names else "rowid"
        order = order if table in TABLES_BY_SCHEMA[schema_name(table)] else "ALL"  # a view
        return self.query(
            f"SELECT {columns} FROM {full_name(table)} WHERE {where} ORDER BY {order}"
        )

    def rows(self, sql: str, parameters: Sequence[object] | None = None) -> list[tuple[Any, ...]]:
        """A query's result as tuples, without importing Polars."""
        return self.connection.execute(sql, parameters).fetchall()

    def records(self, sql: str) -> list[dict[str, Any]]:
        """A query's result as dictionaries by column name, without importing Polars."""
        result = self.connection.execute(sql)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def append(self, schema: str, table: Table, frame: "pl.DataFrame") -> None:
        """Insert the frame's rows into `schema`.`table`, ignoring any extra columns."""
        import polars as pl

        if frame.height:
            # The newest level hands text over as it is, without a copy.
            rows = frame.select(table.column_names).to_arrow(compat_level=pl.CompatLevel.newest())
            self.connection.register("new_rows", rows)
            self.execute(f"INSERT INTO {schema}.{table.name} BY NAME FROM new_rows")
            self.connection.unregister("new_rows")

    def replace(self, table: Table, frame: "pl.DataFrame") -> None:
        """Make the frame the whole content of the table."""
        self.execute(f"TRUNCATE {full_name(table)}")
        self.append(schema_name(table), table, frame)

    def close_into_file(self) -> Path:
        """Write everything to disk, close, and give the file that holds it.

        A checkpoint leaves the old table definitions in the file beside the new, which doubles a
        small warehouse. So a small one is copied to a new file, with small blocks and no gaps.
        """
        [(rows,)] = self.rows("SELECT sum(estimated_size) FROM duckdb_tables()")
        file = self._path.with_suffix(".compact")
        if rows > _SMALL_ROWS or not self._copy_to(file):
            file.unlink(missing_ok=True)
            file = self._path
            # Closing would swallow a failure to write; a checkpoint raises it.
            self.execute("CHECKPOINT fleet")
        self.execute("PRAGMA disable_checkpoint_on_shutdown")
        self.connection.close()
        return file

    def _copy_to(self, file: Path) -> bool:
        """False if it fails, as it may for a view that a user has added to the warehouse."""
        try:
            self.execute(
                f"ATTACH {literal(str(file))} AS compact "
                f"(TYPE duckdb, {_FOR_WRITING}, BLOCK_SIZE {_SMALLEST_BLOCK}); "
                "COPY FROM DATABASE fleet TO compact; CHECKPOINT compact"
            )
        except duckdb.Error:
            return False
        finally:
            self.execute("DETACH DATABASE IF EXISTS compact")
        return True

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit the block's statements together, or roll them back if it raises."""
        self.execute("BEGIN")
        try:
            yield
        except BaseException:
            self.execute("ROLLBACK")
            raise
        self.execute("COMMIT")


# Beyond its limit DuckDB spills to a folder beside the file. Each thread needs room to work.
_LEAST_DUCKDB_MB, _MB_PER_THREAD = 600, 250
# A worker process holds its own libraries, and one job's records and tables.
_MB_PER_WORKER, _RECORDS_PER_MB = 500, 400


@dataclass(frozen=True)
class Resources:
    """What a run may use. DuckDB gets half of the memory at most, and Polars the rest."""

    cores: int
    memory_mb: int

    @property
    def duckdb_mb(self) -> int:
        """The memory limit for writing the warehouse."""
        return min(max(_LEAST_DUCKDB_MB, _MB_PER_THREAD * self.cores), self.memory_mb // 2)

    @property
    def duckdb_threads(self) -> int:
        """How many threads fit within `duckdb_mb`."""
        return max(1, min(self.cores, self.duckdb_mb // _MB_PER_THREAD))

    def workers(self, records: int) -> int:
        """How many worker processes fit beside the run's own, with jobs of so many records."""
        each = _MB_PER_WORKER + records // _RECORDS_PER_MB
        return max(1, min(self.cores, self.memory_mb // 2 // each))


@cache
def available() -> Resources:
    """This process's resources. DuckDB's defaults follow the cgroup's limits, so it is asked."""
    with duckdb.connect() as memory:
        [(threads, limit)] = memory.execute(
            "SELECT current_setting('threads'), "
            "parse_formatted_bytes(current_setting('memory_limit'))"
        ).fetchall()
    # Its default limit is 80% of the memory.
    return Resources(threads, round(limit / 0.8e6))

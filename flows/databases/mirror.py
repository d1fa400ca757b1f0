"""Copy the published exports into one schema of a PostgreSQL database, in one transaction."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from fleetlife.flows.databases.connections import with_connection
from fleetlife.reports.exports import EXPORTS, Export
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.settings import MirrorSection
from fleetlife.warehouse.database import Warehouse, quoted
from fleetlife.warehouse.spellings import find_twins

# A table is ours only if its comment ends so. No other is ever written to.
MARK = "Written by fleetlife."
_BATCH_ROWS = 100_000
# A new column waits for readers' open transactions, and new readers wait behind it.
_LOCK_SECONDS = 30
_TYPES = {
    "VARCHAR": "text",
    "VARCHAR[]": "text[]",
    "DOUBLE": "double precision",
    "FLOAT": "real",
    "HUGEINT": "numeric",
}
# By table and column, the comment. A table's own is under the empty name.
_PRESENT = """
    WITH here AS (
        SELECT pg_class.oid, relname
        FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace WHERE nspname = %s
    )
    SELECT relname, '', obj_description(oid, 'pg_class') FROM here
    UNION ALL
    SELECT relname, attname, col_description(here.oid, attnum)
    FROM here JOIN pg_attribute ON attrelid = here.oid WHERE attnum > 0 AND NOT attisdropped
"""
# A table that is published for replication refuses a DELETE unless its rows have an identity.
_LACKS_IDENTITY = """
    SELECT 1 FROM pg_publication_tables, pg_class
    WHERE (schemaname, tablename) = (%s, %s) AND pg_class.oid = %s::regclass
        AND relreplident <> 'f' AND pg_get_replica_identity_index(pg_class.oid) IS NULL
"""


def mirror_run(warehouse: Warehouse, run_id: int, mirror: MirrorSection, folder: Path) -> None:
    """Replace the mirror's rows with this run's. If that fails, it keeps all those it had."""
    failure = f"Run {run_id} is published in the workspace, but not in the mirror"
    if mirror.database.address().kind != "postgresql":
        raise SettingsError(f"{failure}: its `database` must begin with postgresql://.")
    write = partial(_write, warehouse, run_id, mirror.schema_name, failure)
    with_connection(mirror.database, folder, failure, write)


def _write(warehouse: Warehouse, run_id: int, schema: str, failure: str, connection: Any) -> None:
    execute = connection.execute
    # Whatever the server's default, each statement must see what an earlier writer committed.
    execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
    execute(f"SET LOCAL lock_timeout = '{_LOCK_SECONDS}s'")
    encoding = _use_own_encoding(connection)
    if _spelt(schema, encoding) != schema:
        raise SettingsError(
            f'{failure}: the database\'s encoding, {encoding}, cannot hold the name "{schema}". '
            "Give [mirror] another `schema`."
        )
    execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"fleetlife {schema}"])
    # Even with IF NOT EXISTS, creating a schema takes a right that its owner may not have.
    if not execute("SELECT 1 FROM pg_namespace WHERE nspname = %s", [schema]).fetchall():
        execute(f"CREATE SCHEMA {quoted(schema)}")
    present: dict[str, dict[str, str]] = defaultdict(dict)
    for table, column, comment in execute(_PRESENT, [schema]).fetchall():
        present[table][column] = comment or ""
    taken = [e.name for e in EXPORTS if not present[e.name].get("", MARK).endswith(MARK)]
    if taken:
        raise SettingsError(
            f'{failure}: the schema "{schema}" already has {", ".join(taken)}, which fleetlife '
            "did not make. Rename that, or give [mirror] a `schema` of its own."
        )
    twins = find_twins(warehouse)
    for export in EXPORTS:
        name = f"{quoted(schema)}.{quoted(export.name)}"
        rows = warehouse.connection.sql(export.keeping_apart(twins).select_for(run_id))
        types = dict(zip(rows.columns, map(str, rows.types), strict=True))
        if layout := list(_layout(name, export, types, present[export.name], encoding)):
            execute("; ".join(layout))
        if execute(_LACKS_IDENTITY, [schema, export.name, name]).fetchall():
            execute(f"ALTER TABLE {name} REPLICA IDENTITY FULL")
        # TRUNCATE would show an empty table to a reader whose snapshot is older, and DROP would
        # take the readers' grants and views with it.
        execute(f"DELETE FROM {name}")
        columns = ", ".join(map(quoted, types))
        with connection.cursor().copy(f"COPY {name} ({columns}) FROM STDIN (FORMAT csv)") as copy:
            for batch in rows.to_arrow_reader(_BATCH_ROWS):
                copy.write(_spelt(_as_csv(pl.DataFrame(batch)), encoding).encode(encoding))
    connection.commit()


def _use_own_encoding(connection: Any) -> str:
    """Speak the database's encoding, so that it converts nothing. Gives Python's name for that."""
    own = connection.info.parameter_status("server_encoding")
    # SQL_ASCII stores any bytes.
    connection.execute(f"SET LOCAL client_encoding = '{own.replace('SQL_ASCII', 'UTF8')}'")
    return str(connection.info.encoding)


def _spelt(text: str, encoding: str) -> str:
    """The text with what the encoding lacks as <U+041D>. As "?", two names could become one."""
    if encoding == "utf-8":
        return text
    lacking = (c for c in set(text) if c.encode(encoding, "replace").decode(encoding) != c)
    return text.translate({ord(c): f"<U+{ord(c):04X}>" for c in lacking})


def _layout(
    name: str, export: Export, types: dict[str, str], present: dict[str, str], encoding: str
) -> Iterator[str]:
    """Statements that add what is missing of the table, its columns and their comments."""
    missing = [f"{quoted(c)} {_TYPES.get(t, t)}" for c, t in types.items() if c not in present]
    if not present:
        yield f"CREATE TABLE {name} ({', '.join(missing)})"
    else:
        yield from (f"ALTER TABLE {name} ADD COLUMN {column}" for column in missing)
    if present.get("") != (comment := _spelt(f"{export.grain} {MARK}", encoding)):
        yield f"COMMENT ON TABLE {name} IS {_literal(comment)}"
    for column, text in export.comments.items():
        if column in types and present.get(column) != (comment := _spelt(text, encoding)):
            yield f"COMMENT ON COLUMN {name}.{quoted(column)} IS {_literal(comment)}"


def _literal(text: str) -> str:
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _as_csv(rows: pl.DataFrame) -> str:
    """The rows as COPY reads them, with lists as arrays. PostgreSQL's text cannot hold a NUL."""
    element = pl.format('"{}"', pl.element().str.replace_all(r'["\\]', r"\${0}")).fill_null("NULL")
    arrays = [
        pl.concat_str(
            pl.lit("{"), pl.col(name).list.eval(element).list.join(","), pl.lit("}")
        ).alias(name)
        for name, dtype in rows.schema.items()
        if dtype == pl.List
    ]
    text = rows.with_columns(arrays).write_csv(include_header=False)
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}")

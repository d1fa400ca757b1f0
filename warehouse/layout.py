"""Make the database's tables, views and comments match their definitions."""

import hashlib
from collections import defaultdict
from pathlib import Path

from fleetlife.schemas.shapes import SHAPES, Shape
from fleetlife.schemas.tables.catalogue import TABLES_BY_SCHEMA, VIEWS, WITH_HISTORY
from fleetlife.schemas.tables.model import Table
from fleetlife.warehouse.database import Warehouse, literal, quoted
from fleetlife.warehouse.history import VERSION_COMMENTS, create_versions, history_view, versions_of
from fleetlife.warehouse.migrations import migrate
from fleetlife.warehouse.stored_macros import SCALAR_MACROS, TABLE_MACROS, Macro, read_sql

# The bytes of an empty warehouse, cached by `write_blank`.
_blank = bytearray()


def write_blank(path: Path) -> None:
    """Write an empty warehouse. Its comments are slow to write, so a process builds it once."""
    if _blank:
        path.write_bytes(_blank)
        return
    with Warehouse(path, read_only=False) as warehouse:
        migrate(warehouse)
        apply_layout(warehouse)
        warehouse.execute("CHECKPOINT")
    _blank[:] = path.read_bytes()


def apply_layout(warehouse: Warehouse) -> None:
    """Add missing tables and columns, and renew the views and macros. Nothing is dropped."""
    # By table and column. The table's own comment is under the empty name.
    comments: dict[str, dict[str, str]] = defaultdict(dict)
    for schema, name, column, comment in warehouse.rows(
        "SELECT schema_name, table_name, column_name, comment FROM duckdb_columns() "
        "WHERE database_name = current_database() "
        "UNION ALL SELECT schema_name, table_name, '', comment FROM duckdb_tables()"
    ):
        comments[f"{schema}.{name}"][column] = comment
    statements = []
    for schema, tables in TABLES_BY_SCHEMA.items():
        for table in tables:
            name = f"{schema}.{table.name}"
            statements += _table_statements(name, table, comments[name])
    for table in WITH_HISTORY:
        statements += _versions_statements(warehouse, table, comments)
    views = _views()
    definitions = _macro_statements("MACRO", SCALAR_MACROS)
    for name, (view, select) in views.items():
        definitions.append(f"CREATE OR REPLACE VIEW {name} AS\n{select}\n")
        definitions += _comment_statements("VIEW", name, _comments_of(view), {})
    definitions += _macro_statements("MACRO TABLE", TABLE_MACROS)
    # Defining them takes most of a second, so most nights leave them as they are.
    digest = hashlib.sha256("".join(definitions).encode()).hexdigest()
    is_whole = not statements and all(comments[name] for name in views)
    if is_whole and warehouse.rows("FROM store.layout") == [(digest,)]:
        return
    noted = f"TRUNCATE store.layout; INSERT INTO store.layout VALUES ('{digest}')"
    with warehouse.transaction():
        warehouse.execute(";\n".join([*statements, *definitions, noted]))


def lacks_columns(warehouse: Warehouse) -> bool:
    """Whether an earlier release wrote the results, and so left out some that this one has."""
    present = set(
        warehouse.rows(
            "SELECT table_name, column_name FROM duckdb_columns() WHERE schema_name = 'main'"
        )
    )
    return any((t.name, c) not in present for t in TABLES_BY_SCHEMA["main"] for c in t.column_names)


def _views() -> dict[str, tuple[Table, str]]:
    """By its full name, each view's definition and SELECT."""
    main = [(shape.table, _current_records(shape)) for shape in SHAPES.values()]
    main += [(view, read_sql("models", view.name)) for view in VIEWS]
    history = {f"history.{table.name}": history_view(table) for table in WITH_HISTORY}
    return {f"main.{view.name}": (view, select) for view, select in main} | history


def _table_statements(name: str, table: Table, comments: dict[str, str]) -> list[str]:
    missing = [f"{quoted(c.name)} {c.type}" for c in table.columns if c.name not in comments]
    if comments:
        statements = [f"ALTER TABLE {name} ADD COLUMN {column}" for column in missing]
    else:
        statements = [f"CREATE TABLE {name} ({', '.join(missing)})"]
    return statements + _comment_statements("TABLE", name, _comments_of(table), comments)


def _versions_statements(
    warehouse: Warehouse, table: Table, comments: dict[str, dict[str, str]]
) -> list[str]:
    name = versions_of(table.name)
    columns = [(column.name, column.type) for column in table.columns]
    if not comments[name]:
        statements = [create_versions(table.name, columns)]
    elif set(table.column_names) <= set(comments[f"history.{table.name}"]):
        statements = []
    else:
        stored = warehouse.connection.sql(f"SELECT cells.* FROM {name}").columns
        statements = [
            f"ALTER TABLE {name} ADD COLUMN cells.{quoted(column)} {sql_type}"
            for column, sql_type in columns
            if column not in stored
        ]
    return statements + _comment_statements("TABLE", name, VERSION_COMMENTS, comments[name])


def _comments_of(table: Table) -> dict[str, str]:
    return {"": table.grain} | {column.name: column.comment for column in table.columns}


def _comment_statements(
    kind: str, name: str, wanted: dict[str, str], present: dict[str, str]
) -> list[str]:
    return [
        f"COMMENT ON {f'COLUMN {name}.{quoted(column)}' if column else f'{kind} {name}'} "
        f"IS {literal(comment)}"
        for column, comment in wanted.items()
        if present.get(column) != comment
    ]


def _macro_statements(kind: str, macros: tuple[Macro, ...]) -> list[str]:
    return [
        f"{macro.statement}; COMMENT ON {kind} {macro.name} IS {literal(macro.meaning)}"
        for macro in macros
    ]


def _current_records(shape: Shape) -> str:
    """The SELECT of a shape's view: models/current_records.sql, filled in with its key."""
    key = shape.key_expressions
    names = [f"key_{position}" for position in range(len(key))]
    return read_sql("models", "current_records").format(
        table=shape.table_name,
        shape=literal(shape.name),
        has_key=bool(key),
        key_columns="".join(f", {part} AS {name}" for part, name in zip(key, names, strict=True)),
        key_names="".join(f", {name}" for name in names),
        keys_match="".join(f" AND keyed.{n} IS NOT DISTINCT FROM latest.{n}" for n in names),
        columns=", ".join(quoted(name) for name in shape.table.column_names),
    )

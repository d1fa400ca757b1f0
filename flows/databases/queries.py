"""Run a source's query: for all its rows, or for those from a cursor's value on."""

import re
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from fleetlife.flows.databases.connections import DIALECTS, with_connection
from fleetlife.flows.databases.results import frame_of
from fleetlife.schemas.errors import SettingsError
from fleetlife.schemas.sources import Source, outer_sql

# Rows are held as Python objects only a batch at a time: some 50 MB for twenty columns.
BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Fetched:
    """Some or all of a query's rows, and how many it has in all."""

    rows: pl.DataFrame
    total: int


def fetch(source: Source, folder: Path, since: object = None) -> Fetched:
    """The source's rows. With `since`, only those whose cursor is at least that, or NULL."""
    assert source.database
    failure = f'The query of the source "{source.path}" failed'
    return with_connection(source.database, folder, failure, partial(_fetch, source, since))


def cursor_column(source: Source, rows: pl.DataFrame) -> str:
    """The cursor's name as the database spells it."""
    wanted = source.cursor or ""
    alike = (name for name in rows.columns if name.casefold() == wanted.casefold())
    if name := wanted if wanted in rows.columns else next(alike, None):
        return name
    raise SettingsError(
        f'The source "{source.path}" has cursor = "{wanted}", but its query gives only '
        f"{', '.join(rows.columns)}. Add the column to the query."
    )


def _fetch(source: Source, since: object, connection: Any) -> Fetched:
    assert source.database
    kind, query = source.database.address().kind, (source.query or "").rstrip("; \t\r\n")
    dialect = DIALECTS[kind]
    for statement in dialect.read_only:
        with closing(connection.cursor()) as cursor:
            cursor.execute(statement)

    def rows_of(*statement: object) -> pl.DataFrame:
        # Only a named cursor keeps PostgreSQL from sending all rows at once.
        names = ["fleetlife"] * (kind == "postgresql")
        with closing(connection.cursor(*names)) as cursor:
            cursor.execute(*statement)
            if not cursor.description:
                raise SettingsError(f'The query of the source "{source.path}" must be a SELECT.')
            batches = iter(lambda: list(cursor.fetchmany(BATCH_ROWS)), [])
            return frame_of([column[0] for column in cursor.description], batches)

    if since is None:
        rows = rows_of(query)
        total = rows.height
    else:
        # The line breaks end any comment in the query.
        every_row = f"FROM (\n{query}\n) AS result"
        total = rows_of(f"SELECT count(*) AS total {every_row}").item()
        column = dialect.quoted(source.cursor or "")
        start = f"SELECT * {every_row} WHERE {column} IS NULL OR {column} >= "
        rows = rows_of(start.replace("%", dialect.percent) + dialect.parameter, {"since": since})
    # Unless told an order, a database may give the same rows in another one each night.
    is_ordered = since is None and re.search(r"\border\s+by\b", outer_sql(query), re.IGNORECASE)
    return Fetched(rows if is_ordered else rows.sort(pl.all(), nulls_last=True), total)

"""What a source's settings make of each of a file's columns."""

import re
from collections.abc import Iterator, Sequence

from fleetlife.schemas.sources import Source
from fleetlife.schemas.vocabulary import simplify

# A quoted name, a string, or a bare word.
_SQL_TOKEN = re.compile(r'"((?:[^"]|"")*)"|' + r"'(?:[^']|'')*'|(\w+)")


def column_uses(source: Source, header: Sequence[str]) -> dict[str, list[str]]:
    """By column, the fields and settings that read it. An unused column has none."""
    return {column: list(_uses_of(column, source)) for column in header}


def _uses_of(column: str, source: Source) -> Iterator[str]:
    for field, origin in source.columns.items():
        if column in origin.columns:
            yield field
        elif _is_named_in(origin.sql, column):
            yield f"{field}, through SQL"
    if _is_named_in(source.where, column):
        yield "which rows are read (where)"
    if simplify(column) in (simplify(name) for name, words in source.leave_out.items() if words):
        yield "which rows are read (leave_out)"
    judged = (simplify(name) for each in source.expect for name in each.columns)
    if simplify(column) in judged or any(_is_named_in(x.where, column) for x in source.expect):
        yield "your expectations"
    for lookup in source.lookup:
        if simplify(column) in map(simplify, lookup.on):
            yield f"the key into {lookup.path}"


def _is_named_in(sql: str | None, column: str) -> bool:
    names = (quoted.replace('""', '"') or bare for quoted, bare in _SQL_TOKEN.findall(sql or ""))
    return any(name.lower() == column.lower() for name in names)

"""`fleetlife sql`."""

import codecs
import sys
from pathlib import Path
from typing import Annotated

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_rows, say
from fleetlife.schemas.errors import QueryError

_FIRST_WORDS = ("select", "from", "with", "explain")


def sql(
    query: Annotated[
        str | None,
        typer.Argument(help="A query in DuckDB's SQL, a .sql file, or - for standard input."),
    ] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", metavar="FILE", help="A file with the query.")
    ] = None,
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Ask the warehouse a question. It cannot be changed from here."""
    from fleetlife.warehouse.queries import run_query
    from fleetlife.warehouse.workspace import Workspace

    with run_query(Workspace(workspace), _query_text(query, file)) as result:
        if result.is_plan and form is Format.table:
            for *_, plan in result.rows:
                say(plan, stderr=False)
        else:
            print_rows(result.columns, result.rows, form)


def _query_text(query: str | None, file: Path | None) -> str:
    if file is not None:
        if query is not None:
            raise typer.BadParameter("give a query or --file, not both")
        return _read(file)
    if query is None and sys.stdin.isatty():
        raise typer.BadParameter('give a query, such as "FROM fleet_summary", or a .sql file')
    if query is None or query == "-":
        return _decoded(sys.stdin.buffer.read(), "Standard input")
    return _read(Path(query)) if _names_a_file(query) else query


def _names_a_file(query: str) -> bool:
    """A query can end in .sql too, in a comment or a column's name; it then has a keyword."""
    if not query.lower().endswith(".sql"):
        return False
    try:
        return Path(query).is_file() or query.split()[0].lower() not in _FIRST_WORDS
    except OSError:  # too long to be a file's name
        return False


def _read(file: Path) -> str:
    try:
        return _decoded(file.read_bytes(), str(file))
    except OSError as error:
        raise QueryError(f"Cannot read {file}: {error.strerror}. Check its path.") from None


def _decoded(content: bytes, name: str) -> str:
    # Windows editors write a byte-order mark, and PowerShell writes UTF-16.
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        raise QueryError(f"{name} is not UTF-8 text. Save it as UTF-8.") from None

"""`fleetlife sql`."""

from typing import Annotated

import typer

from fleetlife.cli import options
from fleetlife.cli.options import DEFAULT_WORKSPACE, Format
from fleetlife.cli.output import print_rows


def sql(
    query: Annotated[str, typer.Argument(help="The query, in DuckDB's SQL.")],
    workspace: options.WorkspaceOption = DEFAULT_WORKSPACE,
    config: options.UnusedConfigOption = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Ask the warehouse a question. It cannot be changed from here."""
    from fleetlife.warehouse.queries import ask
    from fleetlife.warehouse.workspace import Workspace

    with ask(Workspace(workspace), query) as answer:
        print_rows(answer.columns, answer.rows, form)

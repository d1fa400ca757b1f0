"""Arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


DEFAULT_WORKSPACE = Path("workspace")

WorkspaceOption = Annotated[
    Path, typer.Option("--workspace", "-w", metavar="DIR", help="The workspace folder.")
]
ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="The settings (default ./fleetlife.toml)."),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
DirectOption = Annotated[
    bool, typer.Option("--direct", help="Run the same steps without Prefect, for a quick look.")
]
FilesArgument = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE]...", help="Files whose headers are usual need no settings."),
]
DateOrderOption = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(help="The order of dates in the files named here, if they leave it open."),
]
# Accepted, so that a script can give every command the same -w and -c.
UnusedConfigOption = Annotated[Path | None, typer.Option("--config", "-c", hidden=True)]

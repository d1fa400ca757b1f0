"""Arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer


class Format(StrEnum):
    """The values of `--format`."""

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
    bool, typer.Option("--direct", help="Run without Prefect: a quicker start, but no retries.")
]
StrictOption = Annotated[
    bool, typer.Option("--strict", help="Exit with 1 if there is a question to answer.")
]
ClusterOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on the fleets on this existing Dask cluster."),
]
FilesArgument = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE]...", help="Files to read, besides the settings' sources."),
]
DateOrderOption = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(help="The order of dates in the files named here, if they leave it open."),
]
PictureArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[PICTURE]",
        help="With --plot: an html, svg, png or pdf file; by default, html named after the input.",
    ),
]
# Accepted, so that a script can give every command the same -w and -c.
UnusedConfigOption = Annotated[Path | None, typer.Option("--config", "-c", hidden=True)]


def picture_path(plot: bool, picture: Path | None, stem: str) -> Path | None:
    """The file that `--plot [PICTURE]` writes: `picture`, else `stem`.html; None without --plot."""
    if picture and not plot:
        raise typer.BadParameter(
            f"one file at a time; to draw into {picture}, put --plot before it"
        )
    if picture and picture.suffix.lower() not in (".html", ".svg", ".png", ".pdf"):
        raise typer.BadParameter(f"{picture} must end in .html, .svg, .png or .pdf")
    return picture or (Path(f"{stem}.html") if plot else None)

"""What a run has to tell its reader."""

from dataclasses import dataclass

from fleetlife.schemas.tables.model import Table, integer, text

WARNINGS = Table(
    "warnings",
    "One assumption or oddity that shaped the figures.",
    (
        text("code", "A stable name for this kind of warning."),
        text("fleet", "The fleet concerned, if it is one."),
        text("file", "The file concerned, if it is one."),
        text("sheet", "The sheet or archive member concerned."),
        integer("row_number", "The row concerned, if it is one."),
        integer("count", "How many rows, assets or outages it concerns."),
        text("message", "What was found, what was done about it, and the setting that changes it."),
    ),
)

ALERTS = Table(
    "alerts",
    "One thing that needs attention.",
    (
        text("code", "A stable name for this kind of alert."),
        text("fleet", "The fleet concerned, if it is one."),
        text("subject", "The source or asset concerned, if it is one."),
        text("message", "The alert, as a sentence."),
    ),
)


@dataclass(frozen=True)
class Notice:
    """A row of `warnings`."""

    code: str
    message: str
    fleet: str | None = None
    file: str | None = None
    sheet: str | None = None
    row_number: int | None = None
    count: int = 1

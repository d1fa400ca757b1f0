"""The record of what was loaded and run, and of what became of every row."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from fleetlife.schemas.tables.model import (
    LINEAGE,
    Column,
    Table,
    flag,
    instant,
    integer,
    number,
    text,
)

RUN_ID = integer("run_id", "The run's number; see runs.")
LOAD_ID = LINEAGE[0]
_FILE = text("file", "The file, relative to the settings if a source names it.")
_SOURCE = text("source", "The source's name, or else its path.")
_RAW_ROW = text("raw_row", "The row as it was read: a JSON object from header to text.")

RUNS = Table(
    "runs",
    "One run, failed ones included.",
    (
        integer("run_id", "The run's number, from 1."),
        text(
            "status",
            "ok, failed, or incomplete if it failed or was killed after it had published this "
            "database. The run after it records that; `fleetlife status` shows it at once.",
        ),
        text("kind", "nightly, or forecast for a refresh that kept the previous laws."),
        instant("started_at", "When it began: the run's idea of now."),
        instant("finished_at", "When it ended."),
        text("error", "Why it failed, or is incomplete."),
        text("version", "The release of fleetlife."),
        text("timezone", "The zone in which periods were cut."),
        number("confidence", "The two-sided level of every bound."),
        text("settings", "The settings in force, as JSON."),
        text("settings_folder", "The folder from which the settings' paths start."),
        integer("reader_version", "The version of the rules by which files were read, from 2."),
    ),
)

LOADS = Table(
    "loads",
    "One version of one file, as one source reads it.",
    (
        integer("load_id", "The load's number, from 1."),
        RUN_ID,
        _SOURCE,
        _FILE,
        text("path", "Where the file was when it was last seen."),
        text("sha256", "The hash of its bytes, which names its copy in the archive."),
        integer("bytes", "Its size."),
        instant("loaded_at", "When it was first loaded."),
        text("status", "current, replaced (by a newer snapshot) or forgotten."),
        text("settings", "The source's settings, as JSON."),
        text("reading_key", "A hash of all that decided how it was read."),
        instant("recheck_at", "When its earliest future date comes due, and it is read again."),
        text("shape", "The shape of its records, or lookup."),
        text("format", "The format that was found."),
        Column("header", "VARCHAR[]", "Its column names."),
        text("mapping", "Where each field came from, as JSON."),
        instant("newest_at", "Its newest accepted timestamp."),
        integer(
            "rows_read", "Rows below the header: accepted + quarantined + filtered + superseded."
        ),
        integer("rows_accepted", "Rows that count now."),
        integer("rows_quarantined", "Rows refused."),
        integer("rows_filtered", "Rows dropped by `where` or `leave_out`; headers; totals."),
        integer(
            "rows_superseded", "Valid rows that a later file replaced, or that were forgotten."
        ),
        integer("last_row", "The number of its last row, if it is delimited text or one sheet."),
        integer("continued_by", "The later load that begins with its bytes, and stores its rows."),
        text("bookmark", "What is needed to read appended rows alone, as JSON; NULL if none can."),
        text("findings", "What it shows of its source's reading, and took from it, as JSON."),
        text("renamed", "The columns that it was found to have renamed, as JSON: old to new."),
        integer("repeated_by", "A later load that repeats most of its records, back to the first."),
        text("cursor_from", "For part of a query's result: the cursor's value at which it starts."),
    ),
)


# In place of a shape, for a file that other files look values up in.
LOOKUP = "lookup"


@dataclass
class Load:
    """A row of `loads`."""

    load_id: int
    run_id: int
    source: str
    file: str
    path: str
    sha256: str
    bytes: int
    loaded_at: datetime
    status: Literal["current", "replaced", "forgotten"] = "current"
    settings: str = "{}"
    reading_key: str | None = None
    recheck_at: datetime | None = None
    shape: str = ""
    format: str = ""
    header: list[str] = field(default_factory=list)
    mapping: str = "{}"
    newest_at: datetime | None = None
    rows_read: int = 0
    rows_accepted: int = 0
    rows_quarantined: int = 0
    rows_filtered: int = 0
    rows_superseded: int = 0
    last_row: int | None = None
    continued_by: int | None = None
    bookmark: str | None = None
    findings: str | None = None
    renamed: str | None = None
    repeated_by: int | None = None
    cursor_from: str | None = None

    def sequence(self) -> tuple[int, datetime, int]:
        """Its place in the order in which a source's files replace each other's records."""
        return self.run_id, self.newest_at or datetime.min, self.load_id


RAW_CELLS = Table(
    "raw_cells",
    "One row of one load, as text.",
    (
        *LINEAGE,
        text("cells", "A JSON object whose values are its cells, in the order of loads.header."),
    ),
)

RAW_ROWS = Table("raw_rows", "One row of one load, as it was read.", (_FILE, *LINEAGE, _RAW_ROW))

_REFUSAL = (
    *LINEAGE,
    text("fleet", "The fleet that the row names, if any."),
    text("rule", "The first rule that it broke."),
    text("message", "What is wrong, and how to mend it."),
)
REFUSALS = Table("refusals", "One refused row of one load.", _REFUSAL)
QUARANTINE = Table("quarantine", "One refused row of a current file.", (_FILE, *_REFUSAL, _RAW_ROW))

CORRECTIONS = Table(
    "corrections",
    "One source row that one correction changed.",
    (
        *LINEAGE,
        text("action", "close, exclude, alias, amend or outlier."),
        instant("ended_at", "The end that a close gave it."),
        text("same_as", "The id that an alias gave it."),
        text("note", "The correction's note."),
        text("correction_file", "The corrections file."),
        integer("correction_row", "The correction's row in that file."),
        text("made_by", "Who made the correction."),
        instant("made_at", "When."),
        text("record_id", "The id by which the correction names the record."),
        text("asset", "The record's asset, before the correction."),
        instant("started_at", "The record's start, before the correction; NULL for an alias."),
        text("field", "The field that an amend changed."),
        text("was", "That field in the export. Instants are in UTC, and durations in hours."),
        text("value", "Its new value, as the correction writes it."),
        instant("new_instant", "The start or the end that an amend gave it."),
        flag("is_overridden", "Whether a later correction gives the same field another value."),
    ),
    keeps_history=False,
)

EXPECTATIONS = Table(
    "expectations",
    "One expectation, checked on a file's rows or on a source as a whole.",
    (
        text("level", "row (decides the quarantine) or batch (informs)."),
        _SOURCE,
        _FILE,
        text("rule", "The rule's name."),
        text("expectation", "The Great Expectations class that checked it."),
        flag("success", "Whether it held."),
        number("observed", "The rows that broke it, or else the value that it measured."),
        text("description", "What a batch rule, or one of your own, expects."),
    ),
)

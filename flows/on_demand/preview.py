"""Read files as a run would, and store nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fleetlife.flows.questions import GivenFile, examine_files
from fleetlife.flows.request import RunRequest
from fleetlife.flows.sources.discovery import (
    FoundFile,
    find_files,
    lookup_name,
    lookup_sources,
    named_files,
)
from fleetlife.flows.sources.query_results import whole_results
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.sources import Lookup
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import Reading, read_records, read_table
from fleetlife.transforms.questions.asking import Question


@dataclass
class Preview:
    """One file's reading, or else the reason why it was refused."""

    file: str
    reading: Reading | None = None
    # Why a run would fail on this file.
    error: str | None = None
    # How its rows would become failures, in a sentence.
    accounting: str | None = None


def preview_files(request: RunRequest, now: datetime) -> tuple[list[Preview], list[Question]]:
    """The files named in the request or, with none, those of the settings; and their questions."""
    settings = request.settings()
    found = find_files(settings, request) + whole_results(settings)
    named = {path for each in request.files for path in named_files(each, request.workspace)}
    if not named and not settings.source:
        raise InputError("There is nothing to check. Name a file, or give settings with -c.")
    unmatched = [
        Preview(source.path, error=f'No file matches path = "{source.path}".')
        for name, source in settings.named_sources.items()
        if not named and all(each.source_name != name for each in found)
    ]
    # All are read, named or not, since a register changes a log's figures.
    logs = [each for each in found if each.source_name not in lookup_sources(settings)]
    previews, given = [], []
    for each in logs:
        preview, file = _preview(each, found, settings, now)
        previews.append(preview)
        given += [file] if file else []
    questions, accountant = examine_files(given, settings, now)
    readable = [preview for preview in previews if not preview.error]
    if accountant:
        lines = accountant.rows_by_file(_ledger(readable)).select("load_id", "message")
        for load_id, message in lines.rows():
            readable[load_id - 1].accounting = message
    shown = [
        p for p, f in zip(previews, logs, strict=True) if not named or f.path.resolve() in named
    ]
    files = {preview.file for preview in shown}
    return unmatched + shown, [q for q in questions if not q.files or files & set(q.files)]


def _preview(
    each: FoundFile, found: list[FoundFile], settings: Settings, now: datetime
) -> tuple[Preview, GivenFile | None]:
    reading = None
    try:
        data, lookups = each.read(), [_lookup_table(x, found) for x in each.source.lookup]
        reading = read_records(
            data, each.file, each.source, settings.timezone, now, lookups, failing_rows_quickly
        )
        reading.refuse_if_mostly_bad(each.source.max_refused)
    except InputError as error:
        return Preview(each.file, reading, str(error)), None
    given = GivenFile(each.file, data, each.source, each.source_name, lookups, reading)
    return Preview(each.file, reading), given


def _ledger(previews: Sequence[Preview]) -> pl.DataFrame:
    """What `loads` would count of these files."""
    readings = (preview.reading for preview in previews if preview.reading)
    return pl.DataFrame(
        {
            "load_id": load_id,
            "file": reading.file,
            "shape": reading.mapping.shape.name,
            "rows_read": reading.rows_read,
            "rows_accepted": reading.validation.accepted.height,
            "rows_quarantined": reading.validation.refused.height,
            "rows_filtered": reading.rows_filtered,
            "rows_superseded": 0,
        }
        for load_id, reading in enumerate(readings, start=1)
    )


def _lookup_table(lookup: Lookup, found: list[FoundFile]) -> RawTable:
    for each in found:
        if each.source_name == lookup_name(lookup):
            return read_table(each.read(), each.file, lookup)
    raise InputError(f'No file matches the lookup\'s path = "{lookup.path}".')

"""Read files as a run would, and store nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from fleetlife.flows.request import RunRequest
from fleetlife.flows.sources.discovery import (
    FoundFile,
    find_files,
    lookup_name,
    lookup_sources,
    named_files,
)
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.sources import Lookup
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.reading import Reading, read_records, read_table


@dataclass(frozen=True)
class Preview:
    """One file's reading, or else the reason why it was refused."""

    file: str
    reading: Reading | None = None
    # Why a run would fail on this file.
    error: str | None = None


def preview_files(request: RunRequest, now: datetime) -> Iterator[Preview]:
    """The files named in the request or, with none, those of the settings."""
    settings = request.settings()
    found = find_files(settings, request)
    named = {path for each in request.files for path in named_files(each, request.workspace)}
    if not named and not settings.source:
        raise InputError("There is nothing to check. Name a file, or give settings with -c.")
    for name, source in settings.named_sources.items():
        if not named and all(each.source_name != name for each in found):
            yield Preview(source.path, error=f'No file matches path = "{source.path}".')
    lookups = lookup_sources(settings)
    for each in found:
        if each.source_name not in lookups and (not named or each.path.resolve() in named):
            yield _preview(each, found, settings, now)


def _preview(each: FoundFile, found: list[FoundFile], settings: Settings, now: datetime) -> Preview:
    reading = None
    try:
        lookups = [_lookup_table(lookup, found) for lookup in each.source.lookup]
        reading = read_records(each.read(), each.file, each.source, settings.timezone, now, lookups)
        reading.refuse_if_mostly_bad(each.source.max_refused)
    except InputError as error:
        return Preview(each.file, reading, str(error))
    return Preview(each.file, reading)


def _lookup_table(lookup: Lookup, found: list[FoundFile]) -> RawTable:
    for each in found:
        if each.source_name == lookup_name(lookup):
            return read_table(each.read(), each.file, lookup)
    raise InputError(f'No file matches the lookup\'s path = "{lookup.path}".')

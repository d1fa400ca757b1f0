"""The questions that some files raise, worked out without a workspace."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.sources import COMMAND_LINE, Source
from fleetlife.transforms.accounting.records import FILES, Records
from fleetlife.transforms.accounting.whole_log import WholeLog, account_in_memory
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import Reading, read_records
from fleetlife.transforms.questions.asking import Question, ask
from fleetlife.transforms.questions.headlines import figures_of
from fleetlife.transforms.questions.trials import LoadedFile, LoadedFiles


@dataclass(frozen=True)
class GivenFile:
    """A file's bytes, and the settings that the user gave for it."""

    file: str
    data: bytes
    source: Source
    # The source's key in `Settings.named_sources`, if it has one.
    source_name: str = COMMAND_LINE
    # The table of each of the source's lookups.
    lookups: Sequence[RawTable] = ()
    # Its reading under `source`, if the caller has one already.
    reading: Reading | None = None


def ask_of_files(files: Sequence[GivenFile], settings: Settings, now: datetime) -> list[Question]:
    """The questions that a first run on these files would ask, the weightiest first.

    A file that would be refused is left out. `now` is naive UTC.
    """
    return examine_files(files, settings, now)[0]


def examine_files(
    files: Sequence[GivenFile], settings: Settings, now: datetime
) -> tuple[list[Question], WholeLog | None]:
    """Those questions, and the finished accounts, if any. A file's load id is its place, from 1."""
    loaded, readings = [], {}
    for load_id, each in enumerate(files, start=1):
        try:
            reading = each.reading or read_records(
                each.data,
                each.file,
                each.source,
                settings.timezone,
                now,
                each.lookups,
                failing_rows_quickly,
            )
            reading.refuse_if_mostly_bad(each.source.max_refused)
        except InputError:
            continue
        readings[load_id] = reading
        loaded.append(_loaded(load_id, each, reading))
    if not loaded:
        return [], None
    loaded.sort(key=lambda each: readings[each.load_id].newest_at or datetime.min)
    rows = [(each.load_id, each.source_name, each.file, each.mapping) for each in loaded]
    no_records = Records(pl.DataFrame(rows, FILES, orient="row"))
    current = LoadedFiles(loaded, no_records).with_readings(readings)
    try:
        accounts = account_in_memory(current.records, settings, now)
    except (InputError, SettingsError):
        # A run would fail, and give no figures to ask about.
        return [], None
    taken = figures_of(accounts.fleets())
    return ask(current, accounts.ambiguities(), taken, settings, now), accounts


def _loaded(load_id: int, given: GivenFile, reading: Reading) -> LoadedFile:
    return LoadedFile(
        load_id,
        given.file,
        given.source_name,
        given.source,
        reading.mapping.shape.name,
        json.dumps(reading.mapping.described()),
        reading.rows_read,
        reading.ambiguities,
        lambda: given.data,
        lambda: given.lookups,
    )

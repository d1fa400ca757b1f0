"""The questions that some files raise, worked out without a workspace."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import polars as pl

from fleetlife.schemas.errors import InputError, SettingsError
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.sources import COMMAND_LINE, Source
from fleetlife.transforms.accounting.batch_accounting import BatchAccounting
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.expectations import failing_rows_quickly
from fleetlife.transforms.normalize.reading import Reading, read_records
from fleetlife.transforms.questions.asking import Question, ask
from fleetlife.transforms.questions.headlines import figures_of
from fleetlife.transforms.questions.trials import LoadedFile, LoadedFiles, no_records
from fleetlife.warehouse.layout import current_among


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
) -> tuple[list[Question], BatchAccounting | None]:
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
    ledger = pl.DataFrame(
        [(each.load_id, each.source_name, 1, readings[each.load_id].newest_at) for each in loaded],
        schema={
            "load_id": pl.Int64,
            "source": pl.String,
            "run_id": pl.Int64,
            "newest_at": pl.Datetime("us"),
        },
        orient="row",
    )
    keep_current = partial(current_among, ledger)
    current = LoadedFiles(loaded, no_records(), (), keep_current).with_readings(readings)
    try:
        accountant = BatchAccounting(current.records(fold_ids=settings.fold_ids), settings, now)
        for _ in accountant.details():
            pass
    except (InputError, SettingsError):
        # A run would fail, and give no figures to ask about.
        return [], None
    taken = figures_of(accountant.fleets())
    return ask(current, accountant.ambiguities(), taken, settings, now), accountant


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

"""Read one source's files for a first settings file, and decide which guesses to write as keys."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl

from fleetlife.flows.questions import GivenFile
from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.sources import Source
from fleetlife.transforms.normalize.draft import SourceDraft
from fleetlife.transforms.normalize.plain_checks import failing_rows_quickly
from fleetlife.transforms.normalize.reading import Reading, read_records, read_table
from fleetlife.transforms.normalize.values.instants import order_of_dates
from fleetlife.transforms.normalize.values.text import trimmed
from fleetlife.transforms.questions.asking import Question

_DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


def draft_source(
    source: Source, files: Sequence[GivenFile], timezone: str, now: datetime
) -> tuple[SourceDraft, list[GivenFile]]:
    """The source's draft, from its largest file; and the files that can be read, with readings."""
    if not files:
        return SourceDraft(source, problem=f'No file matches path = "{source.path}".'), []
    draft, read = SourceDraft(source, files=[each.file for each in files]), []
    for each in sorted(files, key=lambda each: len(each.data)):
        try:
            reading = _read(each, source, timezone, now)
            draft.table, draft.inferred = reading.table, reading.mapping.source
            reading.refuse_if_mostly_bad(source.max_refused)
            read.append(replace(each, reading=reading))
        except InputError as error:
            draft.problem = str(error)
            if "date_order" in draft.problem and source.date_order is None:
                draft.questions = [_which_date_order(each.file)]
            with suppress(InputError):
                draft.table = read_table(each.data, each.file, source)
    return draft, sorted(read, key=lambda each: each.file)


def with_guesses_set(
    draft: SourceDraft, files: Sequence[GivenFile], timezone: str, now: datetime
) -> SourceDraft:
    """The draft with its guesses as keys, so that later files are read alike.

    A key that is set is never inferred or asked about. So a guess that was in doubt stays a
    comment, and all do if setting them would change how any file is read.
    """
    readings = [each.reading for each in files if each.reading]
    assert draft.inferred, "a source with no problem has been read"
    guesses = draft.inferred.model_dump(exclude_unset=True)
    for answer in (a for reading in readings for x in reading.ambiguities for a in x.answers):
        guesses = _without(guesses, answer.source)
    if draft.inferred.date_order is None:
        guesses |= _date_order(readings[0], now)
    # Settings that cannot stand without a doubted one are a ValueError.
    with suppress(InputError, ValueError):
        source = draft.source.patched(guesses)
        again = (_read(each, source, timezone, now) for each in files)
        if all(map(_are_alike, readings, again)):
            return replace(draft, source=source)
    return draft


def _read(file: GivenFile, source: Source, timezone: str, now: datetime) -> Reading:
    return read_records(file.data, file.file, source, timezone, now, (), failing_rows_quickly)


def _without(values: dict[str, Any], patch: dict[str, Any]) -> dict[str, Any]:
    columns = {k: v for k, v in values["columns"].items() if k not in patch.get("columns", ())}
    return {k: v for k, v in values.items() if k not in patch} | {"columns": columns}


def _are_alike(one: Reading, other: Reading) -> bool:
    return (
        one.validation.accepted.equals(other.validation.accepted)
        and one.ambiguities == other.ambiguities
        and set(one.warnings["code"]) == set(other.warnings["code"])
    )


def _date_order(reading: Reading, now: datetime) -> dict[str, str]:
    """The order that this file's dates show, so that one whose dates leave it open still loads."""
    origins, cells = reading.mapping.origins, reading.table.cells
    instants = (f.name for f in reading.mapping.shape.fields if f.type == "instant")
    names = {column for name in instants if name in origins for column in origins[name].columns[:1]}
    with suppress(InputError):
        dates = cells[sorted(names & set(cells.columns))].select(trimmed(pl.all()))
        if order := order_of_dates(dates.get_columns(), now.date()):
            return {"date_order": order}
    return {}


def _which_date_order(file: str) -> Question:
    """A run refuses such a file, so it has no figures under any answer."""
    question = "The dates can be read in more than one order. Which is it?"
    answers = tuple(Answer(meaning=v, source={"date_order": k}) for k, v in _DATE_ORDERS.items())
    ambiguity = Ambiguity(code="date_order", question=question, answers=answers, file=file)
    return Question(ambiguity, (file,), (), (None,) * len(answers), 1.0, f"{file}: {question}", "")

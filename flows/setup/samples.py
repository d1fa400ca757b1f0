"""Read a draft's sources as a run would, on the first rows of each, and settle what was guessed."""

import io
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial, reduce
from typing import Any

import polars as pl

from fleetlife.flows.questions import GivenFile, read_files
from fleetlife.flows.request import RunRequest
from fleetlife.flows.setup.draft import Draft
from fleetlife.flows.sources.discovery import FoundFile, find_files, lookup_name
from fleetlife.flows.sources.query_results import whole_results
from fleetlife.schemas.errors import FleetlifeError, InputError, SettingsError
from fleetlife.schemas.sources import FileOptions, Lookup, Source
from fleetlife.transforms.extract.files import opening_rows
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.inference import confirmed
from fleetlife.transforms.normalize.reading import Reading, read_table
from fleetlife.transforms.questions.trials import SAMPLE_FILES

# So many rows are read and accounted for in well under a second.
SAMPLE_ROWS = 10_000
EVERY_ROW = sys.maxsize
_MOST_KEPT = 200


@dataclass(frozen=True)
class SourceSample:
    """One source's files with their readings, the longest first."""

    name: str
    files: Sequence[GivenFile] = ()
    # Why a run would stop at this source.
    problem: str | None = None
    is_whole: bool = True

    @property
    def readings(self) -> list[Reading]:
        """Those that there are; a file that is refused may have none."""
        return [each.reading for each in self.files if each.reading]

    def table(self) -> RawTable | None:
        """The first file's rows, if it has any that can be shown."""
        if self.readings:
            return self.readings[0].joined
        try:
            return next((x.opener(x.source) for x in self.files if x.opener), None)
        except InputError:
            return None


@dataclass
class Sampler:
    """Reads at most `rows` of each source, and does no work twice. `now` is naive UTC."""

    now: datetime
    rows: int = SAMPLE_ROWS
    _kept: dict[tuple[object, ...], Any] = field(default_factory=dict)

    def read(self, draft: Draft) -> list[SourceSample]:
        """A sample of each source."""
        return [self.read_source(draft, name) for name in draft.settings.named_sources]

    def read_source(self, draft: Draft, name: str) -> SourceSample:
        """A sample of the source with this name."""
        source = draft.settings.named_sources[name]
        key = name, source.model_dump_json(exclude_unset=True), draft.settings.timezone, self.rows
        try:
            return self._once(key, partial(self._sample, draft, name, source))
        except FleetlifeError as error:
            return SourceSample(name, problem=str(error))

    def found(self, draft: Draft, source: Source) -> list[FoundFile]:
        """The source's files, or its query's result."""
        bare = source.model_copy(update={"lookup": ()})
        alone = draft.settings.model_copy(update={"source": (bare,)})
        request = RunRequest(workspace=draft.workspace)
        key = source.path, source.database, source.query
        return self._once(key, lambda: find_files(alone, request) + whole_results(alone))

    def table(self, file: FoundFile, rows: int, options: FileOptions) -> RawTable:
        """A file's first `rows`."""

        def read() -> RawTable:
            data, table = file.read(), None
            if rows < EVERY_ROW:
                table = opening_rows(io.BytesIO(data), file.file, options, rows)
            table = table or read_table(data, file.file, options)
            return replace(table, cells=table.cells.head(rows), places=table.places.head(rows))

        how = options.model_dump_json(include=set(FileOptions.model_fields) - {"path"})
        return self._once((file.file, file.sha256, rows, how), read)

    def confirm(self, draft: Draft, name: str, *, doubts_too: bool = True) -> Draft:
        """The draft with the guesses about a source as keys, so that later files are read alike.

        Left out is what the source's files differ on, and all of it if a file would then be read
        otherwise. A key that is set is never asked about, which `doubts_too` allows.
        """
        sample = self.read_source(draft, name)
        if sample.problem:
            return draft
        keys = reduce(_shared, (_guesses(each, doubts_too) for each in sample.readings))
        try:
            settled = draft.with_source(list(draft.settings.named_sources).index(name), keys)
        except SettingsError:
            return draft
        again = self.read_source(settled, name)
        pairs = zip(sample.readings, again.readings, strict=True)
        is_same = (_records(a).equals(_records(b)) for a, b in pairs)
        return settled if not again.problem and all(is_same) else draft

    def _sample(self, draft: Draft, name: str, source: Source) -> SourceSample:
        found = sorted(self.found(draft, source), key=lambda each: -each.size)
        if not found:
            raise InputError(f'No file matches path = "{source.path}".')
        chosen = found if self.rows == EVERY_ROW else found[:: -(-len(found) // SAMPLE_FILES)]
        rows = self.rows if self.rows == EVERY_ROW else self.rows // len(chosen)
        lookups = [self._lookup(draft, each) for each in source.lookup]
        given = [
            GivenFile(x.file, b"", source, name, lookups, opener=partial(self.table, x, rows))
            for x in chosen
        ]
        files = read_files(given, draft.settings.timezone, self.now)
        is_cut = any(each.reading and each.reading.rows_read == rows for each in files)
        problem = next((each.error for each in files if each.error), None)
        return SourceSample(name, files, problem, len(chosen) == len(found) and not is_cut)

    def _lookup(self, draft: Draft, lookup: Lookup) -> RawTable:
        for file in self.found(draft, Source(path=lookup.path, name=lookup_name(lookup))):
            return self.table(file, EVERY_ROW, lookup)
        raise InputError(f'No file matches the lookup\'s path = "{lookup.path}".')

    def _once(self, key: tuple[object, ...], work: Any) -> Any:
        """The result of `work`, kept among the latest that were wanted."""
        result = self._kept[key] = self._kept.pop(key, None) or work()
        for oldest in list(self._kept)[:-_MOST_KEPT]:
            self._kept.pop(oldest, None)
        return result


def _records(reading: Reading) -> pl.DataFrame:
    """The accepted rows as they would be stored, without the columns that only raise warnings."""
    stored = {column.name for column in reading.mapping.shape.table.columns}
    return reading.validation.accepted.select(
        sorted(stored & {*reading.validation.accepted.columns})
    )


def _guesses(reading: Reading, doubts_too: bool) -> dict[str, Any]:
    keys = confirmed(reading.mapping)
    # A later file's dates may leave the order open.
    if len(orders := reading.allowed.get("date_order", [])) == 1:
        keys["date_order"] = orders[0]
    doubted = [] if doubts_too else [a.source for x in reading.ambiguities for a in x.answers]
    for patch in doubted:
        columns = {f: x for f, x in keys["columns"].items() if f not in patch.get("columns", ())}
        keys = {k: x for k, x in keys.items() if k not in patch} | {"columns": columns}
    return keys | {"infer": True} if doubted else keys


def _shared(one: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    columns = {f: x for f, x in one["columns"].items() if other["columns"].get(f) == x}
    keys = {key: x for key, x in one.items() if other.get(key) == x} | {"columns": columns}
    return keys if one["columns"] == other["columns"] else keys | {"infer": True}

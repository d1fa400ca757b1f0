"""Read a file's records piece by piece, from its start or from where an earlier version ended."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from pydantic import BaseModel

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import Source
from fleetlife.transforms.extract.files import cut, find_header_sample, packed_pieces
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.normalize.conventions import Conventions, InseparableError
from fleetlife.transforms.normalize.expectations import failing_rows
from fleetlife.transforms.normalize.inference.evidence import ROWS_TO_LOOK_AT
from fleetlife.transforms.normalize.inference.passes import digest_of
from fleetlife.transforms.normalize.mapping import Mapping
from fleetlife.transforms.normalize.reading import Reading, mapping_of, read_table, records_of

# SQL with a window or a subquery may look at other rows than its own.
_SPANS_ROWS = re.compile(r"\b(over|select|from)\b", re.IGNORECASE)


class Bookmark(BaseModel):
    """How far a file has been read, and what was decided on the way."""

    offset: int = 0
    last_row: int = 0
    conventions: Conventions = Conventions()
    # The digest of the mapping by which those rows were read.
    mapping: str | None = None


@dataclass
class PiecewiseReader:
    """Give each of `tables()` to `records()` in turn. Either may raise InseparableError."""

    data: bytes
    file: str
    source: Source
    timezone: str
    now: datetime
    lookups: Sequence[RawTable]
    bookmark: Bookmark = field(default_factory=Bookmark)
    # Whether rows added to the file could be read from the bookmark on.
    can_go_on: bool = False
    # Whether the pieces so far are other than the whole file in one.
    is_partial: bool = False
    _above: RawTable | None = None
    _first: Mapping | None = None

    def tables(self, *, whole: bool = False) -> Iterator[RawTable]:
        """The rows from the bookmark on, piece by piece; if `whole`, the file as one table."""
        if not (whole or self._looks_across_rows()):
            yield from self._packed_tables()
        if not self.is_partial:
            yield from self._plain_tables(whole)

    def _packed_tables(self) -> Iterator[RawTable]:
        try:
            for table in packed_pieces(self.data, self.file, self.source, ROWS_TO_LOOK_AT):
                self.is_partial = True
                if table is None:
                    raise InseparableError
                yield table
                self._above = self._above or table
        except InputError:
            # Reading the whole file will say what is wrong with it.
            if self.is_partial:
                raise

    def _plain_tables(self, whole: bool) -> Iterator[RawTable]:
        data, bookmark = self.data, self.bookmark
        sample = None
        if not self._looks_across_rows():
            sample = find_header_sample(data, self.file, self.source, ROWS_TO_LOOK_AT)
        if sample is None or whole:
            bounds = [(0, len(data))]
        else:
            bounds = list(cut(data, bookmark.offset, len(sample.text)))
        self.is_partial = bookmark.offset > 0 or len(bounds) > 1
        if bounds[0][0] != bookmark.offset:
            raise InseparableError
        for start, end in bounds:
            if start and sample:
                self._above = sample.table
                table = sample.read_below(memoryview(data)[start:end], bookmark.last_row)
            else:
                table = read_table(data[:end], self.file, self.source)
            fits = sample is not None and sample.fits(table)
            if self.is_partial and not fits:
                raise InseparableError
            self.can_go_on = fits and data.endswith(b"\n")
            bookmark.offset, bookmark.last_row = end, table.last_row
            yield table

    def records(self, table: RawTable) -> Reading:
        """Map, parse and validate a piece that `tables` gave."""
        if self._above and not self._first:
            self._first = mapping_of(self._above, self.file, self.source, self.lookups)
            # Rows added to a short file may show that its first rows meant something else.
            if digest_of(self._first) != self.bookmark.mapping:
                raise InseparableError
        reading = records_of(
            table,
            self.file,
            self.source,
            self.timezone,
            self.now,
            self.lookups,
            failing_rows,
            self.bookmark.conventions,
            self._first,
        )
        if not self._above:
            self.bookmark.mapping = digest_of(reading.mapping)
            if (~table.places["skipped"]).sum() >= ROWS_TO_LOOK_AT:
                self._first = reading.mapping
        return reading

    def _looks_across_rows(self) -> bool:
        sql = (self.source.where, *(origin.sql for origin in self.source.columns.values()))
        spans_rows = any(_SPANS_ROWS.search(_unquoted(each)) for each in sql if each)
        # The user's own expectations judge the file as a whole.
        return spans_rows or bool(self.source.expect)


def _unquoted(sql: str) -> str:
    return re.sub(r"""'[^']*'|"[^"]*\"""", " ", sql)

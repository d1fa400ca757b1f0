"""Read a file from its bytes to its records, and account for every row.

A large file is read in pieces, which bounds the memory and lets it be read on from where an earlier
version ended. Small files are read in stacks, which spares each the fixed cost of parsing and
validating. Neither changes any record.
"""

import io
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import IO, cast

import numpy as np
import polars as pl
from pydantic import BaseModel

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.sources import FileOptions, Source
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.extract.files import (
    fills_pieces,
    find_header_sample,
    packed_pieces,
    read_file,
)
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import conform, warnings_frame
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning
from fleetlife.transforms.normalize.conventions import (
    ROWS_PER_FILE,
    ROWS_TO_LOOK_AT,
    Conventions,
    InseparableError,
    StackConventions,
    UnalikeError,
)
from fleetlife.transforms.normalize.expectations import RuleChecker, failing_rows
from fleetlife.transforms.normalize.inference import digest_of, map_columns, map_later_piece
from fleetlife.transforms.normalize.mapping import Mapping, look_up
from fleetlife.transforms.normalize.parsing import read_candidates, skip_totals
from fleetlife.transforms.normalize.validation import (
    ValidationResult,
    apply_own_expectations,
    explain_refusals,
    validate,
)

# Raise this when a change to the readers gives different records, so that workspaces read their
# archived files again.
READER_VERSION = 2
_NO_WARNINGS = warnings_frame([])


@dataclass(frozen=True)
class Reading:
    """All that came of reading a file, or a piece of one."""

    file: str
    table: RawTable
    mapping: Mapping
    validation: ValidationResult
    # Rows that `where` left out but that carry an id: a cancelled order withdraws its old self.
    withdrawals: pl.DataFrame
    warnings: pl.DataFrame
    ambiguities: list[Ambiguity]
    recheck_at: datetime | None

    @property
    def rows_read(self) -> int:
        """Every row under the header: accepted, refused or filtered."""
        return self.table.cells.height

    @property
    def rows_filtered(self) -> int:
        """Rows that `where` left out, or that hold no record."""
        return self.rows_read - self.validation.accepted.height - self.validation.refused.height

    @property
    def newest_at(self) -> datetime | None:
        """The latest instant in any accepted row; None if there is none."""
        instants = [f.name for f in self.mapping.shape.fields if f.type == "instant"]
        if not instants:
            return None
        return self.validation.accepted.select(pl.max_horizontal(instants).max()).item()

    def refuse_if_mostly_bad(self, max_refused: float) -> None:
        """Refuse the file if the share of its checked rows that were refused exceeds the limit."""
        refused = self.validation.refused
        checked = refused.height + self.validation.accepted.height
        if refused.height > max_refused * checked:
            raise InputError(
                f"{self.file}: {refused.height:,} of its {checked:,} rows were refused, so nothing "
                f"was loaded. {explain_refusals(refused, checked, self.mapping)}"
            )


def raw_cells(table: RawTable) -> pl.DataFrame:
    """The table's rows as the warehouse stores them. One string writes far faster than a list."""
    numbered = (pl.nth(at).alias(str(at)) for at in range(table.cells.width))
    places = table.places.with_columns(
        table.cells.select(cells=pl.struct(numbered).struct.json_encode())
    )
    if places["overflow"].null_count() < places.height:
        member = pl.struct(extra=pl.element()).struct.json_encode().str.slice(1).str.head(-1)
        extra = pl.col("overflow").list.eval("," + member).list.join("").fill_null("")
        places = places.with_columns(pl.col("cells").str.head(-1) + extra + "}")
    return places.select("sheet", "row_number", "cells")


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def read_table(data: bytes, file: str, options: FileOptions) -> RawTable:
    """A file's bytes as a table of text. Any refusal names the file."""
    with _naming(file):
        return read_file(data, file, options)


def read_records(
    data: bytes,
    file: str,
    source: Source,
    timezone: str,
    now: datetime,
    lookups: Sequence[RawTable] = (),
    check_rules: RuleChecker = failing_rows,
) -> Reading:
    """Read, map, parse and validate a whole file.

    `lookups` holds the table of each of the source's lookups, in their order.
    """
    table = read_table(data, file, source)
    return records_of(table, file, source, timezone, now, lookups, check_rules)


def records_of(
    table: RawTable,
    file: str,
    source: Source,
    timezone: str,
    now: datetime,
    lookups: Sequence[RawTable] = (),
    check_rules: RuleChecker = failing_rows,
    conventions: Conventions | None = None,
) -> Reading:
    """Map, parse and validate a table of text."""
    parsed = map_table(table, file, source, lookups).parse(
        timezone, now, conventions or Conventions()
    )
    return finish([parsed], check_rules)[0]


@dataclass(frozen=True)
class MappedTable:
    """A file's table as it was `read`, the same with its lookups `joined`, and its mapping."""

    read: RawTable
    joined: RawTable
    mapping: Mapping

    def parse(self, timezone: str, now: datetime, conventions: Conventions) -> "Parsed":
        """The table with its values read."""
        with _naming(self.mapping.file):
            return self, read_candidates(self.joined, self.mapping, timezone, now, conventions)


Parsed = tuple[MappedTable, Candidates]


def map_table(
    table: RawTable,
    file: str,
    source: Source,
    lookups: Sequence[RawTable],
    first: Mapping | None = None,
) -> MappedTable:
    """Decide how to read a table. For a later piece, `first` maps the file's first rows."""
    joined = table
    with _naming(file):
        for lookup, other in zip(source.lookup, lookups, strict=True):
            cells, warnings = look_up(joined.cells, joined.places, lookup, other)
            joined = replace(joined, cells=cells, warnings=[*joined.warnings, *warnings])
        if first and joined.warnings:
            # A lookup's warning must give its count and examples for the whole file.
            raise InseparableError
        mapping = map_later_piece(joined, first) if first else map_columns(joined, source, file)
        return MappedTable(table, skip_totals(joined, mapping), mapping)


def finish(files: Sequence[Parsed], check_rules: RuleChecker) -> list[Reading]:
    """Validate parsed tables, all together, and give the reading of each."""
    validations = validate([candidates for _, candidates in files], check_rules)
    return [_reading(*parsed, each) for parsed, each in zip(files, validations, strict=True)]


def _reading(table: MappedTable, candidates: Candidates, validation: ValidationResult) -> Reading:
    mapping, rows, file = table.mapping, candidates.rows, table.mapping.file
    with _naming(file):
        validation, unmet = apply_own_expectations(validation, table.joined, candidates)
    warnings = [*_warnings(table.joined, candidates, validation.accepted), *unmet]
    has_id = pl.col("record_id").is_not_null() if "record_id" in rows else pl.lit(False)
    return Reading(
        file,
        table.read,
        mapping,
        validation,
        withdrawals=rows.filter(~pl.col("passes_where") & has_id),
        warnings=pl.concat(warnings).with_columns(file=pl.lit(file)) if warnings else _NO_WARNINGS,
        ambiguities=[
            each.model_copy(update={"file": file})
            for each in (*table.read.ambiguities, *mapping.ambiguities, *candidates.ambiguities)
        ],
        recheck_at=cast("datetime | None", rows["due_at"].filter(rows["passes_where"]).min()),
    )


def _warnings(
    table: RawTable, candidates: Candidates, accepted: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    warnings = [*table.warnings, *candidates.mapping.warnings]
    skipped = table.places.filter("skipped")
    if skipped.height:
        warnings.append(
            RunWarning(
                "rows_skipped",
                "Rows that hold no record, such as totals or a repeated header, were skipped.",
                sheet=skipped["sheet"][0],
                row_number=skipped["row_number"][0],
                count=skipped.height,
            )
        )
    if warnings:
        yield warnings_frame(warnings)
    for warning in candidates.warnings:
        if (rows := accepted.filter(warning.applies)).height:
            yield _row_warnings(warning, rows)


def _row_warnings(warning: RowWarning, rows: pl.DataFrame) -> pl.DataFrame:
    found = rows.with_columns(message=warning.message, count=1)
    if warning.grouped:
        found = (
            found.group_by("message", maintain_order=True)
            .agg(pl.col("sheet", "row_number").first(), pl.sum("count"))
            .with_columns(fleet=None)
        )
    return conform(found.with_columns(code=pl.lit(warning.code), file=None), WARNINGS)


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
    """Give each of `tables()` to `parse()` in turn. Either may raise InseparableError."""

    stream: IO[bytes]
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
        if not (whole or _looks_across_rows(self.source)):
            yield from self._packed_tables()
        if not self.is_partial:
            yield from self._plain_tables(whole)

    def _packed_tables(self) -> Iterator[RawTable]:
        try:
            for table in packed_pieces(self.stream, self.file, self.source, ROWS_TO_LOOK_AT):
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
        stream, bookmark = self.stream, self.bookmark
        sample = None
        if not _looks_across_rows(self.source):
            sample = find_header_sample(stream, self.file, self.source, ROWS_TO_LOOK_AT)
        in_pieces = sample is not None and not whole and fills_pieces(stream)
        self.is_partial = bookmark.offset > 0 or in_pieces
        stream.seek(max(stream.seek(0, io.SEEK_END) - 1, 0))
        ends_a_line = stream.read(1) == b"\n"
        tables: Iterable[RawTable]
        if not self.is_partial:
            stream.seek(0)
            tables = [read_table(stream.read(), self.file, self.source)]
        elif sample:
            tables = sample.pieces(stream, bookmark.offset, bookmark.last_row)
        else:
            raise InseparableError
        for table in tables:
            fits = sample is not None and sample.fits(table)
            if self.is_partial and not fits:
                raise InseparableError
            self._above = sample.table if sample and bookmark.offset else None
            self.can_go_on = fits and ends_a_line
            bookmark.offset, bookmark.last_row = stream.tell(), table.last_row
            yield table

    def parse(self, table: RawTable) -> Parsed:
        """Map and parse a piece that `tables` gave."""
        if self._above and not self._first:
            self._first = map_table(self._above, self.file, self.source, self.lookups).mapping
            # Rows added to a short file may show that its first rows meant something else.
            if digest_of(self._first) != self.bookmark.mapping:
                raise InseparableError
        mapped = map_table(table, self.file, self.source, self.lookups, self._first)
        if not self._above:
            self.bookmark.mapping = digest_of(mapped.mapping)
            if (~table.places["skipped"]).sum() >= ROWS_TO_LOOK_AT:
                self._first = mapped.mapping
        return mapped.parse(self.timezone, self.now, self.bookmark.conventions)


def parse_together(tables: Sequence[MappedTable], timezone: str, now: datetime) -> list[Parsed]:
    """Parse whole tables, stacking those that are read alike. Any that is refused is left out."""

    def likeness(table: MappedTable) -> Hashable:
        mapping, cells = table.mapping, table.joined
        if _looks_across_rows(mapping.source):
            return id(table)
        settings = (x.model_dump_json(exclude={"path"}) for x in (mapping.source, mapping.given))
        return *settings, repr((cells.header, cells.units, cells.decimal, cells.usual_decimal))

    parsed, stacks = [], _grouped(tables, map(likeness, tables))
    while stacks:
        stack = stacks.pop()
        try:
            parsed += _parse_stack(stack, timezone, now)
        except UnalikeError as error:
            stacks += _grouped(stack, error.verdicts)
        except InputError:
            stacks += [[table] for table in stack if len(stack) > 1]
    return parsed


def _grouped(tables: Sequence[MappedTable], keys: Iterable[Hashable]) -> list[list[MappedTable]]:
    groups = defaultdict(list)
    for table, key in zip(tables, keys, strict=True):
        groups[key].append(table)
    return list(groups.values())


def _parse_stack(stack: list[MappedTable], timezone: str, now: datetime) -> list[Parsed]:
    if len(stack) == 1:
        return [stack[0].parse(timezone, now, Conventions())]
    tables = [each.joined for each in stack]
    position = np.repeat(np.arange(len(stack)), [table.cells.height for table in tables])
    places = pl.concat((table.places for table in tables), rechunk=True).with_columns(
        pl.col("row_number") + pl.Series(position * ROWS_PER_FILE),
        file=pl.Series([each.mapping.file for each in stack]).gather(position),
    )
    cells = pl.concat((table.cells for table in tables), rechunk=True)
    conventions = StackConventions(files=len(stack))
    stacked = replace(stack[0], joined=replace(tables[0], cells=cells, places=places))
    _, whole = stacked.parse(timezone, now, conventions)
    whole.set(in_stack=pl.col("row_number"), row_number=pl.col("row_number") % ROWS_PER_FILE)
    return [
        (each, replace(whole, rows=rows, mapping=each.mapping))
        for each, rows in zip(stack, conventions.by_file(whole.rows, "in_stack"), strict=True)
    ]


def _looks_across_rows(source: Source) -> bool:
    sql = (source.where, *(origin.sql for origin in source.columns.values()))
    unquoted = (re.sub(r"""'[^']*'|"[^"]*\"""", " ", each) for each in sql if each)
    # The user's own expectations judge the file as a whole.
    return any(map(_SPANS_ROWS.search, unquoted)) or bool(source.expect)

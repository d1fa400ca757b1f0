"""Read a file from its bytes to its records, and account for every row.

A large file is read in pieces, which bounds the memory and lets it be read on from where an earlier
version ended. That changes no record.
"""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import IO, cast

import numpy as np
import polars as pl
from pydantic import BaseModel

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.sources import FileOptions, Source
from fleetlife.schemas.tables.questions import DECISIONS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.extract.files import (
    fills_pieces,
    find_header_sample,
    opening_rows,
    packed_pieces,
    read_file,
)
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import conform, schema_of, warnings_frame
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning
from fleetlife.transforms.normalize.conventions import (
    ROWS_TO_LOOK_AT,
    Choices,
    Conventions,
    InseparableError,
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
READER_VERSION = 5
_NO_WARNINGS = warnings_frame([])


@dataclass(frozen=True)
class Reading:
    """All that came of reading a file, or a piece of one."""

    file: str
    table: RawTable
    # The same with the columns of its lookups.
    joined: RawTable
    mapping: Mapping
    validation: ValidationResult
    # Rows that `where` left out but that carry an id: a cancelled order withdraws its old self.
    withdrawals: pl.DataFrame
    warnings: pl.DataFrame
    ambiguities: list[Ambiguity]
    recheck_at: datetime | None
    # What the file's own values allow.
    allowed: Choices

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

    @property
    def decisions(self) -> pl.DataFrame:
        """Its rows of `readings`. A doubt about a unit or the order of dates keeps one open too."""
        rows = []
        for each in self.mapping.decisions:
            doubts = [x for x in self.ambiguities if x.decision == each.name]
            offered = (*(x.answers for x in doubts), each.answers)
            others = (answer.meaning for answers in offered for answer in answers[1:])
            choice = self.mapping.shape.name if each.name == "shape" else each.answers[0].meaning
            basis = "open" if doubts else each.basis
            rows.append((each.name, choice, basis, "; ".join(dict.fromkeys(others)) or None))
        return pl.DataFrame(rows, schema_of(DECISIONS.columns[1:]), orient="row")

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


def read_opening(stream: IO[bytes], file: str, options: FileOptions) -> RawTable:
    """The same, but of a long file it may give only the rows that inference looks at."""
    table = opening_rows(stream, file, options, ROWS_TO_LOOK_AT)
    stream.seek(0)
    return table or read_table(stream.read(), file, options)


def is_short(table: RawTable) -> bool:
    """Whether the table has fewer rows than inference would look at."""
    return (~table.places["skipped"]).sum() < ROWS_TO_LOOK_AT


def stacked(like: RawTable, tables: Sequence[tuple[str, RawTable]]) -> RawTable:
    """The rows of named files with the columns of `like`. Their `places` gain the column `file`."""
    if any(set(table.header) != set(like.header) for _, table in tables):
        raise InputError("its columns are not those of the other files.")
    cells = pl.concat((table.cells for _, table in tables), how="diagonal", rechunk=True)
    places = pl.concat((table.places for _, table in tables), how="diagonal", rechunk=True)
    position = np.repeat(np.arange(len(tables)), [table.cells.height for _, table in tables])
    files = pl.Series("file", [file for file, _ in tables]).gather(position)
    return replace(like, cells=cells[like.header], places=places.with_columns(files))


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
    precedent: "Precedent | None" = None,
) -> Reading:
    """Map, parse and validate a table of text."""
    precedent = precedent or Precedent()
    mapped = map_table(table, file, source, lookups, precedent)
    return finish([precedent.parse(mapped, timezone, now, conventions)], check_rules)[0]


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


@dataclass(frozen=True)
class Precedent:
    """What the other files of a source settle for one of them. By default, nothing."""

    known: Choices = field(default_factory=dict)
    # A hash of what the fields below decide.
    digest: str = ""
    # The pooled rows of the files that are like it, and for a short file their conventions.
    sample: MappedTable | None = field(default=None, compare=False)
    conventions: Conventions | None = field(default=None, compare=False)
    ambiguities: Sequence[Ambiguity] = ()
    warnings: Sequence[RunWarning] = ()

    def mapping_of(self, table: RawTable, given: Source, file: str) -> Mapping:
        """The sample's mapping, unless the table shows something that the sample does not."""
        if self.sample is None:
            return map_columns(table, given, file)
        try:
            mapping = map_later_piece(table, self.sample.mapping)
        except InseparableError:
            both = [(file, table), (self.sample.mapping.file, self.sample.joined)]
            return map_columns(stacked(table, both), given, file)
        warnings = [*self.warnings, *mapping.warnings]
        return replace(mapping, file=file, warnings=warnings, ambiguities=self.ambiguities)

    def parse(
        self, table: MappedTable, timezone: str, now: datetime, own: Conventions | None = None
    ) -> Parsed:
        """The table with its values read as the sample's were, or else by its `own` conventions."""
        if self.conventions:
            with suppress(InseparableError):
                return table.parse(timezone, now, self.conventions.followed())
        own = own or Conventions()
        own.known = self.known
        return table.parse(timezone, now, own)


def map_table(
    table: RawTable,
    file: str,
    source: Source,
    lookups: Sequence[RawTable],
    precedent: Precedent,
    first: Mapping | None = None,
) -> MappedTable:
    """Decide how to read a table. For a later piece, `first` maps the file's first rows."""
    joined = table
    with _naming(file):
        for lookup, other in zip(source.lookup, lookups, strict=True):
            cells, warnings = look_up(joined.cells, joined.places, lookup, other)
            joined = replace(joined, cells=cells, warnings=[*joined.warnings, *warnings])
        if first is None:
            mapping = precedent.mapping_of(joined, source, file)
        elif joined.warnings:
            # A lookup's warning must give its count and examples for the whole file.
            raise InseparableError
        else:
            mapping = map_later_piece(joined, first)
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
        table.joined,
        mapping,
        validation,
        withdrawals=rows.filter(~pl.col("passes_where") & has_id),
        warnings=pl.concat(warnings).with_columns(file=pl.lit(file)) if warnings else _NO_WARNINGS,
        ambiguities=[
            each.model_copy(update={"file": file})
            for each in (*table.read.ambiguities, *mapping.ambiguities, *candidates.ambiguities)
        ],
        recheck_at=cast("datetime | None", rows["due_at"].filter(rows["passes_where"]).min()),
        allowed=candidates.conventions.allowed,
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
    precedent: Precedent = field(default_factory=Precedent)
    bookmark: Bookmark = field(default_factory=Bookmark)
    # Whether rows added to the file could be read from the bookmark on.
    can_go_on: bool = False
    # Whether the pieces so far are other than the whole file in one.
    is_partial: bool = False
    _above: RawTable | None = None
    _first: Mapping | None = None

    def tables(self, *, whole: bool = False) -> Iterator[RawTable]:
        """The rows from the bookmark on, piece by piece; if `whole`, the file as one table."""
        if not (whole or looks_across_rows(self.source)):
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
        if not looks_across_rows(self.source):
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
        given = self.file, self.source, self.lookups, self.precedent
        if self._above and not self._first:
            self._first = map_table(self._above, *given).mapping
            # Rows added to a short file may show that its first rows meant something else.
            if digest_of(self._first) != self.bookmark.mapping:
                raise InseparableError
        mapped = map_table(table, *given, self._first)
        if not self._above:
            self.bookmark.mapping = digest_of(mapped.mapping)
            if not is_short(table):
                self._first = mapped.mapping
        return self.precedent.parse(mapped, self.timezone, self.now, self.bookmark.conventions)


def looks_across_rows(source: Source) -> bool:
    """Whether the settings make a row's reading depend on the other rows of its file."""
    sql = (source.where, *(origin.sql for origin in source.columns.values()))
    unquoted = (re.sub(r"""'[^']*'|"[^"]*\"""", " ", each) for each in sql if each)
    # The user's own expectations judge the file as a whole.
    return any(map(_SPANS_ROWS.search, unquoted)) or bool(source.expect)

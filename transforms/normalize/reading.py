"""Read one file from its bytes to its records, and account for every row."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.sources import FileOptions, Source
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS, RunWarning
from fleetlife.transforms.extract.files import read_file
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import conform, warnings_frame
from fleetlife.transforms.normalize.candidates import Candidates, RowWarning
from fleetlife.transforms.normalize.conventions import Conventions, InseparableError
from fleetlife.transforms.normalize.expectations import failing_rows
from fleetlife.transforms.normalize.inference.passes import map_columns, map_later_piece
from fleetlife.transforms.normalize.mapping import Mapping, look_up
from fleetlife.transforms.normalize.own_expectations import apply_own_expectations
from fleetlife.transforms.normalize.parsing import read_candidates, skip_totals
from fleetlife.transforms.normalize.shapes import handler_of
from fleetlife.transforms.normalize.validation import (
    RuleChecker,
    ValidationResult,
    explain_refusals,
    validate,
)

# Raise this when a change to the readers gives different records, so that workspaces read their
# archived files again.
READER_VERSION = 2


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
    return records_of(table, file, source, timezone, now, lookups, check_rules, Conventions())


def records_of(
    table: RawTable,
    file: str,
    source: Source,
    timezone: str,
    now: datetime,
    lookups: Sequence[RawTable],
    check_rules: RuleChecker,
    conventions: Conventions,
    first: Mapping | None = None,
) -> Reading:
    """Map, parse and validate a table of text.

    If the table is a later piece of a file, `first` is the mapping of the file's first rows.
    """
    with _naming(file):
        joined = _with_lookups(table, source, lookups)
        if first and joined.warnings:
            # A lookup's warning must give its count and examples for the whole file.
            raise InseparableError
        mapping = map_later_piece(joined, first) if first else map_columns(joined, source, file)
        source, joined = mapping.source, skip_totals(joined, mapping)
        zone = source.timezone or timezone
        candidates = read_candidates(joined, mapping, source, zone, now, conventions)
        candidates.set(due_at=pl.lit(None, pl.Datetime("us")))
        handler_of(mapping.shape).interpret(candidates)
        _mark_future_dates(candidates, now)
        validation = validate(candidates, now, check_rules)
        validation, unmet = apply_own_expectations(validation, joined, candidates, now)
    warnings = pl.concat([_warnings(joined, candidates, validation.accepted), *unmet])
    rows = candidates.rows
    has_id = pl.col("record_id").is_not_null() if "record_id" in rows else pl.lit(False)
    return Reading(
        file,
        table,
        mapping,
        validation,
        withdrawals=rows.filter(~pl.col("passes_where") & has_id),
        warnings=warnings.with_columns(file=pl.lit(file)),
        ambiguities=[
            each.model_copy(update={"file": file})
            for each in (*table.ambiguities, *mapping.ambiguities, *candidates.ambiguities)
        ],
        recheck_at=rows.select(pl.col("due_at").filter("passes_where").min()).item(),
    )


def mapping_of(table: RawTable, file: str, source: Source, lookups: Sequence[RawTable]) -> Mapping:
    """How `records_of` would map this table."""
    with _naming(file):
        return map_columns(_with_lookups(table, source, lookups), source, file)


def _mark_future_dates(candidates: Candidates, now: datetime) -> None:
    """Set `due_at`: when a date that is still in the future will change how its row is read."""
    never_future = [f.name for f in candidates.mapping.shape.fields if f.never_future]
    due = [pl.when(pl.col(name) > now).then(name) for name in never_future]
    candidates.set(due_at=pl.min_horizontal(*due, "due_at"))


def _with_lookups(table: RawTable, source: Source, lookups: Sequence[RawTable]) -> RawTable:
    for lookup, other in zip(source.lookup, lookups, strict=True):
        cells, warnings = look_up(table.cells, table.places, lookup, other)
        table = replace(table, cells=cells, warnings=[*table.warnings, *warnings])
    return table


def _warnings(table: RawTable, candidates: Candidates, accepted: pl.DataFrame) -> pl.DataFrame:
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
    by_row = (_row_warnings(warning, accepted) for warning in candidates.warnings)
    return pl.concat([warnings_frame(warnings), *by_row])


def _row_warnings(warning: RowWarning, accepted: pl.DataFrame) -> pl.DataFrame:
    found = (
        accepted.lazy()
        .filter(warning.applies)
        .select("sheet", "row_number", "fleet", message=warning.message)
        .with_columns(count=1)
    )
    if warning.grouped:
        found = (
            found.group_by("message", maintain_order=True)
            .agg(pl.col("sheet", "row_number").first(), pl.sum("count"))
            .with_columns(fleet=None)
        )
    return conform(found.with_columns(code=pl.lit(warning.code), file=None).collect(), WARNINGS)

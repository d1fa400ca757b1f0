"""What the trials work on: the files, and the records that they gave under the readings taken."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import polars as pl

from fleetlife.schemas.questions import Ambiguity
from fleetlife.schemas.shapes import SHAPES
from fleetlife.schemas.sources import FileOptions, Source
from fleetlife.schemas.tables.catalogue import STORED_RECORDS
from fleetlife.transforms.accounting.inputs import Records
from fleetlife.transforms.accounting.membership import DEFAULT_FLEET
from fleetlife.transforms.accounting.records.assemble import assemble
from fleetlife.transforms.extract.pieces import opening_rows
from fleetlife.transforms.extract.raw_table import RawTable
from fleetlife.transforms.frames import conform, empty
from fleetlife.transforms.normalize.plain_checks import failing_rows_quickly
from fleetlife.transforms.normalize.reading import Reading, read_table, records_of
from fleetlife.transforms.normalize.values.conventions import Conventions

# By the name of a shape, rows of its stored records.
ByShape = dict[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class LoadedFile:
    """A file that counts, with the means to read it again."""

    load_id: int
    file: str
    source_name: str
    # As the user gave it.
    source: Source
    shape: str
    # As in `loads`.
    mapping: str
    rows_read: int
    ambiguities: Sequence[Ambiguity]
    data: Callable[[], bytes]
    lookups: Callable[[], Sequence[RawTable]]
    _tables: dict[tuple[str, int | None], RawTable] = field(default_factory=dict)

    def read(self, source: Source, timezone: str, now: datetime, rows: int | None) -> Reading:
        """The file, or its first `rows`, under other settings. Raises where a run would."""
        key = source.model_dump_json(include=set(FileOptions.model_fields)), rows
        if key not in self._tables:
            self._tables[key] = self._table(source, rows)
        table, lookups = self._tables[key], self.lookups()
        # An expectation that only warns changes no figure, and is slow to check.
        refusing = tuple(each for each in source.expect if each.action == "quarantine")
        source = source.model_copy(update={"expect": refusing}) if source.expect else source
        reading = records_of(
            table, self.file, source, timezone, now, lookups, failing_rows_quickly, Conventions()
        )
        reading.refuse_if_mostly_bad(source.max_refused)
        return reading

    def _table(self, source: Source, rows: int | None) -> RawTable:
        data = self.data()
        if rows is None or rows >= self.rows_read:
            return read_table(data, self.file, source)
        table = opening_rows(data, self.file, source, rows) or read_table(data, self.file, source)
        return replace(table, cells=table.cells.head(rows), places=table.places.head(rows))


@dataclass(frozen=True)
class Holdings:
    """Every file that counts, and their records."""

    # In the order in which the files of a source replace each other's records.
    files: Sequence[LoadedFile]
    by_shape: ByShape
    refused_fleets: tuple[str, ...]
    # Given a shape's name and its rows, those that no later file of their source replaces.
    keep_current: Callable[[str, pl.DataFrame], pl.DataFrame]

    @property
    def rows(self) -> int:
        """How many records there are, of all shapes."""
        return sum(rows.height for rows in self.by_shape.values())

    def records(self, *, fold_ids: bool) -> Records:
        """The accounts' input."""
        files = pl.DataFrame(
            [(each.load_id, each.source_name, each.file, each.mapping) for each in self.files],
            schema={
                "load_id": pl.Int64,
                "source": pl.String,
                "file": pl.String,
                "mapping": pl.String,
            },
            orient="row",
        )
        return assemble(self.by_shape, files, self.refused_fleets, fold_ids=fold_ids).records

    def without(self, load_ids: Collection[int]) -> "Holdings":
        """The same, less the records of these loads."""
        is_kept = ~pl.col("load_id").is_in(list(load_ids))
        return replace(
            self, by_shape={n: rows.filter(is_kept) for n, rows in self.by_shape.items()}
        )

    def with_readings(self, readings: dict[int, Reading]) -> "Holdings":
        """The same, with these readings in place of those that their loads had."""
        by_shape = self.without(readings).by_shape
        for name in {reading.mapping.shape.name for reading in readings.values()}:
            new = [
                conform(rows.with_columns(load_id=load_id), STORED_RECORDS[name])
                for load_id, reading in readings.items()
                if reading.mapping.shape.name == name
                for rows in (reading.validation.accepted, reading.withdrawals)
            ]
            old = conform(by_shape[name].with_columns(passes_where=True), STORED_RECORDS[name])
            by_shape[name] = self.keep_current(name, pl.concat([old, *new]))
        return replace(self, by_shape=by_shape)

    def fleets_of(self, files: Sequence[LoadedFile]) -> set[str]:
        """The fleets that these files' records name, or that the register gives their assets."""
        register = self.by_shape["assets"].select("asset", listed="fleet")
        fleets: set[str] = set()
        for name in {each.shape for each in files}:
            rows = self.by_shape[name].filter(pl.col("load_id").is_in([f.load_id for f in files]))
            if "asset" in rows and "fleet" in rows:
                pairs = rows.select("fleet", "asset").unique().join(register, "asset", "left")
                rows = pairs.select(fleet=pl.coalesce("fleet", "listed"))
            if "fleet" in rows:
                fleets |= set(rows["fleet"].fill_null(DEFAULT_FLEET).unique())
        return fleets


def no_records() -> ByShape:
    """An empty frame for each shape."""
    return {name: empty(shape.table) for name, shape in SHAPES.items()}

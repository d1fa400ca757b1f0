"""The one definition of each record shape.

The record tables, the expectation suites and the column mapping are all generated from these.
"""

from dataclasses import dataclass
from typing import Literal

from fleetlife.schemas.tables.model import LINEAGE, Column, SqlType, Table, flag

ShapeName = Literal["outages", "assets"]
FieldType = Literal["text", "instant", "duration", "number"]

_SQL_TYPES: dict[FieldType, SqlType] = {
    "text": "VARCHAR",
    "instant": "TIMESTAMP",
    "duration": "DOUBLE",
    "number": "DOUBLE",
}
_UNITS = {"instant": "UTC", "duration": "h"}


@dataclass(frozen=True)
class Field:
    name: str
    type: FieldType
    meaning: str
    required: bool = False
    # A bad cost is no reason to lose a failure: such a value is left empty, with a warning.
    dispensable: bool = False
    never_future: bool = False
    not_before: str | None = None

    @property
    def column(self) -> Column:
        return Column(self.name, _SQL_TYPES[self.type], self.meaning, _UNITS.get(self.type, ""))


@dataclass(frozen=True)
class Shape:
    name: ShapeName
    table_name: str
    grain: str
    fields: tuple[Field, ...]
    # SQL expressions that identify a record across files, where it has no record_id.
    match_key: tuple[str, ...] = ()
    derived: tuple[Column, ...] = ()

    @property
    def table(self) -> Table:
        columns = (*LINEAGE, *(field.column for field in self.fields), *self.derived)
        return Table(self.table_name, self.grain, columns)

    @property
    def field_names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def key_expressions(self) -> list[str]:
        """The whole key, as SQL; none for a shape whose identical rows are separate units."""
        if "record_id" not in self.field_names:
            return list(self.match_key)
        fallback = (f"CASE WHEN record_id IS NULL THEN {part} END" for part in self.match_key)
        return ["record_id", *fallback]

    @property
    def required(self) -> list[str]:
        return [field.name for field in self.fields if field.required]


_FLEET = Field("fleet", "text", "The fleet that the row names; NULL if it names none.")
_ASSET = Field("asset", "text", "The asset's id, as text.", required=True)

OUTAGES = Shape(
    "outages",
    "outage_records",
    "One work order, alarm or stoppage.",
    (
        _FLEET,
        _ASSET,
        Field("started_at", "instant", "When it began.", required=True, never_future=True),
        Field(
            "ended_at",
            "instant",
            "When it ended, from the end or else the duration; NULL if open.",
            not_before="started_at",
        ),
        Field("duration", "duration", "Its length, as the log states it."),
        Field("kind", "text", "corrective, planned or ignored."),
        Field("mode", "text", "The failure mode."),
        Field("record_id", "text", "The record's id in the system that it came from."),
        Field("meter", "number", "The asset's meter at the start.", dispensable=True),
        Field("cost", "number", "The cost, in the log's currency.", dispensable=True),
    ),
    match_key=("fleet", "asset", "started_at", "kind = 'planned'"),
    derived=(
        flag("has_end_column", "Whether the log records ends or durations at all."),
        flag("date_only", "Whether the start is known only to the day."),
    ),
)

ASSETS = Shape(
    "assets",
    "asset_records",
    "One row of the asset register.",
    (
        _FLEET,
        _ASSET,
        Field(
            "in_service_at", "instant", "When it entered service in this fleet.", never_future=True
        ),
        Field("retired_at", "instant", "When it left this fleet.", not_before="in_service_at"),
    ),
    match_key=("fleet", "asset"),
)

SHAPES: dict[str, Shape] = {shape.name: shape for shape in (OUTAGES, ASSETS)}

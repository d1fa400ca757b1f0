"""The one definition of each record shape.

The record tables, the expectation suites and the column mapping are all generated from these.
"""

from dataclasses import dataclass
from typing import Literal

from fleetlife.schemas.tables.model import LINEAGE, Column, SqlType, Table, flag, text

ShapeName = Literal[
    "outages", "assets", "states", "meters", "lifetimes", "recurrences", "corrections"
]
# A word is one of a few known ones; an amount is a number that cannot be negative.
FieldType = Literal["text", "word", "instant", "duration", "number", "amount", "count"]

_SQL_TYPES: dict[FieldType, SqlType] = {
    "text": "VARCHAR",
    "word": "VARCHAR",
    "instant": "TIMESTAMP",
    "duration": "DOUBLE",
    "number": "DOUBLE",
    "amount": "DOUBLE",
    "count": "BIGINT",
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
    # The column is optional, but where there is one, an empty cell has no safe meaning.
    never_empty: bool = False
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
        if not self.match_key or "record_id" not in self.field_names:
            return list(self.match_key)
        fallback = (f"CASE WHEN record_id IS NULL THEN {part} END" for part in self.match_key)
        return ["record_id", *fallback]

    @property
    def required(self) -> list[str]:
        return [field.name for field in self.fields if field.required]


_FLEET = Field("fleet", "text", "The fleet that the row names; NULL if it names none.")
_ASSET = Field("asset", "text", "The asset's id, as text.", required=True)
_KIND = Field("kind", "text", "corrective, planned or ignored.")
_MODE = Field("mode", "text", "The failure mode.")
_DATE_ONLY = flag("date_only", "Whether the instant is known only to the day.")
_UNIT = text("unit", "The unit of its numbers, from the settings or the header; NULL if unstated.")
_COUNT = Field("count", "count", "How many the row stands for; 1 unless given.", never_empty=True)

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
        _KIND,
        _MODE,
        Field("record_id", "text", "The record's id in the system that it came from."),
        Field("meter", "number", "The asset's meter at the start.", dispensable=True),
        Field("cost", "number", "The cost, in the log's currency.", dispensable=True),
    ),
    match_key=("fleet", "asset", "started_at", "kind = 'planned'"),
    derived=(
        flag("has_end_column", "Whether the log records ends or durations at all."),
        _DATE_ONLY,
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

STATES = Shape(
    "states",
    "state_records",
    "One change of an asset to down or to up.",
    (
        _FLEET,
        _ASSET,
        Field("at", "instant", "When it changed.", required=True, never_future=True),
        Field("state", "word", "down or up.", required=True),
        _KIND,
        _MODE,
    ),
    match_key=("fleet", "asset", '"at"', "state", "mode"),
    derived=(_DATE_ONLY,),
)

METERS = Shape(
    "meters",
    "meter_records",
    "One meter reading.",
    (
        _FLEET,
        _ASSET,
        Field("at", "instant", "When it was read.", required=True, never_future=True),
        Field("meter", "amount", "What it showed.", required=True),
    ),
    match_key=("fleet", "asset", '"at"'),
    derived=(_UNIT,),
)

LIFETIMES = Shape(
    "lifetimes",
    "lifetime_records",
    "One unit, or one group of like units, in a life table.",
    (
        _FLEET,
        Field("entry", "amount", "The age at which observation began; NULL if new."),
        Field(
            "time",
            "amount",
            "The age at failure or at the last sighting; the start of an interval.",
            required=True,
            not_before="entry",
        ),
        Field("time_upper", "amount", "The end of an interval; else NULL.", not_before="time"),
        Field(
            "status",
            "word",
            "failed, censored or interval. A left-censored life is an interval from its entry.",
            never_empty=True,
        ),
        _COUNT,
        Field(
            "survivors", "count", "Further units, last seen sound at the end of this row's time."
        ),
        _MODE,
    ),
    derived=(_UNIT,),
)

RECURRENCES = Shape(
    "recurrences",
    "recurrence_records",
    "One event, or the end of an asset's observation, at an age.",
    (
        _FLEET,
        _ASSET,
        Field("time", "amount", "The asset's age.", required=True),
        Field("status", "word", "event or end.", never_empty=True),
        _COUNT,
        _MODE,
    ),
    derived=(_UNIT,),
)

CORRECTIONS = Shape(
    "corrections",
    "correction_records",
    "One fact that the exports lack.",
    (
        Field("action", "word", "close, exclude or alias.", required=True),
        Field("record_id", "text", "The id of the record to close or exclude."),
        _FLEET,
        Field("asset", "text", "The record's asset; for alias, the id to replace."),
        Field("started_at", "instant", "The record's start, where it has no id."),
        Field("ended_at", "instant", "For close: when it ended.", not_before="started_at"),
        Field("same_as", "text", "For alias: the id to use."),
        Field("note", "text", "Why."),
    ),
)

SHAPES: dict[str, Shape] = {
    shape.name: shape
    for shape in (OUTAGES, ASSETS, STATES, METERS, LIFETIMES, RECURRENCES, CORRECTIONS)
}

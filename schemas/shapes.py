"""The record shapes: the kinds of table that can be loaded. `SHAPES` is the only list of them.

Record tables, row rules, settings and column mapping are generated from these declarations. What
a shape does with its rows is in `transforms.normalize.shapes`.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Literal

from fleetlife.schemas.languages import (
    ACTIONS,
    KINDS,
    LIFE_STATUSES,
    RECURRENCE_STATUSES,
    STATE_WORDS,
    Vocabulary,
    cell_words,
    header_words,
    words,
)
from fleetlife.schemas.tables.model import LINEAGE, Column, SqlType, Table, flag, text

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
    """One field of a shape. Its type and flags generate its row rules, in `expectations.py`."""

    name: str
    type: FieldType
    meaning: str
    required: bool = False
    # A required field needs no column in a file that has all of these.
    follows_from: tuple[str, ...] = ()
    # A bad cost is no reason to lose a failure: such a value is left empty, with a warning.
    dispensable: bool = False
    never_future: bool = False
    # The column is optional, but where there is one, an empty cell has no safe meaning.
    never_empty: bool = False
    # Another field of the row, whose value this one may not be less than.
    not_before: str | None = None
    # Usual headers, beside the field's own name. Those of an instant also match with "date",
    # "time", "at" or "on" before or after them.
    headers: frozenset[str] = frozenset()
    # Vaguer headers, taken only when none of `headers` is present.
    fallback_headers: frozenset[str] = frozenset()
    # Headers that usually name a status, but name this field when they hold numbers of units.
    tally_headers: frozenset[str] = frozenset()
    # The usual words in its cells, by meaning.
    vocabulary: Vocabulary = field(default_factory=dict, hash=False)
    # For a word, the end of the refusal 'state "x" is not …', with the mend.
    expected: str = "a known word"

    def is_implied_by(self, present: Collection[str]) -> bool:
        """Whether its value can be worked out from the fields that are present."""
        return bool(self.follows_from) and set(self.follows_from) <= set(present)

    @property
    def column(self) -> Column:
        """The column that stores it."""
        return Column(self.name, _SQL_TYPES[self.type], self.meaning, _UNITS.get(self.type, ""))


@dataclass(frozen=True)
class Shape:
    """A kind of input table, such as an outage log. `grain` says what one row stands for."""

    name: str
    table_name: str
    grain: str
    fields: tuple[Field, ...]
    # SQL expressions that identify a record across files, where it has no record_id.
    match_key: tuple[str, ...] = ()
    # Stored columns that no file supplies; the shape's `interpret` fills them.
    derived: tuple[Column, ...] = ()
    # A log gains dated records all the time, so `stale_after` applies to it.
    is_log: bool = False
    # A refused row may then be a lost failure, which the accounts of its fleet must mention.
    holds_failures: bool = False
    # Kept by hand, so a version with fewer rows, or none, is no sign of a faulty export.
    may_shrink: bool = False
    # A SELECT of the records that the accounts need, where those are few of them.
    needed_rows: str | None = None

    @property
    def table(self) -> Table:
        """The view of its current records: lineage, fields, then derived columns."""
        columns = (*LINEAGE, *(each.column for each in self.fields), *self.derived)
        return Table(self.table_name, self.grain, columns)

    @property
    def field_names(self) -> list[str]:
        """In the order of declaration, which is also that of the row rules."""
        return [each.name for each in self.fields]

    @property
    def key_expressions(self) -> list[str]:
        """The whole key, as SQL; none for a shape whose identical rows are separate units."""
        if not self.match_key or "record_id" not in self.field_names:
            return list(self.match_key)
        fallback = (f"CASE WHEN record_id IS NULL THEN {part} END" for part in self.match_key)
        return ["record_id", *fallback]

    @property
    def required(self) -> list[str]:
        """The names of the fields without which a file cannot be read."""
        return [each.name for each in self.fields if each.required]

    def missing(self, present: Collection[str]) -> list[str]:
        """The required fields that are neither present nor implied by those that are."""
        needed = (f.name for f in self.fields if f.required and not f.is_implied_by(present))
        return [name for name in needed if name not in present]


# Fields that several shapes share. Their headers include SAP PM's and IBM Maximo's.
FLEET = Field(
    "fleet",
    "text",
    "The fleet that the row names; NULL if it names none.",
    headers=header_words("fleet"),
    fallback_headers=header_words("fleet_fallback"),
)
ASSET = Field(
    "asset",
    "text",
    "The asset's id, as text.",
    required=True,
    headers=header_words("asset"),
    fallback_headers=header_words("asset_fallback"),
)
STARTED_AT = Field(
    "started_at",
    "instant",
    "When it began.",
    headers=header_words("intended_start") | header_words("started_at"),
)
ENDED_AT = Field(
    "ended_at",
    "instant",
    "When it ended, from the end or else the duration; NULL if open.",
    not_before="started_at",
    headers=header_words("intended_end") | header_words("ended_at"),
)
AT = Field(
    "at",
    "instant",
    "When it happened.",
    required=True,
    never_future=True,
    headers=header_words("at"),
)
KIND = Field(
    "kind",
    "text",
    "corrective, planned or ignored.",
    vocabulary=KINDS,
    headers=header_words("kind"),
    fallback_headers=header_words("kind_fallback"),
)
MODE = Field(
    "mode",
    "text",
    "The failure mode.",
    headers=header_words("mode"),
    fallback_headers=header_words("mode_fallback"),
)
RECORD_ID = Field(
    "record_id",
    "text",
    "The record's id in the system that it came from.",
    headers=header_words("record_id"),
    fallback_headers=header_words("record_id_fallback"),
)
METER = Field("meter", "amount", "What it showed.", headers=header_words("meter"))
TIME = Field(
    "time",
    "amount",
    "The asset's age.",
    required=True,
    headers=header_words("time"),
    fallback_headers=header_words("time_fallback"),
)
STATUS = Field(
    "status",
    "word",
    "Whether it failed.",
    never_empty=True,
    expected="a known status. List it under `failed` or `censored`",
    headers=header_words("status"),
)
COUNT = Field(
    "count",
    "count",
    "How many the row stands for; 1 unless given.",
    never_empty=True,
    headers=header_words("count"),
    fallback_headers=header_words("count_fallback"),
    tally_headers=header_words("count_tally"),
)
DATE_ONLY = flag("date_only", "Whether the instant is known only to the day.")
UNIT = text("unit", "The unit of its numbers, from the settings or the header; NULL if unstated.")

OUTAGES = Shape(
    "outages",
    "outage_records",
    "One work order, alarm or stoppage.",
    (
        FLEET,
        ASSET,
        replace(
            STARTED_AT,
            required=True,
            never_future=True,
            follows_from=("ended_at", "duration"),
            fallback_headers=header_words("days_down"),
        ),
        ENDED_AT,
        Field(
            "duration",
            "duration",
            "Its length, as the log states it.",
            headers=header_words("duration"),
        ),
        KIND,
        MODE,
        RECORD_ID,
        Field(
            "parent_id",
            "text",
            "The record_id of the order that this one is a child of.",
            headers=header_words("parent_id"),
        ),
        replace(METER, type="number", meaning="The asset's meter at the start.", dispensable=True),
        Field(
            "cost",
            "number",
            "The cost, in the log's currency.",
            dispensable=True,
            headers=header_words("cost"),
        ),
    ),
    match_key=("fleet", "asset", "started_at", "kind = 'planned'"),
    derived=(
        flag("has_end_column", "Whether the log records ends or durations at all."),
        flag("date_only", "Whether the start is known only to the day."),
        flag(
            "end_date_only",
            "Whether the end is known only to the day. It is then that day's first instant, or "
            "the start if that is later.",
        ),
        flag("length_stated", "Whether the length is the stated duration, and not end less start."),
    ),
    is_log=True,
    holds_failures=True,
)

ASSETS = Shape(
    "assets",
    "asset_records",
    "One row of the asset register.",
    (
        FLEET,
        ASSET,
        Field(
            "in_service_at",
            "instant",
            "When it entered service in this fleet.",
            never_future=True,
            headers=header_words("in_service_at"),
        ),
        Field(
            "retired_at",
            "instant",
            "When it left this fleet.",
            not_before="in_service_at",
            headers=header_words("retired_at"),
        ),
    ),
    match_key=("fleet", "asset"),
)

STATES = Shape(
    "states",
    "state_records",
    "One change of an asset to down or to up.",
    (
        FLEET,
        ASSET,
        replace(AT, meaning="When it changed."),
        Field(
            "state",
            "word",
            "down or up.",
            required=True,
            vocabulary=STATE_WORDS,
            expected="a known state. List it under `down`, `up` or `planned`, or leave it out "
            "with `where`",
            headers=header_words("state"),
        ),
        KIND,
        MODE,
    ),
    match_key=("fleet", "asset", '"at"', "state", "mode"),
    derived=(
        DATE_ONLY,
        Column(
            "later_at",
            "TIMESTAMP",
            "If the clocks went back and showed this time twice, the second instant. It is taken "
            "where that keeps the asset's changes in order.",
            "UTC",
        ),
    ),
    is_log=True,
    holds_failures=True,
)

METERS = Shape(
    "meters",
    "meter_records",
    "One meter reading.",
    (FLEET, ASSET, replace(AT, meaning="When it was read."), replace(METER, required=True)),
    match_key=("fleet", "asset", '"at"'),
    derived=(UNIT,),
    is_log=True,
)

LIFETIMES = Shape(
    "lifetimes",
    "lifetime_records",
    "One unit, or one group of like units, in a life table.",
    (
        FLEET,
        Field(
            "entry",
            "amount",
            "The age at which observation began; NULL if new.",
            headers=header_words("entry"),
        ),
        replace(
            TIME,
            meaning="The age at failure or at the last sighting; the start of an interval.",
            not_before="entry",
        ),
        Field(
            "time_upper",
            "amount",
            "The end of an interval; else NULL.",
            not_before="time",
            headers=header_words("time_upper"),
            fallback_headers=header_words("time_upper_fallback"),
        ),
        replace(
            STATUS,
            meaning="failed, censored or interval. "
            "A left-censored life is an interval from its entry.",
            vocabulary=LIFE_STATUSES,
        ),
        COUNT,
        Field(
            "survivors",
            "count",
            "Further units, last seen sound at the end of this row's time.",
            headers=header_words("survivors"),
            tally_headers=header_words("survivors_tally"),
        ),
        MODE,
    ),
    derived=(UNIT,),
    holds_failures=True,
)

RECURRENCES = Shape(
    "recurrences",
    "recurrence_records",
    "One event, or the end of an asset's observation, at an age.",
    (
        FLEET,
        ASSET,
        TIME,
        replace(STATUS, meaning="event or end.", vocabulary=RECURRENCE_STATUSES),
        COUNT,
        MODE,
        Field(
            "cost",
            "number",
            "What each of the row's events cost, in money, labour or any one measure.",
            dispensable=True,
            headers=header_words("cost"),
            fallback_headers=header_words("cost_fallback"),
        ),
        Field(
            "group",
            "text",
            "The asset's batch, make or treatment, by which assets are compared.",
            headers=header_words("group"),
        ),
    ),
    derived=(UNIT,),
    holds_failures=True,
)

CORRECTIONS = Shape(
    "corrections",
    "correction_records",
    "One fact that the exports lack.",
    (
        Field(
            "action",
            "word",
            "close, exclude or alias.",
            required=True,
            vocabulary=ACTIONS,
            expected="an action. Write close, exclude or alias",
        ),
        replace(RECORD_ID, meaning="The id of the record to close or exclude."),
        FLEET,
        replace(ASSET, meaning="The record's asset; for alias, the id to replace.", required=False),
        replace(STARTED_AT, meaning="The record's start, where it has no id."),
        replace(ENDED_AT, meaning="For close: when it ended."),
        Field("same_as", "text", "For alias: the id to use.", headers=header_words("same_as")),
        Field("note", "text", "Why.", headers=header_words("note")),
    ),
    may_shrink=True,
)

DAYS_DOWN = Shape(
    "days_down",
    "day_down_records",
    "One day on which an asset was down.",
    (
        FLEET,
        ASSET,
        replace(
            STARTED_AT,
            meaning="The day.",
            required=True,
            never_future=True,
            headers=STARTED_AT.headers | header_words("days_down"),
        ),
        KIND,
        MODE,
    ),
    match_key=("fleet", "asset", "started_at"),
    is_log=True,
    holds_failures=True,
)


FLAG = {"yes": cell_words("yes") | cell_words("failed") | {"x"}, "no": cell_words("no") | {"ok"}}
_EXPECTED = "a yes or a no. Write 1 or 0, or list it under `failed` or `censored`"

# A roll call: one row for each asset and day in service, as fleets of disk drives publish.
DAILY_STATUS = Shape(
    "daily_status",
    "daily_status_records",
    "One asset on one day in service.",
    (
        FLEET,
        ASSET,
        replace(AT, meaning="The day."),
        Field("failure", "word", "yes if it failed that day.", vocabulary=FLAG, expected=_EXPECTED),
        Field("down", "word", "yes if it was down all day.", vocabulary=FLAG, expected=_EXPECTED),
        Field("model", "text", "Its make or model.", headers=words("model name, modell, modelo")),
    ),
    match_key=("fleet", "asset", '"at"'),
    is_log=True,
    holds_failures=True,
    # Such logs reach tens of millions of rows, of which a few for each asset say everything.
    needed_rows="""
        SELECT days.*
        FROM daily_status_records AS days
        JOIN (
            SELECT fleet, asset, min("at") AS first_at, max("at") AS last_at
            FROM daily_status_records
            GROUP BY fleet, asset
        ) AS spans ON days.asset = spans.asset AND days.fleet IS NOT DISTINCT FROM spans.fleet
        WHERE "at" IN (first_at, last_at) OR 'yes' IN (failure, down)
    """,
)
FLAG_HEADERS = header_words("failure_flag")

STINTS = Shape(
    "stints",
    "stint_records",
    "One part, from its installation to its removal.",
    (
        FLEET,
        replace(ASSET, meaning="The part's id, or that of the place where it served."),
        Field(
            "installed_at",
            "instant",
            "When it was installed.",
            required=True,
            never_future=True,
            headers=header_words("installed_at") | header_words("in_service_at"),
        ),
        Field(
            "removed_at",
            "instant",
            "When it was removed; NULL while it is installed.",
            never_future=True,
            not_before="installed_at",
            headers=header_words("removed_at") | words("replacement"),
        ),
        Field(
            "reason",
            "text",
            "Why it was removed.",
            headers=words(
                """removal reason, reason for removal, reason removed, removal cause, removal type,
                replacement reason, outcome, grund, ausbaugrund, motif, motif de dépose, motivo,
                powód, przyczyna, причина, причина снятия, причина зняття, 原因, 理由, 사유"""
            ),
        ),
    ),
    match_key=("fleet", "asset", "installed_at"),
    derived=(flag("failed", "Whether it was removed because it had failed."), DATE_ONLY),
    is_log=True,
    holds_failures=True,
)


# Of two shapes that fit a file equally well, the earlier is taken.
SHAPES: dict[str, Shape] = {
    shape.name: shape
    for shape in (
        *(OUTAGES, ASSETS, STATES, METERS, LIFETIMES, RECURRENCES, CORRECTIONS),
        *(DAYS_DOWN, DAILY_STATUS, STINTS),
    )
}

"""The shapes of dated logs, and of the registers, meters and corrections that go with them."""

from dataclasses import replace

from fleetlife.schemas.languages import (
    ACTIONS,
    STATE_WORDS,
    cell_words,
    header_words,
    words,
)
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.shapes.shared import (
    ASSET,
    AT,
    CURRENCY,
    DATE_ONLY,
    ENDED_AT,
    FLEET,
    KIND,
    METER,
    MODE,
    RECORD_ID,
    STARTED_AT,
    UNIT,
)
from fleetlife.schemas.tables.model import Column, flag
from fleetlife.schemas.units import LIFE_UNIT_OF_WORD

# They say what an order was about. They move no figure unless `analyse_by` is set.
CODE_FIELDS = (
    Field("component", "text", "The part worked on.", headers=header_words("component")),
    Field("position", "text", "Which of several like parts.", headers=header_words("side")),
    Field("action", "text", "What was done, as written.", headers=header_words("work_done")),
    Field("description", "text", "Its free text.", headers=header_words("description")),
)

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
            "work_started_at",
            "instant",
            "When work began. Planned work takes its asset down only from then.",
            dispensable=True,
        ),
        Field("parts_ready_at", "instant", "When its parts were at hand.", dispensable=True),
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
            "The cost, in its currency.",
            dispensable=True,
            headers=header_words("cost"),
        ),
        CURRENCY,
        *CODE_FIELDS,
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
        Field("parent", "text", "The id of the location that it is part of."),
        Field(
            "level_name",
            "text",
            "What kind of location it is, such as site, system or pump.",
            headers=header_words("level_name"),
        ),
        Field(
            "needs",
            "count",
            "How many of its children must be up; NULL for all, or as the settings say.",
            dispensable=True,
            headers=header_words("needs"),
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
    (
        FLEET,
        ASSET,
        replace(AT, meaning="When it was read."),
        replace(METER, required=True),
        Field(
            "meter_unit",
            "text",
            "The reading's unit, as written.",
            vocabulary={"unit": frozenset(LIFE_UNIT_OF_WORD)},
            headers=header_words("meter_unit"),
        ),
        Field(
            "meter_name",
            "text",
            "Which of the asset's meters was read.",
            headers=header_words("meter_name"),
        ),
    ),
    match_key=("fleet", "asset", '"at"', "meter_name", "unit"),
    derived=(UNIT,),
    is_log=True,
)

AMENDABLE = {
    field.name: field
    for field in OUTAGES.fields
    if field.name not in ("record_id", "parent_id", "currency", "work_started_at", "parts_ready_at")
    and field not in CODE_FIELDS
}
# An amendment's `value` is read as the one of these that has its field's type.
AMENDED_VALUES = (
    Field("new_instant", "instant", "The value of an amended start or end."),
    Field("new_duration", "duration", "The value of an amended duration."),
    Field("new_number", "number", "The value of an amended cost or meter."),
    Field("new_word", "text", "That of another field; for a cost, the currency that it names."),
)

CORRECTIONS = Shape(
    "corrections",
    "correction_records",
    "One fact that the exports lack.",
    (
        Field(
            "action",
            "word",
            "close, exclude, alias, amend or outlier.",
            required=True,
            vocabulary=ACTIONS,
            expected="an action. Write close, exclude, alias, amend or outlier",
        ),
        replace(RECORD_ID, meaning="The id of the record to correct."),
        FLEET,
        replace(ASSET, meaning="The record's asset; for alias, the id to replace.", required=False),
        replace(STARTED_AT, meaning="The record's start, where it has no id."),
        replace(ENDED_AT, meaning="For close: when it ended."),
        Field("same_as", "text", "For alias: the id to use.", headers=header_words("same_as")),
        Field("note", "text", "Why.", headers=header_words("note")),
        Field("field", "text", "For amend: the field to change."),
        Field("value", "text", "For amend: its new value, as written.", headers=words("new value")),
        Field("old_cost", "number", "The record's cost in the export, to tell it from others."),
        Field("made_by", "text", "Who made it.", headers=words("author, changed by")),
        Field("made_at", "instant", "When it was made.", headers=words("made on, changed at")),
    ),
    derived=(
        *(each.column for each in AMENDED_VALUES),
        flag("date_only", "Whether new_instant is known only to the day."),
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


MOVEMENTS = {name: cell_words(name) for name in ("issue", "receipt", "return", "adjustment")}

STOCK_MOVES = Shape(
    "stock_moves",
    "stock_move_records",
    "One issue or receipt of a part in the stores.",
    (
        FLEET,
        Field("part", "text", "The part's code.", required=True, headers=header_words("part")),
        replace(AT, meaning="When the stock changed."),
        Field(
            "movement",
            "word",
            "issue, receipt, return (unused, from a job) or adjustment.",
            never_empty=True,
            vocabulary=MOVEMENTS,
            expected="a known movement. List it under `issues` or `receipts`, or leave it out "
            "with `leave_out`",
            headers=header_words("movement"),
        ),
        Field(
            "quantity",
            "number",
            "The change in the stock: negative for an issue. One part, unless given.",
            required=True,
            follows_from=("movement",),
            headers=header_words("quantity"),
        ),
        replace(RECORD_ID, name="order_id", meaning="The record_id of the job that it was for."),
        Field(
            "ordered_at",
            "instant",
            "For a receipt, when it was ordered.",
            headers=header_words("ordered_at"),
        ),
    ),
    match_key=("fleet", "part", '"at"', "movement", "order_id"),
)

# Such as a logger's measurements. Its rows are kept as raw rows, for SQL.
OTHER = Shape("other", "other_records", "One row of a file that is no log of failures.", (FLEET,))

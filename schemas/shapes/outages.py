"""An outage log: work orders, alarms or stoppages, each with a start."""

from dataclasses import replace

from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.tables.model import flag

OUTAGES = Shape(
    "outages",
    "outage_records",
    "One work order, alarm or stoppage.",
    (
        common.FLEET,
        common.ASSET,
        replace(
            common.STARTED_AT,
            required=True,
            never_future=True,
            follows_from=("ended_at", "duration"),
            fallback_headers=header_words("days_down"),
        ),
        common.ENDED_AT,
        Field(
            "duration",
            "duration",
            "Its length, as the log states it.",
            headers=header_words("duration"),
        ),
        common.KIND,
        common.MODE,
        common.RECORD_ID,
        Field(
            "parent_id",
            "text",
            "The record_id of the order that this one is a child of.",
            headers=header_words("parent_id"),
        ),
        replace(
            common.METER, type="number", meaning="The asset's meter at the start.", dispensable=True
        ),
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

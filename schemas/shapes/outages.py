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
        replace(common.STARTED_AT, required=True, never_future=True),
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
        common.DATE_ONLY,
    ),
    is_log=True,
    holds_failures=True,
)

"""An outage log: work orders, alarms or stoppages, each with a start."""

from dataclasses import replace

from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.tables.model import flag
from fleetlife.schemas.vocabulary import words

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
            headers=words(
                """downtime, down hours, repair time, repair hours, time to repair, ttr,
                outage duration, breakdown duration, breakdown dur, auszt"""
            ),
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
            headers=words(
                """total cost, repair cost, actual cost, acttotalcost, actual total cost,
                total actual costs, total act costs"""
            ),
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

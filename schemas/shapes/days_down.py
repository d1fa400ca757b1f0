"""A log with one row for each day on which an asset was down."""

from dataclasses import replace

from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Shape

DAYS_DOWN = Shape(
    "days_down",
    "day_down_records",
    "One day on which an asset was down.",
    (
        common.FLEET,
        common.ASSET,
        replace(
            common.STARTED_AT,
            meaning="The day.",
            required=True,
            never_future=True,
            headers=common.STARTED_AT.headers | header_words("days_down"),
        ),
        common.KIND,
        common.MODE,
    ),
    match_key=("fleet", "asset", "started_at"),
    is_log=True,
    holds_failures=True,
)

"""Recurrent events: the ages at which each repairable asset failed, with no dates."""

from dataclasses import replace

from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.vocabulary import RECURRENCE_STATUSES

RECURRENCES = Shape(
    "recurrences",
    "recurrence_records",
    "One event, or the end of an asset's observation, at an age.",
    (
        common.FLEET,
        common.ASSET,
        common.TIME,
        replace(common.STATUS, meaning="event or end.", vocabulary=RECURRENCE_STATUSES),
        common.COUNT,
        common.MODE,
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
    derived=(common.UNIT,),
    holds_failures=True,
)

"""Recurrent events: the ages at which each repairable asset failed, with no dates."""

from dataclasses import replace

from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Shape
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
    ),
    derived=(common.UNIT,),
    holds_failures=True,
)

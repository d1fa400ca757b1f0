"""The record shapes: the kinds of table that can be loaded. `SHAPES` is the only list of them.

Record tables, row rules, settings and column mapping are generated from these declarations. What
a shape does with its rows is in `transforms.normalize.shapes`.
"""

from fleetlife.schemas.shapes.logs import (
    AMENDABLE,
    AMENDED_VALUES,
    ASSETS,
    CODE_FIELDS,
    CORRECTIONS,
    DAILY_STATUS,
    DAYS_DOWN,
    FLAG,
    FLAG_HEADERS,
    METERS,
    MOVEMENTS,
    OTHER,
    OUTAGES,
    STATES,
    STOCK_MOVES,
)
from fleetlife.schemas.shapes.model import Field, FieldType, Shape
from fleetlife.schemas.shapes.shared import (
    ASSET,
    AT,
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
from fleetlife.schemas.shapes.tables import (
    COUNT,
    LIFETIMES,
    RECURRENCES,
    STATUS,
    STINTS,
    TIME,
    TOTALS,
    WARRANTY,
)

__all__ = [
    "AMENDABLE",
    "AMENDED_VALUES",
    "ASSET",
    "ASSETS",
    "AT",
    "CODE_FIELDS",
    "CORRECTIONS",
    "COUNT",
    "DAILY_STATUS",
    "DATE_ONLY",
    "DAYS_DOWN",
    "ENDED_AT",
    "FLAG",
    "FLAG_HEADERS",
    "FLEET",
    "KIND",
    "LIFETIMES",
    "METER",
    "METERS",
    "MODE",
    "MOVEMENTS",
    "OTHER",
    "OUTAGES",
    "RECORD_ID",
    "RECURRENCES",
    "SHAPES",
    "STARTED_AT",
    "STATES",
    "STATUS",
    "STINTS",
    "STOCK_MOVES",
    "TIME",
    "TOTALS",
    "UNIT",
    "WARRANTY",
    "Field",
    "FieldType",
    "Shape",
]

# Of two shapes that fit a file equally well, the earlier is taken.
SHAPES: dict[str, Shape] = {
    shape.name: shape
    for shape in (
        *(OUTAGES, ASSETS, STATES, METERS, LIFETIMES, RECURRENCES, CORRECTIONS),
        *(DAYS_DOWN, DAILY_STATUS, STINTS, WARRANTY, TOTALS, STOCK_MOVES, OTHER),
    )
}

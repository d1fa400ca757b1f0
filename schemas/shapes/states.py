"""A state log: each change of an asset to down or to up."""

from dataclasses import replace

from fleetlife.schemas import vocabulary
from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.tables.model import Column

STATES = Shape(
    "states",
    "state_records",
    "One change of an asset to down or to up.",
    (
        common.FLEET,
        common.ASSET,
        replace(common.AT, meaning="When it changed."),
        Field(
            "state",
            "word",
            "down or up.",
            required=True,
            vocabulary=vocabulary.STATES,
            expected="a known state. List it under `down`, `up` or `planned`, or leave it out "
            "with `where`",
            headers=header_words("state"),
        ),
        common.KIND,
        common.MODE,
    ),
    match_key=("fleet", "asset", '"at"', "state", "mode"),
    derived=(
        common.DATE_ONLY,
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

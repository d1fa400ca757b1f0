"""A state log: each change of an asset to down or to up."""

from dataclasses import replace

from fleetlife.schemas import vocabulary
from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape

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
            expected="a known state. List it under `down` or `up`, or leave it out with `where`",
            headers=header_words("state"),
        ),
        common.KIND,
        common.MODE,
    ),
    match_key=("fleet", "asset", '"at"', "state", "mode"),
    derived=(common.DATE_ONLY,),
    is_log=True,
    holds_failures=True,
)

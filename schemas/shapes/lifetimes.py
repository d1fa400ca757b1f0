"""A life table: ages at failure or censoring, with no dates."""

from dataclasses import replace

from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.vocabulary import LIFE_STATUSES

LIFETIMES = Shape(
    "lifetimes",
    "lifetime_records",
    "One unit, or one group of like units, in a life table.",
    (
        common.FLEET,
        Field(
            "entry",
            "amount",
            "The age at which observation began; NULL if new.",
            headers=header_words("entry"),
        ),
        replace(
            common.TIME,
            meaning="The age at failure or at the last sighting; the start of an interval.",
            not_before="entry",
        ),
        Field(
            "time_upper",
            "amount",
            "The end of an interval; else NULL.",
            not_before="time",
            headers=header_words("time_upper"),
            fallback_headers=header_words("time_upper_fallback"),
        ),
        replace(
            common.STATUS,
            meaning="failed, censored or interval. "
            "A left-censored life is an interval from its entry.",
            vocabulary=LIFE_STATUSES,
        ),
        common.COUNT,
        Field(
            "survivors",
            "count",
            "Further units, last seen sound at the end of this row's time.",
            headers=header_words("survivors"),
            tally_headers=header_words("survivors_tally"),
        ),
        common.MODE,
    ),
    derived=(common.UNIT,),
    holds_failures=True,
)

"""A life table: ages at failure or censoring, with no dates."""

from dataclasses import replace

from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.vocabulary import LIFE_STATUSES, words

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
            headers=words("entry age, entry time, age at entry, truncation"),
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
            headers=words("upper, time2"),
            fallback_headers=words("to, age to, time to, interval end"),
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
            headers=words("removed, withdrawn, suspensions"),
            tally_headers=words("censored, suspended"),
        ),
        common.MODE,
    ),
    derived=(common.UNIT,),
    holds_failures=True,
)

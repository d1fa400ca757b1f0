"""Corrections: facts added by hand, which close, exclude or rename other records."""

from dataclasses import replace

from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.vocabulary import ACTIONS

CORRECTIONS = Shape(
    "corrections",
    "correction_records",
    "One fact that the exports lack.",
    (
        Field(
            "action",
            "word",
            "close, exclude or alias.",
            required=True,
            vocabulary=ACTIONS,
            expected="an action. Write close, exclude or alias",
        ),
        replace(common.RECORD_ID, meaning="The id of the record to close or exclude."),
        common.FLEET,
        replace(
            common.ASSET,
            meaning="The record's asset; for alias, the id to replace.",
            required=False,
        ),
        replace(common.STARTED_AT, meaning="The record's start, where it has no id."),
        replace(common.ENDED_AT, meaning="For close: when it ended."),
        Field(
            "same_as",
            "text",
            "For alias: the id to use.",
            headers=header_words("same_as"),
        ),
        Field(
            "note",
            "text",
            "Why.",
            headers=header_words("note"),
        ),
    ),
    may_shrink=True,
)

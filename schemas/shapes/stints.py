"""Stints: a part from its installation to its removal."""

from dataclasses import replace

from fleetlife.schemas.languages import header_words, words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.tables.model import flag

STINTS = Shape(
    "stints",
    "stint_records",
    "One part, from its installation to its removal.",
    (
        common.FLEET,
        replace(common.ASSET, meaning="The part's id, or that of the place where it served."),
        Field(
            "installed_at",
            "instant",
            "When it was installed.",
            required=True,
            never_future=True,
            headers=header_words("installed_at") | header_words("in_service_at"),
        ),
        Field(
            "removed_at",
            "instant",
            "When it was removed; NULL while it is installed.",
            never_future=True,
            not_before="installed_at",
            headers=header_words("removed_at") | words("replacement"),
        ),
        Field(
            "reason",
            "text",
            "Why it was removed.",
            headers=words(
                """removal reason, reason for removal, reason removed, removal cause, removal type,
                replacement reason, outcome, grund, ausbaugrund, motif, motif de dépose, motivo,
                powód, przyczyna, причина, причина снятия, причина зняття, 原因, 理由, 사유"""
            ),
        ),
    ),
    match_key=("fleet", "asset", "installed_at"),
    derived=(flag("failed", "Whether it was removed because it had failed."), common.DATE_ONLY),
    is_log=True,
    holds_failures=True,
)

"""An asset register: which assets exist, and when each was in service."""

from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape
from fleetlife.schemas.vocabulary import words

ASSETS = Shape(
    "assets",
    "asset_records",
    "One row of the asset register.",
    (
        common.FLEET,
        common.ASSET,
        Field(
            "in_service_at",
            "instant",
            "When it entered service in this fleet.",
            never_future=True,
            headers=words(
                """in service, in service since, installed, install, installation, commissioned,
                commissioning, start-up, inbdt"""
            ),
        ),
        Field(
            "retired_at",
            "instant",
            "When it left this fleet.",
            not_before="in_service_at",
            headers=words("retired, retirement, decommissioned, scrapped, disposal"),
        ),
    ),
    match_key=("fleet", "asset"),
)

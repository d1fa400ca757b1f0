"""An asset register: which assets exist, and when each was in service."""

from fleetlife.schemas.languages import header_words
from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Field, Shape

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
            headers=header_words("in_service_at"),
        ),
        Field(
            "retired_at",
            "instant",
            "When it left this fleet.",
            not_before="in_service_at",
            headers=header_words("retired_at"),
        ),
    ),
    match_key=("fleet", "asset"),
)

"""What the register says about assets, beyond their ids and dates."""

from fleetlife.schemas.tables.model import ASSET, FLEET, Table, integer, text

ASSET_ATTRIBUTES = Table(
    "asset_attributes",
    "One asset in one of the register's other columns, such as make, model or site.",
    (
        FLEET,
        ASSET,
        text("attribute", "The column's header, in lower case."),
        text("value", "Its text in the asset's latest register row that fills it."),
        integer("values_seen", "How many different values the asset's register rows give."),
    ),
    keeps_history=False,
)

"""Validated records: one table for each shape of input."""

from fleetlife.schemas.tables.model import ASSET, LINEAGE, Table, flag, instant, number, text

_NAMED_FLEET = text("fleet", "The fleet that the row names; NULL if it names none.")

OUTAGE_RECORDS = Table(
    "outage_records",
    "One work order, alarm or stoppage.",
    (
        *LINEAGE,
        _NAMED_FLEET,
        ASSET,
        instant("started_at", "When it began."),
        instant("ended_at", "When it ended, from the end or else the duration; NULL if open."),
        text("kind", "corrective, planned or ignored."),
        text("mode", "The failure mode."),
        text("record_id", "The record's id in the system that it came from."),
        number("meter", "The asset's meter at the start.", "life unit"),
        number("cost", "The cost, in the log's currency."),
        flag("has_end_column", "Whether the log records ends or durations at all."),
        flag("date_only", "Whether the start is known only to the day."),
    ),
)

ASSET_RECORDS = Table(
    "asset_records",
    "One row of the asset register.",
    (
        *LINEAGE,
        _NAMED_FLEET,
        ASSET,
        instant("in_service_at", "When it entered service in this fleet."),
        instant("retired_at", "When it left this fleet."),
    ),
)

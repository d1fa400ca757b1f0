"""Validated records: one table for each shape of input."""

from fleetlife.schemas import shapes

OUTAGE_RECORDS = shapes.OUTAGES.table
ASSET_RECORDS = shapes.ASSETS.table
STATE_RECORDS = shapes.STATES.table
METER_RECORDS = shapes.METERS.table
LIFETIME_RECORDS = shapes.LIFETIMES.table
RECURRENCE_RECORDS = shapes.RECURRENCES.table
CORRECTION_RECORDS = shapes.CORRECTIONS.table

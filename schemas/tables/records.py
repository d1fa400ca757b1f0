"""Validated records: one table for each shape of input."""

from fleetlife.schemas import shapes

OUTAGE_RECORDS = shapes.OUTAGES.table
ASSET_RECORDS = shapes.ASSETS.table

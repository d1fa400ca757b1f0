"""Validated records: the tables of the shapes that the accounts read."""

from fleetlife.schemas.shapes import ASSETS, LIFETIMES, METERS, OUTAGES, RECURRENCES, STATES

OUTAGE_RECORDS = OUTAGES.table
ASSET_RECORDS = ASSETS.table
STATE_RECORDS = STATES.table
METER_RECORDS = METERS.table
LIFETIME_RECORDS = LIFETIMES.table
RECURRENCE_RECORDS = RECURRENCES.table

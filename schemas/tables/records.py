"""Validated records: the tables of the shapes that the accounts read."""

from fleetlife.schemas.shapes.assets import ASSETS
from fleetlife.schemas.shapes.lifetimes import LIFETIMES
from fleetlife.schemas.shapes.meters import METERS
from fleetlife.schemas.shapes.outages import OUTAGES
from fleetlife.schemas.shapes.recurrences import RECURRENCES
from fleetlife.schemas.shapes.states import STATES

OUTAGE_RECORDS = OUTAGES.table
ASSET_RECORDS = ASSETS.table
STATE_RECORDS = STATES.table
METER_RECORDS = METERS.table
LIFETIME_RECORDS = LIFETIMES.table
RECURRENCE_RECORDS = RECURRENCES.table

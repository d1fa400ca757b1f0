"""Meter readings: an asset's use, such as distance or running hours, at an instant."""

from dataclasses import replace

from fleetlife.schemas.shapes import common
from fleetlife.schemas.shapes.model import Shape

METERS = Shape(
    "meters",
    "meter_records",
    "One meter reading.",
    (
        common.FLEET,
        common.ASSET,
        replace(common.AT, meaning="When it was read."),
        replace(common.METER, required=True),
    ),
    match_key=("fleet", "asset", '"at"'),
    derived=(common.UNIT,),
    is_log=True,
)

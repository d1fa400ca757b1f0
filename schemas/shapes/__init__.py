"""The record shapes: one module declares each, and `SHAPES` is the only list of them.

Record tables, row rules, settings and column mapping are generated from these declarations. What
a shape does with its rows is in the module of the same name in `transforms.normalize.shapes`.
"""

from fleetlife.schemas.shapes.assets import ASSETS
from fleetlife.schemas.shapes.corrections import CORRECTIONS
from fleetlife.schemas.shapes.daily_status import DAILY_STATUS
from fleetlife.schemas.shapes.days_down import DAYS_DOWN
from fleetlife.schemas.shapes.lifetimes import LIFETIMES
from fleetlife.schemas.shapes.meters import METERS
from fleetlife.schemas.shapes.model import Shape
from fleetlife.schemas.shapes.outages import OUTAGES
from fleetlife.schemas.shapes.recurrences import RECURRENCES
from fleetlife.schemas.shapes.states import STATES
from fleetlife.schemas.shapes.stints import STINTS

__all__ = ["LIFETIMES", "SHAPES", "Shape"]

# Of two shapes that fit a file equally well, the earlier is taken.
SHAPES: dict[str, Shape] = {
    shape.name: shape
    for shape in (
        *(OUTAGES, ASSETS, STATES, METERS, LIFETIMES, RECURRENCES, CORRECTIONS),
        *(DAYS_DOWN, DAILY_STATUS, STINTS),
    )
}

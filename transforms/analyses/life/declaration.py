"""Life-data analysis, as a run sees it: lifetimes and outages in; laws, tests and curves out."""

from fleetlife.schemas.tables import life
from fleetlife.schemas.tables.accounting import LIFETIMES, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES, FLEET_LAW
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.life.estimates import estimate_life

_TABLES = (*life.TABLES, WARNINGS)


def _compute(inputs: Inputs) -> Frames:
    laws = estimate_life(inputs[LIFETIMES], inputs[OUTAGES], inputs[FLEET_INDICES], inputs.settings)
    return {FLEET_LAW: laws.fleet_summary, **frames_by_table(laws, _TABLES)}


LIFE_DATA = Analysis(
    _compute,
    reads=(FLEET_INDICES, LIFETIMES, OUTAGES),
    writes=(FLEET_LAW, *_TABLES),
    runs_on_refresh=False,
)

"""The analysis of repairable fleets, as a run sees it: trends, curves and process models."""

from fleetlife.schemas.tables import repairable
from fleetlife.schemas.tables.accounting import LIFETIMES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.repairable.analysis import analyse_processes

_TABLES = (*repairable.TABLES, WARNINGS)


def _compute(inputs: Inputs) -> Frames:
    lifetimes, fleets = inputs[LIFETIMES], inputs[FLEET_INDICES]
    processes = analyse_processes(
        lifetimes, fleets, inputs[FITS], modelled(inputs), inputs.settings
    )
    return frames_by_table(processes, _TABLES)


REPAIRABLE_FLEETS = Analysis(
    _compute, reads=(*MODEL_READS, LIFETIMES, FITS), writes=_TABLES, runs_on_refresh=False
)

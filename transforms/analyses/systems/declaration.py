"""The redundant systems that the settings list, as a run sees them."""

from pathlib import Path

from fleetlife.schemas.errors import FleetlifeError
from fleetlife.schemas.systems import SystemModel, load_model
from fleetlife.schemas.tables import systems
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.systems.nightly import assess_systems

_TABLES = (*systems.TABLES, WARNINGS)


def _compute(inputs: Inputs) -> Frames:
    settings = inputs.settings
    models = {file: _model_or_error(settings.folder / file) for file in settings.systems}
    assessed = assess_systems(models, inputs[FLEET_SUMMARY], inputs[FITS], settings)
    return frames_by_table(assessed, _TABLES)


def _model_or_error(path: Path) -> SystemModel | FleetlifeError:
    try:
        return load_model(path)
    except FleetlifeError as error:
        return error


REDUNDANT_SYSTEMS = Analysis(_compute, reads=(FLEET_SUMMARY, FITS), writes=_TABLES)

"""The fault-finding trees that the settings list, as a run sees them."""

from fleetlife.schemas.tables import diagnosis
from fleetlife.schemas.tables.catalogue import FLEET_SUMMARY
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.diagnosis.tables import assess_trees

_TREE_TABLES = (*diagnosis.TABLES, WARNINGS)


def _compute_trees(inputs: Inputs) -> Frames:
    settings = inputs.settings
    assessed = assess_trees(settings.trees, settings.folder, inputs[FLEET_SUMMARY].to_dicts())
    return frames_by_table(assessed, _TREE_TABLES)


DIAGNOSIS = Analysis(_compute_trees, reads=(FLEET_SUMMARY,), writes=_TREE_TABLES)

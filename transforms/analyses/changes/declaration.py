"""Changes, repeat repairs and the trends of modes, as a run sees them."""

from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.changes import CHANGES, MODE_TRENDS, REPEAT_REPAIRS, TABLES
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.changes.fixes import changes_of
from fleetlife.transforms.analyses.changes.mode_trends import mode_trends_of
from fleetlife.transforms.analyses.changes.repeat_repairs import repeat_repairs_of
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, events_of, modelled


def _compute(inputs: Inputs) -> Frames:
    fleets, models, settings = events_of(inputs), modelled(inputs), inputs.settings
    return {
        CHANGES: changes_of(inputs[FLEET_INDICES]["fleet"], fleets, models, settings),
        REPEAT_REPAIRS: repeat_repairs_of(models, inputs[FINDINGS], settings.confidence),
        MODE_TRENDS: mode_trends_of(fleets, models, settings.confidence),
    }


CHANGES_AND_REPEATS = Analysis(
    _compute, reads=(*MODEL_READS, FINDINGS), writes=TABLES, runs_on_refresh=False
)

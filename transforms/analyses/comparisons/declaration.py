"""Comparisons, as a run sees them."""

from fleetlife.schemas.tables.comparisons import COMPARISONS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.comparisons.rows import comparisons_of
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled


def _compute(inputs: Inputs) -> Frames:
    return {COMPARISONS: comparisons_of(modelled(inputs), inputs.settings.confidence)}


COMPARING = Analysis(_compute, reads=MODEL_READS, writes=(COMPARISONS,), runs_on_refresh=False)

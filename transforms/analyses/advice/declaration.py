"""Findings and bad actors, as a run sees them. `replacement_ages` comes with the life laws."""

import polars as pl

from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.findings import FINDINGS
from fleetlife.schemas.tables.life import FITS
from fleetlife.schemas.tables.repairable import BAD_ACTORS
from fleetlife.transforms.analyses.advice.bad_actors import bad_actors_of
from fleetlife.transforms.analyses.advice.findings import findings_of
from fleetlife.transforms.analyses.advice.part_findings import part_findings
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled


def _compute(inputs: Inputs) -> Frames:
    models, fleets, settings = modelled(inputs), inputs[FLEET_INDICES], inputs.settings
    findings = [findings_of(models, settings), part_findings(inputs[FITS], fleets, settings)]
    return {
        FINDINGS: pl.concat(findings),
        BAD_ACTORS: bad_actors_of(models, settings.confidence),
    }


ADVICE = Analysis(
    _compute,
    reads=(*MODEL_READS, FITS),
    writes=(FINDINGS, BAD_ACTORS),
    runs_on_refresh=False,
)

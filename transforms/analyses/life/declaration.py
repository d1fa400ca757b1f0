"""Life-data analysis, as a run sees it: lifetimes and outages in; laws, tests and curves out."""

import polars as pl

from fleetlife.schemas.tables import life
from fleetlife.schemas.tables.accounting import LIFETIMES, OUTAGES
from fleetlife.schemas.tables.catalogue import FLEET_INDICES, FLEET_LAW
from fleetlife.schemas.tables.costs import MODE_SUMMARY, WORK_ORDERS
from fleetlife.schemas.tables.warnings_and_alerts import WARNINGS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs, frames_by_table
from fleetlife.transforms.analyses.life.estimates import estimate_life
from fleetlife.transforms.analyses.model.fitted import MODEL_READS, modelled
from fleetlife.transforms.analyses.replacement import logged_costs, replacement_advice

_TABLES = (*life.TABLES, WARNINGS)


def _compute(inputs: Inputs) -> Frames:
    fleets, models = inputs[FLEET_INDICES], modelled(inputs)
    laws = estimate_life(inputs[LIFETIMES], inputs[OUTAGES], fleets, inputs.settings, models)
    # The laws give the ages of parts that are never repaired, and the models give the rest.
    logged = logged_costs(models, inputs[WORK_ORDERS], inputs[MODE_SUMMARY], inputs.settings)
    ages, by_group, curves = replacement_advice(models, inputs.settings, fleets, logged)
    return frames_by_table(laws, _TABLES) | {
        FLEET_LAW: laws.fleet_summary,
        life.REPLACEMENT_AGES: pl.concat([ages, laws.replacement_ages]),
        life.REPLACEMENT_AGES_BY_GROUP: by_group,
        life.REPLACEMENT_CURVES: pl.concat([curves, laws.replacement_curves]),
    }


LIFE_DATA = Analysis(
    _compute,
    reads=(*MODEL_READS, LIFETIMES, OUTAGES, WORK_ORDERS, MODE_SUMMARY),
    writes=(FLEET_LAW, *_TABLES, life.REPLACEMENT_AGES_BY_GROUP, life.REPLACEMENT_CURVES),
    runs_on_refresh=False,
)

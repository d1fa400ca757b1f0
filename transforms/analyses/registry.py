"""The analyses of a fleet's job, in the order in which they run."""

from fleetlife.transforms.analyses.alerts import OPEN_OUTAGES
from fleetlife.transforms.analyses.changes import CHANGES_AND_REPEATS
from fleetlife.transforms.analyses.comparisons import COMPARING
from fleetlife.transforms.analyses.components import COMPONENT_COSTS
from fleetlife.transforms.analyses.costs import COSTS
from fleetlife.transforms.analyses.decisions.declaration import DECIDING
from fleetlife.transforms.analyses.findings import ADVICE
from fleetlife.transforms.analyses.forecast.declaration import FORECASTING
from fleetlife.transforms.analyses.forecast.waiting import SPLITTING
from fleetlife.transforms.analyses.life.estimates import LIFE_DATA
from fleetlife.transforms.analyses.model.fitted import CLOCK_QUESTIONS, FLEET_MODELLING
from fleetlife.transforms.analyses.model.present import PRESENT_RATES
from fleetlife.transforms.analyses.priorities import STAKES
from fleetlife.transforms.analyses.repairable import REPAIRABLE_FLEETS

# Each sees one batch of fleets at a time, perhaps in another process, and may write a part of
# `fleet_summary`.
FLEET_ANALYSES = (
    FLEET_MODELLING,
    CLOCK_QUESTIONS,
    PRESENT_RATES,
    LIFE_DATA,
    REPAIRABLE_FLEETS,
    COSTS,
    ADVICE,
    CHANGES_AND_REPEATS,
    COMPARING,
    SPLITTING,
    DECIDING,
    FORECASTING,
    COMPONENT_COSTS,
)
# These follow, and see the assembled `fleet_summary`.
CLOSING_ANALYSES = (STAKES, OPEN_OUTAGES)

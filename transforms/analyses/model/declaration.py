"""The models, as a run sees them: events in; `fleet_models` and questions out."""

from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.schemas.tables.questions import QUESTIONS
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.fitted import (
    EVENT_READS,
    MODEL_READS,
    events_of,
    modelled,
    models_of,
)
from fleetlife.transforms.analyses.model.rivals import clock_questions
from fleetlife.transforms.analyses.model.storing import StoredModel, model_rows


def _compute(inputs: Inputs) -> Frames:
    fleets = {fleet.indices["fleet"]: fleet for fleet in events_of(inputs)}
    # Later analyses of the batch then find the models without reading them back.
    models = inputs.cache[modelled] = list(models_of(fleets.values(), inputs.settings, {}))
    stored = {
        (each.subject.fleet, each.subject.mode): StoredModel(
            each.model,
            fleets[each.subject.fleet].groupings,
            each.subject.indices["since"],
            each.subject.indices["life_unit"],
        )
        for each in models
    }
    return {FLEET_MODELS: model_rows(stored)}


def _ask(inputs: Inputs) -> Frames:
    return {QUESTIONS: clock_questions(modelled(inputs), inputs.settings)}


FLEET_MODELLING = Analysis(
    _compute, reads=EVENT_READS, writes=(FLEET_MODELS,), runs_on_refresh=False
)
# Every run asks its questions afresh, so these are worked out from the stored models too.
CLOCK_QUESTIONS = Analysis(_ask, reads=MODEL_READS, writes=(QUESTIONS,))

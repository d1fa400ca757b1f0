"""The models of a batch of fleets: fitted afresh, or stored ones joined to tonight's events."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, is_dataclass
from datetime import datetime
from typing import Any

import polars as pl
from pydantic import TypeAdapter, ValidationError

from fleetlife.analytics import thresholds
from fleetlife.analytics.episodes import Clock
from fleetlife.analytics.intensity.figures import LifeFigures, life_figures
from fleetlife.analytics.intensity.fitting import fit_intensity
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.rivals import surviving_model
from fleetlife.schemas.questions import Ambiguity, Answer, Offer
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.accounting import ASSET_ATTRIBUTES, ASSET_EVENTS, ASSET_SUMMARY
from fleetlife.schemas.tables.catalogue import FLEET_INDICES
from fleetlife.schemas.tables.costs import MODE_SUMMARY
from fleetlife.schemas.tables.fleet_models import FLEET_MODELS
from fleetlife.schemas.tables.fleet_state import FLEET_QUESTIONS
from fleetlife.schemas.wording import figure, unit
from fleetlife.transforms.accounting.accounts import Accounts
from fleetlife.transforms.analyses.analysis import Analysis, Frames, Inputs
from fleetlife.transforms.analyses.model.subjects import (
    IS_OTHER_WORK,
    FleetEvents,
    Grouping,
    Modelled,
    Subject,
    fleet_events,
)
from fleetlife.transforms.frames import from_rows
from fleetlife.transforms.questions.answers import setting_for
from fleetlife.transforms.questions.asking import WORTH_ASKING


@dataclass(frozen=True)
class StoredModel:
    """A model, with what gives its numbers their meaning: its groups, day 0 and unit."""

    model: IntensityModel
    groupings: dict[str, Grouping]
    since: datetime | None
    life_unit: str

    def suits(self, indices: dict[str, Any]) -> bool:
        """Whether the fleet's days and life are still counted as they were for the fit."""
        return (self.since, self.life_unit) == (indices["since"], indices["life_unit"])


StoredModels = dict[tuple[str, str | None], StoredModel]
_READER = TypeAdapter(StoredModel)


def model_rows(models: StoredModels) -> pl.DataFrame:
    """The table `fleet_models`."""
    rows = [
        {"fleet": fleet, "mode": mode, **_readable(stored.model), "parameters": _as_json(stored)}
        for (fleet, mode), stored in models.items()
    ]
    return from_rows(rows, FLEET_MODELS)


def stored_models(rows: pl.DataFrame) -> StoredModels:
    """The models of `fleet_models`. One in another release's layout is left out, to be refitted."""
    models = {}
    for fleet, mode, text in rows.select("fleet", "mode", "parameters").iter_rows():
        try:
            models[fleet, mode] = _READER.validate_python(json.loads(text))
        except ValidationError:
            continue
    return models


def _as_json(stored: StoredModel) -> str:
    def plain(value: Any) -> Any:
        if is_dataclass(value):
            return vars(value)
        return value.isoformat() if isinstance(value, datetime) else value.tolist()

    return json.dumps(stored, default=plain)


def _readable(model: IntensityModel) -> dict[str, Any]:
    clock, calendar, rival = model.clock, model.calendar, model.rival
    return {
        "failures": int(model.failures),
        "clock": clock.name,
        "planned_renews": clock.planned_renews,
        "age_kept": clock.age_kept if clock.name == "virtual" else None,
        **(model.shape.columns("shape") if model.shape else {}),
        **model.scale.columns("scale"),
        **(model.frailty_variance.columns("frailty_variance") if model.frailty_variance else {}),
        "differs_by": ", ".join(model.groups) or None,
        "steps": len(calendar.steps),
        "yearly_drift": calendar.drift and calendar.drift.value,
        "seasonal": calendar.season is not None,
        "shocks": len(calendar.shocks),
        "repeat_share": model.repeats and model.repeats.share.value,
        "rival_clock": rival and rival.name,
        "rival_planned_renews": rival and rival.planned_renews,
        "loglik": model.loglik,
        "misfit": model.misfit,
        "misfit_p": model.misfit_p,
        "is_adequate": bool(model.is_adequate),
    }


# In the order of the arguments of `fleet_events`.
EVENT_READS = (FLEET_INDICES, ASSET_EVENTS, ASSET_SUMMARY, ASSET_ATTRIBUTES)
MODEL_READS = (*EVENT_READS, FLEET_MODELS)


def modelled(inputs: Inputs) -> list[Modelled]:
    """The batch's models, each fleet's own before its modes'. List MODEL_READS in `reads`."""
    if modelled not in inputs.cache:
        stored = stored_models(inputs[FLEET_MODELS])
        inputs.cache[modelled] = list(models_of(events_of(inputs), inputs.settings, stored))
    return list(inputs.cache[modelled])


def events_of(inputs: Inputs) -> list[FleetEvents]:
    """The batch's repairable fleets. List EVENT_READS in `reads`."""
    if events_of not in inputs.cache:
        inputs.cache[events_of] = list(fleet_events(*(inputs[table] for table in EVENT_READS)))
    return list(inputs.cache[events_of])


def model_fleets(
    accounts: Accounts, settings: Settings, stored: pl.DataFrame | None = None
) -> list[Modelled]:
    """The models of accounts in memory. Those among the `stored` rows are not fitted again."""
    fleets = fleet_events(accounts.fleets, accounts.events, accounts.assets, accounts.attributes)
    return list(models_of(fleets, settings, {} if stored is None else stored_models(stored)))


def models_of(
    fleets: Iterable[FleetEvents],
    settings: Settings,
    stored: StoredModels,
    costly: Collection[tuple[str, str | None]] = (),
) -> Iterator[Modelled]:
    """Each fleet and its main modes, with the stored model if one suits, or else a new one.

    Args:
        costly: The fleet and mode of parts that are among the main modes however few they are.
    """
    for fleet in (each for each in fleets if each.indices["failures"]):
        name = fleet.indices["fleet"]
        task_for = settings.resources_of(name).task_for
        costed = costed_modes(settings, name) | set(filter(task_for, fleet.modes))
        parts = {mode for own, mode in (*costly, *stored) if own == name}
        is_by_part = settings.analysed_by(name) == "component"
        main = fleet.main_modes(settings.most_modes, costed | parts if is_by_part else costed)
        jobs_renew_all = settings.clock_of(name)[1] == "asset"
        fewest, whole = thresholds.FEWEST_FAILURES_FOR_MODE_MODEL, None
        for mode in (None, *(m for m in main if main[m] >= fewest or m in costed)):
            if (kept := stored.get((name, mode))) and kept.suits(fleet.indices):
                subject, model = fleet.subject(mode, kept.groupings, jobs_renew_all), kept.model
            else:
                subject = fleet.subject(mode, fleet.groupings, jobs_renew_all)
                model = _surviving(subject, settings, whole)
            whole = whole or model
            yield Modelled.of(subject, model)


def modelled_parts(models: Iterable[Modelled], settings: Settings) -> pl.DataFrame:
    """The `fleet` and `mode` of the models of parts, in the fleets that are analysed by them."""
    keys = ((each.subject.fleet, each.subject.mode) for each in models)
    parts = [key for key in keys if key[1] and settings.analysed_by(key[0]) == "component"]
    return pl.DataFrame(parts, {"fleet": pl.String, "mode": pl.String}, orient="row")


def costed_modes(settings: Settings, fleet: str) -> set[str | None]:
    """The modes for which the settings give replacement costs."""
    section = settings.fleet.get(fleet)
    return {costs.mode for costs in section.replacement} if section else set()


def _surviving(
    subject: Subject, settings: Settings, fleet: IntensityModel | None
) -> IntensityModel:
    """On the likeliest clock that the fleet's settings allow."""
    confidence, clock = settings.confidence, subject.clock(settings)
    return surviving_model(
        subject.logged,
        lambda episodes: fit_intensity(episodes, confidence, *clock),
        confidence,
        fleet,
        ends_at_records=subject.indices["window_rule"] == "asset",
        is_complete=settings.sets(subject.fleet, "keep_silence"),
    )


_MEANINGS = {
    "clock": {
        "renewal": "repairs that make what failed as good as new",
        "swap": "repairs that replace the whole unit",
        "age": "repairs that leave the asset as old as it was",
        "virtual": "repairs that take off part of the age",
    },
    "planned_renews": {
        "nothing": "planned work that renews nothing",
        "mode": "planned work that renews the part that it names",
        "asset": "planned work that renews the whole asset",
    },
}
# Of two answers, the one that makes more new comes first here, and is the one that is asked about.
_QUESTIONS = {
    "swap": "When an asset fails, is it exchanged for a new or rebuilt one?",
    "renewal": "Does a repair replace {part} with a new one?",
    "virtual": "Does a repair make good some of the wear, beyond getting the asset running again?",
    "asset": "Is planned work a full overhaul, which leaves the asset as good as new?",
    "mode": "Does planned work replace {part}, or only inspect and adjust it?",
}


def clock_questions(models: Sequence[Modelled], settings: Settings) -> pl.DataFrame:
    """Rows of `fleet_questions`. One setting answers for a whole fleet, so each has one at most.

    Only the fleet's own model and those of modes with costs bear on a headline or on advice.
    """
    rows: dict[str, dict[str, str | None]] = {}
    for each in models:
        fleet, mode = each.subject.fleet, each.subject.mode
        matters = mode is None or mode in costed_modes(settings, fleet)
        if matters and fleet not in rows and (row := _question(each, settings)):
            rows[fleet] = row
    return from_rows(rows.values(), FLEET_QUESTIONS)


def _question(fitted: Modelled, settings: Settings) -> dict[str, str | None] | None:
    subject, model = fitted.subject, fitted.model
    if model.rival is None:
        return None
    rival = model.rival.name, model.rival.planned_renews
    readings = (model, fit_intensity(subject.reported, settings.confidence, *rival))
    taken, other = (_settings_of(clock) for clock in (model.clock, model.rival))
    keys = [key for key in taken if taken[key] != other[key]]
    figures = [life_figures(each, subject.reported, settings.confidence) for each in readings]
    if not keys or _largest_move(*figures) <= WORTH_ASKING:
        return None
    answers = tuple(
        Answer(
            meaning=" and ".join(_MEANINGS[key][each[key]] for key in keys),
            settings={key: each[key] for key in keys},
        )
        for each in (taken, other)
    )
    part = f'the part behind "{subject.mode}"' if subject.mode else "the part concerned"
    asked = (next(q for q in _QUESTIONS if q in (taken[key], other[key])) for key in keys)
    question = " ".join(_QUESTIONS[each].format(part=part) for each in asked)
    ambiguity = Ambiguity(code=keys[0], question=question, answers=answers, fleet=subject.fleet)
    whose = f'Fleet "{subject.fleet}"' + (f', mode "{subject.mode}"' if subject.mode else "")
    outcomes = "; ".join(
        f"with {answer.meaning}, {_in_words(own, subject.indices['life_unit'])}"
        for answer, own in zip(answers, figures, strict=True)
    )
    return {
        "fleet": subject.fleet,
        "message": f"{question} The failures fit two answers almost equally well. For now the log "
        f"is read as {answers[0].meaning}. {whose}: {outcomes}.",
        "setting": setting_for(ambiguity, (), settings),
    } | Offer(ambiguity=ambiguity).columns()


def _settings_of(clock: Clock) -> dict[str, str]:
    return {"clock": clock.name, "planned_renews": clock.planned_renews}


def _largest_move(one: LifeFigures, other: LifeFigures) -> float:
    pairs = ((one.mttf.value, other.mttf.value), (one.b10.value, other.b10.value))
    return max(1 - min(pair) / max(pair) for pair in pairs)


def _in_words(figures: LifeFigures, life_unit: str) -> str:
    mean, tenth = (f"{figure(x.value)} {unit(life_unit)}" for x in (figures.mttf, figures.b10))
    return f"a new one lasts {mean} on average, and one in ten fails within {tenth}"


def _costliest_parts(modes: pl.DataFrame, most: int) -> list[tuple[str, str | None]]:
    """Of each fleet's rows of `mode_summary`. The dearest parts are seldom the commonest."""
    is_common = pl.col("failures") >= thresholds.FEWEST_FAILURES_FOR_MODE_MODEL
    parts = modes.filter(is_common, ~IS_OTHER_WORK, pl.col("corrective_cost") > 0)
    first = parts.sort(-pl.col("corrective_cost"), "mode").group_by("fleet").head(most)
    return first["fleet", "mode"].rows()


def _compute(inputs: Inputs) -> Frames:
    fleets = {fleet.indices["fleet"]: fleet for fleet in events_of(inputs)}
    costly = _costliest_parts(inputs[MODE_SUMMARY], inputs.settings.most_modes)
    # Later analyses of the batch then find the models without reading them back.
    models = inputs.cache[modelled] = list(models_of(fleets.values(), inputs.settings, {}, costly))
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
    return {FLEET_QUESTIONS: clock_questions(modelled(inputs), inputs.settings)}


FLEET_MODELLING = Analysis(
    _compute, reads=(*EVENT_READS, MODE_SUMMARY), writes=(FLEET_MODELS,), runs_on_refresh=False
)
# Every run asks its questions afresh, so these are worked out from the stored models too.
CLOCK_QUESTIONS = Analysis(_ask, reads=MODEL_READS, writes=(FLEET_QUESTIONS,))

"""A question for each fleet whose figures depend on a clock that its data cannot settle."""

from collections.abc import Iterator, Sequence

import polars as pl

from fleetlife.analytics.intensity.episodes import Clock
from fleetlife.analytics.intensity.lives import LifeFigures, life_figures
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.schemas.questions import Ambiguity, Answer
from fleetlife.schemas.settings import Settings
from fleetlife.schemas.tables.questions import QUESTIONS
from fleetlife.transforms.analyses.model.fitted import costed_modes, fit_subject
from fleetlife.transforms.analyses.model.subjects import Modelled
from fleetlife.transforms.frames import schema_of
from fleetlife.transforms.questions.asking import WORTH_ASKING, setting_for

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
_QUESTIONS = {
    "clock": "What does a repair make new?",
    "planned_renews": "What does planned work make new?",
}


def clock_questions(models: Sequence[Modelled], settings: Settings) -> pl.DataFrame:
    """Rows of `questions`. One setting answers for a whole fleet, so each is asked once at most.

    Only the fleet's own model and those of modes with costs bear on a headline or on advice.
    """
    rows: dict[str, dict[str, str]] = {}
    for each in models:
        fleet, mode = each.subject.fleet, each.subject.mode
        matters = mode is None or mode in costed_modes(settings, fleet)
        if matters and fleet not in rows and (row := _question(each, settings)):
            rows[fleet] = row
    return pl.DataFrame(list(rows.values()), schema_of(QUESTIONS))


def _question(fitted: Modelled, settings: Settings) -> dict[str, str] | None:
    subject, model = fitted.subject, fitted.model
    if model.rival is None:
        return None
    readings = (model, fit_subject(subject, settings, on=model.rival))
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
    question = " ".join(_QUESTIONS[key] for key in keys)
    ambiguity = Ambiguity(code=keys[0], question=question, answers=answers, fleet=subject.fleet)
    whose = f'Fleet "{subject.fleet}"' + (f', mode "{subject.mode}"' if subject.mode else "")
    outcomes = "; ".join(
        f"with {answer.meaning}, {', '.join(_figures(reading, own, subject.indices['life_unit']))}"
        for answer, reading, own in zip(answers, readings, figures, strict=True)
    )
    return {
        "fleet": subject.fleet,
        "code": ambiguity.code,
        "message": f"{question} The failures fit two answers almost equally well. For now the log "
        f"is read as {answers[0].meaning}. {whose}: {outcomes}.",
        "setting": setting_for(ambiguity, (), settings),
    }


def _settings_of(clock: Clock) -> dict[str, str]:
    return {"clock": clock.name, "planned_renews": clock.planned_renews}


def _largest_move(one: LifeFigures, other: LifeFigures) -> float:
    pairs = ((one.mttf.value, other.mttf.value), (one.b10.value, other.b10.value))
    return max(1 - min(pair) / max(pair) for pair in pairs)


def _figures(model: IntensityModel, figures: LifeFigures, unit: str) -> Iterator[str]:
    yield f"shape {model.shape.value:.2f}" if model.shape else "a constant rate"
    for name, figure in (("MTTF", figures.mttf), ("B10", figures.b10)):
        yield f"{name} {float(f'{figure.value:.3g}'):,.10g} {unit}"

"""A modelled sample's phase, law, MTTF and B10, as its model has them.

A law fitted to pooled lives takes unlike assets, or a rate that changes, for early failures. So it
speaks for a sample only where the model found like assets and nothing but age.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from fleetlife.analytics.intensity.figures import life_figures
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intervals import Estimate
from fleetlife.analytics.life.choice import LawChoice
from fleetlife.analytics.life.fitting.fits import Fit, FitStatus
from fleetlife.analytics.life.laws import Exponential, Weibull
from fleetlife.analytics.life.nonparametric.phase import FEWEST_FOR_CONSTANT, Phase
from fleetlife.transforms.analyses.model.subjects import Modelled

ModelsByGroup = dict[int, Modelled]
_SIDES = ("", "_lower", "_upper")
_NO_LAW = {
    "law_status": FitStatus.NO_FAILURES.value,
    "law_reason": "Every failure had a common cause, so none tells how long an asset lasts.",
    "b10_withheld": True,
    **dict.fromkeys(["law", "gof_p", "scale", "b10_extrapolated"]),
    **{name + side: None for name in ("shape", "mttf", "b10") for side in _SIDES},
}


def models_by_group(keys: pl.DataFrame, models: Sequence[Modelled]) -> ModelsByGroup:
    """The model of each group of lives that has one."""
    named = {(each.subject.fleet, "life", each.subject.mode): each for each in models}
    return {group: named[key] for group, key in enumerate(keys.rows()) if key in named}


def with_models_laws(choice: LawChoice, fits: Sequence[Fit], models: ModelsByGroup) -> LawChoice:
    """Where the model speaks for a sample, choose the law that its hazard has."""
    index, names = choice.index.copy(), [fit.law.name for fit in fits]
    for group, each in models.items():
        place = names.index(_law(each.model))
        if _speaks(each.model) and fits[place].ok[group]:
            index[group] = place
    return replace(choice, index=index)


def following_models(laws: pl.DataFrame, models: ModelsByGroup, confidence: float) -> pl.DataFrame:
    """Each group's chosen law, with what its model says in place of what the pooled lives do."""
    laws = laws.with_columns(b10_withheld=False)
    rows = laws.to_dicts()
    for group, each in models.items():
        row, model = rows[group], each.model
        row["phase"] = _phase(model, row["phase"])
        if row["law"] is None:
            continue
        if math.isinf(model.scale.value):
            row |= _NO_LAW
            continue
        if _speaks(model):
            row |= _law_of_model(each, confidence)
            youngest, oldest = row["youngest_age"] or 0, row["oldest_age"] or 0
            row["b10_extrapolated"] = not youngest <= row["b10"] <= oldest
        # A law of another family may fit where the model's Weibull hazard does not.
        if not model.is_adequate and row["law_status"] == "rejected":
            row |= {"b10_withheld": True, "b10_extrapolated": None} | _columns("b10", None)
            row["law_reason"] += f" {_misfit(model)}"
        row["law_reason"] = " ".join([row["law_reason"], *_meaning_of_a_life(each)])
    return pl.DataFrame(rows, laws.schema)


def clock_frame(keys: pl.DataFrame, fleets: pl.DataFrame, models: ModelsByGroup) -> pl.DataFrame:
    """Each group's clock. A repairable fleet's lives that have no model are on `renewal`."""
    repairable = fleets.filter("repairable")["fleet"].implode()
    renewed = (keys["subject"] == "life") & keys["fleet"].is_in(repairable)
    rows = [("renewal", "nothing") if each else (None, None) for each in renewed]
    for group, each in models.items():
        rows[group] = (each.model.clock.name, each.model.clock.planned_renews)
    schema = {"clock": pl.String, "planned_renews": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def _law(model: IntensityModel) -> str:
    return Weibull.name if model.shape else Exponential.name


def _speaks(model: IntensityModel) -> bool:
    """Whether the sample is anything but independent lives of one law."""
    return any(_allowances(model)) or "failure" not in model.clock.renewed_by


def _allowances(model: IntensityModel) -> Iterator[str]:
    """What the model holds besides age."""
    calendar = model.calendar
    parts = {
        "unlike assets": model.frailty_variance or model.groups,
        "changes over time": calendar.steps or calendar.drift,
        "the seasons": calendar.season,
        "common causes": calendar.shocks,
        "repeat failures": model.repeats,
    }
    return (name for name, part in parts.items() if part)


def _phase(model: IntensityModel, observed: str | None) -> str:
    is_plain = not any(_allowances(model))
    if is_plain and observed == Phase.BATHTUB:
        return Phase.BATHTUB.value
    # Repeat failures and busy spells are no phase of life.
    if model.shape is None or not model.keeps_falling:
        is_enough = model.failures >= FEWEST_FOR_CONSTANT and observed != Phase.TOO_FEW_DATA
        return (Phase.CONSTANT if is_enough else Phase.TOO_FEW_DATA).value
    if model.shape.value > 1:
        return Phase.WEAR_OUT.value
    # A rate that falls over time, in assets of one age, may have nothing to do with their youth.
    return (Phase.TOO_FEW_DATA if model.age_or_calendar else Phase.EARLY_FAILURES).value


def _law_of_model(fitted: Modelled, confidence: float) -> dict[str, Any]:
    model = fitted.model
    figures = life_figures(model, fitted.subject.reported, confidence)
    allowed = " and ".join(", ".join(_allowances(model)).rsplit(", ", 1))
    effect = "follows a Weibull law of age" if model.shape else "shows no clear effect of age"
    effect = effect if model.is_adequate else "fits no law of age well"
    reason = f"{f'Allowing for {allowed}, the' if allowed else 'The'} failure rate {effect}."
    if not model.keeps_falling:
        reason += " Its shape is below 1 because failures come in clusters, not because of youth."
    if model.calendar.steps or model.calendar.drift:
        reason += " Its figures are those at the end of observation."
    left_out = {"repeat failures": model.repeats, "common causes": model.calendar.shocks}
    if names := [name for name, part in left_out.items() if part]:
        reason += f" MTTF and B10 leave out {' and '.join(names)}."
    is_tested = model.misfit_p is not None
    return {
        "law": _law(model),
        "law_status": "rejected" if not model.is_adequate else "ok" if is_tested else "untested",
        "law_reason": reason,
        "gof_p": model.misfit_p,
        "scale": figures.scale,
        **_columns("shape", model.shape),
        **_columns("mttf", figures.mttf),
        **_columns("b10", figures.b10),
    }


def _columns(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    values = estimate or (None,) * len(_SIDES)
    return {name + side: value for side, value in zip(_SIDES, values, strict=True)}


def _misfit(model: IntensityModel) -> str:
    size = f" by up to {model.misfit:.0%} of the failures" if model.misfit else ""
    cause = f" The likely cause: {model.misfit_cause}." if model.misfit_cause else ""
    return f"The model departs from the data{size}, so B10 is withheld.{cause}"


def _meaning_of_a_life(fitted: Modelled) -> Iterator[str]:
    """What the reader would not assume."""
    clock = fitted.model.clock
    if "failure" not in clock.renewed_by:
        yield (
            "A repair does not make the asset new, so the law's mean and B10 are those of its "
            "first failure, and not of the gaps between later ones."
        )
        if clock.planned_renews == "nothing" and not (fitted.subject.episodes.entry_age >= 0).any():
            yield "No register dates the assets, so age counts from the start of observation."
    elif clock.name == "swap" and fitted.subject.mode is not None:
        yield "Any failure of the asset begins a new life."
    if clock.planned_renews != "nothing":
        yield "Planned work begins a new life, so the law's mean is that of a life left to run."

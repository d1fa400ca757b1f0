"""Whether a hazard that falls after a repair goes on falling, or only starts high."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.intensity.estimates import Fit, describe, fit_structure
from fleetlife.analytics.intensity.model import Estimate, IntensityModel, Step
from fleetlife.analytics.intensity.repeats import longest_window, repeats_of
from fleetlife.analytics.intensity.search import LEAST_SHAPE

# The first days are at least this many of the steps to which failures are dated.
_FEWEST_STEPS = 3
# From this dispersion on the level wanders, and gets up to so many spells of so many failures.
_WANDERS, _MOST_SPELLS, _FAILURES_A_SPELL = 1.5, 16, 25


def with_clustering(model: IntensityModel, fit: Fit, confidence: float) -> IntensityModel:
    """The model, with `keeps_falling` and `early_excess` if its hazard falls after a repair.

    A burst after repairs, and busy spells of the whole fleet, each give a shape below 1. So the
    shape is measured again without the first days, and with a level for each spell.
    """
    if fit.shape >= 1 or model.clock.name == "age":
        return model
    risk, calendar = fit.risk, fit.structure.calendar
    step = float(np.median(risk.episodes.resolution[risk.failed]))
    window = max(longest_window(risk), _FEWEST_STEPS * step)
    spells = min(_MOST_SPELLS, risk.failures // _FAILURES_A_SPELL)
    if calendar.dispersion > _WANDERS and spells > 1:
        days = np.quantile(risk.episodes.day_to[risk.failed], np.arange(1, spells) / spells)
        days = np.union1d(days, [each.day.value for each in calendar.steps])
        steps = tuple(Step(Estimate(day, day, day), Estimate(1, 1, 1)) for day in days.tolist())
        calendar = replace(calendar, steps=steps, drift=None)
    structure = replace(fit.structure, calendar=calendar, window=window)
    late = fit_structure(risk, structure, fit)
    shape = late and describe(late, 0.9).shape
    if shape and shape.value < 1 / LEAST_SHAPE and shape.upper < 1:
        return model
    level = fit_structure(risk, structure.ageless, late)
    excess = level and repeats_of(level, confidence)
    return replace(model, keeps_falling=False, early_excess=excess)

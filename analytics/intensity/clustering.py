"""Whether a hazard that falls after a repair goes on falling, or only starts high."""

from dataclasses import replace

import numpy as np

from fleetlife.analytics.intensity.estimates import Fit, describe, fit_structure
from fleetlife.analytics.intensity.model import IntensityModel
from fleetlife.analytics.intensity.repeats import longest_window, repeats_of
from fleetlife.analytics.intensity.residuals import comes_in_runs
from fleetlife.analytics.intensity.search import LEAST_SHAPE

# The first days are at least this many of the steps to which failures are dated.
_FEWEST_STEPS = 3
# Around a true renewal process, monthly failures have a dispersion of about 1.
_WANDERS = 2.0


def with_clustering(model: IntensityModel, fit: Fit, confidence: float) -> IntensityModel:
    """The model, with `keeps_falling` and `early_excess` if its hazard falls after a repair.

    A burst after repairs, and busy spells of the fleet or of an asset, each give a shape below 1.
    The hazard goes on falling only if there are no such spells, and it falls after the first days.
    """
    if fit.shape >= 1 or "failure" not in model.clock.renewed_by:
        return model
    risk = fit.risk
    step = float(np.median(risk.episodes.resolution[risk.failed]))
    window = max(longest_window(risk), _FEWEST_STEPS * step)
    structure = replace(fit.structure, window=window)
    if fit.structure.calendar.dispersion < _WANDERS and not comes_in_runs(fit):
        late = fit_structure(risk, structure, fit)
        shape = late and describe(late, 0.9).shape
        if shape and shape.value < 1 / LEAST_SHAPE and shape.upper < 1:
            return model
    level = fit_structure(risk, structure.ageless, fit)
    excess = repeats_of(level, confidence) if level else None
    return replace(model, keeps_falling=False, early_excess=excess)

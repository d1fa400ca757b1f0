"""Choose the parts of a fleet's model, keeping each only on clear evidence."""

import numpy as np
from scipy import special

from fleetlife.analytics.intensity.episodes import Clock, Episodes
from fleetlife.analytics.intensity.likelihood import FRAILTY, LEVEL, SHAPE, Design, Likelihood
from fleetlife.analytics.intensity.model import Estimate, IntensityModel


def fit_intensity(
    episodes: Episodes,
    confidence: float,
    clock: str | None = None,
    planned_renews: str | None = None,
) -> IntensityModel:
    """The model of one subject. `clock` and `planned_renews` fix what None leaves to the data."""
    failures, z = int(episodes.failed.sum()), special.ndtri((1 + confidence) / 2)
    if not failures or episodes.life.sum() <= 0:
        return IntensityModel(failures, Clock(), Estimate(np.inf, 0.0, np.inf))
    life = np.maximum(episodes.life, episodes.failed * 1e-4 * episodes.life.mean())
    clocks = [
        Clock(name, planned)
        for name in ("renewal", "swap", "age")
        for planned in ("nothing", "mode", "asset")
        if clock in (None, "auto", name) and planned_renews in (None, "auto", planned)
    ] or [Clock()]
    fits = []
    for each, is_new in [(None, True)] + [(each, new) for each in clocks for new in (True, False)]:
        age, known = episodes.ages(each or Clock())
        aged = (known | is_new) & (each is not None)
        columns = {} if is_new else {"unknown": 1.0 * ~known}
        design = Design(
            np.arange(len(age)), episodes.asset, age, life, episodes.failed, aged, columns
        )
        for frailty in (False, True):
            likelihood = Likelihood(design, frailty=frailty)
            if peak := likelihood.maximise({}):
                fits.append((peak.loglik - 3.3 * len(peak.values), peak, likelihood, each, is_new))
    _, peak, likelihood, each, is_new = max(fits, key=lambda fit: round(fit[0], 4))
    errors = dict(zip(peak.values, np.sqrt(np.diag(peak.covariance)), strict=True))

    def bounded(log: float, error: float) -> Estimate:
        return Estimate(*np.exp([log, log - z * error, log + z * error]))

    values = peak.values
    shape = np.exp(values.get(SHAPE, 0.0))
    pivot = likelihood.pivot
    log_scale = np.log(pivot) - (values[LEVEL] + np.log(pivot / likelihood.gap)) / shape
    shapes = bounded(values[SHAPE], errors[SHAPE]) if SHAPE in values else None
    return IntensityModel(
        failures,
        each or clocks[0],
        bounded(log_scale, errors[LEVEL] / shape),
        shapes,
        shapes,
        ((errors.get(SHAPE, 0.0) ** 2, 0.0), (0.0, (errors[LEVEL] / shape) ** 2)),
        bounded(values[FRAILTY], errors[FRAILTY]) if FRAILTY in values else None,
        starts_new=is_new and each is not None,
        unknown_age_rate=None
        if is_new
        else np.exp(values[LEVEL] + values["unknown"]) / likelihood.gap,
        loglik=peak.loglik,
    )

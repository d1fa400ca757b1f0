"""A fit's parameters and mean, each with two-sided bounds."""

from collections.abc import Callable

import numpy as np

from fleetlife.analytics.intervals import mtbf_bounds
from fleetlife.analytics.life.fitting import Fit, Status
from fleetlife.analytics.life.laws import Exponential, Floats, Law

Bounded = tuple[Floats, Floats, Floats]


def bounded_figures(fit: Fit, confidence: float) -> dict[str, Bounded]:
    """The estimate, lower bound and upper bound of `shape`, `scale` and `mean`."""
    if isinstance(fit.law, Exponential):
        one = np.where(fit.ok, 1.0, np.nan)
        unbounded, mean = np.full_like(one, np.nan), _constant_rate_mean(fit, confidence)
        return {"shape": (one, unbounded, unbounded), "scale": mean, "mean": mean}
    figures = {name: _log_of(name) for name in fit.law.parameter_names()}
    figures["mean"] = lambda law: law.log_mean()
    return {name: fit.wald(figure, confidence) for name, figure in figures.items()}


def shape_scale_covariance(fit: Fit) -> Floats:
    """The covariance of ln shape and ln scale. A shape that the law fixes has no variance."""
    places = np.array([("shape", "scale").index(name) for name in fit.law.parameter_names()[:2]])
    covariance = np.zeros((len(fit.ok), 2, 2))
    covariance[:, places[:, None], places] = fit.covariance[:, :2, :2]
    covariance[~fit.ok] = np.nan
    return covariance


def _log_of(parameter: str) -> Callable[[Law], Floats]:
    return lambda law: np.log(getattr(law, parameter))


def _constant_rate_mean(fit: Fit, confidence: float) -> Bounded:
    """χ² bounds; with no failure there is still a lower one."""
    mean, survived = fit.law.mean(), fit.status == Status.NO_FAILURES
    # The information is the number of failures, less what wide intervals have lost.
    failures = np.where(survived, 0, 1 / fit.covariance[:, 0, 0])
    exposure = np.where(survived, fit.sample.exposure, failures * mean)
    return mean, *mtbf_bounds(failures, exposure, confidence)

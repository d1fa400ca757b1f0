"""A fit's parameters and the figures that follow from them, each with two-sided bounds."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intervals import mtbf_bounds
from fleetlife.analytics.life.fitting.contours import Contour
from fleetlife.analytics.life.fitting.fits import Fit, FitStatus
from fleetlife.analytics.life.laws import Law, TwoPopulations

Bounded = tuple[Floats, Floats, Floats]

# From this many failures on, Wald's bounds are as good as the likelihood ratio's.
WALD_FAILURES = 50
# Steps in ln age from a quantile, each 2% longer than the last.
_LOG_DISTANCES = np.geomspace(1e-4, 12, 600)

_LOG_FIGURES: dict[str, Callable[[Law], Floats]] = {
    "shape": lambda law: law.logs()[..., 0],
    "scale": lambda law: law.logs()[..., 1],
    "mean": lambda law: law.log_mean(),
    "variance": lambda law: law.log_variance(),
    "b10": lambda law: np.log(law.age_at(-np.log(0.9))),
    "median": lambda law: np.log(law.age_at(np.log(2))),
}


def bounded_figures(
    fit: Fit, confidence: float, mission: ArrayLike | None = None
) -> dict[str, Bounded]:
    """The estimate, lower bound and upper bound of each figure, for each group.

    The figures are `shape`, `scale`, `mean`, `variance`, `b10` and `median`; any further
    parameter; and, given a `mission` age for each group, `survival` to it.
    """
    ages = np.broadcast_to(np.asarray(np.nan if mission is None else mission, float), fit.ok.shape)
    with np.errstate(all="ignore"):
        if fit.law.has_constant_rate:
            figures = _constant_rate_figures(fit, confidence, ages)
        else:
            figures = _shaped_figures(fit, confidence, ages)
    hazard = figures.pop("hazard")
    return figures if mission is None else figures | {"survival": _survival(hazard)}


def bounds_method(fit: Fit) -> NDArray[np.str_]:
    """How `bounded_figures` bounds each group; empty where it has no bounds."""
    if fit.law.has_constant_rate:
        return np.where(fit.ok | (fit.status == FitStatus.NO_FAILURES), "chi_square", "")
    return np.select([_needs_likelihood_ratio(fit), fit.ok], ["likelihood_ratio", "wald"], "")


def corrected_shape(fit: Fit) -> Floats:
    """The shape less its small-sample bias; NaN where no correction is known to hold."""
    sample = fit.sample
    with np.errstate(all="ignore"):
        share = sample.failures / sample.total()
        complete = (share == 1) & (sample.total(~sample.age_known | (sample.entry > 0)) == 0)
        return fit.law.corrected_shape(sample.failures, share, complete)


def curve_bounds(
    fit: Fit, group: ArrayLike, ages: ArrayLike, confidence: float
) -> dict[str, Bounded]:
    """`survival` P(t) and `hazard` λ(t) at pairs of group and age, by Wald on ln H and ln λ."""
    index, age = np.broadcast_arrays(np.atleast_1d(group), np.asarray(ages, float))
    cumulative = fit.wald(lambda law: np.log(law.cumulative_hazard(age)), confidence, index)
    hazard = fit.wald(lambda law: law.log_hazard(age), confidence, index)
    return {"survival": _survival(cumulative), "hazard": hazard}


def shape_scale_covariance(fit: Fit) -> Floats:
    """The covariance of ln shape and ln scale. A shape that the law fixes has no variance."""
    places = np.array([("shape", "scale").index(name) for name in fit.law.parameter_names()[:2]])
    covariance = np.zeros((len(fit.ok), 2, 2))
    covariance[:, places[:, None], places] = fit.covariance[:, :2, :2]
    covariance[~fit.ok] = np.nan
    return covariance


def _needs_likelihood_ratio(fit: Fit) -> Flags:
    return fit.ok & (fit.sample.failures < WALD_FAILURES) & (len(fit.law.parameter_names()) == 2)


def _shaped_figures(fit: Fit, confidence: float, ages: Floats) -> dict[str, Bounded]:
    def wanted(ages: Floats) -> dict[str, Callable[[Law], Floats]]:
        late = {name: partial(_log_of, name) for name in fit.law.parameter_names()[2:]}
        return _LOG_FIGURES | late | {"hazard": lambda law: np.log(law.cumulative_hazard(ages))}

    fitted, small = np.flatnonzero(fit.ok), np.flatnonzero(_needs_likelihood_ratio(fit))
    figures = {name: np.full((3, len(fit.ok)), np.nan) for name in wanted(ages)}
    for name, figure in wanted(ages[fitted]).items():
        figures[name][:, fitted] = fit.wald(figure, confidence, fitted)
    if len(small):
        contour = Contour.of(fit, small, confidence)
        for name, figure in wanted(ages[small]).items():
            defined = ~np.isnan(figures[name][0, small])
            figures[name][1:, small] = np.where(defined, np.exp(contour.bounds(figure)), np.nan)
    if isinstance(fit.law, TwoPopulations) and len(fitted):
        for name in ("b10", "median"):
            ages = figures[name][0, fitted]
            figures[name][1:, fitted] = _ages_within_band(fit, fitted, ages, confidence)
    return {name: (values[0], values[1], values[2]) for name, values in figures.items()}


def _ages_within_band(fit: Fit, groups: Indices, ages: Floats, confidence: float) -> list[Floats]:
    """Bounds on quantiles, where the band about H(t) leaves their level on either side.

    P(t) is nearly flat between two populations, so a quantile's own error is very lopsided.
    """
    level, bounds = fit.law.take(groups).cumulative_hazard(ages), []
    for side, never in ((-1, 0.0), (1, np.inf)):
        grid = ages * np.exp(side * _LOG_DISTANCES[:, None])
        _, least, most = fit.wald(partial(_log_hazard_by, grid), confidence, groups)
        outside = (least > level) | (most < level)
        first = grid[outside.argmax(axis=0), np.arange(len(groups))]
        bounds.append(np.where(np.isfinite(ages), np.where(outside.any(0), first, never), np.nan))
    return bounds


def _log_hazard_by(ages: Floats, law: Law) -> Floats:
    return np.log(law.cumulative_hazard(ages))


def _log_of(parameter: str, law: Law) -> Floats:
    return np.log(getattr(law, parameter))


def _survival(cumulative_hazard: Bounded) -> Bounded:
    estimate, lower, upper = cumulative_hazard
    return np.exp(-estimate), np.exp(-upper), np.exp(-lower)


def _constant_rate_figures(fit: Fit, confidence: float, ages: Floats) -> dict[str, Bounded]:
    """Everything follows from χ² bounds on the mean; with no failure there is still a lower one."""
    mean, survived = fit.law.mean(), fit.status == FitStatus.NO_FAILURES
    # The information is the number of failures, less what wide intervals have lost.
    failures = np.where(survived, 0, 1 / fit.covariance[:, 0, 0])
    exposure = np.where(survived, fit.sample.exposure, failures * mean)
    lower, upper = mtbf_bounds(failures, exposure, confidence)

    def times(factor: float) -> Bounded:
        return mean * factor, lower * factor, upper * factor

    unbounded = np.full_like(mean, np.nan)
    return {
        "shape": (np.where(fit.ok, 1.0, np.nan), unbounded, unbounded),
        "scale": times(1),
        "mean": times(1),
        "variance": (mean**2, lower**2, upper**2),
        "b10": times(-np.log(0.9)),
        "median": times(np.log(2)),
        "hazard": (ages / mean, ages / upper, ages / lower),
    }

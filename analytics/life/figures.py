"""A fit's parameters and the figures that follow from them, each with two-sided bounds.

Bounds are χ²'s for a constant rate, and Wald's with many failures. With few, they come from the
likelihood ratio: the laws that the data do not rule out form a region, and a figure's bounds are
its least and greatest values there. The region's edge is traced once, and serves every figure.

Last comes which figures rest on ages at which no unit was observed.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intervals import mtbf_bounds
from fleetlife.analytics.life.fits import (
    FitStatus,
    LawFit,
    covariance_of,
    value_and_gradient,
    weak_failures,
)
from fleetlife.analytics.life.laws import Law, Mixture, TwoPopulations
from fleetlife.analytics.life.likelihood import LifeLikelihood
from fleetlife.analytics.thresholds import (
    EXTRAPOLATED_SHARE,
    FAILURES_FOR_WALD_BOUNDS,
    FEWEST_FAILURES_FOR_MEAN,
    LEAST_SHARE_FAILED_FOR_MEAN,
    UNSEEN_EARLY_LIVES,
)

Bounded = tuple[Floats, Floats, Floats]

# Steps in ln age from a quantile, each 2% longer than the last.
_LOG_DISTANCES = np.geomspace(1e-4, 12, 600)

_FIGURES = ("mean", "variance", "b10", "median", "hazard")

# Each ray costs several likelihoods; the points between the rays cost none.
_RAYS, _POINTS = 12, 60
_MOST_STEPS = 14
# A ray that is still inside at this many times Wald's distance is taken never to leave.
_FARTHEST = 6.0


def bounded_figures(
    fit: LawFit, confidence: float, mission: ArrayLike | None = None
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


def bounds_method(fit: LawFit) -> NDArray[np.str_]:
    """How `bounded_figures` bounds each group; empty where it has no bounds."""
    if fit.law.has_constant_rate:
        return np.where(fit.ok | (fit.status == FitStatus.NO_FAILURES), "chi_square", "")
    return np.select([_needs_likelihood_ratio(fit), fit.ok], ["likelihood_ratio", "wald"], "")


def corrected_shape(fit: LawFit) -> Floats:
    """The shape less its small-sample bias; NaN where no correction is known to hold."""
    sample = fit.sample
    with np.errstate(all="ignore"):
        share = sample.failures / sample.lives
        return fit.law.corrected_shape(sample.failures, share, sample.is_complete)


def survival_bounds(fit: LawFit, group: Indices, age: Floats, confidence: float) -> Bounded:
    """P(t) at pairs of group and age, with Wald's bounds on ln H."""
    return _survival(fit.wald(lambda law: np.log(law.cumulative_hazard(age)), confidence, group))


def hazard_bounds(fit: LawFit, group: Indices, age: Floats, confidence: float) -> Bounded:
    """λ(t) at pairs of group and age, with Wald's bounds on ln λ."""
    return fit.wald(lambda law: law.log_hazard(age), confidence, group)


def mission_bounds(fit: LawFit, group: Indices, mission: Floats, confidence: float) -> Bounded:
    """The same for the chance that a unit met at a random moment lasts a `mission` more."""
    return _survival(
        fit.wald(lambda law: np.log(law.residual_cumulative_hazard(mission)), confidence, group)
    )


def shape_scale_covariance(fit: LawFit) -> Floats:
    """The covariance of ln shape and ln scale. A shape that the law fixes has no variance."""
    places = np.array([("shape", "scale").index(name) for name in fit.law.parameter_names()[:2]])
    covariance = np.zeros((len(fit.ok), 2, 2))
    covariance[:, places[:, None], places] = fit.covariance[:, :2, :2]
    covariance[~fit.ok] = np.nan
    return covariance


def _needs_likelihood_ratio(fit: LawFit) -> Flags:
    return (
        fit.ok
        & (fit.sample.failures < FAILURES_FOR_WALD_BOUNDS)
        & (len(fit.law.parameter_names()) == 2)
    )


def _log_figures(mission: Floats, law: Law) -> Floats:
    """The logarithms of the law's parameters and of `_FIGURES`, along a new first axis."""
    figures = (
        law.log_mean(),
        law.log_variance(),
        *np.log(law.age_at(-np.log([0.9, 0.5])[:, None, None])),
        np.log(law.cumulative_hazard(mission)),
    )
    return np.array([*np.moveaxis(law.logs(), -1, 0), *figures])


def _shaped_figures(fit: LawFit, confidence: float, ages: Floats) -> dict[str, Bounded]:
    names = [*fit.law.parameter_names(), *_FIGURES]
    fitted, small = np.flatnonzero(fit.ok), np.flatnonzero(_needs_likelihood_ratio(fit))
    figures = np.full((3, len(names), len(fit.ok)), np.nan)
    if len(fitted):
        figures[..., fitted] = fit.wald(partial(_log_figures, ages[fitted]), confidence, fitted)
    if len(small):
        contour = Contour.of(fit, small, confidence)
        bounds = [contour.bounds(each) for each in _log_figures(ages[small], contour.laws)]
        defined = ~np.isnan(figures[0][:, small])
        figures[1:, :, small] = np.where(defined, np.exp(bounds).swapaxes(0, 1), np.nan)
    if isinstance(fit.law, TwoPopulations) and len(fitted):
        for row in (names.index("b10"), names.index("median")):
            quantiles = figures[0, row, fitted]
            figures[1:, row, fitted] = _ages_within_band(fit, fitted, quantiles, confidence)
    return dict(zip(names, zip(*figures, strict=True), strict=True))


def _ages_within_band(
    fit: LawFit, groups: Indices, ages: Floats, confidence: float
) -> list[Floats]:
    """Bounds on quantiles, where the band about P(t) leaves their level on either side.

    P(t) is nearly flat between two populations, so a quantile's own error is very lopsided.
    """
    level, bounds = fit.law.take(groups).survival(ages), []
    for side, never in ((-1, 0.0), (1, np.inf)):
        grid = ages * np.exp(side * _LOG_DISTANCES[:, None])
        _, least, most = survival_bounds(fit, groups, grid[:, None], confidence)
        outside = (least > level) | (most < level)
        first = grid[outside.argmax(axis=0), np.arange(len(groups))]
        bounds.append(np.where(np.isfinite(ages), np.where(outside.any(0), first, never), np.nan))
    return bounds


def _survival(cumulative_hazard: Bounded) -> Bounded:
    estimate, lower, upper = cumulative_hazard
    return np.exp(-estimate), np.exp(-upper), np.exp(-lower)


def _constant_rate_figures(fit: LawFit, confidence: float, ages: Floats) -> dict[str, Bounded]:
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


@dataclass(frozen=True)
class Contour:
    """Laws along each group's edge, by point and group. At an `open` point there is no edge."""

    laws: Law
    open: Flags

    @classmethod
    def of(cls, fit: LawFit, groups: Indices, confidence: float) -> Self:
        """Trace the region at two-sided `confidence` for the fitted groups with these numbers.

        The region is that of Meeker and Escobar (1998, chapter 8).
        """
        with np.errstate(all="ignore"):
            polar = PolarCoordinates(fit.law.take(groups), fit.covariance[groups])
            likelihood = LifeLikelihood.of(fit.sample, type(fit.law)).of_groups(groups)
            root = np.sqrt(likelihood_ratio_level(fit.sample.failures[groups], confidence))
            radius = _log_radius(likelihood, polar, root)
            # The edge is smooth and closed, so a Fourier series fills it in between the rays.
            spectrum = np.fft.rfft(radius, axis=0)
            spectrum[-1] /= 2
            filled = np.fft.irfft(spectrum, _POINTS, axis=0) * _POINTS / _RAYS
            angles = 2 * np.pi * np.arange(_POINTS)[:, None] / _POINTS
            laws = polar.law(np.arange(len(groups)), angles, root * np.exp(filled))
        nearest_ray = np.rint(np.arange(_POINTS) * _RAYS / _POINTS).astype(np.intp) % _RAYS
        return cls(laws, radius[nearest_ray] >= np.log(_FARTHEST) - 1e-9)

    def bounds(self, values: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest of a figure of `laws`; infinite where the data set none."""
        return -self._greatest(-values), self._greatest(values)

    def _greatest(self, values: Floats) -> Floats:
        known = np.where(np.isnan(values), -np.inf, values)
        best, groups = known.argmax(axis=0), np.arange(values.shape[1])
        # Next to a point that is no law at all, the region has run off the family's own edge.
        beside = np.isnan(values[[best - 1, (best + 1) % _POINTS], groups]).any(axis=0)
        return np.where(self.open[best, groups] | beside, np.inf, known[best, groups])


def likelihood_ratio_level(failures: Floats, confidence: float) -> Floats:
    """Twice the fall in log-likelihood at a bound: exact for a normal mean, and χ² in the limit."""
    student = special.stdtrit(failures - 1, (1 + confidence) / 2)
    return failures * np.log1p(student**2 / (failures - 1))


class PolarCoordinates:
    """Polar coordinates about each estimate, in which the region is nearly a circle.

    They rest on ln shape and on ln H at an age that the data pin down well. In ln shape and
    ln scale, heavy censoring would bend the region into a thin crescent.
    """

    def __init__(self, law: Law, covariance: Floats) -> None:
        self.family, self.logs = type(law), law.logs()
        candidates = law.age_at(np.geomspace(1e-5, 3, 24)[:, None])
        log_hazards, slopes = value_and_gradient(
            lambda near: np.log(near.cumulative_hazard(candidates[:, None])), law, covariance
        )
        variance = covariance_of(slopes, slopes, covariance)
        best = np.where((candidates > 0) & (variance > 0), variance, np.inf).argmin(axis=0)
        each = np.arange(len(covariance))
        self.age, self.log_hazard = candidates[best, each], log_hazards[best, each]
        spread = np.array(law.log_spread_weights)
        self.shape_error = np.sqrt(covariance_of(spread, spread, covariance))
        self.tilt = covariance_of(slopes[:, best, each], spread, covariance) / self.shape_error
        self.hazard_error = np.sqrt(variance[best, each] - self.tilt**2)

    def law(self, group: Indices, angle: Floats, distance: Floats) -> Law:
        """The laws at polar coordinates about each group's estimate, in standard errors."""
        across, up = distance * np.cos(angle), distance * np.sin(angle)
        shift = self.shape_error[group] * across
        hazard = np.exp(
            self.log_hazard[group] + self.tilt[group] * across + self.hazard_error[group] * up
        )
        log_shape = self.logs[group, 0] + shift
        return self.family.through_point(log_shape, self.logs[group, 1], self.age[group], hazard)


def _log_radius(likelihood: LifeLikelihood, polar: PolarCoordinates, root: Floats) -> Floats:
    """By ray and group: ln of how far the edge lies, as a multiple of Wald's distance."""
    maximum = likelihood(polar.family.from_logs(polar.logs))
    ray, group = np.divmod(np.arange(_RAYS * len(root)), len(root))
    radius, last, last_excess = np.zeros((3, len(group)))
    low, high = np.full(len(group), -4.0), np.full(len(group), np.inf)
    left, farthest = np.arange(len(group)), np.log(_FARTHEST)
    for attempt in range(_MOST_STEPS):
        here, own = radius[left], group[left]
        law = polar.law(own, 2 * np.pi * ray[left] / _RAYS, root[own] * np.exp(here))
        fall = np.maximum(2 * (maximum[own] - likelihood.of_groups(own)(law)), 1e-12)
        excess = np.log(np.sqrt(fall) / root[own])
        low[left] = np.where(excess < 0, here, low[left])
        high[left] = np.where(excess < 0, high[left], here)
        # The secant method, kept within what is known to be inside and outside.
        slope = (excess - last_excess[left]) / (here - last[left]) if attempt else 1.0
        trial = np.minimum(here - excess / slope, farthest)
        inside = (trial >= low[left]) & (trial <= high[left])
        halved = np.minimum((np.maximum(low[left], high[left] - 1) + high[left]) / 2, farthest)
        last[left], last_excess[left] = here, excess
        radius[left] = np.where(inside, trial, halved)
        settled = inside & (np.abs(excess) < (0.01 if attempt else 0.003))
        left = left[~settled & (low[left] < farthest) & (high[left] - low[left] > 0.01)]
        if not len(left):
            break
    return radius.reshape(_RAYS, -1)


def age_is_extrapolated(fit: LawFit, age: Floats) -> Flags:
    """Whether each group's age lies outside those seen, or much of H(age) accrues before them."""
    youngest, oldest = fit.sample.ages_observed
    with np.errstate(all="ignore"):
        unseen = fit.law.cumulative_hazard(youngest) / fit.law.cumulative_hazard(age)
    return (age > oldest * (1 + 1e-9)) | ((youngest > 0) & (unseen > EXTRAPOLATED_SHARE))


def mean_is_extrapolated(fit: LawFit) -> Flags:
    """Whether the mean or much of the area under P(t) lies beyond every age seen, or many lives
    end before the first."""
    youngest, oldest = fit.sample.ages_observed
    return (
        (fit.law.mean() > oldest * (1 + 1e-9))
        | (fit.law.residual_survival(oldest) > EXTRAPOLATED_SHARE)
        | ((youngest > 0) & (fit.law.survival(youngest) < 1 - UNSEEN_EARLY_LIVES))
    )


def mean_is_unknown(fit: LawFit) -> Flags:
    """Whether the law has a long-lived population that was barely seen to fail, if at all."""
    if not isinstance(fit.law, Mixture):
        return fit.ok & isinstance(fit.law, TwoPopulations)
    seen = 1 - fit.law.late.survival(fit.sample.ages_observed[1])
    failures = fit.sample.failures - weak_failures(fit.law, fit.sample)
    return (seen < LEAST_SHARE_FAILED_FOR_MEAN) | (failures < FEWEST_FAILURES_FOR_MEAN)

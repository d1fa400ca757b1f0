"""Likelihood-ratio bounds for laws with a shape and a scale.

The laws that the data do not rule out form a region, and a figure's bounds are its least and
greatest values there. The region's edge is traced once, and serves every figure.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fitting.fits import Fit, gradient_of
from fleetlife.analytics.life.fitting.likelihood import Likelihood
from fleetlife.analytics.life.laws import Law

# Each ray costs several likelihoods; the points between the rays cost none.
_RAYS, _POINTS = 12, 60
_MOST_STEPS = 14
# A ray that is still inside at this many times Wald's distance is taken never to leave.
_FARTHEST = 6.0


@dataclass(frozen=True)
class Contour:
    """Laws along each group's edge, by point and group. At an `open` point there is no edge."""

    laws: Law
    open: Flags

    @classmethod
    def of(cls, fit: Fit, groups: Indices, confidence: float) -> Self:
        """Trace the region at two-sided `confidence` for the fitted groups with these numbers.

        The region is that of Meeker and Escobar (1998, chapter 8), with the level from `threshold`.
        """
        with np.errstate(all="ignore"):
            polar = PolarCoordinates(fit, groups)
            likelihood = Likelihood.of(fit.sample, type(fit.law)).of_groups(groups)
            root = np.sqrt(threshold(fit.sample.failures[groups], confidence))
            radius = _log_radius(likelihood, polar, root)
            # The edge is smooth and closed, so a Fourier series fills it in between the rays.
            spectrum = np.fft.rfft(radius, axis=0)
            spectrum[-1] /= 2
            filled = np.fft.irfft(spectrum, _POINTS, axis=0) * _POINTS / _RAYS
            angles = 2 * np.pi * np.arange(_POINTS)[:, None] / _POINTS
            laws = polar.law(np.arange(len(groups)), angles, root * np.exp(filled))
        nearest_ray = np.rint(np.arange(_POINTS) * _RAYS / _POINTS).astype(np.intp) % _RAYS
        return cls(laws, radius[nearest_ray] >= np.log(_FARTHEST) - 1e-9)

    def bounds(self, log_figure: Callable[[Law], Floats]) -> tuple[Floats, Floats]:
        """The least and the greatest of a figure's logarithm; infinite where the data set none."""
        with np.errstate(all="ignore"):
            values = log_figure(self.laws)
        return -self._greatest(-values), self._greatest(values)

    def _greatest(self, values: Floats) -> Floats:
        known = np.where(np.isnan(values), -np.inf, values)
        best, groups = known.argmax(axis=0), np.arange(values.shape[1])
        # Next to a point that is no law at all, the region has run off the family's own edge.
        beside = np.isnan(values[[best - 1, (best + 1) % _POINTS], groups]).any(axis=0)
        return np.where(self.open[best, groups] | beside, np.inf, known[best, groups])


def threshold(failures: Floats, confidence: float) -> Floats:
    """Twice the fall in log-likelihood at a bound: exact for a normal mean, and χ² in the limit."""
    student = special.stdtrit(failures - 1, (1 + confidence) / 2)
    return failures * np.log1p(student**2 / (failures - 1))


class PolarCoordinates:
    """Polar coordinates about each estimate, in which the region is nearly a circle.

    They rest on ln shape and on ln H at an age that the data pin down well. In ln shape and
    ln scale, heavy censoring would bend the region into a thin crescent.
    """

    def __init__(self, fit: Fit, groups: Indices) -> None:
        law, covariance = fit.law.take(groups), fit.covariance[groups]
        self.family, self.log_shape = type(law), law.logs()[:, 0]
        candidates = law.age_at(np.geomspace(1e-5, 3, 24)[:, None])
        slopes = gradient_of(
            lambda near: np.log(near.cumulative_hazard(candidates)), law, covariance
        )
        gradients = np.moveaxis(slopes, -1, 0)
        variance = np.einsum("icg,gij,jcg->cg", gradients, covariance, gradients)
        best = np.where((candidates > 0) & (variance > 0), variance, np.inf).argmin(axis=0)
        each = np.arange(len(groups))
        self.age = candidates[best, each]
        self.log_hazard = np.log(law.cumulative_hazard(self.age))
        spread = np.array(law.log_spread_weights)
        self.shape_error = np.sqrt(spread @ covariance @ spread)
        with_shape = np.einsum("ig,gi->g", gradients[:, best, each], covariance @ spread)
        self.tilt = with_shape / self.shape_error
        self.hazard_error = np.sqrt(variance[best, each] - self.tilt**2)
        self.logs = law.logs()

    def law(self, group: Indices, angle: Floats, distance: Floats) -> Law:
        """The laws at polar coordinates about each group's estimate, in standard errors."""
        across, up = distance * np.cos(angle), distance * np.sin(angle)
        shift = self.shape_error[group] * across
        hazard = np.exp(
            self.log_hazard[group] + self.tilt[group] * across + self.hazard_error[group] * up
        )
        log_shape = self.log_shape[group] + shift
        return self.family.through_point(log_shape, self.logs[group, 1], self.age[group], hazard)


def _log_radius(likelihood: Likelihood, polar: PolarCoordinates, root: Floats) -> Floats:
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

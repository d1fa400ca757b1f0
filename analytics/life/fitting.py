"""Maximum-likelihood fits of one law to every group of a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics.life.bathtub_search import FEWEST_FAILURES, bathtub_start
from fleetlife.analytics.life.laws import Bathtub, Floats, Law
from fleetlife.analytics.life.likelihood import Likelihood
from fleetlife.analytics.life.optimiser import Optimum, maximise
from fleetlife.analytics.life.sample import Flags, Sample
from fleetlife.analytics.life.shortcuts import SHORTCUTS

# A search that ends beyond these was running off to a limit that no law of the family reaches.
_SHAPE_RANGE = (0.02, 500.0)
_GREATEST_LOG_ERROR = 50.0


class Status(StrEnum):
    OK = "ok"
    NO_LIFETIMES = "no_lifetimes"
    NO_FAILURES = "no_failures"
    NO_EXPOSURE = "no_exposure"
    TOO_FEW_FAILURES = "too_few_failures"
    NO_FINITE_ESTIMATE = "no_finite_estimate"
    NOT_CONVERGED = "not_converged"
    NO_BATHTUB = "no_bathtub"


@dataclass(frozen=True)
class Fit:
    """One law for each group, and the covariance of its log parameters; NaN unless it is `ok`."""

    sample: Sample
    law: Law
    covariance: Floats
    status: NDArray[np.str_]

    @cached_property
    def ok(self) -> Flags:
        return np.asarray(self.status == Status.OK)

    @cached_property
    def loglik(self) -> Floats:
        return np.where(self.ok, Likelihood.of(self.sample)(self.law), np.nan)

    @cached_property
    def aicc(self) -> Floats:
        """The correction counts failures, not spells: survivors say little about a law's form."""
        size = len(self.law.parameter_names())
        spare = self.sample.failures - size - 1
        correction = 2 * size * (size + 1) / np.where(spare > 0, spare, np.nan)
        return 2 * size - 2 * self.loglik + correction

    def log_error(self, log_figure: Callable[[Law], Floats]) -> Floats:
        """The standard error of a figure's logarithm, by the delta method."""
        logs, step = self.law.logs(), 1e-5
        gradient = np.stack(
            [
                log_figure(self.law.from_logs(logs + shift))
                - log_figure(self.law.from_logs(logs - shift))
                for shift in step * np.eye(logs.shape[1])
            ],
            axis=1,
        ) / (2 * step)
        return np.sqrt(np.einsum("gi,gij,gj->g", gradient, self.covariance, gradient))

    def wald(
        self, log_figure: Callable[[Law], Floats], confidence: float
    ) -> tuple[Floats, Floats, Floats]:
        """A positive figure with its two-sided bounds, from a function that gives its logarithm."""
        centre = log_figure(self.law)
        margin = special.ndtri((1 + confidence) / 2) * self.log_error(log_figure)
        with np.errstate(over="ignore"):
            return np.exp(centre), np.exp(centre - margin), np.exp(centre + margin)


def fit_law(
    family: type[Law], sample: Sample, *, start: Law | None = None, tolerance: float = 1e-5
) -> Fit:
    """Fit every group. The error left in a log parameter is about the square of `tolerance`."""
    size = len(family.parameter_names())
    status = _screen(sample, size)
    if family is Bathtub:
        status[(status == Status.OK) & (sample.failures < FEWEST_FAILURES)] = (
            Status.TOO_FEW_FAILURES
        )
        if start is None:
            start = bathtub_start(sample)
            status[(status == Status.OK) & np.isnan(start.scale)] = Status.NO_BATHTUB
    usable = status == Status.OK
    logs = np.full((sample.groups, size), np.nan)
    covariance = np.full((sample.groups, size, size), np.nan)
    if usable.any():
        with np.errstate(all="ignore"):
            first = None if start is None else start.take(usable)
            optimum = _search(family, sample.subset(usable), first, tolerance)
            logs[usable], covariance[usable] = optimum.logs, _inverse(optimum.information)
            status[usable] = _judge(family, optimum, covariance[usable])
    logs[status != Status.OK] = covariance[status != Status.OK] = np.nan
    return Fit(sample, family.from_logs(logs), covariance, status)


def _screen(sample: Sample, parameters: int) -> NDArray[np.str_]:
    """The groups for which the data alone show that no search can succeed."""
    # If one age could be that of every failure, and nothing outlived it, a law with a shape
    # gains without end by closing in on that age.
    first_failure = sample.least(np.where(sample.age_known, sample.upper, np.inf))
    one_age = np.isfinite(first_failure) & (sample.greatest(sample.lower) <= first_failure)
    instant = (sample.lower == 0) & (sample.upper == 0) & sample.age_known
    faults = {
        Status.NO_LIFETIMES: sample.total() == 0,
        Status.NO_FAILURES: sample.failures == 0,
        Status.NO_EXPOSURE: sample.total(sample.lower - sample.entry) <= 0,
        Status.NO_FINITE_ESTIMATE: (parameters > 1) & (one_age | (sample.total(instant) > 0)),
        Status.TOO_FEW_FAILURES: sample.failures < parameters,
    }
    return np.select(list(faults.values()), list(faults), Status.OK)


def _search(family: type[Law], sample: Sample, start: Law | None, tolerance: float) -> Optimum:
    logs = family.resembling_exponential(sample.exposure / sample.failures).logs()
    information = np.full((*logs.shape, logs.shape[1]), np.nan)
    converged = np.zeros(sample.groups, bool)
    if family in SHORTCUTS:
        quick = SHORTCUTS[family](sample, tolerance)
        information, converged = quick.information.copy(), quick.converged
        sound = converged | _plausible(family.from_logs(quick.logs))
        logs[sound] = quick.logs[sound]

    rest = ~converged
    if rest.any():
        first = family.from_logs(logs[rest]) if start is None else start.take(rest)
        found = maximise(Likelihood.of(sample.subset(rest)), first, tolerance)
        logs[rest], information[rest] = found.logs, found.information
        converged[rest] = found.converged
    return Optimum(logs, information, converged)


def _inverse(information: Floats) -> Floats:
    """The covariance; NaN where the surface has no peak."""
    strength, axes = np.linalg.eigh(np.nan_to_num(information, posinf=0.0, neginf=0.0))
    variance = 1 / np.where(strength > 0, strength, np.nan)
    return np.einsum("gik,gk,gjk->gij", axes, variance, axes)


def _plausible(law: Law) -> Flags:
    shape = getattr(law, "shape", 1.0)
    return np.isfinite(law.mean()) & (shape > _SHAPE_RANGE[0]) & (shape < _SHAPE_RANGE[1])


def _judge(family: type[Law], optimum: Optimum, covariance: Floats) -> NDArray[np.str_]:
    peaked = (np.diagonal(covariance, axis1=1, axis2=2) < _GREATEST_LOG_ERROR**2).all(axis=1)
    law = family.from_logs(optimum.logs)
    if isinstance(law, Bathtub):
        sound = peaked & optimum.converged & _plausible(law.early) & _plausible(law.late)
        return np.where(
            sound & (law.shape < 1) & (law.late_shape > 1), Status.OK, Status.NO_BATHTUB
        )
    return np.select(
        [~(peaked & _plausible(law)), ~optimum.converged],
        [Status.NO_FINITE_ESTIMATE, Status.NOT_CONVERGED],
        Status.OK,
    )

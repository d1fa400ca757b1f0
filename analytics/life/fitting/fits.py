"""Maximum-likelihood fits of one law to every group of a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.life.fitting.bathtub_search import bathtub_start
from fleetlife.analytics.life.fitting.likelihood import Likelihood
from fleetlife.analytics.life.fitting.optimiser import inverse, maximise
from fleetlife.analytics.life.fitting.starting_values import starting_values
from fleetlife.analytics.life.laws import Bathtub, Law
from fleetlife.analytics.life.optimum import Optimum
from fleetlife.analytics.life.sample import Sample

# A peak flatter than this is no peak.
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
        loglik = np.full(len(self.ok), np.nan)
        loglik[self.ok] = Likelihood.of(self.sample).subset(self.ok)(self.law.take(self.ok))
        return loglik

    @cached_property
    def aicc(self) -> Floats:
        """The correction counts failures, not spells: survivors say little about a law's form."""
        size = len(self.law.parameter_names())
        spare = self.sample.failures - size - 1
        correction = 2 * size * (size + 1) / np.where(spare > 0, spare, np.nan)
        return 2 * size - 2 * self.loglik + correction

    def wald(
        self, log_figure: Callable[[Law], Floats], confidence: float, groups: Indices | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """A positive figure with two-sided bounds, by the delta method on its logarithm."""
        index = slice(None) if groups is None else groups
        law, covariance, step = self.law.take(index), self.covariance[index], 1e-5
        with np.errstate(all="ignore"):
            logs, centre = law.logs(), log_figure(law)
            rises = [
                log_figure(law.from_logs(logs + shift)) - log_figure(law.from_logs(logs - shift))
                for shift in step * np.eye(logs.shape[-1])
            ]
            gradient = np.stack(rises, axis=-1) / (2 * step)
            error = np.sqrt(np.einsum("...i,...ij,...j->...", gradient, covariance, gradient))
            # H(0) is exactly 0, whatever the parameters.
            margin = np.where(np.isinf(centre), 0, special.ndtri((1 + confidence) / 2) * error)
            return np.exp(centre), np.exp(centre - margin), np.exp(centre + margin)


def fit_law(
    family: type[Law], sample: Sample, *, start: Law | None = None, tolerance: float = 1e-5
) -> Fit:
    """Fit every group. The error left in a log parameter is about the square of `tolerance`."""
    size = len(family.parameter_names())
    status = _screen(sample, size, max(family.fewest_failures, size))
    logs = np.full((sample.groups, size), np.nan)
    covariance = np.full((sample.groups, size, size), np.nan)

    def record(groups: Flags, optimum: Optimum) -> None:
        logs[groups], covariance[groups] = optimum.logs, inverse(optimum.information)
        status[groups] = _judge(family, optimum, covariance[groups])

    with np.errstate(all="ignore"):
        usable = status == Status.OK
        if family is Bathtub and start is None and usable.any():
            start = bathtub_start(sample, usable)
            status[usable & np.isnan(start.scale)] = Status.NO_BATHTUB
            usable = status == Status.OK
        direct = usable & family.has_direct_mle(sample)
        if direct.any():
            first = None if start is None else start.take(direct)
            record(direct, family.direct_mle(sample.subset(direct), first, tolerance))
        searched = usable & ~direct
        if searched.any():
            first = (starting_values(family, sample) if start is None else start).take(searched)
            likelihood = Likelihood.of(sample, family).subset(searched)
            record(searched, maximise(likelihood, first, tolerance, family.most_newton_steps))
    failed = status != Status.OK
    logs[failed] = covariance[failed] = np.nan
    return Fit(sample, family.from_logs(logs), covariance, status)


def _screen(sample: Sample, parameters: int, fewest_failures: int) -> NDArray[np.str_]:
    """The groups for which the data alone show that no search can succeed."""
    faults = {
        Status.NO_LIFETIMES: sample.total() == 0,
        Status.NO_FAILURES: sample.failures == 0,
        Status.NO_EXPOSURE: sample.timeless,
        Status.NO_FINITE_ESTIMATE: sample.pinpointed if parameters > 1 else np.False_,
        Status.TOO_FEW_FAILURES: sample.failures < fewest_failures,
    }
    return np.select(list(faults.values()), list(faults), Status.OK)


def _judge(family: type[Law], optimum: Optimum, covariance: Floats) -> NDArray[np.str_]:
    peaked = (np.diagonal(covariance, axis1=1, axis2=2) < _GREATEST_LOG_ERROR**2).all(axis=1)
    sound = peaked & family.from_logs(optimum.logs).is_plausible()
    if family is Bathtub:
        return np.where(sound & optimum.converged, Status.OK, Status.NO_BATHTUB)
    return np.select(
        [~sound, ~optimum.converged], [Status.NO_FINITE_ESTIMATE, Status.NOT_CONVERGED], Status.OK
    )

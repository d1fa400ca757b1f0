"""Maximum-likelihood fits of one law to every group of a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from fleetlife.analytics.arrays import Flags, Floats, Indices
from fleetlife.analytics.intervals import z_score
from fleetlife.analytics.life.laws import Law
from fleetlife.analytics.life.likelihood import LifeLikelihood, terms_of
from fleetlife.analytics.life.sample import Sample
from fleetlife.analytics.life.starting_values import starting_values
from fleetlife.analytics.optimiser import Maximum, covariance_from

# With a greater standard error in a log parameter, the likelihood is too flat to give an estimate.
_GREATEST_LOG_ERROR = 50.0


class FitStatus(StrEnum):
    """Whether a group has a fit, or why not; the values are those of `fits.status`."""

    OK = "ok"
    NO_LIFETIMES = "no_lifetimes"
    NO_FAILURES = "no_failures"
    NO_EXPOSURE = "no_exposure"
    TOO_FEW_FAILURES = "too_few_failures"
    NO_FINITE_ESTIMATE = "no_finite_estimate"
    NOT_CONVERGED = "not_converged"
    NO_BATHTUB = "no_bathtub"
    ONE_POPULATION = "one_population"
    NOT_APPLICABLE = "not_applicable"  # not wanted, and given no row


@dataclass(frozen=True)
class LawFit:
    """One law for each group, and the covariance of its log parameters; NaN unless it is `ok`."""

    sample: Sample
    law: Law
    covariance: Floats
    status: NDArray[np.str_]

    @cached_property
    def ok(self) -> Flags:
        """By group: whether the law was fitted."""
        return np.asarray(self.status == FitStatus.OK)

    @cached_property
    def loglik(self) -> Floats:
        """By group: the log-likelihood at the estimate. It depends on the unit of the ages."""
        loglik = np.full(len(self.ok), np.nan)
        if self.ok.any():
            likelihood = LifeLikelihood(len(self.ok), terms_of(self.sample, self.law.detail))
            loglik[self.ok] = likelihood.subset(self.ok)(self.law.take(self.ok))
        return loglik

    @cached_property
    def aicc(self) -> Floats:
        """2k − 2 ln L + 2k(k + 1) ÷ (r − k − 1), for k parameters (Hurvich and Tsai 1989).

        r counts failures alone, as survivors say little about a law's form. NaN unless r > k + 1.
        """
        size = len(self.law.parameter_names())
        spare = self.sample.failures - size - 1
        correction = 2 * size * (size + 1) / np.where(spare > 0, spare, np.nan)
        return 2 * size - 2 * self.loglik + correction

    def wald(
        self, log_figure: Callable[[Law], Floats], confidence: float, groups: Indices
    ) -> tuple[Floats, Floats, Floats]:
        """A positive figure with two-sided bounds, by the delta method on its logarithm.

        `log_figure` is as in `value_and_gradient`. `groups` gives each law's group.
        """
        law, covariance = self.law.take(groups), self.covariance[groups]
        with np.errstate(all="ignore"):
            centre, gradient = value_and_gradient(log_figure, law, covariance)
            error = np.sqrt(covariance_of(gradient, gradient, covariance))
            # H(0) is exactly 0, whatever the parameters.
            margin = np.where(np.isinf(centre), 0, z_score(confidence) * error)
            return np.exp(centre), np.exp(centre - margin), np.exp(centre + margin)


def value_and_gradient(
    figure: Callable[[Law], Floats], law: Law, covariance: Floats
) -> tuple[Floats, Floats]:
    """A figure of a row of laws, and its slopes in the log parameters along a new first axis.

    The slopes are central differences. `figure` is called once, on parameters of shape
    (neighbours, laws), and may put axes of its own in front.
    """
    # Tightly grouped lives fix the scale so well that an ordinary step would leap past them.
    logs, steps = law.logs(), np.fmin(1e-5, np.sqrt(np.diagonal(covariance, 0, -2, -1)) / 100)
    size = logs.shape[-1]
    shifts = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    values = np.moveaxis(figure(law.from_logs(logs + steps * shifts[:, None])), -2, 0)
    slopes = [(values[1 + i] - values[1 + size + i]) / (2 * steps[:, i]) for i in range(size)]
    return values[0], np.array(slopes)


def covariance_of(first: Floats, second: Floats, covariance: Floats) -> Floats:
    """The delta method's covariance of two figures, from gradients as `value_and_gradient` has."""
    pairs = product(range(len(first)), repeat=2)
    return np.asarray(sum(first[i] * covariance[:, i, j] * second[j] for i, j in pairs))


def fit_law(
    family: type[Law],
    sample: Sample,
    *,
    start: Law | None = None,
    tolerance: float = 1e-5,
    wanted: Flags | None = None,
) -> LawFit:
    """The maximum-likelihood estimate of a family's parameters in every group of the sample.

    The likelihood allows for right and interval censoring and for late entry (Meeker and Escobar
    1998), and for unknown ages. `start` holds a law for each group to search from. The error left
    in a log parameter is about the square of `tolerance`. A group with no estimate gets a status
    that says why, and raises nothing. `wanted` flags the groups to fit; by default, all.
    """
    size = len(family.parameter_names())
    status = _screen(sample, size, max(family.fewest_failures, size))
    if wanted is not None:
        status[~wanted] = FitStatus.NOT_APPLICABLE
    logs = np.full((sample.groups, size), np.nan)
    covariance = np.full((sample.groups, size, size), np.nan)

    def record(groups: Flags, maximum: Maximum) -> None:
        logs[groups], covariance[groups] = maximum.logs, covariance_from(maximum.information)
        status[groups] = _status_of(family, maximum, covariance[groups])

    with np.errstate(all="ignore"):
        usable = status == FitStatus.OK
        direct = usable & family.has_direct_mle(sample)
        if direct.any():
            first = None if start is None else start.take(direct)
            record(direct, family.direct_mle(sample.subset(direct), first, tolerance))
        searched = usable & ~direct
        if start is None and searched.any():
            start = starting_values(family, sample, searched)
            if family.absent_status:
                absent = searched & np.isnan(start.logs()).any(axis=1)
                status[absent], searched = family.absent_status, searched & ~absent
        if start is not None and searched.any():
            first = start.take(searched)
            likelihood = LifeLikelihood.of(sample, family).subset(searched)
            record(searched, likelihood.maximise(first, tolerance))
    failed = status != FitStatus.OK
    logs[failed] = covariance[failed] = np.nan
    return LawFit(sample, family.from_logs(logs), covariance, status)


def _screen(sample: Sample, parameters: int, fewest_failures: int) -> NDArray[np.str_]:
    """The groups for which the data alone show that no search can succeed."""
    faults = {
        FitStatus.NO_LIFETIMES: sample.lives == 0,
        FitStatus.NO_FAILURES: sample.failures == 0,
        FitStatus.NO_EXPOSURE: sample.no_exposure,
        FitStatus.NO_FINITE_ESTIMATE: sample.degenerate if parameters > 1 else np.False_,
        FitStatus.TOO_FEW_FAILURES: sample.failures < fewest_failures,
    }
    return np.select(list(faults.values()), list(faults), FitStatus.OK)


def _status_of(family: type[Law], maximum: Maximum, covariance: Floats) -> NDArray[np.str_]:
    peaked = (np.diagonal(covariance, axis1=1, axis2=2) < _GREATEST_LOG_ERROR**2).all(axis=1)
    sound = peaked & family.from_logs(maximum.logs).is_plausible()
    if family.absent_status:
        return np.where(sound & maximum.converged, FitStatus.OK, family.absent_status)
    return np.select(
        [~sound, ~maximum.converged],
        [FitStatus.NO_FINITE_ESTIMATE, FitStatus.NOT_CONVERGED],
        FitStatus.OK,
    )
